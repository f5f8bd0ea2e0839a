/* The thin layer that the kernels are written in. SGH_VECTOR names a header that defines:
 *
 *   vec, LANES, vmask
 *   v_load, v_store     any alignment
 *   v_store_doubles     LANES doubles
 *   v_set, v_add, v_sub, v_mul, v_div, v_min, v_abs
 *   v_fma(a, b, c)      a * b + c
 *   v_max(a, b)         b where a is NaN
 *   v_less(a, b)        a mask, false where either is NaN
 *   v_select(m, a, b)   a where m holds, else b
 *   v_bits(m)           a bit per lane
 *   v_transpose         of LANES vectors, in place
 *
 * and, if LANES > 1, integer operations on the lanes' bits: v_int_add, v_int_sub, and v_shift_up
 * and v_shift_down by MANTISSA_BITS.
 */
#ifndef SGH_VECTOR_H
#define SGH_VECTOR_H

#include <math.h>
#include <string.h>

#include "../src/kernel.h"

/* Register tiles are functions whose loops have constant bounds once they are inlined. */
#ifdef _MSC_VER
#    include <intrin.h>
#    define INLINE static __forceinline
#else
#    define INLINE static inline __attribute__((always_inline))
#endif

#if SGH_BITS == 32
typedef float real;
#    define MANTISSA_BITS 23
#    define EXPONENT_BIAS 127
#    define LOWEST_DENSITY (-1e30f) /* where a square overflows; finite, so that ratios exist */
#else
typedef double real;
#    define MANTISSA_BITS 52
#    define EXPONENT_BIAS 1023
#    define LOWEST_DENSITY (-1e290)
#endif

#include SGH_VECTOR

#define LN2 0.69314718055994530942
#define COARSE (SGH_BITS == 32)

INLINE vec v_zero(void) { return v_set(0); }

/* x, or 0 where |x| is below the limit. Subnormal numbers are very slow. */
INLINE vec v_flush(vec x, real limit) {
    return v_select(v_less(v_abs(x), v_set(limit)), v_zero(), x);
}

INLINE int lowest_bit(uint64_t bits) {
#ifdef _MSC_VER
    unsigned long place;
    if (_BitScanForward(&place, (unsigned long)bits)) return (int)place;
    _BitScanForward(&place, (unsigned long)(bits >> 32));
    return (int)place + 32;
#else
    return __builtin_ctzll(bits);
#endif
}

#if LANES == 1
INLINE vec v_exp_shifted(vec x, real least, int shift, bool coarse) {
    (void)coarse;
    return x > least ? (real)(exp(x) * ldexp(1, shift)) : 0;
}

INLINE vec v_log(vec x, bool coarse) {
    (void)coarse;
    return (real)log(x);
}
#else
/* Adding this rounds a small number to an integer, and leaves that in the lowest bits. */
#    define ROUNDER ((real)((int64_t)3 << (MANTISSA_BITS - 1)))

/* The polynomial with these coefficients, as two chains of half the latency. */
INLINE vec v_polynomial(vec x, const double *coefficients, int n_pairs) {
    vec square = v_mul(x, x);
    vec even = v_set((real)coefficients[2 * n_pairs - 2]);
    vec odd = v_set((real)coefficients[2 * n_pairs - 1]);
    for (int i = n_pairs - 2; i >= 0; i--) {
        even = v_fma(even, square, v_set((real)coefficients[2 * i]));
        odd = v_fma(odd, square, v_set((real)coefficients[2 * i + 1]));
    }
    return v_fma(odd, x, even);
}

/* exp(x) * 2^shift for x <= 0; exactly 0 for NaN and for x <= least, where the result must still
 * be a normal number. If coarse, it is accurate to float32 only. */
INLINE vec v_exp_shifted(vec x, real least, int shift, bool coarse) {
    static const double TAYLOR[] = {1,
                                    1,
                                    1. / 2,
                                    1. / 6,
                                    1. / 24,
                                    1. / 120,
                                    1. / 720,
                                    1. / 5040,
                                    1. / 40320,
                                    1. / 362880,
                                    1. / 3628800,
                                    1. / 39916800,
                                    1. / 479001600,
                                    1. / 6227020800};
    /* The least largest relative error on |r| <= ln 2 / 2, given 1 at 0: 1e-7. */
    static const double MINIMAX[] = {
        1, 0.9999997072, 0.4999914953, 0.1666763619, 0.0418979295, 0.0082903152};
    vmask kept = v_less(v_set(least), x);
    x = v_max(x, v_set(least));
    vec rounder = v_set(ROUNDER + (real)(EXPONENT_BIAS + shift));
    vec exponent = v_fma(x, v_set((real)(1 / LN2)), rounder);
    vec r = v_fma(v_sub(exponent, rounder), v_set((real)-LN2), x);
    vec series = coarse ? v_polynomial(r, MINIMAX, 3) : v_polynomial(r, TAYLOR, 7);
    return v_mul(series, v_select(kept, v_shift_up(exponent), v_zero()));
}

/* log(x) for positive normal x. */
INLINE vec v_log(vec x, bool coarse) {
    static const double ATANH[] = {2,       2. / 3,  2. / 5,  2. / 7,  2. / 9,
                                   2. / 11, 2. / 13, 2. / 15, 2. / 17, 2. / 19};
    /* x = m * 2^exponent, with m between sqrt(1/2) and sqrt(2). */
    vec one = v_set(1), rounder = v_set(ROUNDER);
    vec biased = v_shift_down(v_int_add(x, v_int_sub(one, v_set((real)SGH_SQRT_HALF))));
    vec m = v_int_add(v_int_sub(x, v_shift_up(biased)), one);
    vec exponent = v_sub(v_int_add(biased, rounder), v_set(ROUNDER + EXPONENT_BIAS));
    vec s = v_div(v_sub(m, one), v_add(m, one));
    vec series = coarse ? v_polynomial(v_mul(s, s), ATANH, 2) : v_polynomial(v_mul(s, s), ATANH, 5);
    return v_fma(series, s, v_mul(exponent, v_set((real)LN2)));
}
#endif

/* exp(x) for the terms of a sum whose largest is 1. Those far below every cutoff are 0. */
INLINE vec v_exp(vec x, bool coarse) { return v_exp_shifted(x, coarse ? -30 : -60, 0, coarse); }

#endif
