/* The backward pass over a graph. Each node's posterior divides among the arcs into it, so only
 * the few nodes with any posterior cost an exponential.
 *
 * The entropy of the paths is H = log Z - E[s], where s is a path's score. Its derivative by the
 * log weight of an event, an arc or an emission, is -P(event) (E[s | event] - E[s]): the
 * expectation semiring of Li and Eisner (2009). */
#include <math.h>
#include <string.h>

#include "accumulator.h"

/* What the backward pass knows of a node at one frame. */
typedef struct belief {
    double posterior;
    double entry;  /* its forward score before its own emission */
    double future; /* the expected score of the rest of the path, with that emission */
} belief;

/* The positive, or the negative, weights of the events. */
typedef struct sign {
    double *arcs;
    double *mixtures; /* (n_mixtures, SGH_BLOCK) */
    sgh_statistics out;
    sgh_accumulator acc;
} sign;

typedef struct sweep {
    sgh_workspace *workspace;
    const sgh_graph *graph;
    belief *beliefs; /* (n_nodes): emitting nodes at the next frame, and the others at this one */
    belief *pending; /* this frame's emitting nodes, by token */
    int32_t *believed, n_believed; /* the nodes in `beliefs` with any posterior */

    double min_posterior, log_min_posterior; /* a node with less is dropped */
    int n_signs;                             /* 0 if no statistics are wanted */
    sign signs[2];
    double weight, entropy_weight;

    const int64_t *labels; /* the label whose posterior is wanted at each frame, or NULL */
    double *label_posteriors;
} sweep;

static sgh_status take_memory(sweep *s) {
    const sgh_model *model = s->graph->model;
    int64_t n_mixtures = sgh_model_whole_span(model)->n_mixtures, n_nodes = s->graph->n_nodes;
    sgh_arena *arena = &s->workspace->training_arena;
    sgh_status status;
    do {
        s->beliefs = sgh_arena_take(arena, n_nodes, sizeof(belief));
        s->pending = sgh_arena_take(arena, n_nodes, sizeof(belief));
        s->believed = sgh_arena_take(arena, n_nodes, sizeof(int32_t));
        sgh_accumulator shared = {.gaps = s->workspace->scratch.gaps};
        if (s->n_signs) sgh_accumulator_take_shared(&shared, model, arena);
        for (sign *own = s->signs; own < s->signs + s->n_signs; own++) {
            own->acc = shared;
            sgh_accumulator_take_sums(&own->acc, model, arena);
            own->mixtures = sgh_arena_take(arena, n_mixtures, SGH_BLOCK * sizeof(double));
        }
    } while (sgh_arena_retry(arena, &status));
    if (status != SGH_OK) return status;
    memset(s->beliefs, 0, (size_t)n_nodes * sizeof(belief));
    for (sign *own = s->signs; own < s->signs + s->n_signs; own++) {
        memset(own->mixtures, 0, (size_t)n_mixtures * SGH_BLOCK * sizeof(double));
        sgh_accumulator_reset(&own->acc, model, &own->out, 0);
    }
    return SGH_OK;
}

/* The weight in the statistics of an event, given the expected score of the paths through it. */
static double weight_of(const sweep *s, double posterior, double expected) {
    if (s->entropy_weight == 0) return posterior * s->weight;
    double excess = expected - s->workspace->graph_pass.final.expected;
    return posterior * (s->weight - s->entropy_weight * excess);
}

/* Sum over the arcs out of a token, and count them. The result lacks the token's emission. */
static belief leave(sweep *s, const sgh_token *token) {
    const sgh_graph_node *node = &s->graph->nodes[token->node];
    belief result = {0, token->score, 0};
    for (int32_t a = node->first_arc; a < node[1].first_arc; a++) {
        const sgh_graph_arc *arc = &s->graph->arcs[a];
        const belief *target = &s->beliefs[arc->target];
        double gap = token->score + arc->weight - target->entry;
        if (target->posterior == 0 || gap < s->log_min_posterior) continue;
        double posterior = target->posterior * exp(gap), future = arc->weight + target->future;
        result.posterior += posterior;
        result.future += posterior * future;
        if (!s->n_signs || arc->parameter < 0) continue;
        double weight = weight_of(s, posterior, token->expected + future);
        s->signs[weight < 0].arcs[arc->parameter] += fabs(weight);
    }
    if (result.posterior < s->min_posterior) return (belief){0, 0, 0};
    result.future /= result.posterior;
    return result;
}

static void believe(sweep *s, int32_t node, belief value) {
    if (value.posterior == 0) return;
    s->beliefs[node] = value;
    s->believed[s->n_believed++] = node;
}

/* Find the posteriors of the tokens of frame t, which is -1 for those before the first frame. */
static void step_back(sweep *s, const sgh_token *tokens, int64_t count, const double *row,
                      int64_t t) {
    const sgh_graph *graph = s->graph;
    const sgh_span *span = sgh_model_whole_span(graph->model);
    bool is_last = t + 1 == s->workspace->graph_pass.n_frames;
    for (; count > 0 && graph->nodes[tokens[count - 1].node].state < 0; count--) {
        const sgh_token *token = &tokens[count - 1];
        bool ends = is_last && token->node == graph->n_nodes - 1;
        believe(s, token->node, ends ? (belief){1, token->score, 0} : leave(s, token));
    }
    double total = 0;
    for (int64_t i = 0; i < count; i++)
        total += (s->pending[i] = leave(s, &tokens[i])).posterior;
    while (s->n_believed > 0)
        s->beliefs[s->believed[--s->n_believed]].posterior = 0;

    for (int64_t i = 0; i < count; i++) {
        belief value = s->pending[i];
        if (value.posterior == 0) continue;
        const sgh_graph_node *node = &graph->nodes[tokens[i].node];
        value.posterior /= total; /* Otherwise rounding would add up over a long recording. */
        if (s->labels && node->label == s->labels[t]) s->label_posteriors[t] += value.posterior;
        if (s->n_signs) {
            double weight = weight_of(s, value.posterior, tokens[i].expected + value.future);
            int64_t at = span->state_mixture[node->state] * SGH_BLOCK + t % SGH_BLOCK;
            s->signs[weight < 0].mixtures[at] += fabs(weight);
        }
        value.entry -= graph->scale * row[node->state];
        value.future += graph->scale * row[node->state];
        believe(s, tokens[i].node, value);
    }
}

/* Move one sign's weights of a block's mixtures to its accumulator, as posteriors that sum to 1. */
static void find_mixture_posteriors(sign *own, int64_t n_mixtures) {
    sgh_accumulator *acc = &own->acc;
    memset(acc->frame_weights, 0, sizeof acc->frame_weights);
    acc->n_active = 0;
    for (int64_t m = 0; m < n_mixtures; m++) {
        int any = 0;
        for (int t = 0; t < SGH_BLOCK; t++) {
            acc->frame_weights[t] += own->mixtures[m * SGH_BLOCK + t];
            any |= own->mixtures[m * SGH_BLOCK + t] > 0;
        }
        if (any) acc->active[acc->n_active++] = m;
    }
    for (int64_t a = 0; a < acc->n_active; a++) {
        double *weights = own->mixtures + acc->active[a] * SGH_BLOCK;
        for (int t = 0; t < SGH_BLOCK; t++) {
            acc->posteriors[a * SGH_BLOCK + t] =
                weights[t] > 0 ? weights[t] / acc->frame_weights[t] : 0;
            weights[t] = 0;
        }
    }
}

static void count_emissions(sweep *s, int64_t first, const void *cache) {
    const sgh_model *model = s->graph->model;
    const sgh_span *span = sgh_model_whole_span(model);
    const sgh_scratch *scratch = &s->workspace->scratch;
    if (model->spec.emission == SGH_EMISSION_SCORES) return;
    sgh_block block;
    sgh_graph_pass_block(&s->workspace->graph_pass, first, &block);
    if (model->spec.emission == SGH_EMISSION_GAUSSIAN)
        model->emission_kernel->widen(model, &block, s->signs->acc.frames);
    if (scratch->gaps) sgh_gaps_find(scratch->gaps, model, &block);
    for (sign *own = s->signs; own < s->signs + s->n_signs; own++) {
        find_mixture_posteriors(own, span->n_mixtures);
        sgh_accumulator_add(&own->acc, model, span, &block, scratch, cache);
    }
}

static sgh_status run(sweep *s) {
    sgh_graph_pass *pass = &s->workspace->graph_pass;
    if (pass->final.score == -INFINITY) return SGH_OK;
    const sgh_model *model = s->graph->model;
    const sgh_span *span = sgh_model_whole_span(model);
    s->min_posterior = model->cutoff / 100;
    s->log_min_posterior = log(s->min_posterior);
    sgh_status status = take_memory(s);
    for (int64_t t = pass->n_frames - 1; t >= 0 && status == SGH_OK; t--) {
        if ((status = sgh_graph_pass_load(s->workspace, t / pass->stretch)) != SGH_OK) break;
        const int64_t at = t % pass->stretch, *begins = pass->begins + at + 1;
        step_back(s, pass->search.tokens.items + begins[0], begins[1] - begins[0],
                  pass->rows + at * span->stride, t);
        if (s->n_signs && t % SGH_BLOCK == 0)
            count_emissions(s, t,
                            pass->caches + at / SGH_BLOCK * sgh_span_cache_bytes(model, span));
    }
    if (status != SGH_OK) return status;
    step_back(s, pass->search.tokens.items, pass->begins[1], NULL, -1);
    for (sign *own = s->signs; own < s->signs + s->n_signs; own++) {
        sgh_accumulator_flush_span(&own->acc, model, span);
        sgh_accumulator_flush(&own->acc, model, &own->out, 0);
    }
    return SGH_OK;
}

/* Point a sign at the caller's statistics. Returns whether they have the model's arrays. */
static bool take_statistics(sign *own, const sgh_model *model, const sgh_graph_statistics *given) {
    if (!given) return false;
    own->arcs = given->arcs;
    own->out =
        (sgh_statistics){NULL, NULL, given->weights, given->occupancy, given->sums, given->scatter};
    return given->arcs && (given->weights || model->spec.emission == SGH_EMISSION_SCORES) &&
           ((given->occupancy && given->sums && given->scatter) ||
            model->spec.emission != SGH_EMISSION_GAUSSIAN);
}

sgh_status sgh_graph_accumulate(sgh_workspace *workspace, double weight, double entropy_weight,
                                const sgh_graph_statistics *positive,
                                const sgh_graph_statistics *negative) {
    if (!workspace || !isfinite(weight) || !isfinite(entropy_weight)) return SGH_ERROR_ARGUMENT;
    const sgh_graph_pass *pass = &workspace->graph_pass;
    if (!pass->is_kept || (entropy_weight != 0 && pass->search.semiring != SGH_EXPECTATION))
        return SGH_ERROR_NOT_KEPT;
    sweep s = {.workspace = workspace,
               .graph = pass->search.graph,
               .n_signs = weight < 0 || entropy_weight != 0 ? 2 : 1,
               .weight = weight,
               .entropy_weight = entropy_weight};
    for (int i = 0; i < s.n_signs; i++)
        if (!take_statistics(&s.signs[i], s.graph->model, i ? negative : positive))
            return SGH_ERROR_ARGUMENT;
    return run(&s);
}

sgh_status sgh_graph_posteriors(sgh_workspace *workspace, const int64_t *labels,
                                double *posteriors) {
    if (!workspace || !labels || !posteriors) return SGH_ERROR_ARGUMENT;
    const sgh_graph_pass *pass = &workspace->graph_pass;
    if (!pass->is_kept) return SGH_ERROR_NOT_KEPT;
    memset(posteriors, 0, (size_t)pass->n_frames * sizeof(double));
    sweep s = {.workspace = workspace,
               .graph = pass->search.graph,
               .labels = labels,
               .label_posteriors = posteriors};
    return run(&s);
}
