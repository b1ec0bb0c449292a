// Spectra and summaries of windows of EEG. Each lane holds another pair.

#include <math.h>

#define ALIGNMENT 32
#include "vectors.h"

#define LONGEST 400
#define EACH(i, start, stop) for (int i = (start); i < (stop); i++)
#define INLINE static inline __attribute__((always_inline))

// What a window of `n` samples needs. The taper is Hann's, scaled to give µV² a bin.
typedef struct {
    int n;
    float cos[LONGEST], sin[LONGEST], taper[LONGEST];
} plan;

// Fills in the sines, cosines and taper for windows of `n` samples.
static void prepare(plan *p, int n) {
    p->n = n;
    EACH(i, 0, n) {
        const double angle = 2 * M_PI * i / n;
        p->cos[i] = cos(angle), p->sin[i] = sin(angle);
        p->taper[i] = (1 - cos(angle)) / 2 * sqrt(2 / (0.375 * n * n));
    }
}

// Joins each `radix` of the interleaved transforms of length `m` into one.
INLINE void join(const plan *p, const int radix, int m, const floats *from, floats *to) {
    const int count = p->n / (m * radix);
    EACH(k, 0, m) {
        const floats *direct = from + k * count * radix;
        const floats *mirrored = from + (k ? m - k : 0) * count * radix;
        EACH(j, 0, count) {
            // Turned by the angles of k, the parts are joined as if m were 1.
            floats along[5], across[5];
            UNROLLED EACH(q, 1, radix) {
                const float cos = p->cos[q * k * count], sin = p->sin[q * k * count];
                const floats a = direct[q * count + j], b = mirrored[q * count + j];
                along[q] = cos * a + sin * b, across[q] = cos * b - sin * a;
            }
            UNROLLED EACH(part, 0, radix) {
                floats sum = direct[j];
                UNROLLED EACH(q, 1, radix) {
                    // The compiler works these out, and drops the terms that are zero.
                    const double angle = 2 * M_PI * (q * part % radix) / radix;
                    if (fabs(cos(angle)) > 1e-9) sum += (float)cos(angle) * along[q];
                    if (fabs(sin(angle)) > 1e-9) sum += (float)sin(angle) * across[q];
                }
                to[(part * m + k) * count + j] = sum;
            }
        }
    }
}

// Hartley's transform, in place: the real part of Fourier's less the imaginary. It needs no complex
// numbers, and twice over gives `n` times the window. The prime factors of `n` are 2, 3 and 5.
static void hartley(const plan *p, floats *window) {
    floats spare[LONGEST], *from = window, *to = spare;
    for (int m = 1; m < p->n;) {
        const int rest = p->n / m;
        if (rest % 5 == 0) join(p, 5, m, from, to), m *= 5;
        else if (rest % 4 == 0) join(p, 4, m, from, to), m *= 4;
        else if (rest % 3 == 0) join(p, 3, m, from, to), m *= 3;
        else join(p, 2, m, from, to), m *= 2;
        floats *done = to;
        to = from, from = done;
    }
    if (from != window) __builtin_memcpy(window, from, p->n * sizeof(floats));
}

// Writes the first `bins` of the tapered window's power spectrum.
static void spectrum(const plan *p, const floats *window, int bins, floats *power) {
    floats h[LONGEST];
    EACH(i, 0, p->n) h[i] = window[i] * p->taper[i];
    hartley(p, h);
    power[0] = h[0] * h[0];
    EACH(k, 1, bins) power[k] = (h[k] * h[k] + h[p->n - k] * h[p->n - k]) / 2;
}

INLINE floats total(const floats *x, int start, int stop) {
    floats sum = {0};
    EACH(i, start, stop) sum += x[i];
    return sum;
}

// Returns the dot product of x and y over a range of indices.
INLINE floats inner(const floats *x, const floats *y, int start, int stop) {
    floats sum = {0};
    EACH(i, start, stop) sum += x[i] * y[i];
    return sum;
}

INLINE floats highest(const floats *x, int start, int stop) {
    floats most = x[start];
    EACH(i, start, stop) most = larger(most, x[i]);
    return most;
}

// Scales the values to add up to 1.
INLINE void to_shares(floats *x, int start, int stop) {
    const floats scale = 1 / total(x, start, stop);
    EACH(i, start, stop) x[i] *= scale;
}

INLINE floats entropy(const floats *shares, int start, int stop) {
    floats sum = {0};
    EACH(i, start, stop) sum -= shares[i] * logarithm(shares[i]);
    return sum;
}
