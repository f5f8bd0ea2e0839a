/* Vector exp and log. With low_precision, they are accurate to float32 only.
 *
 * Each is one long chain of dependent instructions. To hide their latency, the functions take up to
 * WAYS vectors, in place, and interleave the steps of all of them.
 */
#ifndef SGH_EXP_LOG_H
#define SGH_EXP_LOG_H

#include "vector.h"

#define LN2 0.69314718055994530942
#define LOW_PRECISION (SGH_BITS == 32)

#if LANES == 1
INLINE void exp_shifted(vec *x, int n, real limit, int shift, bool floored, bool low_precision) {
    (void)floored, (void)low_precision;
    for (int i = 0; i < n; i++)
        x[i] = x[i] > limit ? (real)(exp(x[i]) * ldexp(1, shift)) : 0;
}

INLINE void log_all(vec *x, int n, bool low_precision) {
    (void)low_precision;
    for (int i = 0; i < n; i++)
        x[i] = (real)log(x[i]);
}
#else
/* Adding this rounds a small number to an integer, and leaves that in the lowest bits. */
#    define ROUNDER ((real)((int64_t)3 << (MANTISSA_BITS - 1)))

INLINE void polynomial(vec *out, const vec *x, int n, const double *coefficients, int degree) {
    for (int i = 0; i < n; i++)
        out[i] = v_set((real)coefficients[degree]);
    for (int power = degree - 1; power >= 0; power--)
        for (int i = 0; i < n; i++)
            out[i] = v_fma(out[i], x[i], v_set((real)coefficients[power]));
}

/* Replace x <= 0 by exp(x) * 2^shift. NaN and x <= limit give exactly 0, or with `floored` the
 * result for the limit, which is faster. That result must be a normal number. */
INLINE void exp_shifted(vec *x, int n, real limit, int shift, bool floored, bool low_precision) {
    /* Fits to exp on |r| <= ln(2) / 2 that are 1 at 0, with relative errors of 9e-8 and 2e-16. */
    static const double SHORT[] = {
        1, 0.9999997069, 0.4999914929, 0.1666763699, 0.04189795221, 0.008290264827};
    static const double LONG[] = {1,
                                  1.0000000000000056,
                                  0.49999999999997984,
                                  0.16666666666564467,
                                  0.041666666668201159,
                                  0.0083333333829839149,
                                  0.0013888888529494503,
                                  0.00019841173045652564,
                                  2.4801899830773583e-5,
                                  2.7639201551234004e-6,
                                  2.7492146162209518e-7};
    vec rounder = v_set(ROUNDER + (real)(floored ? shift : EXPONENT_BIAS + shift)), powers[WAYS],
        series[WAYS];
    for (int i = 0; i < n; i++) {
        vmask kept = v_less(v_set(limit), x[i]);
        vec bounded = v_max(x[i], v_set(limit));
        vec exponent = v_fma(bounded, v_set((real)(1 / LN2)), rounder);
        powers[i] = floored ? v_shift_up(exponent) : v_keep(kept, v_shift_up(exponent));
        x[i] = v_fma(v_sub(exponent, rounder), v_set((real)-LN2), bounded);
    }
    if (low_precision)
        polynomial(series, x, n, SHORT, 5);
    else
        polynomial(series, x, n, LONG, 10);
    for (int i = 0; i < n; i++)
        x[i] = floored ? v_int_add(series[i], powers[i]) : v_mul(series[i], powers[i]);
}

/* Replace x by log(x). It must be positive and not subnormal. */
INLINE void log_all(vec *x, int n, bool low_precision) {
    /* Fits to 2 atanh(s) / s as a function of s^2, with errors in the log of 2e-8 and 3e-17. */
    static const double SHORT[] = {2.000000837, 0.6664407865, 0.4151768951};
    static const double LONG[] = {2.0000000000000026,  0.66666666666336853, 0.40000000120529946,
                                  0.28571409167686757, 0.22223822858318596, 0.18111375142232333,
                                  0.16948086369502746};
    vec one = v_set(1), exponents[WAYS], squares[WAYS], series[WAYS];
    for (int i = 0; i < n; i++) {
        /* x = m * 2^exponent, with m between sqrt(1/2) and sqrt(2). */
        vec biased = v_shift_down(v_int_add(x[i], v_int_sub(one, v_set((real)SGH_SQRT_HALF))));
        vec m = v_int_add(v_int_sub(x[i], v_shift_up(biased)), one);
        exponents[i] = v_sub(v_int_add(biased, v_set(ROUNDER)), v_set(ROUNDER + EXPONENT_BIAS));
        x[i] = v_div(v_sub(m, one), v_add(m, one));
    }
    for (int i = 0; i < n; i++)
        squares[i] = v_mul(x[i], x[i]);
    if (low_precision)
        polynomial(series, squares, n, SHORT, 2);
    else
        polynomial(series, squares, n, LONG, 6);
    for (int i = 0; i < n; i++)
        x[i] = v_fma(series[i], x[i], v_mul(exponents[i], v_set((real)LN2)));
}
#endif

/* Replace x by exp(x), for the terms of a sum whose largest is 1. Terms far below every cutoff
 * become 0. */
INLINE void exp_all(vec *x, int n, bool low_precision) {
    exp_shifted(x, n, low_precision ? -30 : -60, 0, false, low_precision);
}

/* Like exp_all, but faster: negligible terms become a tiny positive number instead of 0. */
INLINE void exp_floored(vec *x, int n, bool low_precision) {
    exp_shifted(x, n, low_precision ? -30 : -60, 0, true, low_precision);
}

INLINE vec v_exp(vec x, bool low_precision) {
    exp_all(&x, 1, low_precision);
    return x;
}

INLINE vec v_log(vec x, bool low_precision) {
    log_all(&x, 1, low_precision);
    return x;
}

#endif
