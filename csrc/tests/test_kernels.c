/* Every kernel that runs here, in both precisions, against the scalar one in double.
 * SGH_EXPECTED_KERNEL names the kernel that must have been chosen by default. */
#define _CRT_SECURE_NO_WARNINGS

#include "support.h"

static results run(int number, const char *kernel, sgh_precision precision,
                   sgh_workspace *workspace) {
    test_case c = case_create(number, kernel, precision);
    CHECK(strcmp(sgh_model_get_spec(c.model)->kernel, kernel) == 0);
    results r = results_of(&c, workspace);
    case_free(&c);
    return r;
}

static void compare_kernels(int number, sgh_workspace *workspace) {
    results expected = run(number, "scalar", SGH_FLOAT64, workspace);
    const char *kernel;
    for (int rank = 0; (kernel = sgh_available_kernel(rank)) != NULL; rank++)
        for (int bits = 32; bits <= 64; bits *= 2) {
            sgh_precision precision = bits == 32 ? SGH_FLOAT32 : SGH_FLOAT64;
            if (bits == 64 && strcmp(kernel, "scalar") == 0) continue;
            results actual = run(number, kernel, precision, workspace);
            bool same = results_agree(&actual, &expected, tolerance_of(precision));
            if (!same) fprintf(stderr, "of case %d, %s, float%d\n", number, kernel, bits);
            CHECK(same);
            results_free(&actual);
        }
    results_free(&expected);
}

int main(void) {
    const char *wanted = getenv("SGH_EXPECTED_KERNEL");
    CHECK(!wanted || strcmp(sgh_cpu_kernel(), wanted) == 0);
    /* One workspace must serve any model after any other. */
    sgh_workspace *workspace;
    CHECK_OK(sgh_workspace_create(&workspace));
    for (int number = 0; number < N_CASES; number++)
        compare_kernels(number, workspace);
    sgh_workspace_free(workspace);
    printf("the %s kernel and those below it agree\n", sgh_cpu_kernel());
    return 0;
}
