/* The one kernel source. Each .c file here compiles it for an instruction set and a precision. */
#include "codebook_counts.h"
#include "mixtures.h"

static bool emit(const sgh_model *model, const sgh_span *span, const sgh_block *block,
                 const sgh_scratch *scratch, void *cache, double *rows) {
    const real *x = pack_frames(model, block, scratch);
    if (!x) return false;
    int n_vectors = block_vectors(block);
    for (int64_t at = 0; cache && at < block->n_frames * span->stride;
         at += SGH_BLOCK * sizeof(real) / sizeof(double))
        prefetch_row((uintptr_t)(rows + at)); /* a kept trellis is fresh memory */
    if (model->codebook)
        score_codebook(model, span, x, n_vectors, scratch, cache ? cache : scratch->cache);
    else
        score_mixtures(model, span, x, n_vectors, scratch, cache);
    spread_scores(span, scratch->scores, block->n_frames, rows);
    return true;
}

static void collect(const sgh_model *model, const sgh_span *span, const sgh_block *block,
                    const sgh_scratch *scratch, const void *cache, const sgh_tally *tally) {
    if (model->codebook)
        collect_codebook(model, span, block, scratch, cache, tally);
    else
        collect_mixtures(model, span, block, cache, tally);
}

const sgh_emission_kernel SGH_EMISSION_KERNEL = {LANES, emit, widen_frames, collect};

#ifdef SGH_DOUBLE_KERNEL
#    include "lattice.h"
#    include "moments.h"
#    include "rows.h"

const sgh_double_kernel SGH_DOUBLE_KERNEL = {LANES,           forward,     best_path,
                                             backward,        add_moments, add_pivot_scatter,
                                             transpose_block, add_scaled,  blend};
#endif
