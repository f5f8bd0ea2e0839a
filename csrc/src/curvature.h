/* Discriminative EM's curvature (Salojarvi et al. 2005, equation 20), in time linear in the length.
 *
 * A group of parameters has a vector of statistics F, a sum over frames, and its curvature is the
 * trace of F's posterior covariance. The posterior of the states is a Markov chain, so going
 * backward we carry E[the rest of F | state]. By the law of total variance, each random choice
 * (an arc, a mixture's entry, a class) then adds the variance of that expectation over its
 * outcomes. No term is negative, so nothing cancels.
 */
#ifndef SGH_CURVATURE_H
#define SGH_CURVATURE_H

#include "workspace.h"

typedef struct sgh_group {
    double *curvature; /* the caller's sum */
    int64_t size;      /* of F, in whole vectors */

    int64_t until;   /* the first frame of this class's sweep that can add to F, or -1 */
    double *futures; /* (2, max_active, size), by the frame's parity and the state's place */
    bool live;       /* whether the sweep is carrying it */

    double *mean; /* of F over the classes so far */
    double mass;  /* their weight */
} sgh_group;

typedef struct sgh_groups {
    sgh_group **items;
    int64_t count;
} sgh_groups;

typedef struct sgh_arc {
    int64_t place, entry; /* of its target among the active states; within its row of the table */
    double posterior;
} sgh_arc;

/* The backward sweep over one sequence in one class. */
typedef struct sgh_sweep {
    const sgh_model *model;
    const sgh_scratch *scratch;
    const sgh_span *span;
    sgh_group *start, *transitions, *weights, *means, *covariances;
    sgh_groups planned, live, seen; /* in this class; at this frame; in this sequence */
    double weight;                  /* the row's weight times the class's posterior */
    double scale;                   /* multiplies the variance between classes */
    int64_t max_active;             /* the most states with any posterior at one frame */

    sgh_alignment alignment;
    int64_t t;
    const void *frame;
    int64_t *places; /* (2, n_states), by the frame's parity: places among the active states */
    sgh_arc *arcs;
    double *entry_shares, *gaussian_shares, *residual, *terms; /* temporaries */
} sgh_sweep;

/* Sweep a sequence that is possible in the class of sweep->span. */
sgh_status sgh_sweep_run(sgh_sweep *sweep, const char *frames, int64_t length, sgh_arena *arena);

/* After all classes of a sequence, count those in which a group's statistics were 0. */
void sgh_sweep_close_sequence(sgh_sweep *sweep, double total_weight);

/* E[F from frame t on | the state at this place], after making the group live if it is not. */
double *sgh_sweep_future(sgh_sweep *sweep, sgh_group *group, int64_t t, int64_t place);

/* Subtract a table row's probabilities from its statistics, for one visit. */
void sgh_sweep_center(const sgh_table *table, int64_t row, double *future);

/* Add what state j, at this place and with this posterior, emits at the sweep's frame. The scratch
 * holds the emissions of the frame's block. */
void sgh_sweep_emit(sgh_sweep *sweep, int64_t j, int64_t place, double posterior);

#endif
