/* The forward and backward recursions for any topology.
 *
 * To avoid an exp per arc, each trellis row is exponentiated once, relative to the largest value of
 * each class. A sum below MIN_LINEAR_SUM may have lost its terms to underflow, and is computed
 * again by log-sum-exp.
 */
#ifndef SGH_GRAPH_H
#define SGH_GRAPH_H

#include "exp_log.h"

#define MIN_LOG_RATIO (-400)
#define MIN_LINEAR_SUM 1e-150

/* A copy of what the recursions read of a span. As a local, the compiler knows that stores to the
 * trellis cannot change it. */
typedef struct graph {
    const int64_t *shifts, *class_offsets;
    const double *arcs, *log_arcs;
    int64_t n_diagonals, n_classes, n_states, n_vectors, stride, max_shift;
    double *maxima,
        *linear; /* per state: its class's largest log-alpha, and alpha relative to that */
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
                   span->max_shift,
                   work,
                   work + span->stride + span->max_shift};
}

/* The log-probability of reaching the states from j on along diagonal k. */
INLINE vec log_term(const graph *g, const double *previous, int64_t k, int64_t j) {
    return v_add(v_load(previous + j - g->shifts[k]), v_load(g->log_arcs + k * g->stride + j));
}

INLINE vec best_term(const graph *g, const double *previous, int64_t j) {
    vec largest = log_term(g, previous, 0, j);
    for (int64_t k = 1; k < g->n_diagonals; k++)
        largest = v_max(log_term(g, previous, k, j), largest);
    return largest;
}

INLINE vec linear_term(const graph *g, int64_t k, int64_t j) {
    return v_mul(v_load(g->linear + j - g->shifts[k]), v_load(g->arcs + k * g->stride + j));
}

INLINE void exp_tile(const graph *g, const double *previous, bool low_precision, int64_t j, int n) {
    vec gaps[WAYS];
    for (int i = 0; i < n; i++)
        gaps[i] = v_sub(v_load(previous + j + i * LANES), v_load(g->maxima + j + i * LANES));
    exp_shifted(gaps, n, MIN_LOG_RATIO, 0, false, low_precision);
    for (int i = 0; i < n; i++)
        v_store(g->linear + j + i * LANES, gaps[i]);
}

/* Fill g->maxima and g->linear from the previous row of log-alphas. */
INLINE void exponentiate_row(const graph *g, const double *previous, bool low_precision) {
    for (int64_t c = 0, begin = 0; c < g->n_classes; c++) {
        int64_t end = g->class_offsets[c + 1] - g->class_offsets[0];
        double largest = previous[begin];
        for (int64_t j = begin + 1; j < end; j++)
            largest = previous[j] > largest ? previous[j] : largest;
        for (; begin < end; begin++)
            g->maxima[begin] = largest;
    }
    FOR_TILES(g->n_vectors, exp_tile, g, previous, low_precision);
}

/* Whether the linear sum has underflowed for a reachable state in the vector from j on. */
INLINE bool has_underflowed(const graph *g, const double *previous, int64_t j, vec total) {
    unsigned low = v_bits(v_less(total, v_set(MIN_LINEAR_SUM)));
    return low && (low & v_bits(v_less(v_set(-INFINITY), best_term(g, previous, j))));
}

static vec log_sum_exp(const graph *g, const double *previous, int64_t j) {
    vec largest = best_term(g, previous, j), total = v_zero();
    for (int64_t k = 0; k < g->n_diagonals; k++)
        total = v_add(total, v_exp(v_sub(log_term(g, previous, k, j), largest), false));
    return v_add(largest, v_log(v_max(total, v_set(1)), false));
}

INLINE void advance_tile(const graph *g, double *row, bool low_precision, int64_t j, int n) {
    vec totals[WAYS], logs[WAYS];
    for (int i = 0; i < n; i++)
        totals[i] = v_zero();
    for (int64_t k = 0; k < g->n_diagonals; k++)
        for (int i = 0; i < n; i++)
            totals[i] = v_add(totals[i], linear_term(g, k, j + i * LANES));
    for (int i = 0; i < n; i++)
        logs[i] = v_max(totals[i], v_set(MIN_LINEAR_SUM));
    log_all(logs, n, low_precision);
    for (int i = 0; i < n; i++, j += LANES) {
        vec sum = v_select(v_less(totals[i], v_set(MIN_LINEAR_SUM)), v_set(-INFINITY),
                           v_add(logs[i], v_load(g->maxima + j)));
        if (has_underflowed(g, row - g->stride, j, totals[i]))
            sum = log_sum_exp(g, row - g->stride, j);
        v_store(row + j, v_add(v_load(row + j), sum));
    }
}

INLINE void graph_forward(const graph *g, double *row, int64_t n_rows, bool low_precision) {
    for (int64_t t = 0; t < n_rows; t++, row += g->stride) {
        exponentiate_row(g, row - g->stride, low_precision);
        FOR_TILES(g->n_vectors, advance_tile, g, row, low_precision);
    }
}

/* Divide the posteriors of the states from j on among the arcs into them, and add the results to
 * the counts. The rows of xi are `pitch` apart. */
INLINE void split_among_arcs(const graph *g, const double *previous, int64_t j, vec posterior,
                             double *xi, int64_t pitch, double *counts) {
    vec total = v_zero();
    for (int64_t k = 0; k < g->n_diagonals; k++) {
        vec term = linear_term(g, k, j);
        v_store(xi + k * pitch + j, term);
        total = v_add(total, term);
    }
    if (v_bits(v_less(total, v_set(MIN_LINEAR_SUM))) & v_bits(v_less(v_zero(), posterior))) {
        vec largest = best_term(g, previous, j);
        total = v_zero();
        for (int64_t k = 0; k < g->n_diagonals; k++) {
            vec term = v_exp(v_sub(log_term(g, previous, k, j), largest), false);
            v_store(xi + k * pitch + j, term);
            total = v_add(total, term);
        }
    }
    vec scale = v_div(posterior, v_max(total, v_set(MIN_LINEAR_SUM)));
    for (int64_t k = 0; k < g->n_diagonals; k++) {
        vec arc_posterior = v_mul(v_load(xi + k * pitch + j), scale);
        v_store(xi + k * pitch + j, arc_posterior);
        v_store(counts + k * g->stride + j,
                v_add(v_load(counts + k * g->stride + j), arc_posterior));
    }
}

INLINE void graph_backward(const graph *g, const double *alpha, double *gamma, int64_t n_steps,
                           double *xi, double *counts, double cutoff, bool low_precision) {
    /* Zeros lie between the rows, for the shifted loads. */
    int64_t pitch = g->stride + g->max_shift;
    xi += g->max_shift;
    for (int64_t step = 0; step < n_steps; step++) {
        alpha -= g->stride;
        exponentiate_row(g, alpha, low_precision);
        for (int64_t j = 0; j < g->n_states; j += LANES) {
            vec posterior = v_load(gamma + j);
            if (v_bits(v_less(v_zero(), posterior)))
                split_among_arcs(g, alpha, j, posterior, xi, pitch, counts);
            else
                for (int64_t k = 0; k < g->n_diagonals; k++)
                    v_store(xi + k * pitch + j, v_zero());
        }
        gamma -= g->stride;
        for (int64_t i = 0; i < g->n_states; i += LANES) {
            vec total = v_zero();
            for (int64_t k = 0; k < g->n_diagonals; k++)
                total = v_add(total, v_load(xi + k * pitch + i + g->shifts[k]));
            v_store(gamma + i, v_flush(total, cutoff));
        }
    }
}

#endif
