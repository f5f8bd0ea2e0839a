/* The recursions for left-to-right models without skips ("chains"), where a state is entered by its
 * self-loop (stay) or from the state before it (move).
 *
 * Once the forward pass has used a row, it overwrites the row with all that the backward pass
 * needs: for each state, the ratio of the smaller of those two terms to the larger, negated if the
 * larger one is the move.
 */
#ifndef SGH_CHAIN_H
#define SGH_CHAIN_H

#include "exp_log.h"

/* Add the larger of each state's two terms to the row, and store their ratio in the previous row.
 * *below carries that row's vector before state j, from before it was overwritten. */
INLINE void chain_terms(const double *log_arcs, int64_t stride, double *row, vec *below,
                        bool low_precision, int64_t j, int n) {
    double *previous = row - stride;
    vec ratios[WAYS];
    for (int i = 0; i < n; i++) {
        int64_t at = j + i * LANES;
        vec alpha = v_load(previous + at);
        vec move = v_add(v_from_below(*below, alpha), v_load(log_arcs + at));
        vec stay = v_add(alpha, v_load(log_arcs + stride + at));
        vec gap = v_sub(stay, move);
        *below = alpha;
        v_store(row + at, v_add(v_load(row + at), v_max(move, stay)));
        v_store(previous + at, gap);
        ratios[i] = v_sub(v_zero(), v_abs(gap));
    }
    exp_all(ratios, n, low_precision);
    for (int i = 0; i < n; i++) {
        double *at = previous + j + i * LANES;
        v_store(at, v_copy_sign(ratios[i], v_load(at)));
    }
}

/* Complete the log-sum-exp of the two terms, by adding log(1 + their ratio) to the row. */
INLINE void chain_add_log1p(int64_t stride, double *row, bool low_precision, int64_t j, int n) {
    vec totals[WAYS];
    for (int i = 0; i < n; i++)
        totals[i] = v_add(v_set(1), v_abs(v_load(row - stride + j + i * LANES)));
    log_all(totals, n, low_precision);
    for (int i = 0; i < n; i++)
        v_store(row + j + i * LANES, v_add(v_load(row + j + i * LANES), totals[i]));
}

INLINE void chain_forward(const sgh_span *span, double *row, int64_t n_rows, bool low_precision) {
    const double *log_arcs = span->log_arcs;
    int64_t stride = span->stride, n_vectors = (span->n_states + LANES - 1) / LANES;
    for (int64_t t = 0; t < n_rows; t++, row += stride) {
        vec below = v_zero();
        FOR_TILES(n_vectors, chain_terms, log_arcs, stride, row, &below, low_precision);
        FOR_TILES(n_vectors, chain_add_log1p, stride, row, low_precision);
    }
}

static void chain_backward(const sgh_span *span, const double *ratios, double *gamma,
                           int64_t n_steps, double *xi, double *counts, double cutoff) {
    int64_t stride = span->stride, last = (span->n_states - 1) / LANES * LANES;
    vec one = v_set(1);
    for (int64_t step = 0; step < n_steps; step++, gamma -= stride) {
        vec above = v_zero();
        ratios -= stride;
        for (int64_t j = last; j >= 0; j -= LANES) {
            vec ratio = v_load(ratios + j), posterior = v_load(gamma + j);
            vmask moves = v_less(v_copy_sign(one, ratio), v_zero());
            vec larger = v_div(one, v_add(one, v_abs(ratio))),
                smaller = v_mul(v_abs(ratio), larger);
            vec move = v_mul(posterior, v_select(moves, larger, smaller));
            vec stay = v_mul(posterior, v_select(moves, smaller, larger));
            vec total = v_add(stay, v_from_above(move, above));
            above = move;
            v_store(gamma - stride + j, v_flush(total, cutoff));
            v_store(counts + j, v_add(v_load(counts + j), move));
            v_store(counts + stride + j, v_add(v_load(counts + stride + j), stay));
            if (n_steps > 1) continue;
            v_store(xi + 1 + j, move);
            v_store(xi + stride + 2 + j, stay);
        }
    }
}

#endif
