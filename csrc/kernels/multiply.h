/* Small matrix products, in register tiles of SGH_PANEL rows by up to WAYS vectors of frames. */
#ifndef SGH_MULTIPLY_H
#define SGH_MULTIPLY_H

#include "vector.h"

#define DEPTH_STEP 84 /* the rows of frames that fit in the first-level cache together */

typedef vec panel[SGH_PANEL][WAYS];

/* sums[r] += factors[r] * row, for a row of n vectors. */
INLINE void panel_add(panel sums, const vec factors[SGH_PANEL], const real *row, int n) {
    for (int v = 0; v < n; v++) {
        vec frames = v_load(row + v * LANES);
        for (int r = 0; r < SGH_PANEL; r++)
            sums[r][v] = v_fma(factors[r], frames, sums[r][v]);
    }
}

/* Find the rows of the panel at `top`, and load their sums so far. A short panel repeats a row. */
INLINE void panel_open(panel sums, int64_t rows[SGH_PANEL], int64_t first_row, int64_t n_rows,
                       const real *out, bool first, int n) {
    for (int r = 0; r < SGH_PANEL; r++) {
        rows[r] = sgh_min(first_row + r, n_rows - 1);
        for (int v = 0; v < n; v++)
            sums[r][v] = first ? v_zero() : v_load(out + rows[r] * SGH_BLOCK + v * LANES);
    }
}

INLINE void panel_store(panel sums, const int64_t rows[SGH_PANEL], real *out, int n) {
    for (int r = 0; r < SGH_PANEL; r++)
        for (int v = 0; v < n; v++)
            v_store(out + rows[r] * SGH_BLOCK + v * LANES, sums[r][v]);
}

INLINE void multiply_strip(const real *a, int64_t n_rows, int64_t depth, int64_t begin,
                           const real *b, real *out, int64_t t, int n) {
    int64_t end = sgh_min(begin + DEPTH_STEP, depth), rows[SGH_PANEL];
    for (int64_t first_row = 0; first_row < n_rows; first_row += SGH_PANEL) {
        panel sums;
        panel_open(sums, rows, first_row, n_rows, out + t, begin == 0, n);
        for (int64_t k = begin; k < end; k++) {
            vec factors[SGH_PANEL];
            for (int r = 0; r < SGH_PANEL; r++)
                factors[r] = v_set(a[rows[r] * depth + k]);
            panel_add(sums, factors, b + k * SGH_BLOCK + t, n);
        }
        panel_store(sums, rows, out + t, n);
    }
}

/* out (n_rows, SGH_BLOCK) = a (n_rows, depth) times b (depth, SGH_BLOCK). */
static void multiply(const real *a, int64_t n_rows, int64_t depth, const real *b, int n_vectors,
                     real *out) {
    for (int64_t begin = 0; begin < depth; begin += DEPTH_STEP)
        FOR_TILES(n_vectors, multiply_strip, a, n_rows, depth, begin, b, out);
}

/* out[i] += columns[k][i] * b[k] over k, for n vectors of each row. If `first`, out starts at 0.
 * Meanwhile, fetch the same part of the matrix `upcoming`. */
INLINE void multiply_listed(const real *const *columns, const real *const *b, int depth,
                            int64_t n_rows, bool first, real *out, const real *upcoming, int n) {
    for (int64_t first_row = 0; first_row < n_rows; first_row += SGH_PANEL) {
        int64_t rows[SGH_PANEL];
        panel sums;
        panel_open(sums, rows, first_row, n_rows, out, first, n);
        for (int r = 0; r < SGH_PANEL; r++)
            sgh_prefetch((uintptr_t)(upcoming + rows[r] * SGH_BLOCK), n * sizeof(vec));
        for (int k = 0; k < depth; k++) {
            vec factors[SGH_PANEL];
            for (int r = 0; r < SGH_PANEL; r++)
                factors[r] = v_set(columns[k][rows[r]]);
            panel_add(sums, factors, b[k], n);
        }
        panel_store(sums, rows, out, n);
    }
}

#endif
