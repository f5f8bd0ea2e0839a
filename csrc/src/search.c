/* One frame of token passing, with beam and histogram pruning. */
#include <float.h>
#include <math.h>
#include <stdlib.h>

#include "search.h"

#define N_BINS 128

void *sgh_grow(void *items, int64_t *capacity, int64_t needed, size_t size) {
    if (items && needed <= *capacity) return items;
    if (needed >= INT32_MAX || (uint64_t)needed > SIZE_MAX / 4 / size) return NULL;
    void *grown = realloc(items, (size_t)(needed + needed / 2 + 16) * size);
    if (grown) *capacity = needed + needed / 2 + 16;
    return grown;
}

bool sgh_tokens_reserve(sgh_tokens *tokens, int64_t n_more) {
    sgh_token *items =
        sgh_grow(tokens->items, &tokens->capacity, tokens->count + n_more, sizeof *items);
    if (items) tokens->items = items;
    return items != NULL;
}

/* Add a path's score to what has arrived at a node. */
static void add_path(const sgh_search *search, sgh_token *arrival, double score, double expected) {
    double gap = score - arrival->score, ratio = 0;
    if (gap > 0) arrival->score = score;
    if (search->graph->model->low_precision) {
        if (fabs(gap) < 17) arrival->score += logf(1 + (float)(ratio = expf(-(float)fabs(gap))));
    } else if (fabs(gap) < 37) { /* A smaller ratio does not change the sum. */
        arrival->score += log(1 + (ratio = exp(-fabs(gap))));
    }
    if (search->semiring == SGH_EXPECTATION)
        arrival->expected += (gap > 0 ? 1 : ratio) / (1 + ratio) * (expected - arrival->expected);
}

/* Pass a token along an arc. A node that it is the first to reach joins the list at *head. */
static inline void pass(const sgh_search *search, sgh_token token, int64_t from,
                        const sgh_graph_arc *arc, int32_t *head) {
    sgh_token *arrival = &search->arrivals[arc->target];
    double score = token.score + arc->weight, before = arrival->score;
    if (before == -INFINITY) {
        if (score == -INFINITY) return;
        *arrival = (sgh_token){score, token.expected + arc->weight, *head, (int32_t)from};
        *head = arc->target;
    } else if (search->semiring == SGH_VITERBI) {
        arrival->back = score > before ? (int32_t)from : arrival->back;
        arrival->score = score > before ? score : before;
    } else if (score > -INFINITY) {
        add_path(search, arrival, score, token.expected + arc->weight);
    }
}

/* Turn what has arrived at a node into a token, unless it scores below `threshold`. Returns the
 * next node of its list. */
static inline int32_t collect(sgh_search *search, int32_t node, double threshold) {
    sgh_token *arrival = &search->arrivals[node], token = *arrival;
    int32_t next = token.node;
    arrival->score = -INFINITY;
    token.node = node;
    search->tokens.items[search->tokens.count] = token;
    search->tokens.count += token.score >= threshold;
    return next;
}

/* Pass the latest frame's tokens on through the non-emitting nodes, in the order of their depths.
 * Only those that lead to emitting nodes alone are pruned, so that the final node stays in reach.
 */
static void follow_epsilons(sgh_search *search, double threshold) {
    const sgh_graph_node *nodes = search->graph->nodes;
    const sgh_graph_arc *arcs = search->graph->arcs;
    int64_t from = search->latest, deepest = -1;
    for (int64_t depth = 0;; depth++) {
        for (; from < search->tokens.count; from++) {
            sgh_token token = search->tokens.items[from];
            const sgh_graph_node *node = &nodes[token.node];
            for (int32_t a = node->first_epsilon; a < node[1].first_arc; a++) {
                int32_t target_depth = nodes[arcs[a].target].depth;
                pass(search, token, from, &arcs[a], &search->waiting[target_depth]);
                deepest = sgh_max(deepest, target_depth);
            }
        }
        if (depth > deepest) return;
        for (int32_t *head = &search->waiting[depth]; *head >= 0;) {
            const sgh_graph_node *node = &nodes[*head];
            bool is_entry =
                node->first_arc < node->first_epsilon && node->first_epsilon == node[1].first_arc;
            *head = collect(search, *head, is_entry ? threshold : -DBL_MAX);
        }
    }
}

sgh_status sgh_search_start(sgh_search *search) {
    const sgh_graph *graph = search->graph;
    search->tokens.count = search->latest = 0;
    if (!sgh_tokens_reserve(&search->tokens, graph->n_nodes)) return SGH_ERROR_MEMORY;
    for (int64_t i = 0; i < graph->n_nodes; i++)
        search->arrivals[i].score = -INFINITY;
    for (int64_t depth = 0; depth < graph->n_depths; depth++)
        search->waiting[depth] = -1;
    search->tokens.items[search->tokens.count++] = (sgh_token){0, 0, 0, -1};
    follow_epsilons(search, -DBL_MAX);
    return SGH_OK;
}

/* The score that about max_active of the listed arrivals reach, between `low` and `best`. */
static double histogram_threshold(const sgh_search *search, int32_t head, double low, double best) {
    int64_t counts[N_BINS] = {0}, total = 0;
    if (!(best > low && best - low < INFINITY)) return low;
    for (int32_t i = head; i >= 0; i = search->arrivals[i].node)
        if (search->arrivals[i].score >= low)
            counts[(int)((best - search->arrivals[i].score) / (best - low) * (N_BINS - 1))]++;
    for (int bin = 0; bin < N_BINS - 1; bin++)
        if ((total += counts[bin]) >= search->graph->max_active)
            return best - (bin + 1) * (best - low) / (N_BINS - 1);
    return low;
}

sgh_status sgh_search_step(sgh_search *search, const double *row, int64_t t, bool prune) {
    const sgh_graph *graph = search->graph;
    if (!sgh_tokens_reserve(&search->tokens, graph->n_nodes)) return SGH_ERROR_MEMORY;
    int32_t head = -1;
    const int64_t *windows = graph->windows;
    for (int64_t from = search->latest, end = search->tokens.count; from < end; from++) {
        sgh_token token = search->tokens.items[from];
        const sgh_graph_node *node = &graph->nodes[token.node];
        const sgh_graph_arc *last = graph->arcs + node->first_epsilon;
        for (const sgh_graph_arc *arc = graph->arcs + node->first_arc; arc < last; arc++) {
            int64_t at = 2 * (int64_t)arc->target;
            if (!windows || (windows[at] <= t && t < windows[at + 1]))
                pass(search, token, from, arc, &head);
        }
    }

    double best = -INFINITY, worst = INFINITY, threshold = -DBL_MAX;
    int64_t n_active = 0;
    for (int32_t i = head; i >= 0; i = search->arrivals[i].node, n_active++) {
        sgh_token *arrival = &search->arrivals[i];
        double emission = graph->scale * row[graph->nodes[i].state];
        arrival->score += emission;
        arrival->expected += emission;
        best = arrival->score > best ? arrival->score : best;
        if (arrival->score < worst && arrival->score > -INFINITY) worst = arrival->score;
    }
    if (prune && best - graph->beam > threshold) threshold = best - graph->beam;
    if (prune && n_active > graph->max_active)
        threshold = histogram_threshold(search, head, worst > threshold ? worst : threshold, best);

    search->latest = search->tokens.count;
    while (head >= 0)
        head = collect(search, head, threshold);
    follow_epsilons(search, threshold);
    return SGH_OK;
}

const sgh_token *sgh_search_final(const sgh_search *search) {
    for (int64_t i = search->tokens.count - 1; i >= search->latest; i--) {
        const sgh_token *token = &search->tokens.items[i];
        if (token->node == search->graph->n_nodes - 1 && token->score > -INFINITY) return token;
    }
    return NULL;
}
