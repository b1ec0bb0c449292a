// Eight numbers at once, in the vector syntax of GCC and Clang.

// Any float's address will do, unless a kernel says that all its vectors are aligned.
#ifndef ALIGNMENT
#define ALIGNMENT 4
#endif
#define LANES 8
#define LN2 0.69314718056f
#define UNROLLED _Pragma("GCC unroll 16")

typedef float floats __attribute__((vector_size(4 * LANES), aligned(ALIGNMENT), may_alias));
typedef int ints __attribute__((vector_size(4 * LANES), aligned(ALIGNMENT), may_alias));

// Returns x in every lane.
static inline floats all(float x) { return (floats){x, x, x, x, x, x, x, x}; }

// These give b if either is NaN.
static inline floats larger(floats a, floats b) { return __builtin_ia32_maxps256(a, b); }
static inline floats smaller(floats a, floats b) { return __builtin_ia32_minps256(a, b); }

// 2 to the power of x <= 0: the whole part goes into the exponent, and the rest is Taylor's series.
static inline floats power_of_two(floats x) {
    const float rounder = 0x1.8p23f;  // Adding it leaves the nearest integer in the lowest bits.
    x = larger(all(-100), x);
    const floats rounded = x + rounder, rest = x - (rounded - rounder);
    floats sum = all(1.5403530e-4f);
    sum = sum * rest + 1.3333558e-3f;
    sum = sum * rest + 9.6181291e-3f;
    sum = sum * rest + 5.5504109e-2f;
    sum = sum * rest + 2.4022651e-1f;
    sum = sum * rest + LN2;
    sum = sum * rest + 1;
    return sum * (floats)((((ints)rounded + 127) & 255) << 23);
}

static inline floats absolute(floats x) { return (floats)((ints)x & 0x7fffffff); }
static inline floats root(floats x) { return __builtin_ia32_sqrtps256(x); }

// Picks `yes` in the lanes where a comparison's result `where` is true, and `no` in the others.
static inline floats either(ints where, floats yes, floats no) {
    return (floats)((where & (ints)yes) | (~where & (ints)no));
}

// Returns the base-2 log of x > 0. With x = 2^n m and m near 1, that is
// n + 2 artanh((m - 1) / (m + 1)) / ln 2.
static inline floats log_two(floats x) {
    const ints n = ((ints)x - (ints)all(0.70710678f)) >> 23;
    const floats m = (floats)((ints)x - n * (1 << 23)), z = (m - 1) / (m + 1), zz = z * z;
    const floats series = z * (1 + zz * (1.f / 3 + zz * (1.f / 5 + zz * (1.f / 7))));
    return __builtin_convertvector(n, floats) + series * (2 / LN2) + (x - x);  // NaN stays NaN.
}

static inline floats logarithm(floats x) { return log_two(x) * LN2; }
