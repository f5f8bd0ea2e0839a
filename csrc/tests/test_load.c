/* The model files of each version of the format, whole and damaged. They are never written anew. */
#include "support.h"

static void expect(const char *path, const char *second_class, const void *frames,
                   const double *posteriors) {
    const int64_t offsets[] = {0, 4};
    sgh_batch batch = {frames, 4, offsets, 1};
    sgh_model *model;
    sgh_workspace *workspace;
    double out[2];
    CHECK_OK(sgh_model_load_file(path, SGH_FLOAT64, &model));
    CHECK_OK(sgh_workspace_create(&workspace));
    CHECK_OK(sgh_classify(model, workspace, &batch, NULL, out));
    CHECK(agree(out, posteriors, 2, 1e-10));
    const sgh_model_spec *spec = sgh_model_get_spec(model);
    CHECK(strcmp(spec->class_names[1], second_class) == 0 && strstr(spec->metadata, "front_end"));
    CHECK(spec->n_symbols ? strcmp(spec->symbol_names[3], "T") == 0 : !spec->symbol_names);
    CHECK(!sgh_model_get_graph(model) && !sgh_model_token_name(model, 0));
    sgh_workspace_free(workspace);
    sgh_model_free(model);
}

static void expect_recognizer(const char *path) {
    const double frames[] = {0, 0, 1, 1, 1, 0, 0, 2, 2, 2, 2, 0};
    const sgh_decoded expected[] = {{2, 5, 0}, {7, 11, 1}};
    sgh_decoded segments[3];
    sgh_model *model;
    sgh_decoder *decoder;
    double score;
    CHECK_OK(sgh_model_load_file(path, SGH_FLOAT64, &model));
    CHECK_OK(sgh_decoder_create(sgh_model_get_graph(model), 0, &decoder));
    CHECK_OK(sgh_decoder_push(decoder, frames, 12));
    CHECK_OK(sgh_decoder_finish(decoder, &score));
    CHECK(sgh_decoder_read(decoder, segments, 3) == 2);
    CHECK(memcmp(segments, expected, sizeof expected) == 0);
    CHECK(agree(&score, (double[]){-6.251068536919}, 1, 1e-10));
    CHECK(strcmp(sgh_model_token_name(model, 1), "s\xc3\xad") == 0);
    CHECK(!sgh_model_token_name(model, 2) && !sgh_model_token_name(model, -1));
    sgh_decoder_free(decoder);
    sgh_model_free(model);
}

static void test_damage(const char *path) {
    int64_t size;
    unsigned char *file = read_file(path, &size);
    for (int64_t at = 0; at < size; at++) {
        CHECK(load_and_use(file, at, SGH_FLOAT32) ==
              (at < 8 ? SGH_ERROR_FORMAT : SGH_ERROR_DAMAGED));
        file[at] ^= 0x10;
        CHECK(load_and_use(file, size, SGH_FLOAT32) == (at < 8    ? SGH_ERROR_FORMAT
                                                        : at < 12 ? SGH_ERROR_VERSION
                                                                  : SGH_ERROR_DAMAGED));
        file[at] ^= 0x10;
    }
    CHECK(load_and_use(file, size + 1, SGH_FLOAT32) == SGH_ERROR_DAMAGED);
    memmove(file + 1, file, (size_t)size);
    CHECK_OK(load_and_use(file + 1, size, SGH_FLOAT32)); /* not aligned */
    free(file);
}

/* With a valid checksum, a changed file must be refused or else be safe to use. */
static void test_forgery(const char *path) {
    static const int64_t words[] = {0, 1, 3, -1, 1 << 20, (int64_t)1 << 61, INT64_MAX, INT64_MIN};
    int64_t size, n_refused = 0;
    unsigned char *file = read_file(path, &size), *copy = zeros(size, 1);
    for (int64_t at = 16; at + 8 <= size; at += 8) {
        for (size_t i = 0; i < sizeof words / sizeof *words; i++) {
            memcpy(copy, file, (size_t)size);
            memcpy(copy + at, &words[i], 8);
            reseal(copy, size);
            n_refused += load_and_use(copy, size, i % 2 ? SGH_FLOAT32 : SGH_FLOAT64) != SGH_OK;
        }
        reseal(file, at);
        CHECK(load_and_use(file, at, SGH_FLOAT64) == SGH_ERROR_DAMAGED);
    }
    CHECK(n_refused > size / 2);
    free(file);
    free(copy);
}

int main(int argc, char **argv) {
    CHECK(argc >= 3 && argc <= 5);
    const double frames[] = {0, 1, 0.5, 0.5, 1, 0, 1.5, -0.5};
    const int32_t symbols[] = {0, 3, 3, 1};
    expect(argv[1], "s\xc3\xad", frames, (double[]){0.686022799401, 0.313977200599});
    expect(argv[2], "7", symbols, (double[]){0.490938709021, 0.509061290979});
    /* The same model, but a sequence counts as 1.5 frames. */
    if (argc >= 4) expect(argv[3], "7", symbols, (double[]){0.496601696140, 0.503398303860});
    if (argc >= 5) expect_recognizer(argv[4]);
    for (int i = 1; i < argc; i++) {
        test_damage(argv[i]);
        test_forgery(argv[i]);
    }
    sgh_model *model;
    CHECK(sgh_model_load_file("no such file", SGH_FLOAT32, &model) == SGH_ERROR_FILE && !model);
    CHECK(sgh_model_load_file(NULL, SGH_FLOAT32, &model) == SGH_ERROR_ARGUMENT);
    CHECK(sgh_model_load_bytes("SGHMODEL", -1, SGH_FLOAT32, &model) == SGH_ERROR_ARGUMENT);
    return 0;
}
