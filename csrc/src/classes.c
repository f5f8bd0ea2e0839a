/* The classes of a model: their priors and names, and their posteriors. */
#include <math.h>
#include <string.h>

#include "model.h"

static const char *copy_string(sgh_model *model, const char *string) {
    if (!string) return NULL;
    size_t size = strlen(string) + 1;
    char *copy = sgh_model_allocate(model, (int64_t)size, 1);
    return copy ? memcpy(copy, string, size) : NULL;
}

const char *const *sgh_model_copy_strings(sgh_model *model, const char *const *strings,
                                          int64_t count) {
    const char **copies = strings ? sgh_model_allocate(model, count, sizeof *copies) : NULL;
    for (int64_t i = 0; copies && i < count; i++)
        copies[i] = copy_string(model, strings[i]);
    return copies;
}

sgh_status sgh_classes_build(sgh_model *model) {
    sgh_model_spec *spec = &model->spec;
    bool has_symbols = spec->emission == SGH_EMISSION_CATEGORICAL, possible = false;
    double *priors = sgh_model_allocate(model, spec->n_classes, sizeof(double));
    model->log_priors = sgh_model_allocate(model, spec->n_classes, sizeof(double));
    spec->class_names = sgh_model_copy_strings(model, spec->class_names, spec->n_classes);
    spec->symbol_names =
        sgh_model_copy_strings(model, has_symbols ? spec->symbol_names : NULL, spec->n_symbols);
    spec->metadata = copy_string(model, spec->metadata);
    if (model->out_of_memory) return SGH_ERROR_MEMORY;

    for (int64_t c = 0; c < spec->n_classes; c++) {
        priors[c] = spec->priors ? spec->priors[c] : 1 / (double)spec->n_classes;
        if (!isfinite(priors[c]) || priors[c] < 0) return SGH_ERROR_MODEL;
        model->log_priors[c] = priors[c] > 0 ? log(priors[c]) : -INFINITY;
        possible |= priors[c] > 0;
    }
    spec->priors = priors;
    return possible ? SGH_OK : SGH_ERROR_MODEL;
}

int64_t sgh_classes_posteriors(const sgh_model *model, int64_t length, double *row) {
    int64_t n_classes = model->spec.n_classes, best = -1;
    double largest = -INFINITY, total = 0, frames = model->posterior_frames;
    double scale = frames > 0 && (double)length > frames ? frames / (double)length : 1;
    for (int64_t c = 0; c < n_classes; c++) {
        row[c] += model->log_priors[c];
        if (row[c] > largest) {
            largest = row[c];
            best = c;
        }
    }
    for (int64_t c = 0; c < n_classes; c++) {
        row[c] = best < 0 ? 0 : exp(scale * (row[c] - largest));
        total += row[c];
    }
    for (int64_t c = 0; best >= 0 && c < n_classes; c++)
        row[c] /= total;
    return best;
}

sgh_status sgh_classify(const sgh_model *model, sgh_workspace *workspace, const sgh_batch *batch,
                        int64_t *classes, double *posteriors) {
    sgh_status status = sgh_score(model, workspace, batch, NULL, 0, posteriors);
    for (int64_t n = 0; status == SGH_OK && n < batch->n_sequences; n++) {
        int64_t length = batch->offsets[n + 1] - batch->offsets[n];
        int64_t best =
            sgh_classes_posteriors(model, length, posteriors + n * model->spec.n_classes);
        if (classes) classes[n] = best;
    }
    return status;
}
