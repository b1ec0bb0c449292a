// Eight numbers at once, in the vector syntax of GCC and Clang. Any float's address will do.

#define LANES 8
#define LN2 0.69314718056f
#define UNROLLED _Pragma("GCC unroll 16")

typedef float floats __attribute__((vector_size(4 * LANES), aligned(4), may_alias));
typedef int ints __attribute__((vector_size(4 * LANES), aligned(4), may_alias));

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
