/* One frame of the Viterbi recursion over all emitting nodes of a graph, across the lanes. */
#ifndef SGH_DENSE_STEP_H
#define SGH_DENSE_STEP_H

#include "vector.h"

static double dense_step(const sgh_dense_nodes *nodes, const double *row, double scale, double beam,
                         uint64_t *moved) {
    double *scores = nodes->scores, lanes[LANES], best = -INFINITY;
    const double *stays = nodes->stays, *moves = nodes->moves;
    const double *entries = nodes->entries;
    const int32_t *states = nodes->states;
    const int64_t count = nodes->count;
    vec largest = v_set(-INFINITY);
    /* Going down, each node is read before it is overwritten. */
    for (int64_t first = count - 64; first >= 0; first -= 64) {
        uint64_t bits = 0;
        double emissions[64];
        for (int i = 0; i < 64; i++)
            emissions[i] = row[states[first + i]];
        for (int64_t i = first + 64 - LANES; i >= first; i -= LANES) {
            vec stay = v_add(v_load(scores + i), v_load(stays + i));
            vec move = v_max(v_add(v_load(scores + i - 1), v_load(moves + i)), v_load(entries + i));
            vec score = v_fma(v_load(emissions + (i - first)), v_set(scale), v_max(move, stay));
            bits = bits << LANES | v_bits(v_less(stay, move));
            largest = v_max(score, largest);
            v_store(scores + i, score);
        }
        moved[first / 64] = bits;
    }
    v_store(lanes, largest);
    for (int i = 0; i < LANES; i++)
        best = lanes[i] > best ? lanes[i] : best;
    for (int64_t i = 0; i < count; i += LANES) {
        vec score = v_load(scores + i);
        v_store(scores + i, v_select(v_less(score, v_set(best - beam)), v_set(-INFINITY), score));
    }
    return best;
}

#endif
