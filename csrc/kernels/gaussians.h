/* Log-densities of Gaussians, with frames across the lanes. src/gaussians.c has the layout. */
#ifndef SGH_GAUSSIANS_H
#define SGH_GAUSSIANS_H

#include "frames.h"
#include "multiply.h"

#define DIAGONAL_VECTORS (SGH_BLOCK / LANES < 8 ? SGH_BLOCK / LANES : 8)

/* One Gaussian's work on a block. */
typedef struct density {
    const real *whitener, *x;
    int64_t n_dims;
    real peak, lowest; /* the largest and least values, log_weight included */
    real *out;         /* receives log_weight + log N(x) */
    real *top;         /* is raised to it */
} density;

INLINE void finish_density(const density *job, int64_t t, vec distance) {
    vec value = v_max(v_sub(v_set(job->peak), distance), v_set(job->lowest));
    v_store(job->out + t, value);
    v_store(job->top + t, v_max(value, v_load(job->top + t)));
}

INLINE void diagonal_tile(const density *job, int64_t t, int n) {
    const real *x = job->x + t, *whitener = job->whitener;
    vec distances[DIAGONAL_VECTORS];
    for (int v = 0; v < n; v++)
        distances[v] = v_zero();
    for (int64_t d = 0; d < job->n_dims; d++, x += SGH_BLOCK, whitener += 2) {
        vec scale = v_set(whitener[0]), offset = v_set(whitener[1]);
        for (int v = 0; v < n; v++) {
            vec z = v_fma(v_load(x + v * LANES), scale, offset);
            distances[v] = v_fma(z, z, distances[v]);
        }
    }
    for (int v = 0; v < n; v++)
        finish_density(job, t + v * LANES, distances[v]);
}

INLINE void diagonal_density(const density *job, int n_vectors) {
    int v = 0;
    for (; v + DIAGONAL_VECTORS <= n_vectors; v += DIAGONAL_VECTORS)
        diagonal_tile(job, v * LANES, DIAGONAL_VECTORS);
    /* A tile takes as long for 1 vector as for 4, so what is left goes in as few as can be. */
    if (DIAGONAL_VECTORS > 4 && n_vectors - v > 5) {
        diagonal_tile(job, v * LANES, 4);
        v += 4;
    }
    if (DIAGONAL_VECTORS > 4 && n_vectors - v == 5) diagonal_tile(job, v * LANES, 5);
    if (n_vectors - v == 4) diagonal_tile(job, v * LANES, 4);
    if (n_vectors - v == 3) diagonal_tile(job, v * LANES, 3);
    if (n_vectors - v == 2) diagonal_tile(job, v * LANES, 2);
    if (n_vectors - v == 1) diagonal_tile(job, v * LANES, 1);
}

/* z = A x + b for one panel with this many columns. Returns the next panel. */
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

INLINE void full_tile(const density *job, int64_t t, int n) {
    const real *whitener = job->whitener;
    real *distances = job->out + t; /* in memory, as the panel takes all the registers */
    for (int v = 0; v < n; v++)
        v_store(distances + v * LANES, v_zero());
    for (int64_t top = 0; top < job->n_dims; top += SGH_PANEL) {
        panel z;
        whitener = whiten_panel(z, whitener, job->x + t, sgh_min(top + SGH_PANEL, job->n_dims), n);
        for (int v = 0; v < n; v++) {
            vec distance = v_load(distances + v * LANES);
            for (int r = 0; r < SGH_PANEL; r++)
                distance = v_fma(z[r][v], z[r][v], distance);
            v_store(distances + v * LANES, distance);
        }
    }
    for (int v = 0; v < n; v++)
        finish_density(job, t + v * LANES, v_load(distances + v * LANES));
}

INLINE void whiten_tile(const sgh_model *model, const real *x, real *out, int64_t t, int n) {
    const real *whitener = model->tied_whitener;
    for (int64_t top = 0; top < model->spec.n_dims; top += SGH_PANEL) {
        panel z;
        whitener =
            whiten_panel(z, whitener, x + t, sgh_min(top + SGH_PANEL, model->spec.n_dims), n);
        for (int r = 0; r < SGH_PANEL; r++)
            for (int v = 0; v < n; v++)
                v_store(out + (top + r) * SGH_BLOCK + t + v * LANES, z[r][v]);
    }
}

/* The block's frames as the Gaussians take them, or NULL if one is not finite. */
static const real *pack_frames(const sgh_model *model, const sgh_block *block,
                               const sgh_scratch *scratch) {
    real *x = scratch->packed, *whitened = scratch->whitened;
    if (!center_frames(model, block, x)) return NULL;
    if (!model->tied_whitener) return x;
    int n_vectors = block_vectors(block);
    FOR_TILES(n_vectors, whiten_tile, model, x, whitened);
    return whitened;
}

INLINE void each_density(const sgh_model *model, const int64_t *gaussians,
                         const double *log_weights, int64_t count, density job, int n_vectors,
                         bool full) {
    const real *whiteners = model->whiteners, *log_norms = model->log_norms;
    int64_t size = model->whitener_size;
    for (int64_t i = 0; i < count; i++, job.out += SGH_BLOCK) {
        real log_weight = log_weights ? (real)log_weights[i] : 0;
        job.whitener = whiteners + gaussians[i] * size;
        job.peak = log_norms[gaussians[i]] + log_weight;
        job.lowest = LOWEST_DENSITY + log_weight;
        prefetch_row((uintptr_t)job.out);
        if (full)
            FOR_TILES(n_vectors, full_tile, &job);
        else
            diagonal_density(&job, n_vectors);
    }
}

/* A row of `out` for each listed Gaussian, plus its log-weight unless log_weights is NULL. top
 * receives each frame's largest. */
static void log_densities(const sgh_model *model, const int64_t *gaussians,
                          const double *log_weights, int64_t count, const real *x, int n_vectors,
                          real *out, real *top) {
    density job = {.x = x, .n_dims = model->spec.n_dims, .out = out, .top = top};
    for (int v = 0; v < n_vectors; v++)
        v_store(top + v * LANES, v_set(-INFINITY));
    if (model->spec.covariance_type == SGH_COVARIANCE_FULL)
        each_density(model, gaussians, log_weights, count, job, n_vectors, true);
    else if (n_vectors == SGH_BLOCK / LANES)
        each_density(model, gaussians, log_weights, count, job, SGH_BLOCK / LANES, false);
    else
        each_density(model, gaussians, log_weights, count, job, n_vectors, false);
}

#endif
