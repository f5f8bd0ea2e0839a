/* The accumulator of the emissions' sufficient statistics, which takes a block of frames at a
 * time. */
#ifndef SGH_ACCUMULATOR_H
#define SGH_ACCUMULATOR_H

#include "workspace.h"

/* Lay out the temporary arrays, which the accumulators of all parts share. */
void sgh_accumulator_take_shared(sgh_accumulator *acc, const sgh_model *model, sgh_arena *arena);

/* Lay out the sums, of which each part has its own. */
void sgh_accumulator_take_sums(sgh_accumulator *acc, const sgh_model *model, sgh_arena *arena);

/* Point the accumulator at one part of the caller's statistics, and zero its sums. */
void sgh_accumulator_reset(sgh_accumulator *acc, const sgh_model *model,
                           const sgh_statistics *statistics, int64_t part);

/* Add a block to the sums, weighted by the mixture posteriors that the accumulator holds. */
void sgh_accumulator_add(sgh_accumulator *acc, const sgh_model *model, const sgh_span *span,
                         const sgh_block *block, const sgh_scratch *scratch, const void *cache);

/* After a span's last block, add the counts of a codebook's weights to the statistics. */
void sgh_accumulator_flush_span(sgh_accumulator *acc, const sgh_model *model, const sgh_span *span);

/* After the last block, add the accumulated moments to their part of the caller's statistics. */
void sgh_accumulator_flush(const sgh_accumulator *acc, const sgh_model *model,
                           const sgh_statistics *statistics, int64_t part);

#endif
