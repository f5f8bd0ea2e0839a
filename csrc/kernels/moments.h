/* Weighted moments of listed frames about a Gaussian's mean, with dimensions across the lanes.
 * They are summed in double, so a variance survives even when the mean is far from the data. */
#ifndef SGH_MOMENTS_H
#define SGH_MOMENTS_H

#include "vector.h"

#define MOMENT_VECTORS 5
#define SCATTER_ROWS 4

typedef struct listing {
    const double *frames, *mean, *weights;
    const int *places;
    int count;
    int64_t padded_dims;
} listing;

INLINE void diagonal_moments_tile(listing l, int64_t d, double *moments, int n) {
    double *first = moments + d, *second = first + l.padded_dims;
    vec sums[MOMENT_VECTORS], squares[MOMENT_VECTORS];
    for (int v = 0; v < n; v++) {
        sums[v] = v_load(first + v * LANES);
        squares[v] = v_load(second + v * LANES);
    }
    for (int i = 0; i < l.count; i++) {
        const double *frame = l.frames + l.places[i] * l.padded_dims + d;
        vec weight = v_set(l.weights[i]);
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
}

INLINE void diagonal_moments(listing l, double *moments) {
    int64_t d = 0;
    for (; d + MOMENT_VECTORS * LANES <= l.padded_dims; d += MOMENT_VECTORS * LANES)
        diagonal_moments_tile(l, d, moments, MOMENT_VECTORS);
    int64_t n_left = (l.padded_dims - d) / LANES;
    if (n_left == 4) diagonal_moments_tile(l, d, moments, 4);
    if (n_left == 3) diagonal_moments_tile(l, d, moments, 3);
    if (n_left == 2) diagonal_moments_tile(l, d, moments, 2);
    if (n_left == 1) diagonal_moments_tile(l, d, moments, 1);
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

static void full_moments(listing l, int64_t n_dims, double *residuals, double *sums,
                         double *scatter) {
    int64_t stride = l.padded_dims;
    double *weighted = residuals + SGH_BLOCK * stride;
    for (int i = 0; i < l.count; i++) {
        const double *frame = l.frames + l.places[i] * stride;
        vec weight = v_set(l.weights[i]);
        for (int64_t d = 0; d < stride; d += LANES) {
            vec residual = v_sub(v_load(frame + d), v_load(l.mean + d));
            v_store(residuals + i * stride + d, residual);
            v_store(weighted + i * stride + d, v_mul(weight, residual));
            v_store(sums + d, v_fma(weight, residual, v_load(sums + d)));
        }
    }
    for (int64_t row = 0; row < n_dims; row += SCATTER_ROWS)
        for (int64_t column = 0; column < row + SCATTER_ROWS; column += 2 * LANES)
            scatter_tile(weighted + row, residuals + column, l.count, stride,
                         scatter + row * stride + column);
}

static double add_moments(const sgh_model *model, const sgh_tally *tally, int64_t gaussian,
                          const int *places, const double *weights, int n_listed) {
    int64_t padded_dims = model->padded_dims;
    double *moments = tally->moments + gaussian * tally->moments_size, total = 0;
    if (!tally->touched[gaussian]) {
        memset(moments, 0, (size_t)tally->moments_size * sizeof(double));
        tally->touched[gaussian] = true;
    }
    listing l = {tally->frames, model->padded_means + gaussian * padded_dims,
                 weights,       places,
                 n_listed,      padded_dims};
    if (sgh_spec_has_matrices(&model->spec))
        full_moments(l, model->spec.n_dims, tally->residuals, moments,
                     tally->tied_scatter ? tally->tied_scatter : moments + padded_dims);
    else
        diagonal_moments(l, moments);
    for (int i = 0; i < n_listed; i++)
        total += weights[i];
    tally->occupancy[gaussian] += total;
    return total;
}

#endif
