/* A stream gives the results of a batch, however its frames are cut up. */
#include "support.h"

static void push_in_pieces(sgh_stream *stream, const test_case *c, int n, int64_t piece) {
    const char *frames = c->batch.frames;
    int64_t end = c->batch.offsets[n + 1], frame_bytes = sgh_model_frame_bytes(c->model);
    for (int64_t t = c->batch.offsets[n]; t < end; t += piece)
        CHECK_OK(
            sgh_stream_push(stream, frames + t * frame_bytes, end - t < piece ? end - t : piece));
    CHECK(sgh_stream_length(stream) == end - c->batch.offsets[n]);
}

/* Good frames, and after more than a block of them one that is NaN or no symbol. */
static void push_bad_frames(sgh_stream *stream, const test_case *c) {
    size_t frame_bytes = (size_t)sgh_model_frame_bytes(c->model);
    char *frames = zeros(LONGEST, frame_bytes);
    memset(frames + (LONGEST - 1) * frame_bytes, 0xff, frame_bytes);
    CHECK(sgh_stream_push(stream, frames, LONGEST) == SGH_ERROR_FRAMES);
    free(frames);
}

/* The scores of a sequence that may go on are those of the model whose every state is an exit. */
static void score_open_ended(const test_case *c, sgh_workspace *workspace, double *scores) {
    sgh_model_spec spec = *sgh_model_get_spec(c->model);
    double *exits = zeros(spec.state_offsets[N_CLASSES], sizeof(double));
    sgh_model *model;
    for (int64_t i = 0; i < spec.state_offsets[N_CLASSES]; i++)
        exits[i] = 1;
    spec.exits = exits;
    CHECK_OK(sgh_model_create(&spec, &model));
    CHECK_OK(sgh_score(model, workspace, &c->batch, NULL, 0, scores));
    sgh_model_free(model);
    free(exits);
}

static void compare_with_batch(int number, sgh_workspace *workspace) {
    static const int64_t pieces[] = {1, 7, 200};
    sgh_precision precision = number / 20 % 2 ? SGH_FLOAT32 : SGH_FLOAT64;
    test_case c = case_create(number, NULL, precision);
    double scores[N_SEQUENCES * N_CLASSES], posteriors[N_SEQUENCES * N_CLASSES];
    double open[N_SEQUENCES * N_CLASSES], out[N_CLASSES], tolerance = tolerance_of(precision);
    int64_t classes[N_SEQUENCES], best;
    sgh_stream *stream;
    CHECK_OK(sgh_score(c.model, workspace, &c.batch, NULL, 0, scores));
    CHECK_OK(sgh_classify(c.model, workspace, &c.batch, classes, posteriors));
    score_open_ended(&c, workspace, open);
    CHECK_OK(sgh_stream_create(c.model, &stream));
    for (int n = 0; n < N_SEQUENCES; n++) {
        CHECK_OK(sgh_stream_classify(stream, 1, NULL, out));
        CHECK(agree(out, sgh_model_get_spec(c.model)->priors, N_CLASSES, 1e-15));
        push_in_pieces(stream, &c, n, pieces[(number + n) % 3]);
        push_bad_frames(stream, &c);
        CHECK_OK(sgh_stream_push(stream, NULL, 0));
        CHECK_OK(sgh_stream_score(stream, 0, out));
        CHECK(agree(out, open + n * N_CLASSES, N_CLASSES, tolerance));
        CHECK_OK(sgh_stream_score(stream, 1, out));
        CHECK(agree(out, scores + n * N_CLASSES, N_CLASSES, tolerance));
        CHECK_OK(sgh_stream_classify(stream, 1, &best, out));
        CHECK(best == classes[n] && agree(out, posteriors + n * N_CLASSES, N_CLASSES, tolerance));
        sgh_stream_reset(stream);
    }
    CHECK(sgh_stream_push(stream, NULL, 1) == SGH_ERROR_ARGUMENT);
    sgh_stream_free(stream);
    case_free(&c);
}

int main(void) {
    sgh_workspace *workspace;
    sgh_stream *stream;
    CHECK(sgh_stream_create(NULL, &stream) == SGH_ERROR_ARGUMENT && !stream);
    CHECK_OK(sgh_workspace_create(&workspace));
    for (int number = 0; number < N_CASES; number++)
        compare_with_batch(number, workspace);
    sgh_workspace_free(workspace);
    return 0;
}
