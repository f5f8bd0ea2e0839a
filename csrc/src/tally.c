#include <string.h>

#include "tally.h"

static int64_t matrix_size(const sgh_model *model) {
    return model->padded_dims * model->padded_dims;
}

void sgh_tally_take_shared(sgh_tally *tally, const sgh_model *model, sgh_arena *arena) {
    int64_t n_mixtures = sgh_model_whole_span(model)->n_mixtures;
    int64_t block_doubles = SGH_BLOCK * sizeof(double);
    tally->active = sgh_arena_take(arena, n_mixtures, sizeof(int64_t));
    tally->shares = sgh_arena_take(arena, n_mixtures, block_doubles);
    tally->frames = sgh_arena_take(arena, model->padded_dims, block_doubles);
    tally->residuals = sgh_arena_take(arena, 2 * model->padded_dims, block_doubles);
    if (!model->codebook) return;

    int64_t size = sgh_round_up(model->spec.n_gaussians, model->emission_kernel->lanes);
    int64_t block_reals = SGH_BLOCK * model->real_bytes;
    tally->ratios = sgh_arena_take(arena, n_mixtures, block_reals);
    tally->active_weights = sgh_arena_take(arena, n_mixtures * size, model->real_bytes);
    tally->by_frame = sgh_arena_take(arena, size, block_reals);
    tally->counts = sgh_arena_take(arena, n_mixtures * size, model->real_bytes);
    tally->by_gaussian = sgh_arena_take(arena, size, block_reals);
}

void sgh_tally_take_moments(sgh_tally *tally, const sgh_model *model, sgh_arena *arena) {
    const sgh_model_spec *spec = &model->spec;
    bool tied = spec->covariance_type == SGH_COVARIANCE_TIED;
    int64_t scatter_size = sgh_spec_has_matrices(spec) ? matrix_size(model) : model->padded_dims;
    tally->moments_size = model->padded_dims + (tied ? 0 : scatter_size);
    tally->moments = sgh_arena_take(arena, spec->n_gaussians * tally->moments_size, sizeof(double));
    tally->tied_scatter = tied ? sgh_arena_take(arena, scatter_size, sizeof(double)) : NULL;
    tally->touched = sgh_arena_take(arena, spec->n_gaussians, sizeof(bool));
}

void sgh_tally_open(sgh_tally *tally, const sgh_model *model, const sgh_statistics *statistics,
                    int64_t part) {
    const sgh_model_spec *spec = &model->spec;
    if (spec->emission == SGH_EMISSION_SCORES) return;
    tally->weight_counts = statistics->weights + part * spec->weights.offsets[spec->n_mixtures];
    if (spec->emission != SGH_EMISSION_GAUSSIAN) return;
    tally->occupancy = statistics->occupancy + part * spec->n_gaussians;
    memset(tally->touched, 0, (size_t)spec->n_gaussians * sizeof(bool));
    if (tally->tied_scatter)
        memset(tally->tied_scatter, 0, (size_t)matrix_size(model) * sizeof(double));
}

void sgh_tally_symbols(const sgh_tally *tally, const sgh_model *model, const sgh_span *span,
                       const sgh_block *block) {
    for (int64_t a = 0; a < tally->n_active; a++) {
        const double *shares = tally->shares + a * SGH_BLOCK;
        double *counts =
            tally->weight_counts + span->mixtures[tally->active[a]] * model->spec.n_symbols;
        for (int t = 0; t < block->n_frames; t++)
            counts[*(const int32_t *)block->frames[t]] += shares[t] * tally->scales[t];
    }
}

/* The kernels sum the lower triangle only. */
static void add_symmetric(const sgh_model *model, const double *lower, double *out) {
    int64_t n = model->spec.n_dims;
    for (int64_t i = 0; i < n; i++)
        for (int64_t j = 0; j < n; j++)
            out[i * n + j] += lower[sgh_max(i, j) * model->padded_dims + sgh_min(i, j)];
}

void sgh_tally_close(const sgh_tally *tally, const sgh_model *model,
                     const sgh_statistics *statistics, int64_t part) {
    const sgh_model_spec *spec = &model->spec;
    if (spec->emission != SGH_EMISSION_GAUSSIAN) return;
    int64_t n = spec->n_dims;
    if (tally->tied_scatter)
        add_symmetric(model, tally->tied_scatter, statistics->scatter + part * n * n);
    for (int64_t g = 0; g < spec->n_gaussians; g++) {
        if (!tally->touched[g]) continue;
        const double *sums = tally->moments + g * tally->moments_size;
        const double *scatter = sums + model->padded_dims;
        int64_t at = (part * spec->n_gaussians + g) * n;
        for (int64_t d = 0; d < n; d++)
            statistics->sums[at + d] += sums[d];
        if (spec->covariance_type == SGH_COVARIANCE_FULL)
            add_symmetric(model, scatter, statistics->scatter + at * n);
        else if (!tally->tied_scatter)
            for (int64_t d = 0; d < n; d++)
                statistics->scatter[at + d] += scatter[d];
    }
}
