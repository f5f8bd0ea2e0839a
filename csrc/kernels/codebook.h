/* Tied mixtures, which share one codebook of Gaussians. Its densities, relative to each frame's
 * largest, are computed once; the mixture likelihoods are then a matrix product with the weights.
 *
 * That product underflows where a mixture gives almost no weight to the Gaussians near a frame. The
 * mixture is then computed again by log-sum-exp, and its factor in the cache is 0 to mark that.
 */
#ifndef SGH_CODEBOOK_H
#define SGH_CODEBOOK_H

#include "mixtures.h"

#if SGH_BITS == 32
#    define SHIFT SGH_SHIFT_F32
#    define UNDERFLOW_SHIFT 90 /* a likelihood below 2^-UNDERFLOW_SHIFT counts as underflow */
#else
#    define SHIFT SGH_SHIFT_F64
#    define UNDERFLOW_SHIFT 900
#endif

/* A mixture's factor is 2^FACTOR_SHIFT over its likelihood, which keeps it in the range of the
 * scaled weights. */
#define FACTOR_SHIFT (SHIFT - UNDERFLOW_SHIFT)

INLINE real power_of_two(int exponent) { return (real)ldexp(1, exponent); }

/* Begin a mixture's log-sum-exp: return its largest log-term, and set *total to the sum of the
 * terms relative to that one. */
static vec sum_log_terms(const double *log_weights, int64_t size, const real *densities,
                         vec *total) {
    vec largest = v_set(-INFINITY), sum = v_zero();
    for (int64_t g = 0; g < size; g++)
        largest =
            v_max(v_add(v_load(densities + g * SGH_BLOCK), v_set((real)log_weights[g])), largest);
    for (int64_t g = 0; g < size; g++) {
        if (log_weights[g] == -INFINITY) continue;
        vec term = v_add(v_load(densities + g * SGH_BLOCK), v_set((real)log_weights[g]));
        sum = v_add(sum, v_exp(v_sub(term, largest), LOW_PRECISION));
    }
    *total = v_max(sum, v_set(1));
    return largest;
}

INLINE void relative_density_tile(const real *densities, const real *largest, real *out, int64_t t,
                                  int n) {
    vec gaps[WAYS];
    for (int v = 0; v < n; v++)
        gaps[v] = v_sub(v_load(densities + t + v * LANES), v_load(largest + t + v * LANES));
    exp_shifted(gaps, n, (real)(-(2 * SHIFT + SGH_SHIFT_MARGIN) * LN2), SHIFT, false,
                LOW_PRECISION);
    for (int v = 0; v < n; v++)
        v_store(out + t + v * LANES, gaps[v]);
}

static void score_codebook(const sgh_model *model, const sgh_span *span, const real *x,
                           int n_vectors, const sgh_scratch *scratch, real *cache) {
    int64_t size = model->spec.n_gaussians;
    /* A kept cache is not in the CPU's cache yet. Writing the densities straight into it hides the
     * misses behind the arithmetic on the Gaussians. */
    real *densities = cache == scratch->cache ? scratch->densities : cache, largest[SGH_BLOCK];

    log_densities(model, scratch, model->spec.weights.index, NULL, size, x, n_vectors, densities,
                  largest);
    for (int64_t at = 0; at < size * SGH_BLOCK; at += SGH_BLOCK)
        FOR_TILES(n_vectors, relative_density_tile, densities + at, largest, cache + at);
    multiply(span->codebook_weights, span->n_mixtures, size, cache, n_vectors, scratch->scores);

    vec min_total = v_set(power_of_two(2 * SHIFT - UNDERFLOW_SHIFT));
    vec unshift = v_set(power_of_two(-2 * SHIFT)), unit = v_set(power_of_two(FACTOR_SHIFT));
    for (int64_t m = 0; m < span->n_mixtures; m++) {
        real *scores = (real *)scratch->scores + m * SGH_BLOCK;
        real *factors = cache + (size + m) * SGH_BLOCK;
        for (int t = 0; t < n_vectors * LANES; t += LANES) {
            vmask underflowed = v_less(v_load(scores + t), min_total);
            vec total = v_mul(v_max(v_load(scores + t), min_total), unshift);
            vec score = v_add(v_load(largest + t), v_log(total, LOW_PRECISION));
            v_store(factors + t, v_select(underflowed, v_zero(), v_div(unit, total)));
            if (v_bits(underflowed)) {
                if (densities == cache) {
                    densities = scratch->densities;
                    log_densities(model, scratch, model->spec.weights.index, NULL, size, x,
                                  n_vectors, densities, largest);
                }
                vec max_term = sum_log_terms(model->log_weights + span->mixtures[m] * size, size,
                                             densities + t, &total);
                score = v_select(underflowed, v_add(max_term, v_log(total, LOW_PRECISION)), score);
            }
            v_store(scores + t, score);
        }
    }
}

#endif
