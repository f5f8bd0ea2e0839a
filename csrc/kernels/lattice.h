/* The recursions over time, with the states of a span across the lanes.
 *
 * Forward works in logs and in double, so it can neither underflow nor drift. Backward needs no
 * second pass in logs: given the forward row before it, a state's posterior divides among the
 * arcs into it, in proportion to their terms of the forward sum.
 */
#ifndef SGH_LATTICE_H
#define SGH_LATTICE_H

#include "vector.h"

/* What the recursions read of a span, by value, so that stores cannot be thought to change it. */
typedef struct lattice {
    const int64_t *shifts;
    const double *log_arcs;
    int64_t n_diagonals, n_states, stride;
} lattice;

INLINE lattice lattice_of(const sgh_span *span, int64_t n_diagonals) {
    return (lattice){span->shifts, span->log_arcs, n_diagonals, span->n_states, span->stride};
}

/* The log-probability of reaching the states from j on along diagonal k. */
INLINE vec arc_term(lattice l, const double *previous, int64_t k, int64_t j) {
    return v_add(v_load(previous + j - l.shifts[k]), v_load(l.log_arcs + k * l.stride + j));
}

INLINE vec best_term(lattice l, const double *previous, int64_t j) {
    vec top = arc_term(l, previous, 0, j);
    for (int64_t k = 1; k < l.n_diagonals; k++)
        top = v_max(arc_term(l, previous, k, j), top);
    return top;
}

/* Of two terms, the smaller over the larger. */
INLINE vec pair_ratio(vec a, vec b, bool coarse) {
    return v_exp(v_sub(v_min(a, b), v_max(a, b)), coarse);
}

/* The log of the sum of the terms into the states from j on, relative to the largest. */
INLINE vec log_excess(lattice l, const double *previous, int64_t j, vec top, bool coarse) {
    if (l.n_diagonals == 2) {
        vec ratio = pair_ratio(arc_term(l, previous, 0, j), arc_term(l, previous, 1, j), coarse);
        return v_log(v_add(v_set(1), ratio), coarse);
    }
    vec total = v_zero();
    for (int64_t k = 0; k < l.n_diagonals; k++)
        total = v_add(total, v_exp(v_sub(arc_term(l, previous, k, j), top), coarse));
    return v_log(v_max(total, v_set(1)), coarse);
}

INLINE void advance(lattice l, double *row, int64_t n_rows, bool sums, bool coarse) {
    for (int64_t t = 0; t < n_rows; t++, row += l.stride)
        for (int64_t j = 0; j < l.n_states; j += LANES) {
            vec top = best_term(l, row - l.stride, j);
            vec value = v_add(top, v_load(row + j));
            if (sums) value = v_add(value, log_excess(l, row - l.stride, j, top, coarse));
            v_store(row + j, value);
        }
}

INLINE void add_start(const sgh_span *span, double *row) {
    for (int64_t j = 0; j < span->n_states; j += LANES)
        v_store(row + j, v_add(v_load(row + j), v_load(span->log_start + j)));
}

static void forward(const sgh_model *model, const sgh_span *span, double *rows, int64_t n_rows,
                    bool opens) {
    if (opens) {
        add_start(span, rows);
        rows += span->stride;
        if (--n_rows == 0) return;
    }
    int64_t n = span->n_diagonals;
    if (n == 1)
        advance(lattice_of(span, 1), rows, n_rows, false, false);
    else if (n == 2 && model->coarse)
        advance(lattice_of(span, 2), rows, n_rows, true, true);
    else if (model->coarse)
        advance(lattice_of(span, n), rows, n_rows, true, true);
    else
        advance(lattice_of(span, n), rows, n_rows, true, false);
}

static void best_path(const sgh_span *span, double *rows, int64_t n_rows) {
    add_start(span, rows);
    advance(lattice_of(span, span->n_diagonals), rows + span->stride, n_rows - 1, false, false);
}

/* Divide the posteriors of the states from j on among their arcs. flows has rows `pitch` apart. */
INLINE void divide(lattice l, const double *previous, int64_t j, vec posterior, double *flows,
                   int64_t pitch, double *counts, bool coarse) {
    vec one = v_set(1), total = v_zero();
    if (l.n_diagonals == 2) {
        vec a = arc_term(l, previous, 0, j), b = arc_term(l, previous, 1, j);
        vec ratio = pair_ratio(a, b, coarse), larger = v_div(one, v_add(one, ratio));
        vec smaller = v_mul(ratio, larger);
        vmask second = v_less(a, b);
        vec pair[2] = {v_select(second, smaller, larger), v_select(second, larger, smaller)};
        for (int k = 0; k < 2; k++) {
            vec flow = v_mul(posterior, pair[k]);
            v_store(flows + k * pitch + j, flow);
            v_store(counts + k * l.stride + j, v_add(v_load(counts + k * l.stride + j), flow));
        }
        return;
    }
    vec top = best_term(l, previous, j);
    for (int64_t k = 0; k < l.n_diagonals; k++) {
        vec ratio = v_exp(v_sub(arc_term(l, previous, k, j), top), coarse);
        v_store(flows + k * pitch + j, ratio);
        total = v_add(total, ratio);
    }
    vec scale = v_mul(posterior, v_div(one, v_max(total, one)));
    for (int64_t k = 0; k < l.n_diagonals; k++) {
        vec flow = v_mul(v_load(flows + k * pitch + j), scale);
        v_store(flows + k * pitch + j, flow);
        v_store(counts + k * l.stride + j, v_add(v_load(counts + k * l.stride + j), flow));
    }
}

INLINE void retreat(lattice l, int64_t reach, const double *alpha, double *gamma, int64_t n_steps,
                    double *flows, double *counts, bool coarse) {
    int64_t pitch = l.stride + reach; /* zeros lie between the rows, for the shifted loads */
    flows += reach;
    for (int64_t step = 0; step < n_steps; step++) {
        alpha -= l.stride;
        for (int64_t j = 0; j < l.n_states; j += LANES) {
            vec posterior = v_load(gamma + j);
            if (v_bits(v_less(v_zero(), posterior)))
                divide(l, alpha, j, posterior, flows, pitch, counts, coarse);
            else
                for (int64_t k = 0; k < l.n_diagonals; k++)
                    v_store(flows + k * pitch + j, v_zero());
        }
        gamma -= l.stride;
        for (int64_t i = 0; i < l.n_states; i += LANES) {
            vec total = v_load(flows + i + l.shifts[0]);
            for (int64_t k = 1; k < l.n_diagonals; k++)
                total = v_add(total, v_load(flows + k * pitch + i + l.shifts[k]));
            v_store(gamma + i, v_flush(total, coarse ? 1e-13 : 1e-26));
        }
    }
}

static void backward(const sgh_model *model, const sgh_span *span, const double *alpha,
                     double *gamma, int64_t n_steps, double *flows, double *counts) {
    int64_t n = span->n_diagonals, reach = span->reach;
    if (n == 2 && model->coarse)
        retreat(lattice_of(span, 2), reach, alpha, gamma, n_steps, flows, counts, true);
    else if (model->coarse)
        retreat(lattice_of(span, n), reach, alpha, gamma, n_steps, flows, counts, true);
    else
        retreat(lattice_of(span, n), reach, alpha, gamma, n_steps, flows, counts, false);
}

#endif
