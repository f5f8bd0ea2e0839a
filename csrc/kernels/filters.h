/* The two loops of a bank of dilated filters, with consecutive frames across the lanes. */
#ifndef SGH_FILTERS_H
#define SGH_FILTERS_H

#include "vector.h"

/* Counts are summed in floats, which is exact for this many frames, and then moved to doubles. */
#define COUNTED_FRAMES 65536

INLINE void weighted_sum_tile(const float *series, const int64_t *shifts, const float *weights,
                              int64_t n_terms, float *out, int64_t t, int n) {
    vec sums[WAYS];
    for (int v = 0; v < n; v++)
        sums[v] = v_zero();
    for (int64_t k = 0; k < n_terms; k++)
        for (int v = 0; v < n; v++)
            sums[v] = v_fma(v_set(weights[k]), v_load(series + shifts[k] + t + v * LANES), sums[v]);
    for (int v = 0; v < n; v++)
        v_store(out + t + v * LANES, sums[v]);
}

static void weighted_sum(const float *series, const int64_t *shifts, const float *weights,
                         int64_t n_terms, int64_t n_frames, float *out) {
    int64_t n_vectors = (n_frames + LANES - 1) / LANES;
    FOR_TILES(n_vectors, weighted_sum_tile, series, shifts, weights, n_terms, out);
}

/* Serve n thresholds in one pass over the values. `last` holds the values from n_whole on, which
 * do not fill a vector, and -infinity in its other lanes. */
INLINE void proportions_tile(const float *values, int64_t n_whole, vec last, double unit,
                             const float *thresholds, float *out, int n) {
    vec one = v_set(1), limits[WAYS], counts[WAYS];
    double totals[WAYS] = {0};
    for (int i = 0; i < n; i++) {
        limits[i] = v_set(thresholds[i]);
        counts[i] = v_keep(v_less(limits[i], last), one);
    }
    int64_t t = 0;
    do {
        for (int64_t end = sgh_min(t + COUNTED_FRAMES, n_whole); t < end; t += LANES)
            for (int i = 0; i < n; i++)
                counts[i] = v_add(counts[i], v_keep(v_less(limits[i], v_load(values + t)), one));
        for (int i = 0; i < n; i++) {
            totals[i] += v_sum(counts[i]);
            counts[i] = v_zero();
        }
    } while (t < n_whole);
    for (int i = 0; i < n; i++)
        out[i] = (float)(totals[i] * unit);
}

static void proportions_above(const float *values, int64_t n_values, const float *thresholds,
                              int64_t n_thresholds, float *out) {
    static const float LANE_NUMBERS[] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    int64_t n_whole = n_values / LANES * LANES, i = 0;
    vmask inside = v_less(v_load(LANE_NUMBERS), v_set((float)(n_values - n_whole)));
    vec last = v_select(inside, v_load(values + n_whole), v_set(-INFINITY));
    double unit = 1 / (double)n_values;
    for (; i + WAYS <= n_thresholds; i += WAYS)
        proportions_tile(values, n_whole, last, unit, thresholds + i, out + i, WAYS);
    for (; i + 2 <= n_thresholds; i += 2)
        proportions_tile(values, n_whole, last, unit, thresholds + i, out + i, 2);
    if (i < n_thresholds) proportions_tile(values, n_whole, last, unit, thresholds + i, out + i, 1);
}

#endif
