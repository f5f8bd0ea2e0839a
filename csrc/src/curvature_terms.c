/* The terms that one frame adds to the statistics of mixture weights, means and covariances. */
#include <math.h>
#include <string.h>

#include "curvature.h"

double *sgh_sweep_expectation(sgh_sweep *sweep, sgh_group *group, int64_t t, int64_t rank) {
    if (!group->live) {
        memset(group->expectations, 0,
               (size_t)(2 * sweep->max_active * group->size) * sizeof(double));
        sweep->live.items[sweep->live.count++] = group;
        group->live = true;
    }
    return group->expectations + ((t & 1) * sweep->max_active + rank) * group->size;
}

void sgh_sweep_center(const sgh_table *table, int64_t row, double *expectation) {
    int64_t count = table->offsets[row + 1] - table->offsets[row];
    const double *values = table->values + table->offsets[row];
    double total = 0;
    for (int64_t i = 0; i < count; i++)
        total += values[i];
    for (int64_t i = 0; i < count; i++)
        expectation[i] -= values[i] / total;
}

/* Find the posteriors of a mixture's components at the sweep's frame, given state j. */
static void find_component_posteriors(const sgh_sweep *sweep, int64_t j, int64_t begin,
                                      int64_t count) {
    const sgh_model *model = sweep->model;
    const sgh_scratch *scratch = sweep->scratch;
    int64_t t = sweep->t % SGH_BLOCK, slot = sweep->span->first_slot[sweep->span->state_mixture[j]];
    double *posteriors = sweep->component_posteriors, total = 0, largest = -INFINITY;
    for (int64_t i = 0; model->codebook && i < count; i++) {
        posteriors[i] = model->log_weights[begin + i] +
                        sgh_model_load(model, scratch->densities, i * SGH_BLOCK + t);
        largest = posteriors[i] > largest ? posteriors[i] : largest;
    }
    double cutoff = model->codebook ? largest + log(model->cutoff) : 0;
    for (int64_t i = 0; i < count; i++) {
        if (model->codebook)
            posteriors[i] = posteriors[i] >= cutoff ? exp(posteriors[i] - largest) : 0;
        else
            posteriors[i] = sgh_model_load(model, scratch->cache, (slot + i) * SGH_BLOCK + t);
        total += posteriors[i];
    }
    for (int64_t i = 0; i < count; i++)
        posteriors[i] /= total;
}

/* Store the whitened residual z = L^-1 (x - mean) of Gaussian g in sweep->residual. A
 * missing value takes its conditional mean. */
static void whiten(const sgh_sweep *sweep, int64_t g) {
    const sgh_model *model = sweep->model;
    int64_t n = model->spec.n_dims;
    double *z = sweep->residual;
    for (int64_t d = 0; d < n; d++)
        z[d] = sgh_model_load(model, sweep->frame, d) - model->spec.means[g * n + d];
    sgh_gaps *gaps = sweep->scratch->gaps;
    int t = (int)(sweep->t % SGH_BLOCK);
    if (gaps && gaps->bits >> t & 1)
        memcpy(z, sgh_gaps_residual(gaps, model, g, t), (size_t)n * sizeof(double));
    if (!sgh_spec_has_matrices(&model->spec)) {
        for (int64_t d = 0; d < n; d++)
            z[d] *= model->inverse_factors[g * n + d];
        return;
    }
    bool tied = model->spec.covariance_type == SGH_COVARIANCE_TIED;
    const double *inverse = model->inverse_factors + (tied ? 0 : g * n * n);
    for (int64_t i = n - 1; i >= 0; i--) {
        double sum = 0;
        for (int64_t d = 0; d <= i; d++)
            sum += inverse[i * n + d] * z[d];
        z[i] = sum;
    }
}

/* Add sweep->terms to a group's expectation. They occur with this probability, given the state, so
 * they also add a Bernoulli variance to the curvature. */
static void add_terms(sgh_sweep *sweep, sgh_group *group, int64_t rank, double posterior,
                      double probability, int64_t count) {
    double *expectation = sgh_sweep_expectation(sweep, group, sweep->t, rank);
    for (int64_t i = count; i < group->size; i++)
        sweep->terms[i] = 0;
    double square = sweep->model->double_kernel->add_scaled(expectation, sweep->terms, probability,
                                                            group->size);
    if (probability < 1)
        *group->curvature += sweep->weight * posterior * probability * (1 - probability) * square;
}

static void emit_gaussian(sgh_sweep *sweep, int64_t g, int64_t rank, double posterior,
                          double probability) {
    int64_t n = sweep->model->spec.n_dims, count = n;
    const double *z = sweep->residual;
    double *terms = sweep->terms;
    whiten(sweep, g);
    memcpy(terms, z, (size_t)n * sizeof(double));
    add_terms(sweep, &sweep->means[g], rank, posterior, probability, n);

    /* The covariance's statistics are (z z' - I) / sqrt(2). Each symmetric pair off the diagonal is
     * stored once, scaled to have the norm of both. */
    for (int64_t d = 0; d < n; d++)
        terms[d] = (z[d] * z[d] - 1) * SGH_SQRT_HALF;
    for (int64_t i = 1; sgh_spec_has_matrices(&sweep->model->spec) && i < n; count += i++)
        for (int64_t d = 0; d < i; d++)
            terms[count + d] = z[i] * z[d];
    add_terms(sweep, &sweep->covariances[g], rank, posterior, probability, count);
}

void sgh_sweep_emit(sgh_sweep *sweep, int64_t j, int64_t rank, double posterior) {
    const sgh_model_spec *spec = &sweep->model->spec;
    if (spec->emission == SGH_EMISSION_SCORES) return;
    int64_t mixture = spec->state_mixture[sweep->span->first_state + j];
    sgh_group *group = &sweep->weights[mixture];
    double *expectation = sgh_sweep_expectation(sweep, group, sweep->t, rank);
    sgh_sweep_center(&spec->weights, mixture, expectation);
    if (spec->emission == SGH_EMISSION_CATEGORICAL) {
        expectation[*(const int32_t *)sweep->frame] += 1;
        return;
    }

    int64_t begin = spec->weights.offsets[mixture];
    int64_t count = spec->weights.offsets[mixture + 1] - begin;
    const int64_t *gaussians = spec->weights.index + begin;
    double variance = 0;
    find_component_posteriors(sweep, j, begin, count);
    for (int64_t i = 0; i < count; i++) {
        double probability = sweep->component_posteriors[i];
        expectation[i] += probability;
        variance += probability * (1 - probability);
        /* A mixture may list a Gaussian twice. */
        sweep->gaussian_posteriors[gaussians[i]] += probability;
    }
    *group->curvature += sweep->weight * posterior * variance;
    for (int64_t i = 0; i < count; i++) {
        double probability = sweep->gaussian_posteriors[gaussians[i]];
        sweep->gaussian_posteriors[gaussians[i]] = 0;
        if (probability * posterior > sweep->model->cutoff)
            emit_gaussian(sweep, gaussians[i], rank, posterior, probability);
    }
}
