/* The curvature of a kept batch: its memory, and the loop over sequences and classes. */
#include <math.h>
#include <string.h>

#include "curvature.h"

/* Lay out a parameter group for each of `count` rows of the table. If the table is NULL, each group
 * has `size` statistics. */
static sgh_group *take_groups(const sgh_model *model, const sgh_table *table, int64_t count,
                              int64_t size, double *curvatures, sgh_arena *arena,
                              int64_t *max_size) {
    sgh_group *groups = sgh_arena_take(arena, count, sizeof(sgh_group));
    for (int64_t i = 0; i < count; i++) {
        int64_t n_terms = table ? table->offsets[i + 1] - table->offsets[i] : size;
        int64_t padded = sgh_round_up(n_terms, model->double_kernel->lanes);
        double *mean = sgh_arena_take(arena, padded, sizeof(double));
        *max_size = sgh_max(*max_size, padded);
        if (groups)
            groups[i] = (sgh_group){
                .curvature = curvatures + i, .size = padded, .first_frame = -1, .mean = mean};
    }
    return groups;
}

static void take_all_groups(sgh_sweep *sweep, const sgh_curvatures *out, sgh_arena *arena) {
    const sgh_model *model = sweep->model;
    const sgh_model_spec *spec = &model->spec;
    int64_t n = spec->n_dims, n_gaussians = spec->n_gaussians, size = 0;
    int64_t n_squares = sgh_spec_has_matrices(spec) ? n * (n + 1) / 2 : n;
    int64_t n_mixtures = spec->emission == SGH_EMISSION_SCORES ? 0 : spec->n_mixtures;
    sweep->start = take_groups(model, &spec->start, spec->n_classes, 0, out->start, arena, &size);
    sweep->transitions =
        take_groups(model, &spec->transitions, model->n_states, 0, out->transitions, arena, &size);
    sweep->weights = take_groups(model, &spec->weights, n_mixtures, 0, out->weights, arena, &size);
    sweep->means = take_groups(model, NULL, n_gaussians, n, out->means, arena, &size);
    sweep->covariances =
        take_groups(model, NULL, n_gaussians, n_squares, out->covariances, arena, &size);
    sweep->terms = sgh_arena_take(arena, size, sizeof(double));

    int64_t n_groups = spec->n_classes + model->n_states + n_mixtures + 2 * n_gaussians;
    sweep->planned.items = sgh_arena_take(arena, n_groups, sizeof(sgh_group *));
    sweep->live.items = sgh_arena_take(arena, n_groups, sizeof(sgh_group *));
    sweep->seen.items = sgh_arena_take(arena, n_groups, sizeof(sgh_group *));
}

static sgh_status take_memory(sgh_sweep *sweep, const sgh_batch *batch, const sgh_curvatures *out,
                              sgh_arena *arena) {
    const sgh_model *model = sweep->model;
    int64_t max_length = sgh_batch_max_length(batch);
    sgh_status status;
    do {
        take_all_groups(sweep, out, arena);
        sgh_alignment_take(&sweep->alignment, model, max_length, max_length, arena);
        sweep->ranks = sgh_arena_take(arena, 2 * model->max_states, sizeof(int64_t));
        sweep->arcs = sgh_arena_take(arena, model->max_states, sizeof(sgh_arc));
        sweep->component_posteriors = sgh_arena_take(arena, model->max_mixture, sizeof(double));
        sweep->gaussian_posteriors = sgh_arena_take(arena, model->spec.n_gaussians, sizeof(double));
        sweep->residual = sgh_arena_take(arena, model->spec.n_dims, sizeof(double));
    } while (sgh_arena_retry(arena, &status));
    if (status == SGH_OK)
        memset(sweep->gaussian_posteriors, 0, (size_t)model->spec.n_gaussians * sizeof(double));
    return status;
}

static sgh_status add_sequence(sgh_sweep *sweep, sgh_workspace *workspace, int64_t n,
                               const double *posteriors, double sequence_weight) {
    const sgh_model *model = sweep->model;
    const sgh_batch *batch = &workspace->kept_batch;
    const double *scores = workspace->kept_scores + n * model->spec.n_classes;
    const char *frames =
        (const char *)batch->frames + batch->offsets[n] * sgh_model_frame_bytes(model);
    double total_weight = 0;
    for (int64_t c = 0; c < model->spec.n_classes; c++) {
        sweep->weight = sequence_weight * posteriors[c];
        if (posteriors[c] < model->cutoff || sweep->weight == 0 || scores[c] == -INFINITY) continue;
        sweep->span = &model->spans[c];
        total_weight += sweep->weight;
        sgh_status status = sgh_sweep_run(sweep, frames, batch->offsets[n + 1] - batch->offsets[n],
                                          &workspace->sweep_arena);
        if (status != SGH_OK) return status;
    }
    sgh_sweep_finish_sequence(sweep, total_weight);
    return SGH_OK;
}

static bool has_arrays(const sgh_model_spec *spec, const sgh_curvatures *out) {
    return out && out->start && out->transitions &&
           (out->weights || spec->emission == SGH_EMISSION_SCORES) &&
           ((out->means && out->covariances) || spec->emission != SGH_EMISSION_GAUSSIAN);
}

sgh_status sgh_curvature(sgh_workspace *workspace, const double *posteriors,
                         const double *row_weights, const double *scales,
                         const sgh_curvatures *curvatures) {
    if (!workspace) return SGH_ERROR_ARGUMENT;
    const sgh_model *model = workspace->kept_model;
    if (!model) return SGH_ERROR_NOT_KEPT;
    int64_t n_sequences = workspace->kept_batch.n_sequences, n_classes = model->spec.n_classes;
    if (!has_arrays(&model->spec, curvatures) || !sgh_all_at_least(row_weights, n_sequences, 0) ||
        (scales && !sgh_all_at_least(scales, n_sequences, 0)) ||
        !sgh_all_at_least(posteriors, n_sequences * n_classes, 0))
        return SGH_ERROR_ARGUMENT;

    sgh_sweep sweep = {.model = model, .scratch = &workspace->scratch};
    sgh_status status =
        take_memory(&sweep, &workspace->kept_batch, curvatures, &workspace->training_arena);
    for (int64_t n = 0; n < n_sequences && status == SGH_OK; n++) {
        sweep.scale = scales ? scales[n] : 1;
        status = add_sequence(&sweep, workspace, n, posteriors + n * n_classes, row_weights[n]);
    }
    return status;
}
