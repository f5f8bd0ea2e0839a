/* A model from arrays, small enough to work out by hand, and what is wrong with others. */
#include "support.h"

/* In 1 dim with unit variances: a chain with the means 0 and 5, and one state with the mean 2. */
static const int64_t STATES[] = {0, 2, 3}, COUNTING[] = {0, 1, 2, 3}, FIRST[] = {0, 2};
static const int64_t ARC_ROWS[] = {0, 2, 3, 4}, ARC_TARGETS[] = {0, 1, 1, 2};
static const double ARCS[] = {0.75, 0.25, 1, 1}, ONES[] = {1, 1, 1}, EXITS[] = {0, 0.5, 1};
static const double MEANS[] = {0, 5, 2}, PRIORS[] = {0.1, 0.9};

static sgh_model_spec small_spec(void) {
    return (sgh_model_spec){.n_classes = 2,
                            .state_offsets = STATES,
                            .start = {COUNTING, FIRST, ONES},
                            .transitions = {ARC_ROWS, ARC_TARGETS, ARCS},
                            .exits = EXITS,
                            .strict_exit = 1,
                            .precision = SGH_FLOAT64,
                            .n_mixtures = 3,
                            .state_mixture = COUNTING,
                            .weights = {COUNTING, COUNTING, ONES},
                            .n_gaussians = 3,
                            .n_dims = 1,
                            .means = MEANS,
                            .covariances = ONES,
                            .priors = PRIORS};
}

static double density(double x, double mean) {
    return exp(-(x - mean) * (x - mean) / 2) / sqrt(2 * acos(-1));
}

static void test_by_hand(const sgh_model *model, sgh_workspace *workspace) {
    const double x[] = {1, 2, 4};
    const int64_t offsets[] = {0, 3}, first_class = 0;
    sgh_batch batch = {x, 3, offsets, 1};
    double ends = density(1, 0) * density(4, 5) * 0.25 * 0.5;
    double late = ends * 0.75 * density(2, 0), early = ends * density(2, 5);
    double other = density(1, 2) * density(2, 2) * density(4, 2);
    double total = 0.1 * (late + early) + 0.9 * other, out[9];

    int64_t best;
    CHECK_OK(sgh_classify(model, workspace, &batch, &best, out));
    CHECK(best == 1 &&
          agree(out, (double[]){1 - 0.9 * other / total, 0.9 * other / total}, 2, 1e-12));
    CHECK_OK(sgh_state_scores(model, workspace, x, 3, out));
    CHECK(agree(out + 4, (double[]){log(density(2, 5)), log(density(2, 2))}, 2, 1e-12));

    int32_t path[3];
    CHECK_OK(sgh_viterbi(model, workspace, &batch, &first_class, path, out));
    CHECK(path[0] == 0 && path[1] == 0 && path[2] == 1 && fabs(out[0] - log(late)) < 1e-12);

    double start[2] = {0}, arcs[4] = {0}, weights[3] = {0}, moments[9] = {0};
    sgh_statistics s = {start, arcs, weights, moments, moments + 3, moments + 6};
    CHECK(sgh_accumulate(workspace, ONES, 1, &s) == SGH_ERROR_NOT_KEPT);
    CHECK_OK(sgh_score(model, workspace, &batch, NULL, 1, out));
    CHECK(agree(out, (double[]){log(late + early), log(other)}, 2, 1e-12));
    CHECK_OK(sgh_accumulate(workspace, ONES, 1, &s));
    double stay = late / (late + early);
    CHECK(agree(arcs, (double[]){stay, 1, 1 - stay, 2}, 4, 1e-12));
    CHECK(agree(s.sums, (double[]){1 + 2 * stay, -1 - 3 * (1 - stay), 1}, 3, 1e-12));
}

static void test_bad_frames(const sgh_model *model, sgh_workspace *workspace) {
    const double x[] = {1, NAN};
    double out[2];
    sgh_batch batch = {x, 2, FIRST, 1};
    CHECK(sgh_classify(model, workspace, &batch, NULL, out) == SGH_ERROR_FRAMES);
    CHECK(sgh_classify(model, workspace, &batch, NULL, NULL) == SGH_ERROR_ARGUMENT);
    CHECK(sgh_classify(model, workspace, NULL, NULL, out) == SGH_ERROR_ARGUMENT);
    batch.n_frames = 1;
    CHECK(sgh_classify(model, workspace, &batch, NULL, out) == SGH_ERROR_ARGUMENT);
}

static void test_no_possible_class(sgh_workspace *workspace) {
    sgh_model_spec spec = small_spec();
    const double only_the_chain[] = {1, 0};
    sgh_batch one_frame = {ONES, 1, COUNTING, 1};
    sgh_model *model;
    double out[2];
    int64_t best;
    spec.priors = only_the_chain;
    CHECK_OK(sgh_model_create(&spec, &model));
    CHECK_OK(sgh_classify(model, workspace, &one_frame, &best, out));
    CHECK(best == -1 && out[0] == 0 && out[1] == 0);
    sgh_model_free(model);
}

static void test_bad_models(void) {
    const double negative[] = {-1, 2, 1}, nothing[] = {0, 0};
    sgh_model_spec specs[6];
    for (int i = 0; i < 6; i++)
        specs[i] = small_spec();
    specs[0].covariances = negative;
    specs[1].kernel = "abacus";
    specs[2].priors = negative;
    specs[3].priors = nothing;
    specs[4].transitions.index = COUNTING; /* leads into another class */
    specs[5].means = NULL;
    for (int i = 0; i < 6; i++) {
        sgh_model *model;
        sgh_status expected = i > 1 ? SGH_ERROR_MODEL : i ? SGH_ERROR_KERNEL : SGH_ERROR_COVARIANCE;
        CHECK(sgh_model_create(&specs[i], &model) == expected && !model);
    }
}

int main(void) {
    char name[] = "yes", version[32];
    const char *names[] = {"no", name};
    sgh_model_spec spec = small_spec();
    sgh_model *model;
    sgh_workspace *workspace;
    spec.class_names = names;
    CHECK_OK(sgh_model_create(&spec, &model));
    CHECK_OK(sgh_workspace_create(&workspace));
    name[0] = 0;
    CHECK(strcmp(sgh_model_get_spec(model)->class_names[1], "yes") == 0);
    test_by_hand(model, workspace);
    test_bad_frames(model, workspace);
    test_no_possible_class(workspace);
    test_bad_models();
    sgh_workspace_free(workspace);
    sgh_model_free(model);

    snprintf(version, sizeof version, "%d.%d.%d", SGH_VERSION_MAJOR, SGH_VERSION_MINOR,
             SGH_VERSION_PATCH);
    CHECK(strcmp(sgh_version(), version) == 0);
    return 0;
}
