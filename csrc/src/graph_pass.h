/* Forward-backward over a graph, in memory that does not grow with frames times nodes.
 *
 * A recording is cut into stretches. The forward pass keeps only the tokens that precede each
 * stretch, and the backward pass computes one stretch's tokens again from those. */
#ifndef SGH_GRAPH_PASS_H
#define SGH_GRAPH_PASS_H

#include "kernel.h"
#include "search.h"

typedef struct sgh_graph_pass {
    sgh_search search; /* its tokens are those of one stretch, after those that precede it */
    bool is_kept;      /* whether the fields below describe a finished forward pass */
    const char *frames;
    int64_t n_frames, stretch; /* the frames of the recording, and of a stretch */
    sgh_token final;           /* its score is -infinity if no path reaches the end */

    int64_t loaded;  /* the stretch that the search and the next three arrays hold */
    int64_t *begins; /* (stretch + 2): where the preceding tokens begin, and then each frame's */
    double *rows;    /* (stretch, stride) state log-likelihoods */
    char *caches;    /* each block's density cache */

    sgh_tokens checkpoints;     /* the tokens that precede each stretch */
    int64_t *checkpoint_begins; /* (n_stretches + 1) */
} sgh_graph_pass;

/* Bring a stretch's emissions and tokens into the pass, unless it holds them. */
sgh_status sgh_graph_pass_load(sgh_workspace *workspace, int64_t stretch);

/* Gather the block of the recording that begins at frame `first`. */
void sgh_graph_pass_block(const sgh_graph_pass *pass, int64_t first, sgh_block *block);

#endif
