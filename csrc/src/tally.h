/* The statistics of the emissions, gathered a block at a time. */
#ifndef SGH_TALLY_H
#define SGH_TALLY_H

#include "workspace.h"

/* Lay out the memory that all parts share in a tally. */
void sgh_tally_take_shared(sgh_tally *tally, const sgh_model *model, sgh_arena *arena);

/* Lay out the sums of one part. */
void sgh_tally_take_sums(sgh_tally *tally, const sgh_model *model, sgh_arena *arena);

/* Point the tally at one part of the statistics, and empty its sums. */
void sgh_tally_open(sgh_tally *tally, const sgh_model *model, const sgh_statistics *statistics,
                    int64_t part);

/* Add the tally's shares of a block to its sums. */
void sgh_tally_add(sgh_tally *tally, const sgh_model *model, const sgh_span *span,
                   const sgh_block *block, const sgh_scratch *scratch, const void *cache);

/* After a span's last block, add the counts of a codebook's weights to the statistics. */
void sgh_tally_close_span(sgh_tally *tally, const sgh_model *model, const sgh_span *span);

/* Add the tally's moments to their part of the statistics. */
void sgh_tally_close(const sgh_tally *tally, const sgh_model *model,
                     const sgh_statistics *statistics, int64_t part);

#endif
