/* The backward pass over a kept batch, which serves all parts of the weights at once. Blocks go in
 * reverse, and each is turned into statistics at once, so no posteriors are stored beyond it. */
#include <math.h>
#include <string.h>

#include "tally.h"

typedef struct pass {
    const sgh_model *model;
    const sgh_workspace *workspace;
    const sgh_statistics *statistics;
    const double *weights;
    int64_t n_parts;
    sgh_tally *tallies; /* (n_parts) */

    const sgh_span *span;
    sgh_block block;
    double *class_shares; /* (SGH_BLOCK segments, n_parts, span's classes): weights over totals */
    double *totals;       /* (SGH_BLOCK segments, n_parts): the sums of |weights| */
    double *gamma;        /* (SGH_BLOCK, stride), after a row for the frame before the block */
    double *carried;      /* that row, saved for the next block */
    double *flows, *arc_counts;
    int64_t *place_of; /* each mixture's place among a tally's active ones, plus 1 */
} pass;

static sgh_status take_memory(pass *p, sgh_arena *arena) {
    const sgh_span *span = sgh_model_whole_span(p->model);
    int64_t row_bytes = span->stride * (int64_t)sizeof(double);
    sgh_status status;
    do {
        sgh_tally tally = {0};
        p->tallies = sgh_arena_take(arena, p->n_parts, sizeof(sgh_tally));
        sgh_tally_take_shared(&tally, p->model, arena);
        for (int64_t part = 0; part < p->n_parts; part++) {
            sgh_tally_take_moments(&tally, p->model, arena);
            if (p->tallies) p->tallies[part] = tally;
        }
        p->totals = sgh_arena_take(arena, p->n_parts, SGH_BLOCK * sizeof(double));
        p->class_shares =
            sgh_arena_take(arena, p->n_parts * span->n_classes, SGH_BLOCK * sizeof(double));
        p->gamma = sgh_arena_take(arena, SGH_BLOCK + 1, row_bytes);
        p->carried = sgh_arena_take(arena, 1, row_bytes);
        p->flows = sgh_arena_take(arena, sgh_span_flows_size(span), sizeof(double));
        p->arc_counts = sgh_arena_take(arena, span->n_diagonals, row_bytes);
        p->place_of = sgh_arena_take(arena, span->n_mixtures, sizeof(int64_t));
    } while (sgh_arena_retry(arena, &status));
    if (status != SGH_OK) return status;
    p->gamma += span->stride;
    memset(p->place_of, 0, (size_t)span->n_mixtures * sizeof(int64_t));
    return SGH_OK;
}

static double *class_shares(const pass *p, int segment, int64_t part) {
    return p->class_shares + (segment * p->n_parts + part) * p->span->n_classes;
}

/* Split a segment's weights into totals and shares. Returns whether any is left. */
static bool weigh_segment(const pass *p, int segment) {
    int64_t n_classes = p->model->spec.n_classes, count = p->span->n_classes;
    int64_t at = p->block.segments[segment].sequence * n_classes + p->span->first_class;
    const double *scores = p->workspace->kept_scores + at, cutoff = p->model->cutoff;
    bool any = false;
    for (int64_t part = 0; part < p->n_parts; part++) {
        const double *weights =
            p->weights + part * p->workspace->kept_batch.n_sequences * n_classes + at;
        double *shares = class_shares(p, segment, part), total = 0;
        for (int64_t c = 0; c < count; c++) {
            shares[c] = scores[c] > -INFINITY ? weights[c] : 0;
            total += fabs(shares[c]);
        }
        p->totals[segment * p->n_parts + part] = total;
        if (total == 0) continue;
        any = true;
        for (int64_t c = 0; c < count; c++)
            shares[c] = fabs(shares[c]) > cutoff * total ? shares[c] / total : 0;
    }
    return any;
}

/* The posteriors at a sequence's last frame. Classes with no weight get none, and so cost little.
 */
static void start_backward(const pass *p, int segment, const double *alpha, double *gamma) {
    const sgh_span *span = p->span;
    memset(gamma, 0, (size_t)span->stride * sizeof(double));
    memset(p->arc_counts, 0, (size_t)(span->n_diagonals * span->stride) * sizeof(double));
    for (int64_t c = 0; c < span->n_classes; c++) {
        bool weighted = false;
        for (int64_t part = 0; part < p->n_parts; part++)
            weighted |= class_shares(p, segment, part)[c] != 0;
        if (weighted)
            sgh_trellis_close(p->model, span, span->first_class + c, alpha,
                              p->block.segments[segment].length, gamma);
    }
}

/* Add the start and transition counts of a whole sequence, given its first frame's posteriors. */
static void count_arcs(const pass *p, int segment, int64_t part, const double *gamma) {
    const sgh_model_spec *spec = &p->model->spec;
    const sgh_span *span = p->span;
    double *start = p->statistics->start + part * spec->start.offsets[spec->n_classes];
    int64_t arcs_at = part * spec->transitions.offsets[p->model->n_states];
    int64_t n_diagonals = p->block.segments[segment].length > 1 ? span->n_diagonals : 0;
    const double *shares = class_shares(p, segment, part);
    for (int64_t c = span->first_class; c < span->first_class + span->n_classes; c++) {
        double weight = shares[c - span->first_class] * p->totals[segment * p->n_parts + part];
        if (weight == 0) continue;
        for (int64_t e = spec->start.offsets[c]; e < spec->start.offsets[c + 1]; e++)
            start[e] += weight * gamma[spec->start.index[e] - span->first_state];
        for (int64_t k = 0; k < n_diagonals; k++)
            for (int64_t j = spec->state_offsets[c]; j < spec->state_offsets[c + 1]; j++) {
                int64_t place = k * span->stride + j - span->first_state;
                if (span->arc_entry[place] >= 0)
                    p->statistics->transitions[arcs_at + span->arc_entry[place]] +=
                        weight * p->arc_counts[place];
            }
    }
}

static void run_backward(const pass *p, int segment, const double *alphas) {
    const sgh_segment *s = &p->block.segments[segment];
    int64_t stride = p->span->stride, last = (s->end - 1) * stride;
    size_t row_bytes = (size_t)stride * sizeof(double);
    if (s->closes)
        start_backward(p, segment, alphas + last, p->gamma + last);
    else
        memcpy(p->gamma + last, p->carried, row_bytes);
    p->model->double_kernel->backward(p->model, p->span, alphas + last, p->gamma + last,
                                      s->end - s->begin - s->opens, p->flows, p->arc_counts);
    if (!s->opens) memcpy(p->carried, p->gamma - stride, row_bytes);
}

/* With one state per class there is one path: every posterior is 1. */
static void follow_only_path(const pass *p, int segment) {
    const sgh_segment *s = &p->block.segments[segment];
    for (int64_t j = 0; s->opens && s->length > 1 && j < p->span->n_states; j++)
        p->arc_counts[j] = (double)(s->length - 1);
}

static double *activate(const pass *p, sgh_tally *tally, int64_t mixture) {
    if (!p->place_of[mixture]) {
        memset(tally->shares + tally->n_active * SGH_BLOCK, 0, SGH_BLOCK * sizeof(double));
        tally->active[tally->n_active++] = mixture;
        p->place_of[mixture] = tally->n_active;
    }
    return tally->shares + (p->place_of[mixture] - 1) * SGH_BLOCK;
}

/* Turn the state posteriors of the block into each mixture's share of each frame. */
static void share_frames(const pass *p, int64_t part, sgh_tally *tally) {
    const sgh_span *span = p->span;
    const int64_t *state_offsets = p->model->spec.state_offsets + span->first_class;
    tally->n_active = 0;
    memset(tally->scales, 0, sizeof tally->scales);
    for (int segment = 0; segment < p->block.n_segments; segment++) {
        int begin = p->block.segments[segment].begin, end = p->block.segments[segment].end;
        double total = p->totals[segment * p->n_parts + part];
        if (total == 0) continue;
        for (int t = begin; t < end; t++)
            tally->scales[t] = total;
        const double *shares = class_shares(p, segment, part);
        for (int64_t c = 0; c < span->n_classes; c++) {
            double share = shares[c];
            if (share == 0) continue;
            for (int64_t j = state_offsets[c] - span->first_state;
                 j < state_offsets[c + 1] - span->first_state; j++) {
                double *out = activate(p, tally, span->state_mixture[j]);
                for (int t = begin; t < end; t++)
                    out[t] += share * p->gamma[t * span->stride + j];
            }
        }
    }
    for (int64_t a = 0; a < tally->n_active; a++)
        p->place_of[tally->active[a]] = 0;
}

static void count_emissions(const pass *p, const void *cache) {
    const sgh_model *model = p->model;
    const sgh_scratch *scratch = &p->workspace->scratch;
    bool gaussian = model->spec.emission == SGH_EMISSION_GAUSSIAN;
    if (gaussian) model->emission_kernel->widen(model, &p->block, p->tallies->frames);
    if (gaussian && !cache) {
        sgh_emit_block(model, p->span, &p->block, scratch, scratch->cache, scratch->rows);
        cache = scratch->cache;
    }
    for (int64_t part = 0; part < p->n_parts; part++) {
        sgh_tally *tally = &p->tallies[part];
        share_frames(p, part, tally);
        if (tally->n_active == 0) continue;
        if (gaussian)
            model->emission_kernel->collect(model, p->span, &p->block, scratch, cache, tally);
        else
            sgh_tally_symbols(tally, model, p->span, &p->block);
    }
}

/* Returns whether the block has any weight. */
static bool count_paths(const pass *p, const double *alphas) {
    bool any = false;
    for (int segment = p->block.n_segments - 1; segment >= 0; segment--) {
        const sgh_segment *s = &p->block.segments[segment];
        if (!weigh_segment(p, segment)) continue;
        any = true;
        if (p->model->one_state)
            follow_only_path(p, segment);
        else
            run_backward(p, segment, alphas);
        for (int64_t part = 0; s->opens && part < p->n_parts; part++)
            if (p->totals[segment * p->n_parts + part] != 0)
                count_arcs(p, segment, part, p->gamma + s->begin * p->span->stride);
    }
    return any;
}

static void run_task(pass *p, const sgh_task *task) {
    const sgh_model *model = p->model;
    const sgh_span *span = p->span = task->span;
    memset(p->flows, 0, (size_t)sgh_span_flows_size(span) * sizeof(double));
    for (int64_t i = 0; model->one_state && i < SGH_BLOCK * span->stride; i++)
        p->gamma[i] = 1;
    int64_t cursor = task->n_sequences - 1;
    for (int64_t b = (task->positions[task->n_sequences] - 1) / SGH_BLOCK; b >= 0; b--) {
        sgh_batch_gather(model, &p->workspace->kept_batch, task, b * SGH_BLOCK, &cursor, &p->block);
        if (count_paths(p, task->trellis + b * SGH_BLOCK * span->stride) &&
            model->spec.emission != SGH_EMISSION_SCORES)
            count_emissions(p, task->caches ? task->caches + b * sgh_span_cache_bytes(model, span)
                                            : NULL);
    }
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
    if (n_parts < 1 || !has_arrays(model, statistics) ||
        !sgh_all_at_least(weights,
                          n_parts * workspace->kept_batch.n_sequences * model->spec.n_classes,
                          -INFINITY))
        return SGH_ERROR_ARGUMENT;

    pass p = {.model = model,
              .workspace = workspace,
              .statistics = statistics,
              .weights = weights,
              .n_parts = n_parts};
    sgh_status status = take_memory(&p, &workspace->training_arena);
    if (status != SGH_OK) return status;
    for (int64_t part = 0; part < n_parts; part++)
        sgh_tally_open(&p.tallies[part], model, statistics, part);
    for (int64_t c = 0; c <= model->spec.n_classes; c++)
        if (workspace->tasks[c].n_sequences > 0) run_task(&p, &workspace->tasks[c]);
    for (int64_t part = 0; part < n_parts; part++)
        sgh_tally_close(&p.tallies[part], model, statistics, part);
    return SGH_OK;
}
