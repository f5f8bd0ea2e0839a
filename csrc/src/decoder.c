/* Viterbi decoding of frames that arrive over time, with partial traceback.
 *
 * The path up to the common ancestor of all active tokens is decided, and its tokens are dropped.
 * So memory follows the delay, and not the length of the recording. A small graph is searched
 * without tokens; see dense.h. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "dense.h"
#include "workspace.h"

#define MIN_INTERVAL 8     /* frames between two searches for the common ancestor */
#define DENSE_INTERVAL 512 /* the same within one push, where it serves only to free memory */

struct sgh_decoder {
    sgh_workspace *workspace;
    sgh_search search;
    sgh_dense *dense; /* unless NULL, it takes the place of the search's tokens */
    int64_t max_delay;
    int64_t length, n_decided, next_traceback; /* in frames */
    int64_t root;                              /* the last decided token */
    bool has_ended;
    uint8_t *marks; /* temporary: one for each token */
    int64_t marks_capacity;

    sgh_decoded open; /* the segment that the decided path is in; its label is -1 if none */
    sgh_decoded *ready;
    int64_t n_ready, n_read, ready_capacity;
};

sgh_status sgh_decoder_create(const sgh_graph *graph, int64_t max_delay, sgh_decoder **decoder) {
    if (!decoder) return SGH_ERROR_ARGUMENT;
    *decoder = NULL;
    if (!graph || max_delay < 0) return SGH_ERROR_ARGUMENT;
    sgh_decoder *d = calloc(1, sizeof *d);
    if (!d) return SGH_ERROR_MEMORY;
    d->max_delay = max_delay ? max_delay : INT64_MAX;
    d->search.graph = graph;
    d->search.semiring = SGH_VITERBI;
    if (sgh_dense_suits(graph)) {
        d->dense = sgh_dense_create(graph);
    } else {
        d->search.arrivals = calloc((size_t)graph->n_nodes, sizeof(sgh_token));
        d->search.waiting = calloc((size_t)graph->n_depths, sizeof(int32_t));
    }
    bool allocated = d->dense || (d->search.arrivals && d->search.waiting);
    sgh_status status = allocated ? sgh_workspace_create(&d->workspace) : SGH_ERROR_MEMORY;
    if (status == SGH_OK) status = sgh_workspace_prepare(d->workspace, graph->model);
    if (status == SGH_OK) status = sgh_decoder_reset(d);
    if (status == SGH_OK)
        *decoder = d;
    else
        sgh_decoder_free(d);
    return status;
}

void sgh_decoder_free(sgh_decoder *d) {
    if (!d) return;
    sgh_workspace_free(d->workspace);
    sgh_dense_free(d->dense);
    free(d->search.tokens.items);
    free(d->search.arrivals);
    free(d->search.waiting);
    free(d->marks);
    free(d->ready);
    free(d);
}

sgh_status sgh_decoder_reset(sgh_decoder *d) {
    if (!d) return SGH_ERROR_ARGUMENT;
    d->length = d->n_decided = d->root = d->n_ready = d->n_read = 0;
    d->next_traceback = MIN_INTERVAL;
    d->open.label = -1;
    sgh_status status = d->dense ? sgh_dense_start(d->dense) : sgh_search_start(&d->search);
    d->has_ended = status != SGH_OK;
    return status;
}

static bool close_segment(sgh_decoder *d) {
    if (d->open.label < 0) return true;
    sgh_decoded *ready = sgh_grow(d->ready, &d->ready_capacity, d->n_ready + 1, sizeof *ready);
    if (!ready) return false;
    d->ready = ready;
    ready[d->n_ready++] = (sgh_decoded){d->open.start, d->n_decided, d->open.label};
    d->open.label = -1;
    return true;
}

/* Extend the decided path by a frame. `parts` ends the open segment whatever the label. */
static bool add_frame(sgh_decoder *d, int64_t label, bool parts) {
    if ((parts || label != d->open.label) && !close_segment(d)) return false;
    if (d->open.label < 0) d->open = (sgh_decoded){d->n_decided, 0, label};
    d->n_decided++;
    return true;
}

/* Extend the decided path by the result of one of the functions of dense.h. */
static sgh_status add_dense_frames(sgh_decoder *d, int64_t count) {
    for (int64_t t = 0; t < count; t++)
        if (!add_frame(d, d->dense->path[t].label, d->dense->path[t].parts))
            return SGH_ERROR_MEMORY;
    return count < 0 ? SGH_ERROR_MEMORY : SGH_OK;
}

/* Take the path from the root to token `last` as decided, and drop the tokens before that one. */
static sgh_status decide(sgh_decoder *d, int64_t last) {
    sgh_search *search = &d->search;
    sgh_token *tokens = search->tokens.items;
    int32_t next = -1;
    for (int32_t i = (int32_t)last; i != d->root;) { /* Reverse the links, to walk forward. */
        int32_t back = tokens[i].back;
        tokens[i].back = next;
        next = i;
        i = back;
    }
    for (; next >= 0; next = tokens[next].back) {
        const sgh_graph_node *node = &search->graph->nodes[tokens[next].node];
        bool added = node->state >= 0 ? add_frame(d, node->label, false)
                                      : node->label >= 0 || close_segment(d);
        if (!added) return SGH_ERROR_MEMORY;
    }
    int64_t shift = sgh_min(last, search->latest);
    search->tokens.count -= shift;
    search->latest -= shift;
    d->root = last - shift;
    for (int64_t i = 0; shift > 0 && i < search->tokens.count; i++) {
        tokens[i] = tokens[i + shift];
        tokens[i].back = (int32_t)sgh_max(tokens[i].back - shift, -1);
    }
    return SGH_OK;
}

/* The latest frame's best emitting token, or -1 if no path goes on. */
static int64_t best_token(const sgh_search *search) {
    int64_t best = -1;
    for (int64_t i = search->latest; i < search->tokens.count; i++)
        if (search->graph->nodes[search->tokens.items[i].node].state >= 0 &&
            search->tokens.items[i].score >
                (best < 0 ? -INFINITY : search->tokens.items[best].score))
            best = i;
    return best;
}

static int64_t common_ancestor(const sgh_decoder *d) {
    const sgh_token *tokens = d->search.tokens.items;
    int64_t n_marked = 0;
    for (int64_t i = d->search.latest; i < d->search.tokens.count; i++)
        n_marked += d->marks[i] = tokens[i].score > -INFINITY;
    for (int64_t i = d->search.tokens.count - 1; i > d->root; i--) {
        if (!d->marks[i]) continue;
        if (n_marked == 1) return i;
        n_marked -= d->marks[tokens[i].back];
        d->marks[tokens[i].back] = true;
    }
    return d->root;
}

/* Return the best token's ancestor of half the delay ago, and end the paths that do not lead
 * through it. */
static int64_t forced_ancestor(sgh_decoder *d) {
    sgh_token *tokens = d->search.tokens.items;
    int64_t ancestor = best_token(&d->search);
    for (int64_t left = d->max_delay / 2; left > 0;) {
        ancestor = tokens[ancestor].back;
        left -= d->search.graph->nodes[tokens[ancestor].node].state >= 0;
    }
    d->marks[ancestor] = true;
    for (int64_t i = ancestor + 1; i < d->search.tokens.count; i++)
        d->marks[i] = tokens[i].back >= 0 && d->marks[tokens[i].back];
    for (int64_t i = d->search.latest; i < d->search.tokens.count; i++)
        if (!d->marks[i]) tokens[i].score = -INFINITY;
    return ancestor;
}

static sgh_status trace_tokens(sgh_decoder *d, bool forced) {
    if (best_token(&d->search) < 0) return SGH_OK;
    uint8_t *marks = sgh_grow(d->marks, &d->marks_capacity, d->search.tokens.count, 1);
    if (!marks) return SGH_ERROR_MEMORY;
    d->marks = memset(marks, 0, (size_t)d->search.tokens.count);
    return decide(d, forced ? forced_ancestor(d) : common_ancestor(d));
}

static sgh_status trace_back(sgh_decoder *d, bool forced) {
    sgh_status status;
    if (d->dense)
        status = add_dense_frames(d, forced ? sgh_dense_decide_best(d->dense, d->max_delay / 2)
                                            : sgh_dense_decide_common(d->dense));
    else
        status = trace_tokens(d, forced);
    /* The wait grows with the undecided frames, so that the time stays linear. */
    d->next_traceback = d->length + MIN_INTERVAL + (d->length - d->n_decided) / 2;
    return status;
}

/* Take one frame. A decision is forced only where the paths still disagree, so the result does not
 * depend on when the other tracebacks happen. */
static sgh_status advance(sgh_decoder *d, const double *row, bool ends_push) {
    sgh_status status = d->dense ? sgh_dense_step(d->dense, row)
                                 : sgh_search_step(&d->search, row, d->length, true);
    int64_t due = d->next_traceback + (d->dense && !ends_push ? DENSE_INTERVAL : 0);
    d->length++;
    if (status == SGH_OK && (d->length >= due || d->length - d->n_decided > d->max_delay))
        status = trace_back(d, false);
    if (status == SGH_OK && d->length - d->n_decided > d->max_delay) status = trace_back(d, true);
    return status;
}

sgh_status sgh_decoder_push(sgh_decoder *d, const void *frames, int64_t n_frames) {
    if (!d || d->has_ended || n_frames < 0 || (n_frames > 0 && !frames)) return SGH_ERROR_ARGUMENT;
    const sgh_model *model = d->search.graph->model;
    const sgh_span *span = sgh_model_whole_span(model);
    const sgh_scratch *scratch = &d->workspace->scratch;
    sgh_status status = SGH_OK;
    for (int64_t begin = 0; begin < n_frames && status == SGH_OK; begin += SGH_BLOCK) {
        int64_t count = sgh_min(SGH_BLOCK, n_frames - begin);
        const char *first = (const char *)frames + begin * sgh_model_frame_bytes(model);
        status = sgh_emit_frames(model, span, first, count, scratch, scratch->rows);
        for (int64_t t = 0; t < count && status == SGH_OK; t++)
            status = advance(d, scratch->rows + t * span->stride, begin + t + 1 == n_frames);
    }
    d->has_ended = status != SGH_OK;
    return status;
}

static sgh_status finish_tokens(sgh_decoder *d, double *score) {
    const sgh_token *final = sgh_search_final(&d->search);
    *score = final ? final->score : -INFINITY;
    int64_t last = final ? final - d->search.tokens.items : best_token(&d->search);
    return last >= 0 ? decide(d, last) : SGH_OK;
}

sgh_status sgh_decoder_finish(sgh_decoder *d, double *score) {
    if (!d || d->has_ended) return SGH_ERROR_ARGUMENT;
    d->has_ended = true;
    double best;
    sgh_status status =
        d->dense ? add_dense_frames(d, sgh_dense_finish(d->dense, &best)) : finish_tokens(d, &best);
    if (score) *score = best / d->search.graph->scale;
    return status == SGH_OK && !close_segment(d) ? SGH_ERROR_MEMORY : status;
}

int64_t sgh_decoder_read(sgh_decoder *d, sgh_decoded *segments, int64_t max_segments) {
    if (!d || !segments || max_segments < 1) return 0;
    int64_t count = sgh_min(max_segments, d->n_ready - d->n_read);
    if (count > 0) memcpy(segments, d->ready + d->n_read, (size_t)count * sizeof *segments);
    if ((d->n_read += count) == d->n_ready) d->n_ready = d->n_read = 0;
    return count;
}
