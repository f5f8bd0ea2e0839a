/* Checks of the arrays that a model is built from. All other code trusts arrays that have
 * passed. */
#include <float.h>
#include <math.h>
#include <stdlib.h>

#include "model.h"

/* Bounds on counts, so that no product of them overflows 64 bits. */
#define MAX_COUNT ((int64_t)1 << 28)
#define MAX_DIMS ((int64_t)1 << 24)
#define MAX_MATRIX_DIMS ((int64_t)1 << 15)

static bool is_count(int64_t n) { return n >= 1 && n <= MAX_COUNT; }

bool sgh_all_at_least(const double *values, int64_t count, double lowest) {
    if (count > 0 && !values) return false;
    /* This loop is written so that compilers vectorize it, since training checks every weight with
     * it. */
    double n_bad[4] = {0}, bound = lowest < -DBL_MAX ? -DBL_MAX : lowest;
    int64_t i = 0;
    for (; i + 4 <= count; i += 4)
        for (int lane = 0; lane < 4; lane++)
            n_bad[lane] += ((values[i + lane] >= bound) & (values[i + lane] <= DBL_MAX)) ? 0. : 1.;
    for (; i < count; i++)
        n_bad[0] += !(values[i] >= bound && values[i] <= DBL_MAX);
    return n_bad[0] + n_bad[1] + n_bad[2] + n_bad[3] == 0;
}

static bool all_within(const int64_t *index, int64_t begin, int64_t end, int64_t low,
                       int64_t high) {
    for (int64_t i = begin; i < end; i++)
        if (index[i] < low || index[i] >= high) return false;
    return true;
}

static bool offsets_rise(const int64_t *offsets, int64_t n_rows, int64_t least_step) {
    if (!offsets || offsets[0] != 0) return false;
    for (int64_t r = 0; r < n_rows; r++)
        if (offsets[r + 1] < offsets[r] + least_step || offsets[r + 1] > MAX_COUNT) return false;
    return true;
}

static bool table_is_valid(const sgh_table *table, int64_t n_rows) {
    if (!offsets_rise(table->offsets, n_rows, 0)) return false;
    int64_t n_entries = table->offsets[n_rows];
    return (n_entries == 0 || table->index) && sgh_all_at_least(table->values, n_entries, 0);
}

/* Whether a row names states in [low, high), each at most once. seen is left all false. */
static bool row_is_valid(const sgh_table *table, int64_t row, int64_t low, int64_t high,
                         bool *seen) {
    int64_t begin = table->offsets[row], end = table->offsets[row + 1];
    if (!all_within(table->index, begin, end, low, high)) return false;
    bool distinct = true;
    for (int64_t e = begin; e < end; e++) {
        distinct &= !seen[table->index[e]];
        seen[table->index[e]] = true;
    }
    for (int64_t e = begin; e < end; e++)
        seen[table->index[e]] = false;
    return distinct;
}

static sgh_status check_topology(const sgh_model_spec *spec) {
    if (!is_count(spec->n_classes) || !offsets_rise(spec->state_offsets, spec->n_classes, 1))
        return SGH_ERROR_MODEL;
    int64_t n_states = spec->state_offsets[spec->n_classes];
    if (!table_is_valid(&spec->start, spec->n_classes) ||
        !table_is_valid(&spec->transitions, n_states) ||
        !sgh_all_at_least(spec->exits, n_states, 0) || !is_count(spec->n_mixtures) ||
        !spec->state_mixture || !all_within(spec->state_mixture, 0, n_states, 0, spec->n_mixtures))
        return SGH_ERROR_MODEL;

    bool *seen = calloc((size_t)n_states, sizeof(bool));
    if (!seen) return SGH_ERROR_MEMORY;
    bool valid = true;
    for (int64_t c = 0; c < spec->n_classes; c++) {
        int64_t low = spec->state_offsets[c], high = spec->state_offsets[c + 1];
        valid &= row_is_valid(&spec->start, c, low, high, seen);
        for (int64_t state = low; state < high; state++)
            valid &= row_is_valid(&spec->transitions, state, low, high, seen);
    }
    free(seen);
    return valid ? SGH_OK : SGH_ERROR_MODEL;
}

static bool symbols_are_valid(const sgh_model_spec *spec) {
    if (!is_count(spec->n_symbols) || !table_is_valid(&spec->weights, spec->n_mixtures))
        return false;
    for (int64_t m = 0; m <= spec->n_mixtures; m++)
        if (spec->weights.offsets[m] != m * spec->n_symbols) return false;
    for (int64_t e = 0; e < spec->n_mixtures * spec->n_symbols; e++)
        if (spec->weights.index[e] != e % spec->n_symbols) return false;
    return true;
}

static bool gaussians_are_valid(const sgh_model_spec *spec) {
    int64_t max_dims = sgh_spec_has_matrices(spec) ? MAX_MATRIX_DIMS : MAX_DIMS;
    return (unsigned)spec->covariance_type <= SGH_COVARIANCE_TIED && is_count(spec->n_gaussians) &&
           spec->n_dims >= 1 && spec->n_dims <= max_dims &&
           table_is_valid(&spec->weights, spec->n_mixtures) &&
           all_within(spec->weights.index, 0, spec->weights.offsets[spec->n_mixtures], 0,
                      spec->n_gaussians) &&
           sgh_all_at_least(spec->means, spec->n_gaussians * spec->n_dims, -INFINITY) &&
           sgh_all_at_least(spec->covariances, sgh_spec_covariance_size(spec), -INFINITY);
}

int64_t sgh_spec_covariance_size(const sgh_model_spec *spec) {
    switch (spec->covariance_type) {
    case SGH_COVARIANCE_SPHERICAL:
        return spec->n_gaussians;
    case SGH_COVARIANCE_FULL:
        return spec->n_gaussians * spec->n_dims * spec->n_dims;
    case SGH_COVARIANCE_TIED:
        return spec->n_dims * spec->n_dims;
    default:
        return spec->n_gaussians * spec->n_dims;
    }
}

sgh_status sgh_spec_check(const sgh_model_spec *spec) {
    if ((unsigned)spec->precision > SGH_FLOAT64) return SGH_ERROR_MODEL;
    sgh_status status = check_topology(spec);
    if (status != SGH_OK) return status;
    bool valid = spec->emission == SGH_EMISSION_SCORES ||
                 (spec->emission == SGH_EMISSION_CATEGORICAL && symbols_are_valid(spec)) ||
                 (spec->emission == SGH_EMISSION_GAUSSIAN && gaussians_are_valid(spec));
    return valid ? SGH_OK : SGH_ERROR_MODEL;
}
