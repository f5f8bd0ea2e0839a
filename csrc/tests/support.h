/* What the tests share: assertions, random models of each structure, and their results. */
#ifndef SUPPORT_H
#define SUPPORT_H

#include <math.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "ssl_gmm_hmm.h"

#define CHECK(condition) check((condition), #condition, __FILE__, __LINE__)
#define CHECK_OK(call) CHECK((call) == SGH_OK)

enum { N_CASES = 80, N_CLASSES = 3, N_SEQUENCES = 5, LONGEST = 131 };

void check(bool holds, const char *text, const char *file, int line);

/* Allocate zeroed memory, and abort the test if that fails. */
void *zeros(int64_t count, size_t size);

/* Whether arrays agree to a tolerance, relative to 1 or to the largest finite expected value. */
bool agree(const double *actual, const double *expected, int64_t count, double tolerance);

double tolerance_of(sgh_precision precision);

/* A random model and N_SEQUENCES sequences. The number alone decides the values. */
typedef struct test_case {
    sgh_model *model;
    sgh_batch batch;
} test_case;

test_case case_create(int number, const char *kernel, sgh_precision precision);
void case_free(test_case *c);

/* The results of every pass, one array after another. */
enum { N_RESULTS = 16 };
typedef struct results {
    double *arrays[N_RESULTS];
    int64_t sizes[N_RESULTS];
    int count;
} results;

results results_of(const test_case *c, sgh_workspace *workspace);
bool results_agree(const results *actual, const results *expected, double tolerance);
void results_free(results *r);

/* The content of a file, for the caller to free. */
unsigned char *read_file(const char *path, int64_t *size);

/* Recompute the checksum of a model file, so that the loader's later checks meet the damage. */
void reseal(unsigned char *file, int64_t size);

/* Load the bytes and, if they make a model, use it in every way. Returns the status of the load. */
sgh_status load_and_use(const unsigned char *file, int64_t size, sgh_precision precision);

#endif
