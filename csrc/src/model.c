/* Building and freeing a model. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "kernel.h"

void *sgh_model_allocate(sgh_model *model, int64_t count, int64_t size) {
    const size_t extra = sizeof(void *) + SGH_ALIGNMENT;
    void **link = NULL;
    if ((uint64_t)count <= (SIZE_MAX / 2 - extra) / (uint64_t)size)
        link = calloc((size_t)count * (size_t)size + extra, 1);
    if (!link) {
        model->out_of_memory = true;
        return NULL;
    }
    *link = model->allocations;
    model->allocations = link;
    char *memory = (char *)(link + 1);
    return memory + (SGH_ALIGNMENT - (uintptr_t)memory % SGH_ALIGNMENT);
}

/* Copy an array of int64_t or double into memory that the model owns. */
static const void *copy(sgh_model *model, const void *array, int64_t count) {
    void *result = sgh_model_allocate(model, count, 8);
    if (result && count > 0) memcpy(result, array, (size_t)count * 8);
    return result;
}

static sgh_table copy_table(sgh_model *model, sgh_table table, int64_t n_rows) {
    int64_t n_entries = table.offsets[n_rows];
    return (sgh_table){copy(model, table.offsets, n_rows + 1), copy(model, table.index, n_entries),
                       copy(model, table.values, n_entries)};
}

static void copy_arrays(sgh_model *model) {
    sgh_model_spec *spec = &model->spec;
    spec->state_offsets = copy(model, spec->state_offsets, spec->n_classes + 1);
    spec->start = copy_table(model, spec->start, spec->n_classes);
    spec->transitions = copy_table(model, spec->transitions, model->n_states);
    spec->exits = copy(model, spec->exits, model->n_states);
    spec->state_mixture = copy(model, spec->state_mixture, model->n_states);
    if (spec->emission == SGH_EMISSION_SCORES)
        spec->weights = (sgh_table){NULL, NULL, NULL};
    else
        spec->weights = copy_table(model, spec->weights, spec->n_mixtures);
    if (spec->emission == SGH_EMISSION_GAUSSIAN) {
        spec->means = copy(model, spec->means, spec->n_gaussians * spec->n_dims);
        spec->covariances = copy(model, spec->covariances, sgh_spec_covariance_size(spec));
    } else {
        spec->means = spec->covariances = NULL;
        spec->n_gaussians = 0;
        spec->n_dims = spec->emission == SGH_EMISSION_SCORES ? spec->n_mixtures : 1;
    }
}

static double *logarithms(sgh_model *model, const double *values, int64_t count) {
    double *logs = sgh_model_allocate(model, count, sizeof(double));
    for (int64_t i = 0; logs && i < count; i++)
        logs[i] = values[i] > 0 ? log(values[i]) : -INFINITY;
    return logs;
}

static bool is_codebook(const sgh_model_spec *spec) {
    if (spec->emission != SGH_EMISSION_GAUSSIAN || spec->n_mixtures == 1) return false;
    const sgh_table *weights = &spec->weights;
    for (int64_t m = 0; m < spec->n_mixtures; m++) {
        int64_t begin = weights->offsets[m];
        if (weights->offsets[m + 1] - begin != spec->n_gaussians) return false;
        double total = 0;
        for (int64_t g = 0; g < spec->n_gaussians; g++) {
            if (weights->index[begin + g] != g) return false;
            total += weights->values[begin + g];
        }
        /* The scaled products could overflow. */
        if (total > 2) return false;
    }
    return true;
}

static sgh_status build(sgh_model *model) {
    const sgh_model_spec *spec = &model->spec;
    sgh_status status = sgh_dispatch_bind(model);
    if (status != SGH_OK) return status;
    model->n_states = spec->state_offsets[spec->n_classes];
    copy_arrays(model);
    if (model->out_of_memory) return SGH_ERROR_MEMORY;

    bool single = spec->precision == SGH_FLOAT32;
    model->real_bytes = single ? sizeof(float) : sizeof(double);
    model->low_precision = single && spec->emission != SGH_EMISSION_CATEGORICAL;
    model->cutoff = model->low_precision ? 1e-6 : 1e-18;
    model->one_state = model->n_states == spec->n_classes;
    model->codebook = is_codebook(spec);
    for (int64_t c = 0; c < spec->n_classes; c++)
        model->max_states =
            sgh_max(model->max_states, spec->state_offsets[c + 1] - spec->state_offsets[c]);
    model->log_exits = logarithms(model, spec->exits, model->n_states);
    if (spec->emission != SGH_EMISSION_SCORES) {
        const int64_t *offsets = spec->weights.offsets;
        model->log_weights = logarithms(model, spec->weights.values, offsets[spec->n_mixtures]);
        for (int64_t m = 0; m < spec->n_mixtures; m++)
            model->max_mixture = sgh_max(model->max_mixture, offsets[m + 1] - offsets[m]);
    }
    if (model->out_of_memory) return SGH_ERROR_MEMORY;

    status = sgh_classes_build(model);
    if (status == SGH_OK) status = sgh_spans_build(model);
    if (status != SGH_OK || spec->emission != SGH_EMISSION_GAUSSIAN) return status;
    return sgh_gaussians_build(model);
}

sgh_status sgh_model_create(const sgh_model_spec *spec, sgh_model **model) {
    if (!model) return SGH_ERROR_ARGUMENT;
    *model = NULL;
    if (!spec) return SGH_ERROR_ARGUMENT;
    sgh_status status = sgh_spec_check(spec);
    if (status != SGH_OK) return status;
    sgh_model *result = calloc(1, sizeof *result);
    if (!result) return SGH_ERROR_MEMORY;
    result->spec = *spec;
    status = build(result);
    if (status == SGH_OK)
        *model = result;
    else
        sgh_model_free(result);
    return status;
}

void sgh_model_free(sgh_model *model) {
    if (!model) return;
    sgh_graph_free(model->graph);
    while (model->allocations) {
        void **link = model->allocations;
        model->allocations = *link;
        free(link);
    }
    free(model);
}

sgh_status sgh_model_marginalize(sgh_model *model) {
    if (!model || model->spec.emission != SGH_EMISSION_GAUSSIAN) return SGH_ERROR_ARGUMENT;
    model->marginalizes = true;
    return SGH_OK;
}

const sgh_model_spec *sgh_model_get_spec(const sgh_model *model) { return &model->spec; }

const sgh_graph *sgh_model_get_graph(const sgh_model *model) { return model ? model->graph : NULL; }

const char *sgh_model_token_name(const sgh_model *model, int64_t label) {
    return model && label >= 0 && label < model->n_tokens ? model->token_names[label] : NULL;
}

int64_t sgh_model_max_states(const sgh_model *model) { return model->max_states; }

int64_t sgh_model_frame_bytes(const sgh_model *model) {
    if (model->spec.emission == SGH_EMISSION_CATEGORICAL) return sizeof(int32_t);
    return model->spec.n_dims * model->real_bytes;
}

int64_t sgh_model_kept_bytes(const sgh_model *model) {
    const sgh_span *span = sgh_model_whole_span(model);
    return span->stride * (int64_t)sizeof(double) + sgh_span_cache_bytes(model, span) / SGH_BLOCK;
}
