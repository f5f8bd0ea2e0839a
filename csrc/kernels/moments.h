/* Weighted moments of some frames about a Gaussian's mean, with dimensions across the lanes.
 * They are summed in double, so a variance survives even when the mean is far from the data. */
#ifndef SGH_MOMENTS_H
#define SGH_MOMENTS_H

#include "vector.h"

#define MOMENT_VECTORS 5
#define SCATTER_ROWS 4

/* A selection of a block's frames: those whose bits are set, each with the weight posteriors[t] *
 * frame_weights[t]. */
typedef struct selection {
    const double *frames, *mean, *posteriors, *frame_weights;
    uint64_t bits;
    int64_t padded_dims;
} selection;

/* Add the first and second moments of n vectors of dimensions, from d on. Returns the total weight
 * of the frames, as the functions below do. */
INLINE double diagonal_moments_tile(selection s, int64_t d, double *moments, int n) {
    double *first = moments + d, *second = first + s.padded_dims, total = 0;
    vec sums[MOMENT_VECTORS], squares[MOMENT_VECTORS];
    for (int v = 0; v < n; v++) {
        sums[v] = v_load(first + v * LANES);
        squares[v] = v_load(second + v * LANES);
    }
    for (; s.bits; s.bits &= s.bits - 1) {
        int t = lowest_bit(s.bits);
        const double *frame = s.frames + t * s.padded_dims + d;
        vec weight = v_mul(v_set(s.posteriors[t]), v_set(s.frame_weights[t]));
        total += v_first(weight);
        for (int v = 0; v < n; v++) {
            vec residual = v_sub(v_load(frame + v * LANES), v_load(s.mean + d + v * LANES));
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

INLINE double diagonal_moments(selection s, double *moments) {
    int64_t d = 0;
    for (; d + MOMENT_VECTORS * LANES < s.padded_dims; d += MOMENT_VECTORS * LANES)
        diagonal_moments_tile(s, d, moments, MOMENT_VECTORS);
    int64_t n_left = (s.padded_dims - d) / LANES;
    if (n_left == 1) return diagonal_moments_tile(s, d, moments, 1);
    if (n_left == 2) return diagonal_moments_tile(s, d, moments, 2);
    if (n_left == 3) return diagonal_moments_tile(s, d, moments, 3);
    if (n_left == 4) return diagonal_moments_tile(s, d, moments, 4);
    return diagonal_moments_tile(s, d, moments, MOMENT_VECTORS);
}

/* Add the product of `rows` transposed and `columns` to a tile of `out`, of SCATTER_ROWS rows by 2
 * vectors. */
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

static double full_moments(selection s, int64_t n_dims, double *residuals, double *sums,
                           double *scatter) {
    int64_t stride = s.padded_dims;
    double *weighted = residuals + SGH_BLOCK * stride, total = 0;
    int count = 0;
    for (; s.bits; s.bits &= s.bits - 1, count++) {
        int t = lowest_bit(s.bits);
        vec weight = v_set(s.posteriors[t] * s.frame_weights[t]);
        total += v_first(weight);
        for (int64_t d = 0; d < stride; d += LANES) {
            vec residual = v_sub(v_load(s.frames + t * stride + d), v_load(s.mean + d));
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

static double add_moments(const sgh_model *model, const sgh_accumulator *acc, int64_t gaussian,
                          uint64_t bits, const double *posteriors) {
    int64_t padded_dims = model->padded_dims;
    double *moments = acc->moments + gaussian * acc->moments_size, total;
    if (!acc->touched[gaussian]) {
        memset(moments, 0, (size_t)acc->moments_size * sizeof(double));
        acc->touched[gaussian] = true;
    }
    uint64_t incomplete = acc->gaps ? bits & acc->gaps->bits : 0;
    bits &= ~incomplete;
    selection s = {acc->frames, model->padded_means + gaussian * padded_dims,
                   posteriors,  acc->frame_weights,
                   bits,        padded_dims};
    if (sgh_spec_has_matrices(&model->spec) && !model->scatter_origin)
        total = full_moments(s, model->spec.n_dims, acc->residuals, moments,
                             acc->tied_scatter ? acc->tied_scatter : moments + padded_dims);
    else
        total = diagonal_moments(s, moments);
    for (; model->scatter_origin && bits; bits &= bits - 1)
        acc->frame_posteriors[lowest_bit(bits)] += posteriors[lowest_bit(bits)];
    if (incomplete) total += sgh_gaps_moments(acc, model, gaussian, incomplete, posteriors);
    acc->occupancy[gaussian] += total;
    return total;
}

static void add_origin_scatter(const sgh_model *model, const sgh_accumulator *acc) {
    selection s = {acc->frames, model->scatter_origin, acc->frame_posteriors, acc->frame_weights,
                   0,           model->padded_dims};
    for (int t = 0; t < SGH_BLOCK; t++)
        s.bits |= (uint64_t)(acc->frame_posteriors[t] > 0) << t;
    double *unused_sums = acc->tied_scatter + model->padded_dims * model->padded_dims;
    full_moments(s, model->spec.n_dims, acc->residuals, unused_sums, acc->tied_scatter);
    memset(acc->frame_posteriors, 0, SGH_BLOCK * sizeof(double));
}

#endif
