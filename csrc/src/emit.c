/* State log-likelihoods, for each kind of emission. */
#include <string.h>

#include "workspace.h"

#define MAX_SCORE 1e290 /* the bound on a caller's scores, so that sums over frames stay finite */

static bool emit_symbols(const sgh_model *model, const sgh_span *span, const sgh_block *block,
                         double *rows) {
    const int64_t *mixtures = model->spec.state_mixture + span->first_state;
    int64_t n_symbols = model->spec.n_symbols;
    for (int t = 0; t < block->n_frames; t++, rows += span->stride) {
        int32_t symbol = *(const int32_t *)block->frames[t];
        if (symbol < 0 || symbol >= n_symbols) return false;
        for (int64_t j = 0; j < span->n_states; j++)
            rows[j] = model->log_weights[mixtures[j] * n_symbols + symbol];
    }
    return true;
}

static bool emit_given(const sgh_model *model, const sgh_span *span, const sgh_block *block,
                       double *rows) {
    const int64_t *mixtures = model->spec.state_mixture + span->first_state;
    bool single = model->spec.precision == SGH_FLOAT32, valid = true;
    for (int t = 0; t < block->n_frames; t++, rows += span->stride)
        for (int64_t j = 0; j < span->n_states; j++) {
            rows[j] = single ? ((const float *)block->frames[t])[mixtures[j]]
                             : ((const double *)block->frames[t])[mixtures[j]];
            valid &= rows[j] < MAX_SCORE;
        }
    return valid;
}

sgh_status sgh_emit_block(const sgh_model *model, const sgh_span *span, const sgh_block *block,
                          const sgh_scratch *scratch, void *cache, double *rows) {
    bool valid;
    if (model->spec.emission == SGH_EMISSION_GAUSSIAN) {
        valid = model->emission_kernel->emit(model, span, block, scratch, cache, rows);
    } else {
        memset(rows, 0, (size_t)(block->n_frames * span->stride) * sizeof(double));
        valid = model->spec.emission == SGH_EMISSION_CATEGORICAL
                    ? emit_symbols(model, span, block, rows)
                    : emit_given(model, span, block, rows);
    }
    return valid ? SGH_OK : SGH_ERROR_FRAMES;
}

sgh_status sgh_emit_frames(const sgh_model *model, const sgh_span *span, const void *frames,
                           int64_t n_frames, const sgh_scratch *scratch, double *rows) {
    int64_t frame_bytes = sgh_model_frame_bytes(model);
    sgh_status status = SGH_OK;
    sgh_block block;
    for (int64_t begin = 0; begin < n_frames && status == SGH_OK; begin += SGH_BLOCK) {
        block.n_frames = (int)sgh_min(SGH_BLOCK, n_frames - begin);
        for (int t = 0; t < block.n_frames; t++)
            block.frames[t] = (const char *)frames + (begin + t) * frame_bytes;
        status = sgh_emit_block(model, span, &block, scratch, scratch->cache,
                                rows + begin * span->stride);
    }
    return status;
}

sgh_status sgh_state_scores(const sgh_model *model, sgh_workspace *workspace, const void *frames,
                            int64_t n_frames, double *scores) {
    if (!model || !workspace || n_frames < 0 || (n_frames > 0 && (!frames || !scores)))
        return SGH_ERROR_ARGUMENT;
    const sgh_span *span = sgh_model_whole_span(model);
    const sgh_scratch *scratch = &workspace->scratch;
    sgh_status status = sgh_workspace_prepare(workspace, model);
    for (int64_t begin = 0; begin < n_frames && status == SGH_OK; begin += SGH_BLOCK) {
        int64_t count = sgh_min(SGH_BLOCK, n_frames - begin);
        const char *first = (const char *)frames + begin * sgh_model_frame_bytes(model);
        status = sgh_emit_frames(model, span, first, count, scratch, scratch->rows);
        for (int64_t t = 0; t < count && status == SGH_OK; t++)
            memcpy(scores + (begin + t) * span->n_states, scratch->rows + t * span->stride,
                   (size_t)span->n_states * sizeof(double));
    }
    return status;
}
