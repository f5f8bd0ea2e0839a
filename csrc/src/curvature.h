/* Discriminative EM's curvature (Salojarvi et al. 2005, equation 20), in time linear in the length.
 *
 * A group of parameters has a vector of statistics F, a sum over frames, and its curvature is the
 * trace of F's posterior covariance. The posterior of the states is a Markov chain, so going
 * backward we carry E[the rest of F | state]. By the law of total variance, each random choice
 * (an arc, a mixture component, a class) then adds the variance of that expectation over its
 * outcomes. No term is negative, so nothing cancels.
 */
#ifndef SGH_CURVATURE_H
#define SGH_CURVATURE_H

#include "workspace.h"

typedef struct sgh_group {
    double *curvature; /* the caller's total for this group */
    int64_t size;      /* the length of F, rounded up to whole vectors */

    int64_t first_frame;  /* the earliest frame that adds to F in this class, or -1 */
    double *expectations; /* (2, max_active, size), by frame parity and active state */
    bool live;            /* whether the sweep is propagating its expectations */

    double *mean; /* the mean of F over the classes swept so far */
    double mass;  /* the total weight of those classes */
} sgh_group;

typedef struct sgh_groups {
    sgh_group **items;
    int64_t count;
} sgh_groups;

typedef struct sgh_arc {
    int64_t rank;  /* the target's rank among the active states */
    int64_t entry; /* the arc's index within its row of the transitions */
    double posterior;
} sgh_arc;

/* The backward sweep over one sequence in one class. */
typedef struct sgh_sweep {
    const sgh_model *model;
    const sgh_scratch *scratch;
    const sgh_span *span;
    sgh_group *start, *transitions, *weights, *means, *covariances;
    sgh_groups planned; /* the groups that this class uses */
    sgh_groups live;    /* the groups that are propagated at this frame */
    sgh_groups seen;    /* the groups that any class of this sequence has used */
    double weight;      /* the sequence's weight times the class's posterior */
    double scale;       /* multiplies the variance between classes */
    int64_t max_active; /* the most states with any posterior at one frame */

    sgh_alignment alignment;
    int64_t t;
    const void *frame;
    int64_t *ranks; /* (2, n_states), by frame parity: each state's rank among the active ones */
    sgh_arc *arcs;
    double *component_posteriors, *gaussian_posteriors, *residual, *terms; /* temporaries */
} sgh_sweep;

/* Add the curvature of a sequence in the class of sweep->span, where it must have a possible
 * path. */
sgh_status sgh_sweep_run(sgh_sweep *sweep, const char *frames, int64_t length, sgh_arena *arena);

/* After all classes of a sequence, add the variance that comes from the classes that do not use a
 * group, where its statistics are 0. */
void sgh_sweep_finish_sequence(sgh_sweep *sweep, double total_weight);

/* Return E[F from frame t on | the active state of this rank]. A group that is not live yet becomes
 * so, with zeros. */
double *sgh_sweep_expectation(sgh_sweep *sweep, sgh_group *group, int64_t t, int64_t rank);

/* Center the counts of one visit to a table's row, by subtracting the row's probabilities. */
void sgh_sweep_center(const sgh_table *table, int64_t row, double *expectation);

/* Add the emission statistics of state j at the sweep's frame, given its rank among the active
 * states and its posterior. The scratch must hold the emissions of the frame's block. */
void sgh_sweep_emit(sgh_sweep *sweep, int64_t j, int64_t rank, double posterior);

#endif
