#define _CRT_SECURE_NO_WARNINGS

#include "support.h"

enum { MAX_STATES = 40, MAX_MIX = 5, MAX_DIMS = 19, MAX_ENTRIES = MAX_STATES * MAX_STATES };
enum { MAX_GAUSSIANS = MAX_STATES * MAX_MIX };

/* Lengths on both sides of a block of frames, and two too short for the longest chain. */
static const int64_t OFFSETS[N_SEQUENCES + 1] = {0, 1, 4, 4 + 64, 68 + LONGEST, 199 + 23};

void check(bool holds, const char *text, const char *file, int line) {
    if (holds) return;
    fprintf(stderr, "%s:%d: failed: %s\n", file, line, text);
    abort();
}

void *zeros(int64_t count, size_t size) {
    void *memory = calloc((size_t)count + (count == 0), size);
    CHECK(memory != NULL);
    return memory;
}

bool agree(const double *actual, const double *expected, int64_t count, double tolerance) {
    double scale = 1;
    for (int64_t i = 0; i < count; i++)
        if (isfinite(expected[i])) scale = fmax(scale, fabs(expected[i]));
    for (int64_t i = 0; i < count; i++)
        if (actual[i] != expected[i] && !(fabs(actual[i] - expected[i]) <= tolerance * scale)) {
            fprintf(stderr, "item %ld is %.17g, not %.17g\n", (long)i, actual[i], expected[i]);
            return false;
        }
    return true;
}

double tolerance_of(sgh_precision precision) { return precision == SGH_FLOAT32 ? 2e-4 : 1e-10; }

/* ---- Random models ---- */

typedef struct table {
    int64_t offsets[MAX_STATES + 1], index[MAX_ENTRIES];
    double values[MAX_ENTRIES];
} table;

typedef struct arrays {
    uint32_t seed;
    table start, transitions, weights;
    int64_t state_offsets[N_CLASSES + 1], state_mixture[MAX_STATES];
    double exits[MAX_STATES], means[MAX_GAUSSIANS * MAX_DIMS];
    double covariances[MAX_GAUSSIANS * MAX_DIMS * MAX_DIMS];
} arrays;

/* A random number from 0 to 1 that a float holds exactly. */
static double uniform(uint32_t *seed) {
    *seed = *seed * 1664525u + 1013904223u;
    return (*seed >> 16) / 65536.0;
}

static sgh_table add_row(table *t, int64_t row, int64_t first, int64_t count, uint32_t *seed) {
    for (int64_t i = 0; i < count; i++) {
        t->index[t->offsets[row] + i] = first + i;
        t->values[t->offsets[row] + i] = (0.2 + 0.8 * uniform(seed)) / (double)count;
    }
    t->offsets[row + 1] = t->offsets[row] + count;
    return (sgh_table){t->offsets, t->index, t->values};
}

/* Topologies: 0 is one state, 1 a chain, 2 a chain with skips, 3 ergodic. */
static void add_topology(sgh_model_spec *spec, arrays *a, int topology) {
    static const int64_t sizes[N_CLASSES] = {3, 18, 6};
    for (int c = 0; c < N_CLASSES; c++) {
        int64_t first = a->state_offsets[c], size = topology ? sizes[c] : 1, end = first + size;
        a->state_offsets[c + 1] = end;
        spec->start = add_row(&a->start, c, first, topology == 3 ? size : 1, &a->seed);
        for (int64_t i = first; i < end; i++) {
            int64_t from = topology == 3 ? first : i;
            int64_t count = topology == 3 || i + topology >= end ? end - from : topology + 1;
            spec->transitions = add_row(&a->transitions, i, from, count, &a->seed);
            a->exits[i] = topology == 3 || i == end - 1 ? 0.5 : 0;
        }
    }
    spec->n_classes = N_CLASSES;
    spec->state_offsets = a->state_offsets;
    spec->exits = a->exits;
}

/* Kinds of sharing: 0 is none, 1 is uneven mixtures that states share, 2 is one codebook for all
 * mixtures. */
static void add_mixtures(sgh_model_spec *spec, arrays *a, int sharing) {
    int64_t n_states = a->state_offsets[N_CLASSES];
    spec->n_mixtures = sharing == 1 ? n_states / 2 + 1 : n_states;
    for (int64_t i = 0; i < n_states; i++)
        a->state_mixture[i] = i % spec->n_mixtures;
    for (int64_t m = 0; m < spec->n_mixtures; m++) {
        int64_t first = sharing == 2 ? 0 : spec->n_gaussians;
        int64_t size = sharing == 2 ? MAX_MIX : sharing == 1 ? 1 + m % MAX_MIX : 2;
        spec->weights = add_row(&a->weights, m, first, size, &a->seed);
        spec->n_gaussians = first + size;
    }
    spec->state_mixture = a->state_mixture;
    spec->n_symbols = MAX_MIX;
}

static void add_gaussians(sgh_model_spec *spec, arrays *a) {
    int64_t n = spec->n_dims;
    bool matrices = spec->covariance_type >= SGH_COVARIANCE_FULL;
    for (int64_t i = 0; i < spec->n_gaussians * n; i++) {
        a->means[i] = 3 + uniform(&a->seed);
        double variance = 1 + uniform(&a->seed);
        if (!matrices) a->covariances[i] = variance;
        for (int64_t j = 0; matrices && j < n; j++)
            a->covariances[i * n + j] = j == i % n ? variance : 0.3;
    }
    spec->means = a->means;
    spec->covariances = a->covariances;
}

static void *random_frames(const sgh_model_spec *spec, int64_t n_frames, uint32_t *seed) {
    bool symbols = spec->emission == SGH_EMISSION_CATEGORICAL;
    int64_t count = n_frames * spec->n_dims;
    void *frames = zeros(count, symbols || spec->precision == SGH_FLOAT32 ? 4 : 8);
    for (int64_t i = 0; i < count; i++) {
        double value = uniform(seed);
        if (symbols)
            ((int32_t *)frames)[i] = (int32_t)(value * (double)spec->n_symbols);
        else if (spec->precision == SGH_FLOAT32)
            ((float *)frames)[i] = (float)(2 + 3 * value);
        else
            ((double *)frames)[i] = 2 + 3 * value;
    }
    return frames;
}

test_case case_create(int number, const char *kernel, sgh_precision precision) {
    static const double priors[N_CLASSES] = {0.5, 0.2, 0.3};
    static const int64_t dims[] = {1, 2, 5, 8, 13, 16, MAX_DIMS};
    arrays *a = zeros(1, sizeof *a);
    int kind = number % 5; /* a type of covariance, or symbols */
    sgh_model_spec spec = {.kernel = kernel, .precision = precision, .priors = priors};
    a->seed = (uint32_t)number;
    spec.strict_exit = number % 11 < 4;
    add_topology(&spec, a, number % 4);
    add_mixtures(&spec, a, kind == 4 ? 2 : number % 3);
    if (kind == 4) {
        spec.emission = number % 3 ? SGH_EMISSION_CATEGORICAL : SGH_EMISSION_SCORES;
    } else {
        spec.covariance_type = (sgh_covariance)kind;
        spec.n_dims = dims[number % 7];
        add_gaussians(&spec, a);
    }
    test_case c = {NULL, {NULL, OFFSETS[N_SEQUENCES], OFFSETS, N_SEQUENCES}};
    CHECK_OK(sgh_model_create(&spec, &c.model));
    c.batch.frames = random_frames(sgh_model_get_spec(c.model), c.batch.n_frames, &a->seed);
    free(a);
    return c;
}

void case_free(test_case *c) {
    sgh_model_free(c->model);
    free((void *)c->batch.frames);
}

/* ---- Results ---- */

static double *next_result(results *r, int64_t size) {
    CHECK(r->count < N_RESULTS);
    r->sizes[r->count] = size;
    return r->arrays[r->count++] = zeros(size, sizeof(double));
}

static void add_alignments(results *r, const test_case *c, sgh_workspace *workspace) {
    const sgh_batch *batch = &c->batch;
    int64_t n = batch->n_sequences, *classes = zeros(n, sizeof(int64_t));
    int32_t *states = zeros(batch->n_frames, sizeof(int32_t));
    for (int64_t i = 0; i < n; i++)
        classes[i] = (i + 1) % sgh_model_get_spec(c->model)->n_classes;
    double *posteriors = next_result(r, batch->n_frames * sgh_model_max_states(c->model));
    CHECK_OK(sgh_posteriors(c->model, workspace, batch, classes, posteriors, next_result(r, n)));
    /* Rounding may pick another of two equally good paths, so only the scores are compared. */
    CHECK_OK(sgh_viterbi(c->model, workspace, batch, classes, states, next_result(r, n)));
    free(classes);
    free(states);
}

static void add_training(results *r, const test_case *c, sgh_workspace *workspace) {
    const sgh_model_spec *spec = sgh_model_get_spec(c->model);
    int64_t n_states = spec->state_offsets[spec->n_classes], count = spec->n_gaussians;
    int64_t n = spec->n_dims, n_pairs = c->batch.n_sequences * spec->n_classes;
    int64_t scatter_rows = spec->covariance_type == SGH_COVARIANCE_FULL   ? count * n
                           : spec->covariance_type == SGH_COVARIANCE_TIED ? n
                                                                          : count;
    double *weights = zeros(n_pairs, sizeof(double));
    for (int64_t i = 0; i < n_pairs; i++)
        weights[i] = (double)(i % 4) / 4;
    CHECK_OK(sgh_score(c->model, workspace, &c->batch, NULL, 1, next_result(r, n_pairs)));

    sgh_statistics s;
    s.start = next_result(r, spec->start.offsets[spec->n_classes]);
    s.transitions = next_result(r, spec->transitions.offsets[n_states]);
    s.weights = next_result(r, spec->weights.offsets ? spec->weights.offsets[spec->n_mixtures] : 0);
    s.occupancy = next_result(r, count);
    s.sums = next_result(r, count * n);
    s.scatter = next_result(r, scatter_rows * n);
    CHECK_OK(sgh_accumulate(workspace, weights, 1, &s));

    sgh_curvatures k;
    k.start = next_result(r, spec->n_classes + n_states + spec->n_mixtures + 2 * count);
    k.transitions = k.start + spec->n_classes;
    k.weights = k.transitions + n_states;
    k.means = k.weights + spec->n_mixtures;
    k.covariances = k.means + count;
    const double short_ones[N_SEQUENCES] = {1, 0.5}; /* curvature is by far the slowest pass */
    CHECK_OK(sgh_curvature(workspace, weights, short_ones, NULL, &k));
    free(weights);
}

results results_of(const test_case *c, sgh_workspace *workspace) {
    const sgh_model_spec *spec = sgh_model_get_spec(c->model);
    const sgh_batch *batch = &c->batch;
    results r = {.count = 0};
    double *scores = next_result(&r, batch->n_frames * spec->state_offsets[spec->n_classes]);
    CHECK_OK(sgh_state_scores(c->model, workspace, batch->frames, batch->n_frames, scores));
    double *posteriors = next_result(&r, batch->n_sequences * spec->n_classes);
    CHECK_OK(sgh_classify(c->model, workspace, batch, NULL, posteriors));
    add_alignments(&r, c, workspace);
    add_training(&r, c, workspace);
    return r;
}

bool results_agree(const results *actual, const results *expected, double tolerance) {
    for (int i = 0; i < expected->count; i++)
        if (!agree(actual->arrays[i], expected->arrays[i], expected->sizes[i], tolerance)) {
            fprintf(stderr, "in result %d\n", i);
            return false;
        }
    return true;
}

void results_free(results *r) {
    while (r->count > 0)
        free(r->arrays[--r->count]);
}

/* ---- Model files ---- */

unsigned char *read_file(const char *path, int64_t *size) {
    enum { CAPACITY = 1 << 16 };
    unsigned char *content = zeros(CAPACITY, 1);
    FILE *file = fopen(path, "rb");
    CHECK(file != NULL);
    *size = (int64_t)fread(content, 1, CAPACITY, file);
    CHECK(*size < CAPACITY && fclose(file) == 0);
    return content;
}

void reseal(unsigned char *file, int64_t size) {
    uint32_t crc = 0xffffffffu;
    for (int64_t i = 16; i < size; i++) {
        crc ^= file[i];
        for (int bit = 0; bit < 8; bit++)
            crc = (crc >> 1) ^ (0xedb88320u * (crc & 1));
    }
    crc = ~crc;
    if (size >= 16) memcpy(file + 12, &crc, sizeof crc);
}

/* Decode and score through a recognizer's own graph. Every label must have a name. */
static void use_graph(const test_case *c, sgh_workspace *workspace) {
    const sgh_graph *graph = sgh_model_get_graph(c->model);
    sgh_decoder *decoder;
    sgh_decoded segment;
    double score;
    CHECK_OK(sgh_graph_score(graph, workspace, c->batch.frames, c->batch.n_frames, &score, NULL));
    CHECK_OK(sgh_decoder_create(graph, 3, &decoder));
    CHECK_OK(sgh_decoder_push(decoder, c->batch.frames, c->batch.n_frames));
    CHECK_OK(sgh_decoder_finish(decoder, &score));
    CHECK(!isnan(score));
    while (sgh_decoder_read(decoder, &segment, 1))
        CHECK(sgh_model_token_name(c->model, segment.label) && segment.start < segment.end);
    sgh_decoder_free(decoder);
}

sgh_status load_and_use(const unsigned char *file, int64_t size, sgh_precision precision) {
    static const int64_t offsets[] = {0, 1, 6};
    test_case c = {NULL, {NULL, 6, offsets, 2}};
    sgh_status status = sgh_model_load_bytes(file, size, precision, &c.model);
    CHECK((status == SGH_OK) == (c.model != NULL));
    if (status != SGH_OK) return status;

    uint32_t seed = 0;
    sgh_workspace *workspace;
    sgh_stream *stream;
    c.batch.frames = random_frames(sgh_model_get_spec(c.model), c.batch.n_frames, &seed);
    CHECK_OK(sgh_workspace_create(&workspace));
    results r = results_of(&c, workspace);
    for (int64_t i = 0; i < r.sizes[1]; i++)
        CHECK(r.arrays[1][i] >= 0 && r.arrays[1][i] <= 1); /* class posteriors are never NaN */
    CHECK_OK(sgh_stream_create(c.model, &stream));
    CHECK_OK(sgh_stream_push(stream, c.batch.frames, c.batch.n_frames));
    CHECK_OK(sgh_stream_classify(stream, 0, NULL, r.arrays[1]));
    sgh_stream_free(stream);
    if (sgh_model_get_graph(c.model)) use_graph(&c, workspace);
    results_free(&r);
    sgh_workspace_free(workspace);
    case_free(&c);
    return status;
}
