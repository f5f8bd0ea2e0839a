/* Random graphs against a plain recursion, on every kernel; and graphs that must be refused. */
#include "support.h"

enum { MAX_NODES = 150, MAX_ARCS = 5 * MAX_NODES, N_LABELS = 3 };

typedef struct arrays {
    sgh_graph_spec spec;
    int64_t states[MAX_NODES], labels[MAX_NODES], windows[2 * MAX_NODES];
    int64_t sources[MAX_ARCS], targets[MAX_ARCS], parameters[MAX_ARCS];
    double weights[MAX_ARCS];
    uint32_t seed;
} arrays;

static int64_t draw(arrays *a, int64_t end) {
    a->seed = a->seed * 1664525u + 1013904223u;
    return (a->seed >> 8) % end;
}

static void add_arc(arrays *a, int64_t source, int64_t target) {
    if (a->states[source] < 0 && a->states[target] < 0 && target <= source) return;
    int64_t arc = a->spec.n_arcs++;
    a->sources[arc] = source;
    a->targets[arc] = target;
    a->parameters[arc] = -1;
    a->weights[arc] = -(double)draw(a, 1000000) / 300000;
}

/* A chain with loops, jumps and non-emitting nodes. Its windows are all open, and not in use. */
static arrays *random_graph(int number, int64_t n_states) {
    arrays *a = zeros(1, sizeof *a);
    a->seed = (uint32_t)number;
    int64_t n = 2 + draw(a, number % 4 ? 20 : MAX_NODES - 1);
    a->spec = (sgh_graph_spec){.n_nodes = n,
                               .states = a->states,
                               .labels = a->labels,
                               .sources = a->sources,
                               .targets = a->targets,
                               .parameters = a->parameters,
                               .weights = a->weights,
                               .scale = number % 3 ? 1 : 0.5};
    for (int64_t i = 0; i < n; i++) {
        a->states[i] = i == 0 || i == n - 1 || draw(a, 4) == 0 ? -1 : draw(a, n_states);
        a->labels[i] = draw(a, N_LABELS + 1) - 1;
        a->windows[2 * i + 1] = INT64_MAX;
    }
    for (int64_t i = 0; i < n - 1; i++) {
        add_arc(a, i, i + 1);
        for (int64_t k = i > 0 ? draw(a, 3) : 0; k > 0; k--)
            add_arc(a, i, i);
        if (draw(a, 3) == 0) add_arc(a, i, 1 + draw(a, n - 1));
    }
    return a;
}

static double combine(double a, double b, bool sums) {
    double high = a > b ? a : b;
    return sums && high > -INFINITY ? high + log1p(exp(-fabs(a - b))) : high;
}

/* The forward or the Viterbi recursion. The arcs are in the order of their sources. */
static double reference(const arrays *a, const double *rows, int64_t n_states, int64_t n_frames,
                        bool sums) {
    double before[MAX_NODES], now[MAX_NODES], scale = a->spec.scale;
    for (int64_t t = -1; t < n_frames; t++) {
        for (int64_t i = 0; i < MAX_NODES; i++) {
            before[i] = t < 0 ? -INFINITY : now[i];
            now[i] = t < 0 && i == 0 ? 0 : -INFINITY;
        }
        /* First the arcs into emitting nodes, then those out of them, and then the others. */
        for (int phase = t < 0; phase < 3; phase++)
            for (int64_t arc = 0; arc < a->spec.n_arcs; arc++) {
                int64_t from = a->sources[arc], to = a->targets[arc], state = a->states[to];
                if (phase != (state >= 0 ? 0 : a->states[from] >= 0 ? 1 : 2)) continue;
                double score =
                    phase ? now[from] : before[from] + scale * rows[t * n_states + state];
                now[to] = combine(now[to], score + scale * a->weights[arc], sums);
            }
    }
    return now[a->spec.n_nodes - 1] / scale;
}

typedef struct decoding {
    sgh_decoded segments[LONGEST];
    int64_t count;
    double score;
} decoding;

/* Decode in pieces, and check that the segments come in order and in time. */
static decoding decode(const test_case *c, const sgh_graph_spec *spec, int64_t max_delay,
                       int64_t piece) {
    decoding d = {.count = 0};
    sgh_graph *graph;
    sgh_decoder *decoder;
    const char *frames = c->batch.frames;
    CHECK_OK(sgh_graph_create(c->model, spec, &graph));
    CHECK_OK(sgh_decoder_create(graph, max_delay, &decoder));
    CHECK_OK(sgh_decoder_push(decoder, frames, 20));
    CHECK_OK(sgh_decoder_reset(decoder));
    for (int64_t t = 0; t < LONGEST + piece; t += piece) {
        if (t < LONGEST)
            CHECK_OK(sgh_decoder_push(decoder, frames + t * sgh_model_frame_bytes(c->model),
                                      LONGEST - t < piece ? LONGEST - t : piece));
        else
            CHECK_OK(sgh_decoder_finish(decoder, &d.score));
        for (sgh_decoded s; sgh_decoder_read(decoder, &s, 1); d.segments[d.count++] = s) {
            CHECK(s.start >= (d.count ? d.segments[d.count - 1].end : 0) && s.start < s.end);
            CHECK(s.end <= LONGEST && s.label >= 0 && s.label < N_LABELS);
            CHECK(!max_delay || piece > 1 || d.score == -INFINITY || t <= s.end + max_delay);
        }
    }
    CHECK(sgh_decoder_push(decoder, frames, 1) == SGH_ERROR_ARGUMENT);
    sgh_decoder_free(decoder);
    sgh_graph_free(graph);
    return d;
}

static bool same(const decoding *a, const decoding *b, double tolerance) {
    return agree(&a->score, &b->score, 1, tolerance) && a->count == b->count &&
           memcmp(a->segments, b->segments, (size_t)a->count * sizeof(sgh_decoded)) == 0;
}

static void check_forward_backward(const test_case *c, const arrays *a, double expected,
                                   sgh_workspace *workspace) {
    const sgh_model_spec *spec = sgh_model_get_spec(c->model);
    double tolerance = tolerance_of(spec->precision), score, entropy;
    double posteriors[LONGEST], total = 0, n_frames = expected > -INFINITY ? LONGEST : 0;
    int64_t labels[LONGEST];
    sgh_graph *graph;
    CHECK_OK(sgh_graph_create(c->model, &a->spec, &graph));
    CHECK_OK(sgh_graph_score(graph, workspace, c->batch.frames, LONGEST, &score, &entropy));
    CHECK(agree(&score, &expected, 1, tolerance) && isfinite(entropy));
    for (int64_t label = -1; label < N_LABELS; label++) {
        for (int t = 0; t < LONGEST; t++)
            labels[t] = label;
        CHECK_OK(sgh_graph_posteriors(workspace, labels, posteriors));
        for (int t = 0; t < LONGEST; t++)
            total += posteriors[t];
    }
    CHECK(agree(&total, &n_frames, 1, tolerance));

    /* Each frame counts once among the mixtures' weights. */
    int64_t n_states = spec->state_offsets[N_CLASSES], size = spec->n_gaussians * spec->n_dims;
    int64_t n_weights = spec->weights.offsets ? spec->weights.offsets[spec->n_mixtures] : 0;
    sgh_graph_statistics s = {
        zeros(spec->start.offsets[N_CLASSES] + spec->transitions.offsets[n_states] + n_states, 8),
        zeros(n_weights, 8), zeros(spec->n_gaussians, 8), zeros(size, 8),
        zeros(size * spec->n_dims, 8)};
    CHECK_OK(sgh_graph_accumulate(workspace, 1, 0, &s, NULL));
    total = 0;
    for (int64_t i = 0; i < n_weights; i++)
        total += s.weights[i];
    CHECK(!n_weights || agree(&total, &n_frames, 1, tolerance));
    CHECK(sgh_graph_accumulate(workspace, 1, 1, &s, NULL) == SGH_ERROR_ARGUMENT);
    free(s.arcs);
    free(s.weights);
    free(s.occupancy);
    free(s.sums);
    free(s.scatter);
    sgh_graph_free(graph);
}

/* Returns whether the graph has a path. */
static bool check_case(int number, const char *kernel, sgh_workspace *workspace) {
    test_case c = case_create(number, kernel, number % 2 ? SGH_FLOAT32 : SGH_FLOAT64);
    int64_t n_states = sgh_model_get_spec(c.model)->state_offsets[N_CLASSES];
    arrays *a = random_graph(number, n_states);
    double *rows = zeros(LONGEST * n_states, sizeof(double));
    CHECK_OK(sgh_state_scores(c.model, workspace, c.batch.frames, LONGEST, rows));
    check_forward_backward(&c, a, reference(a, rows, n_states, LONGEST, true), workspace);

    /* Windows make the decoder pass tokens, and without them it updates all nodes. */
    sgh_graph_spec sparse = a->spec;
    sparse.windows = a->windows;
    double best = reference(a, rows, n_states, LONGEST, false);
    decoding whole = decode(&c, &a->spec, 0, LONGEST), tokens = decode(&c, &sparse, 0, 7);
    CHECK(agree(&whole.score, &best, 1, 1e-5) && agree(&tokens.score, &best, 1, 1e-5));
    for (int i = 0; i < 2; i++) {
        sgh_graph_spec spec = i ? sparse : a->spec;
        int64_t max_delay = 1 + number % 9;
        spec.beam = number % 5 * 20;
        spec.max_active = i ? number % 7 : 0;
        decoding hasty = decode(&c, &spec, max_delay, 1);
        CHECK(hasty.score <= best + 1e-5 * fabs(best) || hasty.score == -INFINITY);
    }
    free(rows);
    free(a);
    case_free(&c);
    return best > -INFINITY;
}

/* On scores of the caller's own, which no rounding changes, all ways to decode must agree. */
static void check_agreement(int number) {
    enum { N_STATES = 40 };
    arrays *a = random_graph(number, N_STATES);
    int64_t counting[N_STATES + 1];
    double ones[N_STATES], *frames = zeros(LONGEST * N_STATES, sizeof(double));
    for (int i = 0; i <= N_STATES; i++)
        counting[i] = i;
    for (int i = 0; i < N_STATES; i++)
        ones[i] = 1;
    for (int i = 0; i < LONGEST * N_STATES; i++)
        frames[i] = -(double)draw(a, 1000000) / 100000;
    for (int64_t i = 0, state = 0; i < a->spec.n_nodes; i++) /* Equal states would make ties. */
        if (a->states[i] >= 0) a->states[i] = state++ % N_STATES;
    const sgh_table identity = {counting, counting, ones};
    const sgh_model_spec spec = {.n_classes = N_STATES,
                                 .state_offsets = counting,
                                 .start = identity,
                                 .transitions = identity,
                                 .exits = ones,
                                 .emission = SGH_EMISSION_SCORES,
                                 .precision = SGH_FLOAT64,
                                 .n_mixtures = N_STATES,
                                 .state_mixture = counting};
    test_case c = {NULL, {frames, LONGEST, NULL, 0}};
    CHECK_OK(sgh_model_create(&spec, &c.model));
    sgh_graph_spec sparse = a->spec;
    sparse.windows = a->windows;
    for (int64_t max_delay = 0; max_delay < 30; max_delay = 3 * max_delay + 1) {
        decoding whole = decode(&c, &a->spec, max_delay, LONGEST);
        decoding live = decode(&c, &a->spec, max_delay, 1),
                 tokens = decode(&c, &sparse, max_delay, 5);
        CHECK(max_delay || agree(&whole.score, &tokens.score, 1, 1e-12));
        CHECK(whole.score == -INFINITY || same(&whole, &live, 0));
        /* After a forced decision, the two searches keep different non-emitting nodes. */
        CHECK(whole.score == -INFINITY || max_delay || same(&whole, &tokens, 1e-12));
    }
    free(a);
    case_free(&c);
}

static void check_bad_graphs(sgh_workspace *workspace) {
    test_case c = case_create(0, NULL, SGH_FLOAT64);
    sgh_graph *graph;
    for (int fault = 0; fault <= 17; fault++) {
        int64_t states[] = {-1, 0, -1, -1}, labels[] = {-1, 0, -1, -1};
        int64_t sources[] = {0, 1, 1, 2}, targets[] = {1, 1, 2, 3}, parameters[] = {0, -1, -1, -1};
        double weights[4] = {0};
        sgh_graph_spec spec = {4,       states,     labels,  NULL, 4, sources,
                               targets, parameters, weights, 0,    0, 0};
        if (fault == 1) states[0] = 0;
        if (fault == 2) states[3] = 0;
        if (fault == 3) states[1] = sgh_model_get_spec(c.model)->state_offsets[N_CLASSES];
        if (fault == 4) labels[1] = -2;
        if (fault == 5) sources[3] = 3; /* out of the last node */
        if (fault == 6) targets[1] = 0; /* into the first */
        if (fault == 7) targets[3] = 2; /* a cycle that emits nothing */
        if (fault == 8) targets[0] = 4;
        if (fault == 9) parameters[0] = 1 << 20;
        if (fault == 10) weights[0] = NAN;
        if (fault == 11) weights[1] = 1e308;
        if (fault == 12) spec.n_arcs = 0;
        if (fault == 13) spec.n_nodes = -1;
        if (fault == 14) spec.weights = NULL;
        if (fault == 15) spec.scale = -1;
        if (fault == 16) spec.beam = NAN;
        if (fault == 17) spec.max_active = -1;
        CHECK(sgh_graph_create(c.model, &spec, &graph) == (fault ? SGH_ERROR_GRAPH : SGH_OK));
        CHECK(!graph == (fault > 0));
        if (fault) continue;

        sgh_decoder *decoder;
        double score, *bad = zeros(sgh_model_frame_bytes(c.model), 1);
        *bad = NAN;
        CHECK(sgh_graph_score(graph, workspace, bad, 1, &score, NULL) == SGH_ERROR_FRAMES);
        CHECK(sgh_graph_posteriors(workspace, labels, weights) == SGH_ERROR_NOT_KEPT);
        CHECK(sgh_decoder_create(graph, -1, &decoder) == SGH_ERROR_ARGUMENT && !decoder);
        CHECK_OK(sgh_decoder_create(graph, 0, &decoder));
        CHECK(sgh_decoder_push(decoder, bad, 1) == SGH_ERROR_FRAMES);
        CHECK(sgh_decoder_finish(decoder, &score) == SGH_ERROR_ARGUMENT);
        CHECK_OK(sgh_decoder_reset(decoder));
        CHECK_OK(sgh_decoder_finish(decoder, &score));
        CHECK(score == -INFINITY); /* No path is empty. */
        sgh_decoder_free(decoder);
        sgh_graph_free(graph);
        free(bad);
    }
    case_free(&c);
}

int main(void) {
    sgh_workspace *workspace;
    CHECK_OK(sgh_workspace_create(&workspace));
    for (int64_t rank = 0; sgh_available_kernel(rank); rank++) {
        int n_with_path = 0;
        for (int number = 0; number < 20; number++)
            n_with_path += check_case(number, sgh_available_kernel(rank), workspace);
        CHECK(n_with_path > 12);
    }
    for (int number = 0; number < 60; number++)
        check_agreement(number);
    check_bad_graphs(workspace);
    sgh_workspace_free(workspace);
    return 0;
}
