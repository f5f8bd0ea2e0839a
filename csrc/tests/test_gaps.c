/* Missing values: refused by default, and marginalized alike by every kernel once allowed. */
#include "support.h"

/* Overwrite every step-th value of a case's frames. */
static void overwrite(const test_case *c, int step, double value) {
    const sgh_model_spec *spec = sgh_model_get_spec(c->model);
    void *frames = (void *)c->batch.frames;
    for (int64_t i = 0; i < c->batch.n_frames * spec->n_dims; i += step)
        if (spec->precision == SGH_FLOAT32)
            ((float *)frames)[i] = (float)value;
        else
            ((double *)frames)[i] = value;
}

static results run(int number, const char *kernel, sgh_precision precision,
                   sgh_workspace *workspace) {
    test_case c = case_create(number, kernel, precision);
    double scores[N_SEQUENCES * N_CLASSES];
    overwrite(&c, 5, NAN);
    CHECK(sgh_score(c.model, workspace, &c.batch, NULL, 0, scores) == SGH_ERROR_FRAMES);
    CHECK_OK(sgh_model_marginalize(c.model));
    results r = results_of(&c, workspace);
    overwrite(&c, 7, INFINITY);
    CHECK(sgh_score(c.model, workspace, &c.batch, NULL, 0, scores) == SGH_ERROR_FRAMES);
    case_free(&c);
    return r;
}

int main(void) {
    sgh_workspace *workspace;
    int n_compared = 0;
    CHECK(sgh_model_marginalize(NULL) == SGH_ERROR_ARGUMENT);
    CHECK_OK(sgh_workspace_create(&workspace));
    for (int number = 0; number < N_CASES; number += 3) {
        test_case c = case_create(number, NULL, SGH_FLOAT64);
        bool gaussian = sgh_model_get_spec(c.model)->emission == SGH_EMISSION_GAUSSIAN;
        CHECK((sgh_model_marginalize(c.model) == SGH_OK) == gaussian);
        case_free(&c);
        if (!gaussian) continue;
        results expected = run(number, "scalar", SGH_FLOAT64, workspace);
        results actual = run(number, NULL, SGH_FLOAT32, workspace);
        CHECK(results_agree(&actual, &expected, tolerance_of(SGH_FLOAT32)));
        results_free(&actual);
        results_free(&expected);
        n_compared++;
    }
    CHECK(n_compared > 10);
    sgh_workspace_free(workspace);
    return 0;
}
