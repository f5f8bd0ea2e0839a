/* Likelihoods and statistics of mixtures without a codebook, which each evaluate their own
 * Gaussians. */
#ifndef SGH_MIXTURES_H
#define SGH_MIXTURES_H

#include "exp_log.h"
#include "gaussians.h"

/* Finish a log-sum-exp whose largest terms are in `scores`. Each term becomes its ratio to the
 * largest, and factors receives 1 over their sum. */
INLINE void sum_tile(real *terms, int64_t count, real *scores, real *factors, int64_t t, int n) {
    vec totals[WAYS];
    for (int v = 0; v < n; v++)
        totals[v] = v_zero();
    for (int64_t at = t; at < count * SGH_BLOCK; at += SGH_BLOCK) {
        vec gaps[WAYS];
        for (int v = 0; v < n; v++)
            gaps[v] = v_sub(v_load(terms + at + v * LANES), v_load(scores + t + v * LANES));
        exp_floored(gaps, n, LOW_PRECISION);
        for (int v = 0; v < n; v++) {
            v_store(terms + at + v * LANES, gaps[v]);
            totals[v] = v_add(totals[v], gaps[v]);
        }
    }
    for (int v = 0; v < n; v++) {
        /* The sum is below 1 only if the score is -infinity. */
        totals[v] = v_max(totals[v], v_set(1));
        v_store(factors + t + v * LANES, v_div(v_set(1), totals[v]));
    }
    log_all(totals, n, LOW_PRECISION);
    for (int v = 0; v < n; v++)
        v_store(scores + t + v * LANES, v_add(v_load(scores + t + v * LANES), totals[v]));
}

static void sum_terms(real *terms, int64_t count, int n_vectors, real *scores, real *factors) {
    if (count != 1) {
        FOR_TILES(n_vectors, sum_tile, terms, count, scores, factors);
        return;
    }
    for (int t = 0; t < n_vectors * LANES; t += LANES) {
        v_store(terms + t, v_set(1));
        v_store(factors + t, v_set(1));
    }
}

static void score_mixtures(const sgh_model *model, const sgh_span *span, const real *x,
                           int n_vectors, const sgh_scratch *scratch, real *cache) {
    const sgh_table *weights = &model->spec.weights;
    real unkept_factors[SGH_BLOCK];
    for (int64_t m = 0; m < span->n_mixtures; m++) {
        int64_t begin = weights->offsets[span->mixtures[m]];
        int64_t count = weights->offsets[span->mixtures[m] + 1] - begin;
        real *scores = (real *)scratch->scores + m * SGH_BLOCK;
        real *terms = cache ? cache + span->first_slot[m] * SGH_BLOCK : scratch->densities;
        real *factors = cache ? cache + (span->n_slots + m) * SGH_BLOCK : unkept_factors;
        prefetch_row((uintptr_t)factors);
        log_densities(model, scratch, weights->index + begin, model->log_weights + begin, count, x,
                      n_vectors, terms, scores);
        sum_terms(terms, count, n_vectors, scores, factors);
    }
}

/* Accumulate the frames where a Gaussian's posterior, a * b * unit, is above the cutoff; usually
 * they are few. Returns the occupancy that they add. Unless kept is NULL, *kept receives a bit for
 * each of them. */
INLINE double accumulate_gaussian(const sgh_model *model, const sgh_accumulator *acc,
                                  int64_t gaussian, const real *a, const real *b, double unit,
                                  int n_vectors, uint64_t *kept) {
    double posteriors[SGH_BLOCK];
    uint64_t bits = 0;
    vec cutoff = v_set((real)(model->cutoff / unit));
    for (int t = 0; t < n_vectors * LANES; t += LANES) {
        vec posterior = v_mul(v_load(a + t), v_load(b + t));
        bits |= (uint64_t)v_bits(v_less(cutoff, posterior)) << t;
        v_store_doubles(posteriors + t, unit == 1
                                            ? posterior
                                            : v_mul(v_keep(v_less(cutoff, posterior), posterior),
                                                    v_set((real)unit)));
    }
    if (kept) *kept = bits;
    return bits ? model->double_kernel->moments(model, acc, gaussian, bits, posteriors) : 0;
}

/* Set out = posteriors * factors, with zeros for posteriors below the cutoff. Returns whether any
 * result is above 0. */
static bool scale_posteriors(const sgh_model *model, const double *posteriors, const real *factors,
                             int n_vectors, real *out) {
    real cutoff = (real)model->cutoff;
    unsigned any = 0;
    for (int t = 0; t < SGH_BLOCK; t++)
        out[t] = (real)posteriors[t];
    for (int t = 0; t < n_vectors * LANES; t += LANES) {
        vec scaled = v_mul(v_flush(v_load(out + t), cutoff), v_load(factors + t));
        any |= v_bits(v_less(v_zero(), scaled));
        v_store(out + t, scaled);
    }
    return any != 0;
}

static void accumulate_mixtures(const sgh_model *model, const sgh_span *span,
                                const sgh_block *block, const real *cache,
                                const sgh_accumulator *acc) {
    const sgh_table *weights = &model->spec.weights;
    int n_vectors = block_vectors(block);
    /* Blocks go in reverse, so the next cache lies this far before. */
    uintptr_t to_next = (uintptr_t)sgh_span_cache_bytes(model, span);
    for (int64_t a = 0; a < acc->n_active; a++) {
        int64_t m = acc->active[a], mixture = span->mixtures[m];
        const real *factors = cache + (span->n_slots + m) * SGH_BLOCK;
        real posteriors[SGH_BLOCK];
        prefetch_row((uintptr_t)factors - to_next);
        if (!scale_posteriors(model, acc->posteriors + a * SGH_BLOCK, factors, n_vectors,
                              posteriors))
            continue;
        const real *ratios = cache + span->first_slot[m] * SGH_BLOCK;
        for (int64_t e = weights->offsets[mixture]; e < weights->offsets[mixture + 1]; e++) {
            prefetch_row((uintptr_t)ratios - to_next);
            acc->weight_counts[e] += accumulate_gaussian(model, acc, weights->index[e], ratios,
                                                         posteriors, 1, n_vectors, NULL);
            ratios += SGH_BLOCK;
        }
    }
}

#endif
