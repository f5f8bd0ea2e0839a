/* The backward pass over a kept batch, which serves all parts of the weights at once. Blocks go in
 * reverse, and each is turned into statistics at once, so no posteriors are stored beyond it. */
#include <math.h>
#include <string.h>

#include "tally.h"

/* One part's weights for the frames of a block. */
typedef struct part {
    const double *weights;       /* the caller's (n_sequences, n_classes) */
    double *start, *transitions; /* the caller's counts */
    double totals[SGH_BLOCK];    /* the sum of each frame's |weights| */
    double *shares;              /* (span's classes, SGH_BLOCK): weights over totals */
    uint8_t *signs;              /* (span's classes): which occur; if none, shares are unset */
    sgh_tally tally;
} part;

enum { POSITIVE = 1, NEGATIVE = 2 };

typedef struct pass {
    const sgh_model *model;
    const sgh_workspace *workspace;
    int64_t n_parts;
    part *parts;

    const sgh_span *span;
    sgh_block block;
    double *gamma;    /* (SGH_BLOCK, stride), after a row for the frame before the block */
    double *carried;  /* that row, saved for the next block */
    double *by_state; /* gamma transposed; one row of ones if classes have one state */
    double *flows, *arc_counts;
    int64_t *place_of; /* each mixture's place among a tally's active ones, plus 1 */
} pass;

static sgh_status take_memory(pass *p, sgh_arena *arena) {
    const sgh_span *span = sgh_model_whole_span(p->model);
    int64_t row_bytes = span->stride * (int64_t)sizeof(double);
    sgh_status status;
    do {
        part next = {0};
        p->parts = sgh_arena_take(arena, p->n_parts, sizeof(part));
        sgh_tally_take_shared(&next.tally, p->model, arena);
        for (int64_t i = 0; i < p->n_parts; i++) {
            sgh_tally_take_sums(&next.tally, p->model, arena);
            next.shares = sgh_arena_take(arena, span->n_classes, SGH_BLOCK * sizeof(double));
            next.signs = sgh_arena_take(arena, span->n_classes, 1);
            if (p->parts) p->parts[i] = next;
        }
        p->gamma = sgh_arena_take(arena, SGH_BLOCK + 1, row_bytes);
        p->by_state = sgh_arena_take(arena, SGH_BLOCK, row_bytes);
        p->carried = sgh_arena_take(arena, 1, row_bytes);
        p->flows = sgh_arena_take(arena, sgh_span_flows_size(span), sizeof(double));
        p->arc_counts = sgh_arena_take(arena, span->n_diagonals, row_bytes);
        p->place_of = sgh_arena_take(arena, span->n_mixtures, sizeof(int64_t));
    } while (sgh_arena_retry(arena, &status));
    if (status != SGH_OK) return status;
    memset(p->gamma, 0,
           (size_t)((SGH_BLOCK + 1) * row_bytes)); /* rows without weight count as 0 times this */
    memset(p->place_of, 0, (size_t)span->n_mixtures * sizeof(int64_t));
    p->gamma += span->stride;
    for (int t = 0; t < SGH_BLOCK; t++)
        p->by_state[t] = 1;
    return SGH_OK;
}

/* Split a part's weights into totals and shares. Returns whether any is left. */
static bool weigh_block(const pass *p, part *own) {
    int64_t n_classes = p->model->spec.n_classes, count = p->span->n_classes;
    bool any = false;
    memset(own->signs, 0, (size_t)count);
    memset(own->totals, 0, sizeof own->totals);
    for (const sgh_segment *s = p->block.segments; s < p->block.segments + p->block.n_segments;
         s++) {
        int64_t at = s->sequence * n_classes + p->span->first_class;
        const double *scores = p->workspace->kept_scores + at, *weights = own->weights + at;
        double total = 0;
        for (int64_t c = 0; c < count; c++)
            total += scores[c] > -INFINITY ? fabs(weights[c]) : 0;
        if (total == 0) continue;
        any = true;
        for (int t = s->begin; t < s->end; t++)
            own->totals[t] = total;
        double least = p->model->cutoff * total;
        for (int64_t c = 0; c < count; c++) {
            if (fabs(weights[c]) <= least || scores[c] == -INFINITY) continue;
            double *shares = own->shares + c * SGH_BLOCK, share = weights[c] / total;
            if (!own->signs[c]) memset(shares, 0, SGH_BLOCK * sizeof(double));
            own->signs[c] |= share > 0 ? POSITIVE : NEGATIVE;
            for (int t = s->begin; t < s->end; t++)
                shares[t] = share;
        }
    }
    return any;
}

/* The weight of frame t in the span's class c. */
static double weight_of(const part *own, int64_t c, int t) {
    return own->signs[c] ? own->shares[c * SGH_BLOCK + t] * own->totals[t] : 0;
}

/* The posteriors at a sequence's last frame. Classes with no weight get none. */
static void start_backward(const pass *p, const sgh_segment *s, const double *alpha,
                           double *gamma) {
    const sgh_span *span = p->span;
    memset(gamma, 0, (size_t)span->stride * sizeof(double));
    memset(p->arc_counts, 0, (size_t)(span->n_diagonals * span->stride) * sizeof(double));
    for (int64_t c = 0; c < span->n_classes; c++) {
        bool weighted = false;
        for (int64_t i = 0; i < p->n_parts; i++)
            weighted |= weight_of(&p->parts[i], c, s->begin) != 0;
        if (weighted)
            sgh_trellis_close(p->model, span, span->first_class + c, alpha, s->length, gamma);
    }
}

/* Add the start and transition counts of the sequence that a segment opens. */
static void count_arcs(const pass *p, const sgh_segment *s, const part *own) {
    const sgh_model_spec *spec = &p->model->spec;
    const sgh_span *span = p->span;
    const double *gamma = p->gamma + s->begin * span->stride;
    for (int64_t c = span->first_class; c < span->first_class + span->n_classes; c++) {
        double weight = weight_of(own, c - span->first_class, s->begin);
        if (weight == 0) continue;
        for (int64_t e = spec->start.offsets[c]; e < spec->start.offsets[c + 1]; e++)
            own->start[e] += weight * gamma[spec->start.index[e] - span->first_state];
        for (int64_t k = 0; s->length > 1 && k < span->n_diagonals; k++)
            for (int64_t j = spec->state_offsets[c]; j < spec->state_offsets[c + 1]; j++) {
                int64_t place = k * span->stride + j - span->first_state;
                if (span->arc_entry[place] >= 0)
                    own->transitions[span->arc_entry[place]] += weight * p->arc_counts[place];
            }
    }
}

static void run_backward(const pass *p, const sgh_segment *s, const double *alphas) {
    int64_t stride = p->span->stride, last = (s->end - 1) * stride;
    size_t row_bytes = (size_t)stride * sizeof(double);
    bool weighted = false;
    for (int64_t i = 0; i < p->n_parts; i++)
        weighted |= p->parts[i].totals[s->begin] != 0;
    if (!weighted) return;
    if (s->closes)
        start_backward(p, s, alphas + last, p->gamma + last);
    else
        memcpy(p->gamma + last, p->carried, row_bytes);
    p->model->double_kernel->backward(p->model, p->span, &p->workspace->scratch, alphas + last,
                                      p->gamma + last, s->end - s->begin - s->opens, p->flows,
                                      p->arc_counts);
    if (!s->opens) memcpy(p->carried, p->gamma - stride, row_bytes);
    for (int64_t i = 0; s->opens && i < p->n_parts; i++)
        if (p->parts[i].totals[s->begin] != 0) count_arcs(p, s, &p->parts[i]);
}

/* With one state per class there is one path, and no recursion. */
static void count_only_path(const pass *p, const part *own) {
    const sgh_span *span = p->span;
    for (int64_t c = 0; c < span->n_classes; c++) {
        if (!own->signs[c]) continue;
        double starts = 0, stays = 0;
        for (const sgh_segment *s = p->block.segments; s < p->block.segments + p->block.n_segments;
             s++) {
            double weight = weight_of(own, c, s->begin);
            starts += s->opens ? weight : 0;
            stays += weight * (s->end - s->begin - s->opens);
        }
        own->start[p->model->spec.start.offsets[span->first_class + c]] += starts;
        if (span->arc_entry[c] >= 0) own->transitions[span->arc_entry[c]] += stays;
    }
}

/* Add shares * gamma to a mixture's row of the tally, which is made if it is new. */
static void add_shares(const pass *p, sgh_tally *tally, int64_t mixture, const double *shares,
                       const double *gamma) {
    bool fresh = !p->place_of[mixture];
    if (fresh) {
        tally->active[tally->n_active++] = mixture;
        p->place_of[mixture] = tally->n_active;
    }
    double *out = tally->shares + (p->place_of[mixture] - 1) * SGH_BLOCK;
    for (int t = 0; t < SGH_BLOCK; t++)
        out[t] = (fresh ? 0 : out[t]) + shares[t] * gamma[t];
}

/* Turn the state posteriors into each mixture's share of each frame, for the weights of one sign:
 * shares that could cancel could not be judged by their size. */
static void share_frames(const pass *p, part *own, int sign) {
    const sgh_span *span = p->span;
    const int64_t *offsets = p->model->spec.state_offsets + span->first_class;
    sgh_tally *tally = &own->tally;
    double direction = sign == POSITIVE ? 1 : -1, shares[SGH_BLOCK];
    tally->n_active = 0;
    for (int64_t c = 0; c < span->n_classes; c++) {
        if (!(own->signs[c] & sign)) continue;
        for (int t = 0; t < SGH_BLOCK; t++) {
            double share = direction * own->shares[c * SGH_BLOCK + t];
            shares[t] = (share + fabs(share)) / 2;
        }
        for (int64_t j = offsets[c] - offsets[0]; j < offsets[c + 1] - offsets[0]; j++)
            add_shares(p, tally, span->state_mixture[j], shares,
                       p->by_state + (p->model->one_state ? 0 : j * SGH_BLOCK));
    }
    for (int64_t a = 0; a < tally->n_active; a++)
        p->place_of[tally->active[a]] = 0;
    for (int t = 0; tally->n_active > 0 && t < SGH_BLOCK; t++)
        tally->scales[t] = direction * own->totals[t];
}

static void count_emissions(const pass *p, const void *cache) {
    const sgh_model *model = p->model;
    const sgh_scratch *scratch = &p->workspace->scratch;
    bool gaussian = model->spec.emission == SGH_EMISSION_GAUSSIAN;
    if (gaussian) model->emission_kernel->widen(model, &p->block, p->parts->tally.frames);
    if (gaussian && !cache) {
        sgh_emit_block(model, p->span, &p->block, scratch, scratch->cache, scratch->rows);
        cache = scratch->cache;
    }
    if (!model->one_state) model->double_kernel->transpose(p->gamma, p->span->stride, p->by_state);
    for (part *own = p->parts; own < p->parts + p->n_parts; own++)
        for (int sign = POSITIVE; sign <= NEGATIVE; sign++) {
            share_frames(p, own, sign);
            sgh_tally_add(&own->tally, model, p->span, &p->block, scratch, cache);
        }
}

static void run_block(const pass *p, const double *alphas, const void *cache) {
    bool any = false;
    for (int64_t i = 0; i < p->n_parts; i++)
        any |= weigh_block(p, &p->parts[i]);
    if (!any) return;
    if (p->model->one_state)
        for (int64_t i = 0; i < p->n_parts; i++)
            count_only_path(p, &p->parts[i]);
    else
        for (int segment = p->block.n_segments - 1; segment >= 0; segment--)
            run_backward(p, &p->block.segments[segment], alphas);
    if (p->model->spec.emission != SGH_EMISSION_SCORES) count_emissions(p, cache);
}

static void run_task(pass *p, const sgh_task *task) {
    const sgh_span *span = p->span = task->span;
    int64_t cursor = task->n_sequences - 1, cache_bytes = sgh_span_cache_bytes(p->model, span);
    memset(p->flows, 0, (size_t)sgh_span_flows_size(span) * sizeof(double));
    for (int64_t b = (task->positions[task->n_sequences] - 1) / SGH_BLOCK; b >= 0; b--) {
        sgh_batch_gather(p->model, &p->workspace->kept_batch, task, b * SGH_BLOCK, &cursor,
                         &p->block);
        run_block(p, task->trellis + b * SGH_BLOCK * span->stride,
                  task->caches ? task->caches + b * cache_bytes : NULL);
    }
    for (int64_t i = 0; i < p->n_parts; i++)
        sgh_tally_close_span(&p->parts[i].tally, p->model, span);
}

static bool has_arrays(const sgh_model *model, const sgh_statistics *statistics) {
    const sgh_model_spec *spec = &model->spec;
    return statistics && statistics->start &&
           (statistics->transitions || spec->transitions.offsets[model->n_states] == 0) &&
           (statistics->weights || spec->emission == SGH_EMISSION_SCORES) &&
           ((statistics->occupancy && statistics->sums && statistics->scatter) ||
            spec->emission != SGH_EMISSION_GAUSSIAN);
}

sgh_status sgh_accumulate(sgh_workspace *workspace, const double *weights, int64_t n_parts,
                          const sgh_statistics *statistics) {
    if (!workspace) return SGH_ERROR_ARGUMENT;
    const sgh_model *model = workspace->kept_model;
    if (!model) return SGH_ERROR_NOT_KEPT;
    const sgh_model_spec *spec = &model->spec;
    int64_t n_pairs = workspace->kept_batch.n_sequences * spec->n_classes;
    if (n_parts < 1 || !has_arrays(model, statistics) ||
        !sgh_all_at_least(weights, n_parts * n_pairs, -INFINITY))
        return SGH_ERROR_ARGUMENT;
    if (n_pairs == 0) return SGH_OK;

    pass p = {.model = model, .workspace = workspace, .n_parts = n_parts};
    sgh_status status = take_memory(&p, &workspace->training_arena);
    if (status != SGH_OK) return status;
    for (int64_t i = 0; i < n_parts; i++) {
        int64_t n_arcs = spec->transitions.offsets[model->n_states];
        p.parts[i].weights = weights + i * n_pairs;
        p.parts[i].start = statistics->start + i * spec->start.offsets[spec->n_classes];
        p.parts[i].transitions = n_arcs ? statistics->transitions + i * n_arcs : NULL;
        sgh_tally_open(&p.parts[i].tally, model, statistics, i);
    }
    for (int64_t c = 0; c <= spec->n_classes; c++)
        if (workspace->tasks[c].n_sequences > 0) run_task(&p, &workspace->tasks[c]);
    for (int64_t i = 0; i < n_parts; i++)
        sgh_tally_close(&p.parts[i].tally, model, statistics, i);
    return SGH_OK;
}
