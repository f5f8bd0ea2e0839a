/* Small matrix products, in register tiles of SGH_PANEL rows by up to PANEL_VECTORS vectors. */
#ifndef SGH_MULTIPLY_H
#define SGH_MULTIPLY_H

#include "vector.h"

#define PANEL_VECTORS 4
#define DEPTH_STEP 96 /* rows of the right matrix that stay in the first-level cache */

typedef vec panel[SGH_PANEL][PANEL_VECTORS];

/* sums[r] += a[r][k * a_step] * b[k] over k, where b has rows of n vectors, b_stride apart. */
INLINE void multiply_panel(panel sums, const real *const a[SGH_PANEL], int64_t a_step,
                           const real *b, int64_t b_stride, int64_t depth, int n) {
    for (int64_t k = 0; k < depth; k++, b += b_stride) {
        vec factors[SGH_PANEL];
        for (int r = 0; r < SGH_PANEL; r++)
            factors[r] = v_set(a[r][k * a_step]);
        for (int v = 0; v < n; v++) {
            vec column = v_load(b + v * LANES);
            for (int r = 0; r < SGH_PANEL; r++)
                sums[r][v] = v_fma(factors[r], column, sums[r][v]);
        }
    }
}

/* out = a b. Element (i, k) of a is a[i * row_step + k * depth_step]. The rows of b and of out
 * are `stride` apart. */
typedef struct product {
    const real *a;
    int64_t n_rows, row_step, depth, depth_step;
    const real *b;
    int64_t n_vectors, stride;
    real *out;
} product;

INLINE void multiply_strip(const product *p, int64_t column, int64_t k, int n) {
    for (int64_t top = 0; top < p->n_rows; top += SGH_PANEL) {
        const real *a[SGH_PANEL];
        real *out[SGH_PANEL];
        panel sums;
        for (int r = 0; r < SGH_PANEL; r++) {
            int64_t row = sgh_min(top + r, p->n_rows - 1); /* a short panel repeats a row */
            a[r] = p->a + row * p->row_step + k * p->depth_step;
            out[r] = p->out + row * p->stride + column;
            for (int v = 0; v < n; v++)
                sums[r][v] = k ? v_load(out[r] + v * LANES) : v_zero();
        }
        multiply_panel(sums, a, p->depth_step, p->b + k * p->stride + column, p->stride,
                       sgh_min(DEPTH_STEP, p->depth - k), n);
        for (int r = 0; r < SGH_PANEL; r++)
            for (int v = 0; v < n; v++)
                v_store(out[r] + v * LANES, sums[r][v]);
    }
}

static void multiply(product p) {
    for (int64_t k = 0; k < p.depth; k += DEPTH_STEP) {
        int64_t v = 0;
        for (; v + PANEL_VECTORS <= p.n_vectors; v += PANEL_VECTORS)
            multiply_strip(&p, v * LANES, k, PANEL_VECTORS);
        if (p.n_vectors & 2) multiply_strip(&p, v * LANES, k, 2);
        if (p.n_vectors & 1) multiply_strip(&p, (p.n_vectors - 1) * LANES, k, 1);
    }
}

#endif
