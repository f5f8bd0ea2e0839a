#include <string.h>

#include "tally.h"

/* A padded matrix, and one more row. */
static int64_t tied_size(const sgh_model *model) {
    return (model->padded_dims + 1) * model->padded_dims;
}

static int64_t padded_mixtures(const sgh_model *model, const sgh_span *span) {
    return sgh_round_up(span->n_mixtures, model->emission_kernel->lanes);
}

void sgh_tally_take_shared(sgh_tally *tally, const sgh_model *model, sgh_arena *arena) {
    int64_t n_mixtures = padded_mixtures(model, sgh_model_whole_span(model));
    int64_t block_doubles = SGH_BLOCK * sizeof(double);
    tally->active = sgh_arena_take(arena, n_mixtures, sizeof(int64_t));
    tally->shares = sgh_arena_take(arena, n_mixtures, block_doubles);
    tally->frames = sgh_arena_take(arena, model->padded_dims, block_doubles);
    tally->residuals = sgh_arena_take(arena, 2 * model->padded_dims, block_doubles);
    tally->frame_shares = sgh_arena_take(arena, 1, block_doubles);
    if (!model->codebook) return;

    int64_t size = model->spec.n_gaussians, block_reals = SGH_BLOCK * model->real_bytes;
    tally->ratios = sgh_arena_take(arena, n_mixtures, block_reals);
    tally->ratios_by_frame = sgh_arena_take(arena, n_mixtures, block_reals);
    tally->by_gaussian = sgh_arena_take(arena, size, block_reals);
}

void sgh_tally_take_sums(sgh_tally *tally, const sgh_model *model, sgh_arena *arena) {
    const sgh_model_spec *spec = &model->spec;
    int64_t n_rows = spec->covariance_type == SGH_COVARIANCE_FULL ? model->padded_dims : 1;
    tally->moments_size = (1 + n_rows) * model->padded_dims;
    tally->moments = sgh_arena_take(arena, spec->n_gaussians * tally->moments_size, sizeof(double));
    tally->touched = sgh_arena_take(arena, spec->n_gaussians, sizeof(bool));
    tally->occupancy = sgh_arena_take(arena, spec->n_gaussians, sizeof(double));
    if (spec->covariance_type == SGH_COVARIANCE_TIED)
        tally->tied_scatter = sgh_arena_take(arena, tied_size(model), sizeof(double));
    if (model->codebook)
        tally->codebook_sums = sgh_arena_take(
            arena, spec->n_gaussians * padded_mixtures(model, sgh_model_whole_span(model)),
            sizeof(double));
}

void sgh_tally_open(sgh_tally *tally, const sgh_model *model, const sgh_statistics *statistics,
                    int64_t part) {
    const sgh_model_spec *spec = &model->spec;
    if (spec->emission == SGH_EMISSION_SCORES) return;
    tally->weight_counts = statistics->weights + part * spec->weights.offsets[spec->n_mixtures];
    memset(tally->touched, 0, (size_t)spec->n_gaussians * sizeof(bool));
    memset(tally->occupancy, 0, (size_t)spec->n_gaussians * sizeof(double));
    memset(tally->frames, 0, (size_t)model->padded_dims * SGH_BLOCK * sizeof(double));
    memset(tally->frame_shares, 0, SGH_BLOCK * sizeof(double));
    if (tally->tied_scatter)
        memset(tally->tied_scatter, 0, (size_t)tied_size(model) * sizeof(double));
}

static void add_symbols(const sgh_tally *tally, const sgh_model *model, const sgh_span *span,
                        const sgh_block *block) {
    for (int64_t a = 0; a < tally->n_active; a++) {
        const double *shares = tally->shares + a * SGH_BLOCK;
        double *counts =
            tally->weight_counts + span->mixtures[tally->active[a]] * model->spec.n_symbols;
        for (int t = 0; t < block->n_frames; t++)
            counts[*(const int32_t *)block->frames[t]] += shares[t] * tally->scales[t];
    }
}

void sgh_tally_add(sgh_tally *tally, const sgh_model *model, const sgh_span *span,
                   const sgh_block *block, const sgh_scratch *scratch, const void *cache) {
    if (tally->n_active == 0) return;
    if (model->spec.emission == SGH_EMISSION_CATEGORICAL) {
        add_symbols(tally, model, span, block);
        return;
    }
    if (model->codebook && !tally->has_codebook_sums) {
        memset(tally->codebook_sums, 0,
               (size_t)(model->spec.n_gaussians * padded_mixtures(model, span)) * sizeof(double));
        tally->has_codebook_sums = true;
    }
    model->emission_kernel->collect(model, span, block, scratch, cache, tally);
    if (model->pivot) model->double_kernel->pivot_scatter(model, tally);
}

void sgh_tally_close_span(sgh_tally *tally, const sgh_model *model, const sgh_span *span) {
    if (!tally->has_codebook_sums) return;
    int64_t size = model->spec.n_gaussians, stride = padded_mixtures(model, span);
    for (int64_t m = 0; m < span->n_mixtures; m++)
        for (int64_t g = 0, e = span->mixtures[m] * size; g < size; g++, e++)
            tally->weight_counts[e] +=
                model->spec.weights.values[e] * tally->codebook_sums[g * stride + m];
    tally->has_codebook_sums = false;
}

/* The kernels sum the lower triangle only. */
static void add_symmetric(const sgh_model *model, const double *lower, double *out) {
    int64_t n = model->spec.n_dims;
    for (int64_t i = 0; i < n; i++)
        for (int64_t j = 0; j < n; j++)
            out[i * n + j] += lower[sgh_max(i, j) * model->padded_dims + sgh_min(i, j)];
}

/* Move a Gaussian's part of the tied scatter from the pivot to its mean. */
static void leave_pivot(const sgh_tally *tally, const sgh_model *model, int64_t g) {
    int64_t stride = model->padded_dims;
    const double *sums = tally->moments + g * tally->moments_size;
    double *gap = tally->residuals;
    for (int64_t i = 0; i < model->spec.n_dims; i++) {
        gap[i] = model->padded_means[g * stride + i] - model->pivot[i];
        double about_pivot = sums[i] + tally->occupancy[g] * gap[i];
        for (int64_t j = 0; j <= i; j++)
            tally->tied_scatter[i * stride + j] -= about_pivot * gap[j] + gap[i] * sums[j];
    }
}

void sgh_tally_close(const sgh_tally *tally, const sgh_model *model,
                     const sgh_statistics *statistics, int64_t part) {
    const sgh_model_spec *spec = &model->spec;
    int64_t n = spec->n_dims;
    for (int64_t g = 0; g < spec->n_gaussians; g++) {
        if (!tally->touched[g]) continue;
        const double *sums = tally->moments + g * tally->moments_size;
        const double *scatter = sums + model->padded_dims;
        int64_t at = part * spec->n_gaussians + g;
        statistics->occupancy[at] += tally->occupancy[g];
        for (int64_t d = 0; d < n; d++)
            statistics->sums[at * n + d] += sums[d];
        if (model->pivot) leave_pivot(tally, model, g);
        if (spec->covariance_type == SGH_COVARIANCE_FULL)
            add_symmetric(model, scatter, statistics->scatter + at * n * n);
        for (int64_t d = 0; !sgh_spec_has_matrices(spec) && d < n; d++)
            statistics->scatter[at * n + d] += scatter[d];
    }
    if (tally->tied_scatter)
        add_symmetric(model, tally->tied_scatter, statistics->scatter + part * n * n);
}
