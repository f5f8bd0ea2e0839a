/* The forward pass over a graph. */
#include <math.h>
#include <string.h>

#include "workspace.h"

#define MAX_STRETCH 1024
#define MAX_EMISSION_BYTES ((int64_t)32 << 20)

void sgh_graph_pass_block(const sgh_graph_pass *pass, int64_t first, sgh_block *block) {
    int64_t frame_bytes = sgh_model_frame_bytes(pass->search.graph->model);
    block->n_frames = (int)sgh_min(SGH_BLOCK, pass->n_frames - first);
    for (int t = 0; t < block->n_frames; t++)
        block->frames[t] = pass->frames + (first + t) * frame_bytes;
}

/* Append a run of tokens to another array of tokens. */
static bool append(sgh_tokens *to, const sgh_token *tokens, int64_t count) {
    if (!sgh_tokens_reserve(to, count)) return false;
    if (count > 0) memcpy(to->items + to->count, tokens, (size_t)count * sizeof *tokens);
    to->count += count;
    return true;
}

sgh_status sgh_graph_pass_load(sgh_workspace *workspace, int64_t stretch) {
    sgh_graph_pass *pass = &workspace->graph_pass;
    if (pass->loaded == stretch) return SGH_OK;
    sgh_search *search = &pass->search;
    const sgh_model *model = search->graph->model;
    const sgh_span *span = sgh_model_whole_span(model);
    const int64_t *kept = pass->checkpoint_begins + stretch, first = stretch * pass->stretch;
    int64_t count = sgh_min(pass->stretch, pass->n_frames - first);
    pass->loaded = -1;
    search->tokens.count = search->latest = pass->begins[0] = 0;
    if (!append(&search->tokens, pass->checkpoints.items + kept[0], kept[1] - kept[0]))
        return SGH_ERROR_MEMORY;
    sgh_status status = SGH_OK;
    for (int64_t t = 0; t < count && status == SGH_OK; t++) {
        double *row = pass->rows + t * span->stride;
        if (t % SGH_BLOCK == 0) {
            sgh_block block;
            sgh_graph_pass_block(pass, first + t, &block);
            char *cache = pass->caches + t / SGH_BLOCK * sgh_span_cache_bytes(model, span);
            status = sgh_emit_block(model, span, &block, &workspace->scratch, cache, row);
        }
        pass->begins[t + 1] = search->tokens.count;
        if (status == SGH_OK)
            status = sgh_search_step(search, row, first + t, first + t + 1 < pass->n_frames);
    }
    pass->begins[count + 1] = search->tokens.count;
    if (status == SGH_OK) pass->loaded = stretch;
    return status;
}

static sgh_status take_memory(sgh_graph_pass *pass, int64_t n_stretches, sgh_arena *arena) {
    const sgh_graph *graph = pass->search.graph;
    const sgh_span *span = sgh_model_whole_span(graph->model);
    sgh_status status;
    do {
        pass->search.arrivals = sgh_arena_take(arena, graph->n_nodes, sizeof(sgh_token));
        pass->search.waiting = sgh_arena_take(arena, graph->n_depths, sizeof(int32_t));
        pass->begins = sgh_arena_take(arena, pass->stretch + 2, sizeof(int64_t));
        pass->checkpoint_begins = sgh_arena_take(arena, n_stretches + 1, sizeof(int64_t));
        pass->rows = sgh_arena_take(arena, pass->stretch * span->stride, sizeof(double));
        pass->caches = sgh_arena_take(arena, pass->stretch / SGH_BLOCK,
                                      sgh_span_cache_bytes(graph->model, span));
    } while (sgh_arena_retry(arena, &status));
    return status;
}

sgh_status sgh_graph_score(const sgh_graph *graph, sgh_workspace *workspace, const void *frames,
                           int64_t n_frames, double *score, double *entropy) {
    if (!graph || !workspace || !frames || n_frames < 1 || !score) return SGH_ERROR_ARGUMENT;
    sgh_graph_pass *pass = &workspace->graph_pass;
    sgh_search *search = &pass->search;
    sgh_status status = sgh_workspace_prepare(workspace, graph->model);
    int64_t affordable = MAX_EMISSION_BYTES / sgh_model_kept_bytes(graph->model);
    pass->stretch =
        sgh_round_up(sgh_min(sgh_min(affordable + 1, MAX_STRETCH), n_frames), SGH_BLOCK);
    int64_t n_stretches = (n_frames - 1) / pass->stretch + 1;
    search->graph = graph;
    search->semiring = entropy ? SGH_EXPECTATION : SGH_SUM;
    pass->frames = frames;
    pass->n_frames = n_frames;
    pass->loaded = -1;
    pass->checkpoints.count = 0;
    if (status == SGH_OK) status = take_memory(pass, n_stretches, &workspace->trellis_arena);
    if (status == SGH_OK) status = sgh_search_start(search);
    for (int64_t s = 0; s < n_stretches && status == SGH_OK; s++) {
        pass->checkpoint_begins[s] = pass->checkpoints.count;
        if (!append(&pass->checkpoints, search->tokens.items + search->latest,
                    search->tokens.count - search->latest))
            return SGH_ERROR_MEMORY;
        pass->checkpoint_begins[s + 1] = pass->checkpoints.count;
        status = sgh_graph_pass_load(workspace, s);
    }
    if (status != SGH_OK) return status;

    const sgh_token *final = sgh_search_final(search);
    pass->final = final ? *final : (sgh_token){-INFINITY, -INFINITY, -1, -1};
    pass->is_kept = true;
    *score = pass->final.score / graph->scale;
    if (entropy) *entropy = final ? (final->score - final->expected) / graph->scale : 0;
    return SGH_OK;
}
