/* Print the segments of a continuous recording as soon as they are decided.
 *
 *     ssl-gmm-hmm export recognizer.npz -o recognizer.sgh
 *     decode recognizer.sgh < frames.txt
 *
 * The input is numbers, a frame per line. This file is valid as C and as C++.
 */
#include <ssl_gmm_hmm.h>
#include <stdio.h>
#include <stdlib.h>

#define MAX_DELAY 500 /* frames */

static void require(int condition, const char *message) {
    if (condition) return;
    fprintf(stderr, "decode: %s\n", message);
    exit(1);
}

static void check(sgh_status status) { require(status == SGH_OK, sgh_status_message(status)); }

static void print_decided(const sgh_model *model, sgh_decoder *decoder) {
    sgh_decoded segment;
    while (sgh_decoder_read(decoder, &segment, 1)) {
        printf("%ld\t%ld\t%s\n", (long)segment.start, (long)segment.end,
               sgh_model_token_name(model, segment.label));
        fflush(stdout);
    }
}

int main(int argc, char **argv) {
    require(argc == 2, "usage: decode MODEL.sgh < FRAMES");
    sgh_model *model;
    check(sgh_model_load_file(argv[1], SGH_FLOAT32, &model));
    const sgh_model_spec *spec = sgh_model_get_spec(model);
    require(sgh_model_get_graph(model) != NULL, "this is a classifier, and not a recognizer");
    require(spec->emission == SGH_EMISSION_GAUSSIAN, "this example reads no symbols");

    sgh_decoder *decoder;
    check(sgh_decoder_create(sgh_model_get_graph(model), MAX_DELAY, &decoder));
    float *frame = (float *)malloc((size_t)sgh_model_frame_bytes(model));
    require(frame != NULL, "out of memory");
    int64_t n_values = 0;
    while (scanf("%f", &frame[n_values]) == 1) {
        if (++n_values < spec->n_dims) continue;
        n_values = 0;
        check(sgh_decoder_push(decoder, frame, 1));
        print_decided(model, decoder);
    }
    require(feof(stdin) && n_values == 0, "a frame is incomplete, or holds more than numbers");
    check(sgh_decoder_finish(decoder, NULL));
    print_decided(model, decoder);

    sgh_decoder_free(decoder);
    sgh_model_free(model);
    free(frame);
    return 0;
}
