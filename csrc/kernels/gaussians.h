/* Log-densities of Gaussians, with frames across the lanes. src/gaussians.c has the layout. */
#ifndef SGH_GAUSSIANS_H
#define SGH_GAUSSIANS_H

#include "frames.h"
#include "multiply.h"

#define DIAGONAL_VECTORS (SGH_BLOCK / LANES < 8 ? SGH_BLOCK / LANES : 8)

/* The arguments of log_densities, which all its tiles share. */
typedef struct evaluation {
    const real *x, *whiteners, *log_norms;
    const int64_t *gaussians;
    const double *log_weights;
    int64_t n_dims, whitener_size;
    real *out, *largest;
} evaluation;

INLINE const real *whitener_of(const evaluation *job, int64_t i) {
    return job->whiteners + job->gaussians[i] * job->whitener_size;
}

/* Turn n vectors of squared distances into the i-th Gaussian's log-densities, from frame t on, and
 * update each frame's largest. */
INLINE void finish_density(const evaluation *job, int64_t i, int64_t t, const vec *distances,
                           int n) {
    real log_weight = job->log_weights ? (real)job->log_weights[i] : 0;
    vec peak = v_set(job->log_norms[job->gaussians[i]] + log_weight);
    vec lowest = v_set(MIN_LOG_DENSITY + log_weight);
    for (int v = 0; v < n; v++, t += LANES) {
        vec value = v_max(v_sub(peak, distances[v]), lowest);
        v_store(job->out + i * SGH_BLOCK + t, value);
        v_store(job->largest + t, v_max(value, v_load(job->largest + t)));
    }
}

/* Evaluate n_gaussians diagonal Gaussians, from the i-th on, on n vectors of frames. */
INLINE void diagonal_tile(const evaluation *job, int64_t i, int n_gaussians, int64_t t, int n) {
    const real *x = job->x + t, *whiteners[WAYS];
    vec distances[2 * WAYS];
    for (int g = 0; g < n_gaussians; g++)
        whiteners[g] = whitener_of(job, i + g);
    for (int v = 0; v < n_gaussians * n; v++)
        distances[v] = v_zero();
    for (int64_t d = 0; d < job->n_dims; d++, x += SGH_BLOCK)
        for (int g = 0; g < n_gaussians; g++) {
            vec scale = v_set(whiteners[g][2 * d]), offset = v_set(whiteners[g][2 * d + 1]);
            for (int v = 0; v < n; v++) {
                vec z = v_fma(v_load(x + v * LANES), scale, offset);
                distances[g * n + v] = v_fma(z, z, distances[g * n + v]);
            }
        }
    for (int g = 0; g < n_gaussians; g++)
        finish_density(job, i + g, t, distances + g * n, n);
}

/* Evaluate all diagonal Gaussians on a few vectors of frames. Several go through a tile together,
 * to hide the latency of the FMAs. */
INLINE void diagonal_strip(const evaluation *job, int64_t count, int64_t t, int n) {
    int together = n == WAYS ? 2 : WAYS;
    int64_t i = 0;
    for (; i + together <= count; i += together)
        diagonal_tile(job, i, together, t, n);
    for (; i < count; i++)
        diagonal_tile(job, i, 1, t, n);
}

/* Compute z = A x + b for one panel of a whitener, with n_columns columns. Returns the next
 * panel. */
INLINE const real *whiten_panel(panel z, const real *whitener, const real *x, int64_t n_columns,
                                int n) {
    for (int r = 0; r < SGH_PANEL; r++)
        for (int v = 0; v < n; v++)
            z[r][v] = v_set(whitener[r]);
    whitener += SGH_PANEL;
    for (int64_t d = 0; d < n_columns; d++, whitener += SGH_PANEL) {
        vec factors[SGH_PANEL];
        for (int r = 0; r < SGH_PANEL; r++)
            factors[r] = v_set(whitener[r]);
        panel_add(z, factors, x + d * SGH_BLOCK, n);
    }
    return whitener;
}

INLINE void full_tile(const evaluation *job, int64_t i, int64_t t, int n) {
    const real *whitener = whitener_of(job, i);
    /* The distances are summed in memory, since the panel takes all the registers. */
    real *distances = job->out + i * SGH_BLOCK + t;
    for (int v = 0; v < n; v++)
        v_store(distances + v * LANES, v_zero());
    for (int64_t first_row = 0; first_row < job->n_dims; first_row += SGH_PANEL) {
        panel z;
        whitener =
            whiten_panel(z, whitener, job->x + t, sgh_min(first_row + SGH_PANEL, job->n_dims), n);
        for (int v = 0; v < n; v++) {
            vec distance = v_load(distances + v * LANES);
            for (int r = 0; r < SGH_PANEL; r++)
                distance = v_fma(z[r][v], z[r][v], distance);
            v_store(distances + v * LANES, distance);
        }
    }
    vec totals[WAYS];
    for (int v = 0; v < n; v++)
        totals[v] = v_load(distances + v * LANES);
    finish_density(job, i, t, totals, n);
}

INLINE void whiten_tile(const sgh_model *model, const real *x, real *out, int64_t t, int n) {
    const real *whitener = model->tied_whitener;
    for (int64_t first_row = 0; first_row < model->spec.n_dims; first_row += SGH_PANEL) {
        panel z;
        whitener =
            whiten_panel(z, whitener, x + t, sgh_min(first_row + SGH_PANEL, model->spec.n_dims), n);
        for (int r = 0; r < SGH_PANEL; r++)
            for (int v = 0; v < n; v++)
                v_store(out + (first_row + r) * SGH_BLOCK + t + v * LANES, z[r][v]);
    }
}

/* Set the missing values among the centered frames to 0. Returns false if a value is infinite. */
static bool clear_gaps(const sgh_model *model, const sgh_block *block, real *x) {
    for (int64_t d = 0; d < model->spec.n_dims; d++, x += SGH_BLOCK)
        for (int t = 0; t < block_vectors(block) * LANES; t++) {
            if (isinf(x[t])) return false;
            x[t] = isnan(x[t]) ? 0 : x[t];
        }
    return true;
}

/* Center and transpose the block's frames, and whiten them if the covariance is tied. Returns NULL
 * if a value is neither finite nor an allowed gap. */
static const real *pack_frames(const sgh_model *model, const sgh_block *block,
                               const sgh_scratch *scratch) {
    real *x = scratch->packed, *whitened = scratch->whitened;
    if (scratch->gaps) scratch->gaps->bits = 0;
    if (!center_frames(model, block, x)) {
        if (!scratch->gaps || !clear_gaps(model, block, x)) return NULL;
        sgh_gaps_find(scratch->gaps, model, block);
    }
    if (!model->tied_whitener) return x;
    int n_vectors = block_vectors(block);
    FOR_TILES(n_vectors, whiten_tile, model, x, whitened);
    return whitened;
}

/* Write a row of log-densities to `out` for each listed Gaussian, plus its log-weight unless
 * log_weights is NULL. `largest` receives each frame's maximum. */
static void log_densities(const sgh_model *model, const sgh_scratch *scratch,
                          const int64_t *gaussians, const double *log_weights, int64_t count,
                          const real *x, int n_vectors, real *out, real *largest) {
    evaluation job = {x,           model->whiteners,   model->log_norms,     gaussians,
                      log_weights, model->spec.n_dims, model->whitener_size, out,
                      largest};
    for (int v = 0; v < n_vectors; v++)
        v_store(largest + v * LANES, v_set(-INFINITY));
    if (model->spec.covariance_type == SGH_COVARIANCE_FULL) {
        for (int64_t i = 0; i < count; i++)
            FOR_TILES(n_vectors, full_tile, &job, i);
    } else if (n_vectors < SGH_BLOCK / LANES) {
        FOR_TILES(n_vectors, diagonal_strip, &job, count);
    } else {
        for (int64_t i = 0; i < count; i++) {
            prefetch_row((uintptr_t)(out + i * SGH_BLOCK));
            for (int t = 0; t < SGH_BLOCK; t += DIAGONAL_VECTORS * LANES)
                diagonal_tile(&job, i, 1, t, DIAGONAL_VECTORS);
        }
    }
    if (scratch->gaps && scratch->gaps->bits)
        sgh_gaps_densities(scratch->gaps, model, gaussians, log_weights, count, out, largest);
}

#endif
