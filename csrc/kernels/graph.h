/* The recursions for any graph of arcs.
 *
 * To spare an exp per arc, a row leaves the logs once, relative to the largest of each class. A sum
 * that comes out faint may have lost its terms to underflow, and is redone in logs.
 */
#ifndef SGH_GRAPH_H
#define SGH_GRAPH_H

#include "exp_log.h"

#define LEAST_LOG (-400)
#define FAINT 1e-150

/* What the recursions read of a span, by value, so that stores cannot be thought to change it. */
typedef struct graph {
    const int64_t *shifts, *class_offsets;
    const double *arcs, *log_arcs;
    int64_t n_diagonals, n_classes, n_states, n_vectors, stride, reach;
    double *tops, *linear; /* each state's class's largest log, and its probability over that */
} graph;

INLINE graph graph_of(const sgh_model *model, const sgh_span *span, double *work) {
    memset(work, 0, (size_t)sgh_span_work_size(span) * sizeof(double));
    return (graph){span->shifts,
                   model->spec.state_offsets + span->first_class,
                   span->arcs,
                   span->log_arcs,
                   span->n_diagonals,
                   span->n_classes,
                   span->n_states,
                   (span->n_states + LANES - 1) / LANES,
                   span->stride,
                   span->reach,
                   work,
                   work + span->stride + span->reach};
}

/* The log-probability of reaching the states from j on along diagonal k. */
INLINE vec log_term(const graph *g, const double *previous, int64_t k, int64_t j) {
    return v_add(v_load(previous + j - g->shifts[k]), v_load(g->log_arcs + k * g->stride + j));
}

INLINE vec best_term(const graph *g, const double *previous, int64_t j) {
    vec top = log_term(g, previous, 0, j);
    for (int64_t k = 1; k < g->n_diagonals; k++)
        top = v_max(log_term(g, previous, k, j), top);
    return top;
}

INLINE vec linear_term(const graph *g, int64_t k, int64_t j) {
    return v_mul(v_load(g->linear + j - g->shifts[k]), v_load(g->arcs + k * g->stride + j));
}

INLINE void exp_tile(const graph *g, const double *previous, bool coarse, int64_t j, int n) {
    vec gaps[WAYS];
    for (int i = 0; i < n; i++)
        gaps[i] = v_sub(v_load(previous + j + i * LANES), v_load(g->tops + j + i * LANES));
    exp_shifted(gaps, n, LEAST_LOG, 0, false, coarse);
    for (int i = 0; i < n; i++)
        v_store(g->linear + j + i * LANES, gaps[i]);
}

INLINE void leave_logs(const graph *g, const double *previous, bool coarse) {
    for (int64_t c = 0, begin = 0; c < g->n_classes; c++) {
        int64_t end = g->class_offsets[c + 1] - g->class_offsets[0];
        double top = previous[begin];
        for (int64_t j = begin + 1; j < end; j++)
            top = previous[j] > top ? previous[j] : top;
        for (; begin < end; begin++)
            g->tops[begin] = top;
    }
    FOR_TILES(g->n_vectors, exp_tile, g, previous, coarse);
}

/* Whether a state from j on has a faint sum, though it can be reached. */
INLINE bool is_faint(const graph *g, const double *previous, int64_t j, vec total) {
    unsigned low = v_bits(v_less(total, v_set(FAINT)));
    return low && (low & v_bits(v_less(v_set(-INFINITY), best_term(g, previous, j))));
}

static vec sum_terms_in_logs(const graph *g, const double *previous, int64_t j) {
    vec top = best_term(g, previous, j), total = v_zero();
    for (int64_t k = 0; k < g->n_diagonals; k++)
        total = v_add(total, v_exp(v_sub(log_term(g, previous, k, j), top), false));
    return v_add(top, v_log(v_max(total, v_set(1)), false));
}

INLINE void advance_tile(const graph *g, double *row, bool coarse, int64_t j, int n) {
    vec totals[WAYS], logs[WAYS];
    for (int i = 0; i < n; i++)
        totals[i] = v_zero();
    for (int64_t k = 0; k < g->n_diagonals; k++)
        for (int i = 0; i < n; i++)
            totals[i] = v_add(totals[i], linear_term(g, k, j + i * LANES));
    for (int i = 0; i < n; i++)
        logs[i] = v_max(totals[i], v_set(FAINT));
    log_all(logs, n, coarse);
    for (int i = 0; i < n; i++, j += LANES) {
        vec sum = v_select(v_less(totals[i], v_set(FAINT)), v_set(-INFINITY),
                           v_add(logs[i], v_load(g->tops + j)));
        if (is_faint(g, row - g->stride, j, totals[i]))
            sum = sum_terms_in_logs(g, row - g->stride, j);
        v_store(row + j, v_add(v_load(row + j), sum));
    }
}

INLINE void graph_forward(const graph *g, double *row, int64_t n_rows, bool coarse) {
    for (int64_t t = 0; t < n_rows; t++, row += g->stride) {
        leave_logs(g, row - g->stride, coarse);
        FOR_TILES(g->n_vectors, advance_tile, g, row, coarse);
    }
}

/* Divide the posteriors of the states from j on among their arcs. flows has rows `pitch` apart. */
INLINE void divide(const graph *g, const double *previous, int64_t j, vec posterior, double *flows,
                   int64_t pitch, double *counts) {
    vec total = v_zero();
    for (int64_t k = 0; k < g->n_diagonals; k++) {
        vec term = linear_term(g, k, j);
        v_store(flows + k * pitch + j, term);
        total = v_add(total, term);
    }
    if (v_bits(v_less(total, v_set(FAINT))) & v_bits(v_less(v_zero(), posterior))) {
        vec top = best_term(g, previous, j);
        total = v_zero();
        for (int64_t k = 0; k < g->n_diagonals; k++) {
            vec term = v_exp(v_sub(log_term(g, previous, k, j), top), false);
            v_store(flows + k * pitch + j, term);
            total = v_add(total, term);
        }
    }
    vec scale = v_div(posterior, v_max(total, v_set(FAINT)));
    for (int64_t k = 0; k < g->n_diagonals; k++) {
        vec flow = v_mul(v_load(flows + k * pitch + j), scale);
        v_store(flows + k * pitch + j, flow);
        v_store(counts + k * g->stride + j, v_add(v_load(counts + k * g->stride + j), flow));
    }
}

INLINE void graph_backward(const graph *g, const double *alpha, double *gamma, int64_t n_steps,
                           double *flows, double *counts, double least, bool coarse) {
    int64_t pitch = g->stride + g->reach; /* zeros lie between the rows, for the shifted loads */
    flows += g->reach;
    for (int64_t step = 0; step < n_steps; step++) {
        alpha -= g->stride;
        leave_logs(g, alpha, coarse);
        for (int64_t j = 0; j < g->n_states; j += LANES) {
            vec posterior = v_load(gamma + j);
            if (v_bits(v_less(v_zero(), posterior)))
                divide(g, alpha, j, posterior, flows, pitch, counts);
            else
                for (int64_t k = 0; k < g->n_diagonals; k++)
                    v_store(flows + k * pitch + j, v_zero());
        }
        gamma -= g->stride;
        for (int64_t i = 0; i < g->n_states; i += LANES) {
            vec total = v_zero();
            for (int64_t k = 0; k < g->n_diagonals; k++)
                total = v_add(total, v_load(flows + k * pitch + i + g->shifts[k]));
            v_store(gamma + i, v_flush(total, least));
        }
    }
}

#endif
