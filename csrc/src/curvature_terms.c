/* What one frame adds to the statistics of the emissions' groups. */
#include <math.h>
#include <string.h>

#include "curvature.h"

double *sgh_sweep_future(sgh_sweep *sweep, sgh_group *group, int64_t t, int64_t place) {
    if (!group->live) {
        memset(group->futures, 0, (size_t)(2 * sweep->max_active * group->size) * sizeof(double));
        sweep->live.items[sweep->live.count++] = group;
        group->live = true;
    }
    return group->futures + ((t & 1) * sweep->max_active + place) * group->size;
}

void sgh_sweep_center(const sgh_table *table, int64_t row, double *future) {
    int64_t count = table->offsets[row + 1] - table->offsets[row];
    const double *values = table->values + table->offsets[row];
    double total = 0;
    for (int64_t i = 0; i < count; i++)
        total += values[i];
    for (int64_t i = 0; i < count; i++)
        future[i] -= values[i] / total;
}

/* The posteriors of a mixture's entries, given the state j that uses it. */
static void find_entry_shares(const sgh_sweep *sweep, int64_t j, int64_t begin, int64_t count) {
    const sgh_model *model = sweep->model;
    const sgh_scratch *scratch = sweep->scratch;
    int64_t t = sweep->t % SGH_BLOCK, slot = sweep->span->first_slot[sweep->span->state_mixture[j]];
    double *shares = sweep->entry_shares, total = 0, top = -INFINITY;
    for (int64_t i = 0; model->codebook && i < count; i++) {
        shares[i] = model->log_weights[begin + i] +
                    sgh_model_load(model, scratch->densities, i * SGH_BLOCK + t);
        top = shares[i] > top ? shares[i] : top;
    }
    double least = model->codebook ? top + log(model->cutoff) : 0;
    for (int64_t i = 0; i < count; i++) {
        if (model->codebook)
            shares[i] = shares[i] >= least ? exp(shares[i] - top) : 0;
        else
            shares[i] = sgh_model_load(model, scratch->cache, (slot + i) * SGH_BLOCK + t);
        total += shares[i];
    }
    for (int64_t i = 0; i < count; i++)
        shares[i] /= total;
}

/* z = L^-1 (x - mean), in place of the residual. */
static void whiten(const sgh_sweep *sweep, int64_t g) {
    const sgh_model *model = sweep->model;
    int64_t n = model->spec.n_dims;
    double *z = sweep->residual;
    for (int64_t d = 0; d < n; d++)
        z[d] = sgh_model_load(model, sweep->frame, d) - model->spec.means[g * n + d];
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

/* Add terms that occur with the probability `share`, given the state. */
static void add_terms(sgh_sweep *sweep, sgh_group *group, int64_t place, double posterior,
                      double share, int64_t count) {
    double *future = sgh_sweep_future(sweep, group, sweep->t, place);
    for (int64_t i = count; i < group->size; i++)
        sweep->terms[i] = 0;
    double square =
        sweep->model->double_kernel->add_scaled(future, sweep->terms, share, group->size);
    if (share < 1) *group->curvature += sweep->weight * posterior * share * (1 - share) * square;
}

static void emit_gaussian(sgh_sweep *sweep, int64_t g, int64_t place, double posterior,
                          double share) {
    int64_t n = sweep->model->spec.n_dims, count = n;
    const double *z = sweep->residual;
    double *terms = sweep->terms;
    whiten(sweep, g);
    memcpy(terms, z, (size_t)n * sizeof(double));
    add_terms(sweep, &sweep->means[g], place, posterior, share, n);

    /* (z z' - I) / sqrt(2). A pair off the diagonal is stored once, with the norm of both. */
    for (int64_t d = 0; d < n; d++)
        terms[d] = (z[d] * z[d] - 1) * SGH_SQRT_HALF;
    for (int64_t i = 1; sgh_spec_has_matrices(&sweep->model->spec) && i < n; count += i++)
        for (int64_t d = 0; d < i; d++)
            terms[count + d] = z[i] * z[d];
    add_terms(sweep, &sweep->covariances[g], place, posterior, share, count);
}

void sgh_sweep_emit(sgh_sweep *sweep, int64_t j, int64_t place, double posterior) {
    const sgh_model_spec *spec = &sweep->model->spec;
    if (spec->emission == SGH_EMISSION_SCORES) return;
    int64_t mixture = spec->state_mixture[sweep->span->first_state + j];
    sgh_group *group = &sweep->weights[mixture];
    double *future = sgh_sweep_future(sweep, group, sweep->t, place);
    sgh_sweep_center(&spec->weights, mixture, future);
    if (spec->emission == SGH_EMISSION_CATEGORICAL) {
        future[*(const int32_t *)sweep->frame] += 1;
        return;
    }

    int64_t begin = spec->weights.offsets[mixture];
    int64_t count = spec->weights.offsets[mixture + 1] - begin;
    const int64_t *gaussians = spec->weights.index + begin;
    double variance = 0;
    find_entry_shares(sweep, j, begin, count);
    for (int64_t i = 0; i < count; i++) {
        double share = sweep->entry_shares[i];
        future[i] += share;
        variance += share * (1 - share);
        sweep->gaussian_shares[gaussians[i]] += share; /* a mixture may list a Gaussian twice */
    }
    *group->curvature += sweep->weight * posterior * variance;
    for (int64_t i = 0; i < count; i++) {
        double share = sweep->gaussian_shares[gaussians[i]];
        sweep->gaussian_shares[gaussians[i]] = 0;
        if (share * posterior > sweep->model->cutoff)
            emit_gaussian(sweep, gaussians[i], place, posterior, share);
    }
}
