/* Scoring does not allocate after set-up, and set-up survives the failure of any allocation.
 * The linker sends the library's calls of malloc, calloc and realloc here. */
#include "support.h"

static int64_t n_allocations, failing = -1;

void *__real_malloc(size_t size);
void *__real_calloc(size_t count, size_t size);
void *__real_realloc(void *memory, size_t size);

static bool granted(void) { return n_allocations++ != failing; }

void *__wrap_malloc(size_t size) { return granted() ? __real_malloc(size) : NULL; }
void *__wrap_calloc(size_t n, size_t size) { return granted() ? __real_calloc(n, size) : NULL; }
void *__wrap_realloc(void *p, size_t size) { return granted() ? __real_realloc(p, size) : NULL; }

static void test_scoring_does_not_allocate(int number) {
    static const int64_t classes[N_SEQUENCES] = {0, 1, 2, 1, 0};
    static const uint8_t wanted[N_SEQUENCES * N_CLASSES] = {1, 0, 0, 1, 1, 0, 1, 1, 1, 0, 1, 1};
    test_case c = case_create(number, NULL, number / 20 % 2 ? SGH_FLOAT32 : SGH_FLOAT64);
    const sgh_batch *batch = &c.batch;
    int64_t n_states = sgh_model_get_spec(c.model)->state_offsets[N_CLASSES];
    double *rows = zeros(batch->n_frames * n_states, sizeof(double)), scores[N_SEQUENCES];
    int32_t *path = zeros(batch->n_frames, sizeof(int32_t));
    sgh_workspace *workspace;
    sgh_stream *stream;
    n_allocations = 0;
    CHECK_OK(sgh_workspace_create(&workspace));
    CHECK_OK(sgh_workspace_reserve(workspace, c.model, N_SEQUENCES, LONGEST));
    CHECK_OK(sgh_stream_create(c.model, &stream));
    CHECK(n_allocations > 0);

    n_allocations = 0;
    CHECK_OK(sgh_classify(c.model, workspace, batch, NULL, rows));
    CHECK_OK(sgh_score(c.model, workspace, batch, wanted, 0, rows));
    CHECK_OK(sgh_state_scores(c.model, workspace, batch->frames, batch->n_frames, rows));
    CHECK_OK(sgh_viterbi(c.model, workspace, batch, classes, path, scores));
    CHECK_OK(sgh_posteriors(c.model, workspace, batch, classes, rows, scores));
    CHECK_OK(sgh_stream_push(stream, batch->frames, batch->n_frames));
    CHECK_OK(sgh_stream_classify(stream, 1, NULL, rows));
    CHECK(n_allocations == 0);
    sgh_stream_free(stream);
    sgh_workspace_free(workspace);
    case_free(&c);
    free(rows);
    free(path);
}

static sgh_status decode(const sgh_graph *graph, sgh_workspace *workspace) {
    static const float frames[40] = {0, 1, 1, 1, 0, 2, 2, 2};
    sgh_decoder *decoder;
    double score;
    sgh_status status = sgh_decoder_create(graph, 4, &decoder);
    if (status == SGH_OK) status = sgh_decoder_push(decoder, frames, 40);
    if (status == SGH_OK) status = sgh_decoder_finish(decoder, NULL);
    sgh_decoder_free(decoder);
    return status == SGH_OK ? sgh_graph_score(graph, workspace, frames, 40, &score, NULL) : status;
}

static sgh_status set_up(const char *path) {
    sgh_model *model;
    sgh_workspace *workspace = NULL;
    sgh_stream *stream = NULL;
    sgh_status status = sgh_model_load_file(path, SGH_FLOAT32, &model);
    if (status == SGH_OK) status = sgh_workspace_create(&workspace);
    if (status == SGH_OK) status = sgh_workspace_reserve(workspace, model, 10, 100);
    if (status == SGH_OK) status = sgh_stream_create(model, &stream);
    if (status == SGH_OK && sgh_model_get_graph(model))
        status = decode(sgh_model_get_graph(model), workspace);
    sgh_stream_free(stream);
    sgh_workspace_free(workspace);
    sgh_model_free(model);
    return status;
}

int main(int argc, char **argv) {
    CHECK(argc == 3);
    for (int number = 0; number < N_CASES; number++)
        test_scoring_does_not_allocate(number);
    for (int i = 1; i < argc; i++) {
        n_allocations = 0;
        CHECK_OK(set_up(argv[i]));
        for (failing = n_allocations - 1; failing >= 0; failing--) {
            n_allocations = 0;
            CHECK(set_up(argv[i]) == SGH_ERROR_MEMORY);
        }
    }
    return 0;
}
