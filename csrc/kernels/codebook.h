/* Mixtures that share one codebook. Its densities, relative to each frame's largest, are computed
 * once; the mixtures and their statistics are then matrix products with the weights.
 *
 * A mixture that gives next to no weight to the Gaussians near a frame is "faint" there: its
 * product has lost too many terms to underflow. It is redone in logs, and its factor is 0.
 */
#ifndef SGH_CODEBOOK_H
#define SGH_CODEBOOK_H

#include "mixtures.h"

#if SGH_BITS == 32
#    define SHIFT SGH_SHIFT_F32
#    define FAINT_SHIFT 90 /* a mixture is faint below 2^-FAINT_SHIFT */
#else
#    define SHIFT SGH_SHIFT_F64
#    define FAINT_SHIFT 900
#endif

/* A factor is 2^FACTOR_SHIFT over its mixture, which keeps it in the range of the weights. */
#define FACTOR_SHIFT (SHIFT - FAINT_SHIFT)

INLINE real power_of_two(int exponent) { return (real)ldexp(1, exponent); }

/* The largest of a mixture's terms in logs. *total receives their sum, relative to it. */
static vec sum_in_logs(const double *log_weights, int64_t size, const real *densities, vec *total) {
    vec top = v_set(-INFINITY), sum = v_zero();
    for (int64_t g = 0; g < size; g++)
        top = v_max(v_add(v_load(densities + g * SGH_BLOCK), v_set((real)log_weights[g])), top);
    for (int64_t g = 0; g < size; g++) {
        if (log_weights[g] == -INFINITY) continue;
        vec term = v_add(v_load(densities + g * SGH_BLOCK), v_set((real)log_weights[g]));
        sum = v_add(sum, v_exp(v_sub(term, top), COARSE));
    }
    *total = v_max(sum, v_set(1));
    return top;
}

static void score_codebook(const sgh_model *model, const sgh_span *span, const real *x,
                           int n_vectors, const sgh_scratch *scratch, real *cache) {
    int64_t size = model->spec.n_gaussians;
    real *densities = scratch->densities, top[SGH_BLOCK];
    const real least = (real)(-(2 * SHIFT + SGH_SHIFT_MARGIN) * LN2);
    log_densities(model, model->spec.weights.index, NULL, size, x, n_vectors, densities, top);
    for (int64_t at = 0; at < size * SGH_BLOCK; at += SGH_BLOCK)
        for (int t = 0; t < n_vectors * LANES; t += LANES) {
            vec gap = v_sub(v_load(densities + at + t), v_load(top + t));
            v_store(cache + at + t, v_exp_shifted(gap, least, SHIFT, COARSE));
        }
    multiply((product){span->codebook_weights, span->n_mixtures, size, size, 1, cache, n_vectors,
                       SGH_BLOCK, scratch->scores});

    vec faintest = v_set(power_of_two(2 * SHIFT - FAINT_SHIFT));
    vec unshift = v_set(power_of_two(-2 * SHIFT)), unit = v_set(power_of_two(FACTOR_SHIFT));
    for (int64_t m = 0; m < span->n_mixtures; m++) {
        real *scores = (real *)scratch->scores + m * SGH_BLOCK;
        real *factors = cache + (size + m) * SGH_BLOCK;
        for (int t = 0; t < n_vectors * LANES; t += LANES) {
            vmask faint = v_less(v_load(scores + t), faintest);
            vec total = v_mul(v_max(v_load(scores + t), faintest), unshift);
            vec score = v_add(v_load(top + t), v_log(total, COARSE));
            v_store(factors + t, v_select(faint, v_zero(), v_div(unit, total)));
            if (v_bits(faint)) {
                vec largest = sum_in_logs(model->log_weights + span->mixtures[m] * size, size,
                                          densities + t, &total);
                score = v_select(faint, v_add(largest, v_log(total, COARSE)), score);
            }
            v_store(scores + t, score);
        }
    }
}

/* Add a mixture's shares of the frames where it is faint, which the products leave out.
 * *evaluated tells whether the scratch holds the block's densities yet. */
static void collect_faint(const sgh_model *model, int64_t mixture, const sgh_block *block,
                          const sgh_scratch *scratch, const sgh_tally *tally, const double *shares,
                          const real *factors, bool *evaluated) {
    int64_t size = model->spec.n_gaussians;
    int n_vectors = block_vectors(block);
    real faint_shares[SGH_BLOCK], top[SGH_BLOCK], ratios[SGH_BLOCK];
    for (int t = 0; t < n_vectors * LANES; t += LANES)
        v_store(ratios + t, v_select(v_less(v_zero(), v_load(factors + t)), v_zero(), v_set(1)));
    scale_shares(model, shares, ratios, n_vectors, faint_shares);
    unsigned any = 0;
    for (int t = 0; t < n_vectors * LANES; t += LANES)
        any |= v_bits(v_less(v_zero(), v_abs(v_load(faint_shares + t))));
    if (!any) return;

    real *densities = scratch->densities;
    if (!*evaluated)
        log_densities(model, model->spec.weights.index, NULL, size,
                      pack_frames(model, block, scratch), n_vectors, densities, top);
    *evaluated = true;
    const double *log_weights = model->log_weights + mixture * size;
    for (int t = 0; t < n_vectors * LANES; t += LANES) {
        vec total;
        v_store(top + t, sum_in_logs(log_weights, size, densities + t, &total));
        v_store(faint_shares + t, v_div(v_load(faint_shares + t), total));
    }
    for (int64_t g = 0; g < size; g++) {
        if (log_weights[g] == -INFINITY) continue;
        for (int t = 0; t < n_vectors * LANES; t += LANES) {
            vec term = v_add(v_load(densities + g * SGH_BLOCK + t), v_set((real)log_weights[g]));
            v_store(ratios + t, v_exp(v_sub(term, v_load(top + t)), COARSE));
        }
        tally->weight_counts[mixture * size + g] +=
            collect_gaussian(model, tally, g, ratios, faint_shares, 1, n_vectors);
    }
}

/* A Gaussian's posterior is its density times the sum over mixtures of weight times ratio. */
static void collect_codebook_gaussians(const sgh_model *model, const sgh_span *span, int n_vectors,
                                       const real *cache, const sgh_tally *tally) {
    int64_t size = model->spec.n_gaussians;
    real *weights = tally->active_weights, *sums = tally->by_gaussian;
    for (int64_t a = 0; a < tally->n_active; a++)
        memcpy(weights + a * size, (const real *)span->codebook_weights + tally->active[a] * size,
               (size_t)size * sizeof(real));
    multiply((product){weights, size, 1, tally->n_active, size, tally->ratios, n_vectors, SGH_BLOCK,
                       sums});
    double unshift = ldexp(1, -2 * SHIFT - FACTOR_SHIFT);
    real least = (real)model->cutoff * power_of_two(SHIFT + FACTOR_SHIFT); /* even at the top */
    for (int64_t g = 0; g < size; g++, sums += SGH_BLOCK) {
        for (int t = 0; t < n_vectors * LANES; t += LANES)
            v_store(sums + t, v_flush(v_load(sums + t), least));
        collect_gaussian(model, tally, g, cache + g * SGH_BLOCK, sums, unshift, n_vectors);
    }
}

static void transpose_densities(const real *cache, int64_t size, int64_t padded, int n_vectors,
                                real *out) {
    for (int64_t g = 0; g < size; g += LANES)
        for (int t = 0; t < n_vectors * LANES; t += LANES) {
            vec square[LANES];
            for (int i = 0; i < LANES; i++)
                square[i] = v_load(cache + sgh_min(g + i, size - 1) * SGH_BLOCK + t);
            v_transpose(square);
            for (int i = 0; i < LANES; i++)
                v_store(out + (t + i) * padded + g, square[i]);
        }
}

/* A weight's count is the weight times the sum over frames of density times ratio. */
static void collect_codebook_weights(const sgh_model *model, const sgh_span *span,
                                     const sgh_block *block, const real *cache,
                                     const sgh_tally *tally) {
    int64_t size = model->spec.n_gaussians, padded = sgh_round_up(size, LANES);
    int n_vectors = block_vectors(block);
    real *ratios = tally->ratios, scales[SGH_BLOCK];
    double largest = 0;
    for (int t = 0; t < SGH_BLOCK; t++)
        largest = tally->scales[t] > largest ? tally->scales[t] : largest;
    for (int t = 0; t < SGH_BLOCK; t++)
        scales[t] = (real)(tally->scales[t] / largest);
    for (int64_t at = 0; at < tally->n_active * SGH_BLOCK; at += SGH_BLOCK)
        for (int t = 0; t < n_vectors * LANES; t += LANES) {
            vec ratio = v_mul(v_load(ratios + at + t), v_load(scales + t));
            v_store(ratios + at + t, v_flush(ratio, power_of_two(-SHIFT - SGH_SHIFT_MARGIN)));
        }
    transpose_densities(cache, size, padded, n_vectors, tally->by_frame);
    multiply((product){ratios, tally->n_active, SGH_BLOCK, block->n_frames, 1, tally->by_frame,
                       padded / LANES, padded, tally->counts});

    double unshift = ldexp(1, -SHIFT - FACTOR_SHIFT);
    for (int64_t a = 0; a < tally->n_active; a++) {
        int64_t first = span->mixtures[tally->active[a]] * size;
        const real *sums = (const real *)tally->counts + a * padded;
        const double *weights = model->spec.weights.values + first;
        double *counts = tally->weight_counts + first;
        for (int64_t g = 0; g < size; g++)
            counts[g] += sums[g] * unshift * weights[g] * largest;
    }
}

static void collect_codebook(const sgh_model *model, const sgh_span *span, const sgh_block *block,
                             const sgh_scratch *scratch, const real *cache,
                             const sgh_tally *tally) {
    bool evaluated = false;
    int n_vectors = block_vectors(block);
    for (int64_t a = 0; a < tally->n_active; a++) {
        const double *shares = tally->shares + a * SGH_BLOCK;
        const real *factors = cache + (span->n_slots + tally->active[a]) * SGH_BLOCK;
        scale_shares(model, shares, factors, n_vectors, (real *)tally->ratios + a * SGH_BLOCK);
        collect_faint(model, span->mixtures[tally->active[a]], block, scratch, tally, shares,
                      factors, &evaluated);
    }
    collect_codebook_gaussians(model, span, n_vectors, cache, tally);
    collect_codebook_weights(model, span, block, cache, tally);
}

#endif
