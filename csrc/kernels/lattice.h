/* The recursions over time, with the states of a span across the lanes.
 *
 * Forward works in logs and in double, so it can neither underflow nor drift. Backward needs no
 * second pass in logs: given the forward row before it, a state's posterior divides among the
 * arcs into it, in proportion to their terms of the forward sum.
 */
#ifndef SGH_LATTICE_H
#define SGH_LATTICE_H

#include "chain.h"
#include "graph.h"

static bool is_chain(const sgh_span *span) {
    return span->n_diagonals == 2 && span->shifts[0] == 1;
}

INLINE void add_start(const sgh_span *span, double *row) {
    for (int64_t j = 0; j < span->n_states; j += LANES)
        v_store(row + j, v_add(v_load(row + j), v_load(span->log_start + j)));
}

/* Continue each state's best path, which is its only one if there is one diagonal. */
static void add_best(const sgh_span *span, double *row, int64_t n_rows) {
    graph g = {.shifts = span->shifts,
               .log_arcs = span->log_arcs,
               .n_diagonals = span->n_diagonals,
               .n_states = span->n_states,
               .stride = span->stride};
    for (int64_t t = 0; t < n_rows; t++, row += g.stride)
        for (int64_t j = 0; j < g.n_states; j += LANES)
            v_store(row + j, v_add(v_load(row + j), best_term(&g, row - g.stride, j)));
}

static void add_sums(const sgh_model *model, const sgh_span *span, double *work, double *rows,
                     int64_t n_rows) {
    if (is_chain(span)) {
        if (model->coarse)
            chain_forward(span, rows, n_rows, true);
        else
            chain_forward(span, rows, n_rows, false);
        return;
    }
    graph g = graph_of(model, span, work);
    if (model->coarse)
        graph_forward(&g, rows, n_rows, true);
    else
        graph_forward(&g, rows, n_rows, false);
}

static void forward(const sgh_model *model, const sgh_span *span, const sgh_scratch *scratch,
                    double *rows, int64_t n_rows, bool opens) {
    if (opens) {
        add_start(span, rows);
        rows += span->stride;
        if (--n_rows == 0) return;
    }
    if (span->n_diagonals == 1)
        add_best(span, rows, n_rows);
    else
        add_sums(model, span, scratch->work, rows, n_rows);
}

static void best_path(const sgh_span *span, double *rows, int64_t n_rows) {
    add_start(span, rows);
    add_best(span, rows + span->stride, n_rows - 1);
}

static void backward(const sgh_model *model, const sgh_span *span, const sgh_scratch *scratch,
                     const double *alpha, double *gamma, int64_t n_steps, double *flows,
                     double *counts) {
    double least = model->coarse ? 1e-13 : 1e-26; /* even a long sequence loses nothing by this */
    if (n_steps == 0) return;
    if (is_chain(span)) {
        chain_backward(span, alpha, gamma, n_steps, flows, counts, least);
        return;
    }
    graph g = graph_of(model, span, scratch->work);
    if (model->coarse)
        graph_backward(&g, alpha, gamma, n_steps, flows, counts, least, true);
    else
        graph_backward(&g, alpha, gamma, n_steps, flows, counts, least, false);
}

#endif
