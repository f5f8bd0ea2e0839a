/* Mixtures that share one codebook. Its densities, relative to each frame's largest, are computed
 * once; the mixtures are then a matrix product with the weights.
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

INLINE void relate_tile(const real *densities, const real *top, real *out, int64_t t, int n) {
    vec gaps[WAYS];
    for (int v = 0; v < n; v++)
        gaps[v] = v_sub(v_load(densities + t + v * LANES), v_load(top + t + v * LANES));
    exp_shifted(gaps, n, (real)(-(2 * SHIFT + SGH_SHIFT_MARGIN) * LN2), SHIFT, false, COARSE);
    for (int v = 0; v < n; v++)
        v_store(out + t + v * LANES, gaps[v]);
}

static void score_codebook(const sgh_model *model, const sgh_span *span, const real *x,
                           int n_vectors, const sgh_scratch *scratch, real *cache) {
    int64_t size = model->spec.n_gaussians;
    /* A kept cache is fresh memory, best written while the Gaussians keep the CPU busy. */
    real *densities = cache == scratch->cache ? scratch->densities : cache, top[SGH_BLOCK];

    log_densities(model, model->spec.weights.index, NULL, size, x, n_vectors, densities, top);
    for (int64_t at = 0; at < size * SGH_BLOCK; at += SGH_BLOCK)
        FOR_TILES(n_vectors, relate_tile, densities + at, top, cache + at);
    multiply(span->codebook_weights, span->n_mixtures, size, cache, n_vectors, scratch->scores);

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
                if (densities == cache) {
                    densities = scratch->densities;
                    log_densities(model, model->spec.weights.index, NULL, size, x, n_vectors,
                                  densities, top);
                }
                vec largest = sum_in_logs(model->log_weights + span->mixtures[m] * size, size,
                                          densities + t, &total);
                score = v_select(faint, v_add(largest, v_log(total, COARSE)), score);
            }
            v_store(scores + t, score);
        }
    }
}

#endif
