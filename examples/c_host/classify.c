/* Print the class posteriors of one sequence, as a live stream and then as a whole.
 *
 *     ssl-gmm-hmm export words.npz -o words.sgh
 *     classify words.sgh < frames.txt
 *
 * The input is numbers, a frame per line. This file is valid as C and as C++.
 */
#include <ssl_gmm_hmm.h>
#include <stdio.h>
#include <stdlib.h>

static void fail(const char *message) {
    fprintf(stderr, "classify: %s\n", message);
    exit(1);
}

static void check(sgh_status status) {
    if (status != SGH_OK) fail(sgh_status_message(status));
}

static void *resize(void *memory, int64_t bytes) {
    memory = realloc(memory, (size_t)bytes);
    if (!memory) fail("out of memory");
    return memory;
}

/* Returns 0 at the end of the input. */
static int read_frame(float *frame, int64_t n_dims) {
    for (int64_t d = 0; d < n_dims; d++) {
        int matched = scanf("%f", &frame[d]);
        if (matched == EOF && d == 0) return 0;
        if (matched != 1) fail("a frame is incomplete, or holds something other than numbers");
    }
    return 1;
}

int main(int argc, char **argv) {
    if (argc != 2) fail("usage: classify MODEL.sgh < FRAMES");
    sgh_model *model;
    check(sgh_model_load_file(argv[1], SGH_FLOAT32, &model));
    const sgh_model_spec *spec = sgh_model_get_spec(model);
    if (spec->emission != SGH_EMISSION_GAUSSIAN) fail("this example reads no symbols");
    double *posteriors = (double *)resize(NULL, spec->n_classes * (int64_t)sizeof(double));

    /* Live: the best guess after each frame. The frames are kept only for the second part. */
    sgh_stream *stream;
    check(sgh_stream_create(model, &stream));
    float *frames = NULL;
    int64_t n_frames = 0, best;
    for (;; n_frames++) {
        frames = (float *)resize(frames, (n_frames + 1) * sgh_model_frame_bytes(model));
        float *frame = frames + n_frames * spec->n_dims;
        if (!read_frame(frame, spec->n_dims)) break;
        check(sgh_stream_push(stream, frame, 1));
        check(sgh_stream_classify(stream, 0, &best, posteriors));
        if (best >= 0)
            fprintf(stderr, "frame %ld: %s (%.3f)\n", (long)n_frames, spec->class_names[best],
                    posteriors[best]);
    }
    if (n_frames == 0) fail("there are no frames");

    /* As a whole. A batch may hold any number of sequences, end to end. */
    const int64_t offsets[] = {0, n_frames};
    const sgh_batch batch = {frames, n_frames, offsets, 1};
    sgh_workspace *workspace;
    check(sgh_workspace_create(&workspace));
    check(sgh_classify(model, workspace, &batch, NULL, posteriors));
    for (int64_t c = 0; c < spec->n_classes; c++)
        printf("%s\t%.9g\n", spec->class_names[c], posteriors[c]);

    sgh_workspace_free(workspace);
    sgh_stream_free(stream);
    sgh_model_free(model);
    free(frames);
    free(posteriors);
    return 0;
}
