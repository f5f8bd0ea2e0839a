/* Weighted moments of some frames about a Gaussian's mean, with dimensions across the lanes.
 * They are summed in double, so a variance survives even when the mean is far from the data. */
#ifndef SGH_MOMENTS_H
#define SGH_MOMENTS_H

#include "vector.h"

#define MOMENT_VECTORS 5
#define SCATTER_ROWS 4

/* The frames whose bits are set, each with the weight shares[t] * scales[t]. */
typedef struct listing {
    const double *frames, *mean, *shares, *scales;
    uint64_t bits;
    int64_t padded_dims;
} listing;

/* Returns the total weight, as do the functions below. */
INLINE double diagonal_moments_tile(listing l, int64_t d, double *moments, int n) {
    double *first = moments + d, *second = first + l.padded_dims, total = 0;
    vec sums[MOMENT_VECTORS], squares[MOMENT_VECTORS];
    for (int v = 0; v < n; v++) {
        sums[v] = v_load(first + v * LANES);
        squares[v] = v_load(second + v * LANES);
    }
    for (; l.bits; l.bits &= l.bits - 1) {
        int t = lowest_bit(l.bits);
        const double *frame = l.frames + t * l.padded_dims + d;
        vec weight = v_mul(v_set(l.shares[t]), v_set(l.scales[t]));
        total += v_first(weight);
        for (int v = 0; v < n; v++) {
            vec residual = v_sub(v_load(frame + v * LANES), v_load(l.mean + d + v * LANES));
            vec weighted = v_mul(weight, residual);
            sums[v] = v_add(sums[v], weighted);
            squares[v] = v_fma(weighted, residual, squares[v]);
        }
    }
    for (int v = 0; v < n; v++) {
        v_store(first + v * LANES, sums[v]);
        v_store(second + v * LANES, squares[v]);
    }
    return total;
}

INLINE double diagonal_moments(listing l, double *moments) {
    int64_t d = 0;
    for (; d + MOMENT_VECTORS * LANES < l.padded_dims; d += MOMENT_VECTORS * LANES)
        diagonal_moments_tile(l, d, moments, MOMENT_VECTORS);
    int64_t n_left = (l.padded_dims - d) / LANES;
    if (n_left == 1) return diagonal_moments_tile(l, d, moments, 1);
    if (n_left == 2) return diagonal_moments_tile(l, d, moments, 2);
    if (n_left == 3) return diagonal_moments_tile(l, d, moments, 3);
    if (n_left == 4) return diagonal_moments_tile(l, d, moments, 4);
    return diagonal_moments_tile(l, d, moments, MOMENT_VECTORS);
}

/* out += rows' columns, for SCATTER_ROWS rows and 2 vectors of columns. */
INLINE void scatter_tile(const double *rows, const double *columns, int count, int64_t stride,
                         double *out) {
    vec sums[SCATTER_ROWS][2];
    for (int r = 0; r < SCATTER_ROWS; r++)
        for (int v = 0; v < 2; v++)
            sums[r][v] = v_load(out + r * stride + v * LANES);
    for (int i = 0; i < count; i++, rows += stride, columns += stride)
        for (int r = 0; r < SCATTER_ROWS; r++)
            for (int v = 0; v < 2; v++)
                sums[r][v] = v_fma(v_set(rows[r]), v_load(columns + v * LANES), sums[r][v]);
    for (int r = 0; r < SCATTER_ROWS; r++)
        for (int v = 0; v < 2; v++)
            v_store(out + r * stride + v * LANES, sums[r][v]);
}

static double full_moments(listing l, int64_t n_dims, double *residuals, double *sums,
                           double *scatter) {
    int64_t stride = l.padded_dims;
    double *weighted = residuals + SGH_BLOCK * stride, total = 0;
    int count = 0;
    for (; l.bits; l.bits &= l.bits - 1, count++) {
        int t = lowest_bit(l.bits);
        vec weight = v_set(l.shares[t] * l.scales[t]);
        total += v_first(weight);
        for (int64_t d = 0; d < stride; d += LANES) {
            vec residual = v_sub(v_load(l.frames + t * stride + d), v_load(l.mean + d));
            v_store(residuals + count * stride + d, residual);
            v_store(weighted + count * stride + d, v_mul(weight, residual));
            v_store(sums + d, v_fma(weight, residual, v_load(sums + d)));
        }
    }
    for (int64_t row = 0; row < n_dims; row += SCATTER_ROWS)
        for (int64_t column = 0; column < row + SCATTER_ROWS; column += 2 * LANES)
            scatter_tile(weighted + row, residuals + column, count, stride,
                         scatter + row * stride + column);
    return total;
}

static double add_moments(const sgh_model *model, const sgh_tally *tally, int64_t gaussian,
                          uint64_t bits, const double *shares) {
    int64_t padded_dims = model->padded_dims;
    double *moments = tally->moments + gaussian * tally->moments_size, total;
    if (!tally->touched[gaussian]) {
        memset(moments, 0, (size_t)tally->moments_size * sizeof(double));
        tally->touched[gaussian] = true;
    }
    listing l = {tally->frames, model->padded_means + gaussian * padded_dims,
                 shares,        tally->scales,
                 bits,          padded_dims};
    if (sgh_spec_has_matrices(&model->spec) && !model->pivot)
        total = full_moments(l, model->spec.n_dims, tally->residuals, moments,
                             tally->tied_scatter ? tally->tied_scatter : moments + padded_dims);
    else
        total = diagonal_moments(l, moments);
    for (; model->pivot && bits; bits &= bits - 1)
        tally->frame_shares[lowest_bit(bits)] += shares[lowest_bit(bits)];
    tally->occupancy[gaussian] += total;
    return total;
}

static void add_pivot_scatter(const sgh_model *model, const sgh_tally *tally) {
    listing l = {tally->frames,     model->pivot, tally->frame_shares, tally->scales, 0,
                 model->padded_dims};
    for (int t = 0; t < SGH_BLOCK; t++)
        l.bits |= (uint64_t)(tally->frame_shares[t] > 0) << t;
    double *unused_sums = tally->tied_scatter + model->padded_dims * model->padded_dims;
    full_moments(l, model->spec.n_dims, tally->residuals, unused_sums, tally->tied_scatter);
    memset(tally->frame_shares, 0, SGH_BLOCK * sizeof(double));
}

#endif
