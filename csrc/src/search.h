/* Token passing over a sparse graph: one frame's step, which forward-backward and Viterbi share. */
#ifndef SGH_SEARCH_H
#define SGH_SEARCH_H

#include "model.h"

typedef struct sgh_graph_arc {
    double weight; /* its log weight, with the model's probability and the scale in it */
    int32_t target, parameter;
} sgh_graph_arc;

typedef struct sgh_graph_node {
    int32_t state, label;
    int32_t depth; /* of a non-emitting node: the longest run of such nodes that leads to it */
    /* Its arcs to emitting nodes begin at first_arc, and those to non-emitting ones at
     * first_epsilon. They end at the next node's first_arc. */
    int32_t first_arc, first_epsilon;
} sgh_graph_node;

struct sgh_graph {
    const sgh_model *model;
    int64_t n_nodes, n_depths, n_parameters, max_active;
    double scale, beam; /* the beam is scaled too */
    sgh_graph_node *nodes;
    sgh_graph_arc *arcs;
    int64_t *windows;
};

/* A node that is active at some frame. */
typedef struct sgh_token {
    double score;    /* the log of the sum over its paths, or of the best one's weight */
    double expected; /* forward-backward: the expected score of those paths */
    int32_t node;
    int32_t back; /* Viterbi: the index of the token before it on the best path, or -1 */
} sgh_token;

/* The tokens of consecutive frames. Those of one frame are its emitting nodes, and then the
 * non-emitting nodes that follow them, in topological order. */
typedef struct sgh_tokens {
    sgh_token *items;
    int64_t count, capacity;
} sgh_tokens;

typedef enum sgh_semiring { SGH_VITERBI, SGH_SUM, SGH_EXPECTATION } sgh_semiring;

typedef struct sgh_search {
    const sgh_graph *graph;
    sgh_semiring semiring;
    sgh_tokens tokens;
    int64_t latest; /* where the latest frame's tokens begin */

    /* (n_nodes): what has arrived at each node in this step. `node` links those that wait. */
    sgh_token *arrivals;
    int32_t *waiting; /* (n_depths): the first non-emitting node that waits at each depth, or -1 */
} sgh_search;

/* Make room for more items in an array that grows. Returns the array, or NULL and leaves it. */
void *sgh_grow(void *items, int64_t *capacity, int64_t needed, size_t size);

bool sgh_tokens_reserve(sgh_tokens *tokens, int64_t n_more);

/* Drop all tokens, and place those that precede the first frame. The arrivals and the waiting
 * lists must have their memory. */
sgh_status sgh_search_start(sgh_search *search);

/* Append the tokens of frame t, whose state log-likelihoods are in `row`. */
sgh_status sgh_search_step(sgh_search *search, const double *row, int64_t t, bool prune);

/* The latest frame's token at the final node, or NULL. */
const sgh_token *sgh_search_final(const sgh_search *search);

#endif
