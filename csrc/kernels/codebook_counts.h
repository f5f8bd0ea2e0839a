/* The statistics of a codebook. With ratio = a mixture's share of a frame over its likelihood:
 *
 *   a Gaussian's posterior = density * (the sum over mixtures of weight * ratio)
 *   a weight's count       = weight * (the sum over frames of density * ratio)
 */
#ifndef SGH_CODEBOOK_COUNTS_H
#define SGH_CODEBOOK_COUNTS_H

#include "codebook.h"

#define COUNT_VECTORS 6

/* Add a mixture's shares of the frames where it is faint, which the products leave out.
 * *evaluated tells whether the scratch holds the block's densities yet. */
static void collect_faint(const sgh_model *model, int64_t mixture, const sgh_block *block,
                          const sgh_scratch *scratch, const sgh_tally *tally, const double *shares,
                          const real *factors, bool *evaluated) {
    int64_t size = model->spec.n_gaussians;
    int n_vectors = block_vectors(block);
    real faint_shares[SGH_BLOCK], top[SGH_BLOCK], ratios[SGH_BLOCK];
    for (int t = 0; t < n_vectors * LANES; t += LANES)
        v_store(ratios + t, v_select(v_less(v_zero(), v_load(factors + t)), v_zero(), v_set(1)));
    if (!scale_shares(model, shares, ratios, n_vectors, faint_shares)) return;

    real *densities = scratch->densities;
    if (!*evaluated)
        log_densities(model, model->spec.weights.index, NULL, size,
                      pack_frames(model, block, scratch), n_vectors, densities, top);
    *evaluated = true;
    const double *log_weights = model->log_weights + mixture * size;
    for (int t = 0; t < n_vectors * LANES; t += LANES) {
        vec total;
        v_store(top + t, sum_in_logs(log_weights, size, densities + t, &total));
        v_store(faint_shares + t, v_div(v_load(faint_shares + t), total));
    }
    for (int64_t g = 0; g < size; g++) {
        if (log_weights[g] == -INFINITY) continue;
        for (int t = 0; t < n_vectors * LANES; t += LANES) {
            vec term = v_add(v_load(densities + g * SGH_BLOCK + t), v_set((real)log_weights[g]));
            v_store(ratios + t, v_exp(v_sub(term, v_load(top + t)), COARSE));
        }
        tally->weight_counts[mixture * size + g] +=
            collect_gaussian(model, tally, g, ratios, faint_shares, 1, n_vectors, NULL);
    }
}

/* Fill tally->by_gaussian with the sums over mixtures. A block may hold several sequences, so each
 * strip of frames takes only the mixtures that have a share in it. */
INLINE void weigh_strip(const sgh_span *span, int64_t size, const sgh_tally *tally,
                        const real *cache, int64_t t, int n) {
    const real *rows[DEPTH_STEP], *ratios[DEPTH_STEP];
    bool first = true;
    for (int64_t a = 0; a < tally->n_active; first = false) {
        int depth = 0;
        for (; a < tally->n_active && depth < DEPTH_STEP; a++) {
            ratios[depth] = (const real *)tally->ratios + tally->active[a] * SGH_BLOCK + t;
            rows[depth] = (const real *)span->codebook_weights + tally->active[a] * size;
            vec top = v_zero();
            for (int v = 0; v < n; v++)
                top = v_max(top, v_load(ratios[depth] + v * LANES));
            depth += v_bits(v_less(v_zero(), top)) != 0;
        }
        multiply_listed(rows, ratios, depth, size, first, (real *)tally->by_gaussian + t, cache + t,
                        n);
    }
}

/* Fill tally->ratios_by_frame (SGH_BLOCK, stride). */
static void transpose_ratios(const sgh_tally *tally, int64_t stride, int n_vectors) {
    const real *ratios = tally->ratios;
    real *by_frame = tally->ratios_by_frame;
    for (int64_t m = 0; m < stride; m += LANES)
        for (int t = 0; t < n_vectors * LANES; t += LANES)
            transpose_square(ratios + m * SGH_BLOCK + t, SGH_BLOCK, by_frame + t * stride + m,
                             stride);
}

/* One Gaussian's sums over its frames, with mixtures across the lanes. */
typedef struct counting {
    const real *ratios[SGH_BLOCK];
    real densities[SGH_BLOCK]; /* times the frame's scale over `unit` */
    int n_frames;
    double unit, *sums;
} counting;

INLINE void count_tile(const counting *job, int64_t m, int n) {
    vec sums[COUNT_VECTORS];
    for (int v = 0; v < n; v++)
        sums[v] = v_zero();
    for (int i = 0; i < job->n_frames; i++)
        for (int v = 0; v < n; v++)
            sums[v] =
                v_fma(v_set(job->densities[i]), v_load(job->ratios[i] + m + v * LANES), sums[v]);
    double wide[COUNT_VECTORS * LANES], unit = job->unit, *out = job->sums + m;
    for (int v = 0; v < n; v++)
        v_store_doubles(wide + v * LANES, sums[v]);
    for (int i = 0; i < n * LANES; i++)
        out[i] += unit * wide[i];
}

static void count_weights(const sgh_tally *tally, int64_t g, int64_t stride, const real *densities,
                          uint64_t bits, double largest) {
    counting job;
    job.n_frames = 0;
    job.unit = largest * ldexp(1, -SHIFT - FACTOR_SHIFT);
    job.sums = tally->codebook_sums + g * stride;
    for (; bits; bits &= bits - 1) {
        int t = lowest_bit(bits);
        job.ratios[job.n_frames] = (const real *)tally->ratios_by_frame + t * stride;
        job.densities[job.n_frames++] = (real)(densities[t] * (tally->scales[t] / largest));
    }
    int64_t m = 0;
    for (; m + COUNT_VECTORS * LANES <= stride; m += COUNT_VECTORS * LANES)
        count_tile(&job, m, COUNT_VECTORS);
    for (; m + 2 * LANES <= stride; m += 2 * LANES)
        count_tile(&job, m, 2);
    if (m < stride) count_tile(&job, m, 1);
}

static void collect_codebook(const sgh_model *model, const sgh_span *span, const sgh_block *block,
                             const sgh_scratch *scratch, const real *cache,
                             const sgh_tally *tally) {
    int64_t size = model->spec.n_gaussians, stride = sgh_round_up(span->n_mixtures, LANES);
    int n_vectors = block_vectors(block);
    bool evaluated = false;
    memset(tally->ratios, 0, (size_t)stride * SGH_BLOCK * sizeof(real));
    for (int64_t a = 0; a < tally->n_active; a++) {
        int64_t m = tally->active[a];
        const double *shares = tally->shares + a * SGH_BLOCK;
        const real *factors = cache + (size + m) * SGH_BLOCK;
        scale_shares(model, shares, factors, n_vectors, (real *)tally->ratios + m * SGH_BLOCK);
        collect_faint(model, span->mixtures[m], block, scratch, tally, shares, factors, &evaluated);
    }
    FOR_TILES(n_vectors, weigh_strip, span, size, tally, cache);
    transpose_ratios(tally, stride, n_vectors);

    double largest = 0, unshift = ldexp(1, -2 * SHIFT - FACTOR_SHIFT);
    for (int t = 0; t < SGH_BLOCK; t++)
        largest = fabs(tally->scales[t]) > largest ? fabs(tally->scales[t]) : largest;
    real least = (real)model->cutoff * power_of_two(SHIFT + FACTOR_SHIFT); /* even at the top */
    for (int64_t g = 0; g < size; g++) {
        real *sums = (real *)tally->by_gaussian + g * SGH_BLOCK;
        uint64_t bits;

        for (int t = 0; t < n_vectors * LANES; t += LANES)
            v_store(sums + t, v_flush(v_load(sums + t), least));
        collect_gaussian(model, tally, g, cache + g * SGH_BLOCK, sums, unshift, n_vectors, &bits);
        if (bits) count_weights(tally, g, stride, cache + g * SGH_BLOCK, bits, largest);
    }
}

#endif
