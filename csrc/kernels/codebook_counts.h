/* The statistics of tied mixtures. With ratio = a mixture's posterior / its likelihood:
 *
 *   a Gaussian's posterior = density * (the sum over mixtures of weight * ratio)
 *   a weight's count       = weight * (the sum over frames of density * ratio)
 */
#ifndef SGH_CODEBOOK_COUNTS_H
#define SGH_CODEBOOK_COUNTS_H

#include "codebook.h"

#define COUNT_VECTORS 6

/* Accumulate the frames where a mixture's likelihood underflowed, which the matrix products leave
 * out. *evaluated tells whether the scratch holds the block's log-densities yet. */
static void accumulate_underflowed(const sgh_model *model, int64_t mixture, const sgh_block *block,
                                   const sgh_scratch *scratch, const sgh_accumulator *acc,
                                   const double *posteriors, const real *factors, bool *evaluated) {
    int64_t size = model->spec.n_gaussians;
    int n_vectors = block_vectors(block);
    real lost_posteriors[SGH_BLOCK], largest[SGH_BLOCK], ratios[SGH_BLOCK];
    for (int t = 0; t < n_vectors * LANES; t += LANES)
        v_store(ratios + t, v_select(v_less(v_zero(), v_load(factors + t)), v_zero(), v_set(1)));
    if (!scale_posteriors(model, posteriors, ratios, n_vectors, lost_posteriors)) return;

    real *densities = scratch->densities;
    if (!*evaluated)
        log_densities(model, scratch, model->spec.weights.index, NULL, size,
                      pack_frames(model, block, scratch), n_vectors, densities, largest);
    *evaluated = true;
    const double *log_weights = model->log_weights + mixture * size;
    for (int t = 0; t < n_vectors * LANES; t += LANES) {
        vec total;
        v_store(largest + t, sum_log_terms(log_weights, size, densities + t, &total));
        v_store(lost_posteriors + t, v_div(v_load(lost_posteriors + t), total));
    }
    for (int64_t g = 0; g < size; g++) {
        if (log_weights[g] == -INFINITY) continue;
        for (int t = 0; t < n_vectors * LANES; t += LANES) {
            vec term = v_add(v_load(densities + g * SGH_BLOCK + t), v_set((real)log_weights[g]));
            v_store(ratios + t, v_exp(v_sub(term, v_load(largest + t)), LOW_PRECISION));
        }
        acc->weight_counts[mixture * size + g] +=
            accumulate_gaussian(model, acc, g, ratios, lost_posteriors, 1, n_vectors, NULL);
    }
}

/* Fill acc->by_gaussian with the sums over mixtures. A block may hold several sequences, so each
 * strip of frames takes only the mixtures that have any posterior in it. */
INLINE void sum_mixtures_strip(const sgh_span *span, int64_t size, const sgh_accumulator *acc,
                               const real *cache, int64_t t, int n) {
    const real *rows[DEPTH_STEP], *ratios[DEPTH_STEP];
    bool first = true;
    for (int64_t a = 0; a < acc->n_active; first = false) {
        int depth = 0;
        for (; a < acc->n_active && depth < DEPTH_STEP; a++) {
            ratios[depth] = (const real *)acc->ratios + acc->active[a] * SGH_BLOCK + t;
            rows[depth] = (const real *)span->codebook_weights + acc->active[a] * size;
            vec largest = v_zero();
            for (int v = 0; v < n; v++)
                largest = v_max(largest, v_load(ratios[depth] + v * LANES));
            depth += v_bits(v_less(v_zero(), largest)) != 0;
        }
        multiply_listed(rows, ratios, depth, size, first, (real *)acc->by_gaussian + t, cache + t,
                        n);
    }
}

/* Transpose the ratios into acc->ratios_by_frame (SGH_BLOCK, stride). */
static void transpose_ratios(const sgh_accumulator *acc, int64_t stride, int n_vectors) {
    const real *ratios = acc->ratios;
    real *by_frame = acc->ratios_by_frame;
    for (int64_t m = 0; m < stride; m += LANES)
        for (int t = 0; t < n_vectors * LANES; t += LANES)
            transpose_square(ratios + m * SGH_BLOCK + t, SGH_BLOCK, by_frame + t * stride + m,
                             stride);
}

/* One Gaussian's sums over its frames, with mixtures across the lanes. */
typedef struct weight_counting {
    const real *ratios[SGH_BLOCK];
    real densities[SGH_BLOCK]; /* each times its frame's weight, divided by `unit` */
    int n_frames;
    double unit, *sums;
} weight_counting;

INLINE void count_tile(const weight_counting *job, int64_t m, int n) {
    vec sums[COUNT_VECTORS];
    for (int v = 0; v < n; v++)
        sums[v] = v_zero();
    for (int i = 0; i < job->n_frames; i++)
        for (int v = 0; v < n; v++)
            sums[v] =
                v_fma(v_set(job->densities[i]), v_load(job->ratios[i] + m + v * LANES), sums[v]);
    double wide[COUNT_VECTORS * LANES], unit = job->unit, *out = job->sums + m;
    for (int v = 0; v < n; v++)
        v_store_doubles(wide + v * LANES, sums[v]);
    for (int i = 0; i < n * LANES; i++)
        out[i] += unit * wide[i];
}

static void count_weights(const sgh_accumulator *acc, int64_t g, int64_t stride,
                          const real *densities, uint64_t bits, double max_weight) {
    weight_counting job;
    job.n_frames = 0;
    job.unit = max_weight * ldexp(1, -SHIFT - FACTOR_SHIFT);
    job.sums = acc->codebook_sums + g * stride;
    for (; bits; bits &= bits - 1) {
        int t = lowest_bit(bits);
        job.ratios[job.n_frames] = (const real *)acc->ratios_by_frame + t * stride;
        job.densities[job.n_frames++] = (real)(densities[t] * (acc->frame_weights[t] / max_weight));
    }
    int64_t m = 0;
    for (; m + COUNT_VECTORS * LANES <= stride; m += COUNT_VECTORS * LANES)
        count_tile(&job, m, COUNT_VECTORS);
    for (; m + 2 * LANES <= stride; m += 2 * LANES)
        count_tile(&job, m, 2);
    if (m < stride) count_tile(&job, m, 1);
}

static void accumulate_codebook(const sgh_model *model, const sgh_span *span,
                                const sgh_block *block, const sgh_scratch *scratch,
                                const real *cache, const sgh_accumulator *acc) {
    int64_t size = model->spec.n_gaussians, stride = sgh_round_up(span->n_mixtures, LANES);
    int n_vectors = block_vectors(block);
    bool evaluated = false;
    memset(acc->ratios, 0, (size_t)stride * SGH_BLOCK * sizeof(real));
    for (int64_t a = 0; a < acc->n_active; a++) {
        int64_t m = acc->active[a];
        const double *posteriors = acc->posteriors + a * SGH_BLOCK;
        const real *factors = cache + (size + m) * SGH_BLOCK;
        scale_posteriors(model, posteriors, factors, n_vectors,
                         (real *)acc->ratios + m * SGH_BLOCK);
        accumulate_underflowed(model, span->mixtures[m], block, scratch, acc, posteriors, factors,
                               &evaluated);
    }
    FOR_TILES(n_vectors, sum_mixtures_strip, span, size, acc, cache);
    transpose_ratios(acc, stride, n_vectors);

    double max_weight = 0, unshift = ldexp(1, -2 * SHIFT - FACTOR_SHIFT);
    for (int t = 0; t < SGH_BLOCK; t++)
        max_weight =
            fabs(acc->frame_weights[t]) > max_weight ? fabs(acc->frame_weights[t]) : max_weight;
    /* A sum below this stays under the cutoff even for the frame's largest density. */
    real cutoff = (real)model->cutoff * power_of_two(SHIFT + FACTOR_SHIFT);
    for (int64_t g = 0; g < size; g++) {
        real *sums = (real *)acc->by_gaussian + g * SGH_BLOCK;
        uint64_t bits;

        for (int t = 0; t < n_vectors * LANES; t += LANES)
            v_store(sums + t, v_flush(v_load(sums + t), cutoff));
        accumulate_gaussian(model, acc, g, cache + g * SGH_BLOCK, sums, unshift, n_vectors, &bits);
        if (bits) count_weights(acc, g, stride, cache + g * SGH_BLOCK, bits, max_weight);
    }
}

#endif
