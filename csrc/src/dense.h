/* Viterbi decoding that updates every node of a graph at every frame.
 *
 * Most emitting nodes are reached only from themselves and from the node before them, so they go
 * through a vector kernel with no branch and leave one bit for the traceback. That costs a small
 * fraction of passing a token, which makes it the faster way unless nearly all nodes are pruned. */
#ifndef SGH_DENSE_H
#define SGH_DENSE_H

#include "kernel.h"
#include "search.h"

/* An arc into a node. It skips any non-emitting nodes that have only one arc into them. */
typedef struct sgh_dense_arc {
    double weight;
    int32_t source;
    bool parts; /* whether one of the skipped nodes parts two segments */
} sgh_dense_arc;

/* A decided frame. */
typedef struct sgh_dense_frame {
    int32_t label;
    bool parts; /* whether a new segment begins here even if the label stays the same */
} sgh_dense_frame;

/* The emitting nodes are numbered first, and after their padding the non-emitting ones that are
 * not skipped. A jump is an emitting node whose one arc does not come from the node before it. A
 * join is a node whose best arc must be searched for. */
typedef struct sgh_dense {
    const sgh_graph *graph;
    sgh_dense_nodes nodes;
    int32_t n_emitting, n_nodes, n_jumps, n_emitting_joins, n_joins;
    double *reals;       /* the allocation that holds those of `nodes` */
    int32_t *labels;     /* (n_nodes) */
    int32_t *first_arcs; /* (n_nodes + 1): where each node's arcs begin, without its loop */
    sgh_dense_arc *arcs;
    int32_t *jumps;           /* the node of each jump */
    int32_t *joins, *join_of; /* the node of each join, and the join of each node or -1 */

    /* A row for the last decided frame, or for the start, and one for each frame since. It has a
     * bit per emitting node that was entered, and then the int32_t arc of each join. */
    uint64_t *rows;
    int64_t row_words, n_rows, rows_capacity;
    bool is_alive; /* whether any path goes on */

    int32_t *survivors; /* temporary: (n_emitting) */
    uint8_t *is_listed; /* (n_emitting), all zero between calls */
    sgh_dense_frame *path;
    int64_t path_capacity;
} sgh_dense;

/* Whether a graph is small enough, and needs neither windows nor a limit on its active nodes. */
bool sgh_dense_suits(const sgh_graph *graph);

/* Returns NULL if an allocation fails. */
sgh_dense *sgh_dense_create(const sgh_graph *graph);
void sgh_dense_free(sgh_dense *dense);

sgh_status sgh_dense_start(sgh_dense *dense);

/* Take a frame, whose state log-likelihoods are in `row`. */
sgh_status sgh_dense_step(sgh_dense *dense, const double *row);

/* These three decide frames. They return their number and leave them in `path`, or return -1 if an
 * allocation fails. */

/* Decide the frames on which all paths agree. */
int64_t sgh_dense_decide_common(sgh_dense *dense);

/* Decide all but the last n_open frames by the best path, and end the paths that disagree. */
int64_t sgh_dense_decide_best(sgh_dense *dense, int64_t n_open);

/* Decide all frames. *score receives that of the final node. */
int64_t sgh_dense_finish(sgh_dense *dense, double *score);

#endif
