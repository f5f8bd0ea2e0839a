/* The functions that are compiled once per instruction set, and the memory that they work in. */
#ifndef SGH_KERNEL_H
#define SGH_KERNEL_H

#include "model.h"

#if defined(__x86_64__) || (defined(_M_X64) && !defined(_M_ARM64EC))
#    define SGH_X86
#elif defined(__aarch64__) || defined(_M_ARM64)
#    define SGH_ARM
#endif

#if defined(_MSC_VER) && defined(SGH_X86)
#    include <xmmintrin.h>
#endif

/* Ask for memory ahead of time. Any address will do. */
static inline void sgh_prefetch(uintptr_t address, size_t n_bytes) {
    for (size_t at = 0; at < n_bytes; at += SGH_ALIGNMENT) {
#if defined(__GNUC__)
        __builtin_prefetch((const void *)(address + at), 0, 2);
#elif defined(SGH_X86)
        _mm_prefetch((const char *)(address + at), _MM_HINT_T1);
#else
        (void)address;
#endif
    }
}

/* The part of one sequence that lies in a block. */
typedef struct sgh_segment {
    int64_t sequence, length; /* the whole sequence's number and length */
    int begin, end;           /* places in the block */
    bool opens, closes;       /* whether it holds the sequence's first frame, and its last */
} sgh_segment;

/* Up to SGH_BLOCK frames, gathered from anywhere in a batch. */
typedef struct sgh_block {
    int n_frames, n_segments;
    const void *frames[SGH_BLOCK];
    sgh_segment segments[SGH_BLOCK];
} sgh_block;

/* Memory for the emissions of one block. Arrays of reals have rows of SGH_BLOCK frames. */
typedef struct sgh_scratch {
    void *packed;    /* (n_dims) centered frames */
    void *whitened;  /* (n_dims) the same, whitened by a tied covariance */
    void *densities; /* (max_mixture) log-densities */
    void *scores;    /* (n_mixtures) log-likelihoods */
    void *cache;     /* a cache for blocks that keep none */
    double *rows;    /* (SGH_BLOCK, stride) of the trellis, with two more rows before it */
    double *work;    /* for the recursions */
} sgh_scratch;

/* What one block gives each mixture in one part, and the sums that it is added to. */
typedef struct sgh_tally {
    int64_t n_active;
    int64_t *active;          /* places in the span's mixtures that have any share */
    double *shares;           /* (n_active, SGH_BLOCK), not negative, at most 1 per frame in all */
    double scales[SGH_BLOCK]; /* the weight of each frame, which its shares multiply */
    double *frames;           /* (SGH_BLOCK, padded_dims) */

    double *weight_counts; /* the caller's */
    double *occupancy;
    double *moments; /* per Gaussian: sums, then scatter, in padded rows */
    int64_t moments_size;
    bool *touched; /* (n_gaussians): whose moments have been zeroed and added to */
    double *tied_scatter;
    double *frame_shares;  /* (SGH_BLOCK): what all Gaussians took, if there is a pivot */
    double *codebook_sums; /* (n_gaussians, mixtures in whole vectors): counts over weights */
    bool has_codebook_sums;

    double *residuals;                            /* temporary: (2, SGH_BLOCK, padded_dims) */
    void *ratios, *ratios_by_frame, *by_gaussian; /* temporary, for a codebook */
} sgh_tally;

/* Work in the precision of the frames. A block's cache has (n_slots + n_mixtures) rows of reals:
 * each Gaussian's relative density, then the factor that makes them a mixture's posteriors. */
typedef struct sgh_emission_kernel {
    int64_t lanes;
    /* Write each frame's state log-likelihoods to a row, and fill the cache unless it is NULL.
     * Returns false if a frame is not finite. */
    bool (*emit)(const sgh_model *, const sgh_span *, const sgh_block *, const sgh_scratch *,
                 void *cache, double *rows);
    /* Copy the block's frames to padded rows of doubles. The padding is left alone. */
    void (*widen)(const sgh_model *, const sgh_block *, double *frames);
    /* Divide the tally's shares among the Gaussians, and add up their statistics. */
    void (*collect)(const sgh_model *, const sgh_span *, const sgh_block *, const sgh_scratch *,
                    const void *cache, const sgh_tally *);
} sgh_emission_kernel;

/* Work that is always done in double. */
typedef struct sgh_double_kernel {
    int64_t lanes;
    /* Turn rows of emissions into forward log-probabilities. Unless the rows open a sequence, they
     * continue from the row before them. The two rows before them must hold no NaN. Only the last
     * row is sure to stay as it is: the others may take a form that serves `backward` alone. */
    void (*forward)(const sgh_model *, const sgh_span *, const sgh_scratch *, double *rows,
                    int64_t n_rows, bool opens);
    /* The same with maxima for sums, over a whole sequence. All rows stay. */
    void (*best_path)(const sgh_span *, double *rows, int64_t n_rows);
    /* From the state posteriors of one frame, fill the n_steps rows before it. alpha is that
     * frame's forward row. Adds the arcs' posteriors to counts (n_diagonals, stride). flows is
     * sgh_span_flows_size() doubles, zeroed once per span; a single step leaves them there. */
    void (*backward)(const sgh_model *, const sgh_span *, const sgh_scratch *, const double *alpha,
                     double *gamma, int64_t n_steps, double *flows, double *counts);
    /* Add a Gaussian's shares of the frames whose bits are set to its moments. Returns their
     * weight. */
    double (*moments)(const sgh_model *, const sgh_tally *, int64_t gaussian, uint64_t bits,
                      const double *shares);
    /* After all Gaussians of a block, add its scatter about the model's pivot. */
    void (*pivot_scatter)(const sgh_model *, const sgh_tally *);
    /* Turn rows (SGH_BLOCK, stride) into columns (stride, SGH_BLOCK). */
    void (*transpose)(const double *rows, int64_t stride, double *columns);
    /* row += scale * terms. Returns |terms|^2. */
    double (*add_scaled)(double *row, const double *terms, double scale, int64_t size);
    /* row += fraction * (target - row). Returns |target - row|^2 from before. */
    double (*blend)(double *row, const double *target, double fraction, int64_t size);
} sgh_double_kernel;

static inline int64_t sgh_span_work_size(const sgh_span *span) {
    return 2 * (span->stride + span->reach);
}

/* Rows of stride, with `reach` zeros before, between and after them. */
static inline int64_t sgh_span_flows_size(const sgh_span *span) {
    return span->n_diagonals * (span->stride + span->reach) + span->reach;
}

static inline int64_t sgh_span_cache_bytes(const sgh_model *model, const sgh_span *span) {
    if (model->spec.emission != SGH_EMISSION_GAUSSIAN) return 0;
    return (span->n_slots + span->n_mixtures) * SGH_BLOCK * model->real_bytes;
}

#define SGH_DECLARE_KERNEL(name)                                                                   \
    extern const sgh_emission_kernel sgh_##name##_f32, sgh_##name##_f64;                           \
    extern const sgh_double_kernel sgh_##name##_double

SGH_DECLARE_KERNEL(scalar);
SGH_DECLARE_KERNEL(avx2);
SGH_DECLARE_KERNEL(avx512);
SGH_DECLARE_KERNEL(neon);

/* Give the model the kernels that its spec names. */
sgh_status sgh_dispatch_bind(sgh_model *model);

#endif
