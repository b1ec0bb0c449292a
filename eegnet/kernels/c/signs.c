// The features of features/seizure_features.py, which defines them, computed a second at a time.
//
// A function that returns a pointer appends its features at `out`, and returns the next free place.

#include "spectra.h"

#define RATE 64
#define FEATURES 26
#define TINY 1e-8f
// Bins of a window of 4 s: all of them, and the rhythmic ones.
#define BINS (2 * RATE + 1)
#define FIRST 6
#define STOP 100
// So many lags of an autocorrelation are summed at once. It divides the 65 that there are.
#define LAGS 13
// Spectral similarity ("steadiness") compares windows that are so many seconds apart.
#define APART 4

typedef struct {
    floats power[BINS], shares[STOP], roots[STOP];
} spectra;

static plan whole, thinned;
static floats log_hz[STOP];
static float root_hz[STOP], cosines[STOP][RATE + 1];

__attribute__((constructor)) static void prepare_all(void) {
    prepare(&whole, 4 * RATE), prepare(&thinned, 2 * RATE);
    EACH(k, FIRST, STOP) {
        log_hz[k] = all(log(k / 4.0)), root_hz[k] = sqrt(k / 4.0);
        EACH(lag, 0, RATE + 1) cosines[k][lag] = whole.cos[k * lag % (4 * RATE)];
    }
}

// Computes a window's power spectrum, its whitened and normalised form, and that form's roots.
static void analyse(const floats *window, spectra *s) {
    spectrum(&whole, window, BINS, s->power);
    EACH(k, FIRST, STOP) s->shares[k] = s->power[k] * (k / 4.f) + TINY;
    to_shares(s->shares, FIRST, STOP);
    EACH(k, FIRST, STOP) s->roots[k] = root(s->shares[k]);
}

// Writes the autocorrelation that a normalised spectrum implies, from a lag of LAGS on.
static void autocorrelation(const floats *shares, int stop_lag, floats *at_lag) {
    for (int lag = LAGS; lag < stop_lag; lag += LAGS) {
        floats sums[LAGS] = {0};
        EACH(k, FIRST, STOP) UNROLLED EACH(j, 0, LAGS) sums[j] += shares[k] * cosines[k][lag + j];
        UNROLLED EACH(j, 0, LAGS) at_lag[lag + j] = sums[j];
    }
}

// Appends the log peak shares (overall, delta, theta, alpha), and the mean and peak log frequency.
static floats *peaks(const floats *shares, floats *out) {
    static const int edges[] = {FIRST + 1, 16, 31, 52};
    floats around[STOP], best = all(-1), best_log_hz = {0};
    EACH(k, FIRST + 1, STOP - 1) around[k] = shares[k - 1] + shares[k] + shares[k + 1];
    *out++ = logarithm(highest(around, FIRST + 1, STOP - 1));
    EACH(band, 0, 3) *out++ = logarithm(highest(around, edges[band], edges[band + 1]));
    *out++ = inner(shares, log_hz, FIRST, STOP);
    EACH(k, edges[0], edges[3]) {
        const floats height = around[k] / root_hz[k];
        best_log_hz = either(height > best, log_hz[k], best_log_hz), best = larger(height, best);
    }
    *out++ = best_log_hz;
    return out;
}

// Appends the periodicity of the signal and of its slope, and the persistence.
static floats *periodicity(const floats *shares, floats *out) {
    floats of_wave[RATE + 1], of_slope[RATE + 1], slope_shares[STOP];
    EACH(k, FIRST, STOP) slope_shares[k] = shares[k] * (k / 4.f);
    to_shares(slope_shares, FIRST, STOP);
    autocorrelation(shares, RATE + 1, of_wave), autocorrelation(slope_shares, 44, of_slope);
    *out++ = highest(of_wave, 13, 44);
    *out++ = highest(of_slope, 13, 44);
    *out++ = logarithm(inner(of_wave, of_wave, 16, RATE + 1) / (RATE + 1 - 16) + 1e-3f);
    return out;
}

// Measures how regularly sharp transients recur, at 1 to 7 Hz.
static floats envelope_peak(const floats *window) {
    floats envelope[2 * RATE], shares[64];
    EACH(i, 0, 2 * RATE) {
        const floats *x = window + 2 * i;
        envelope[i] = absolute(x[0] - x[-1]) + absolute(x[1] - x[0]);
    }
    const floats mean = total(envelope, 0, 2 * RATE) / (2 * RATE);
    EACH(i, 0, 2 * RATE) envelope[i] -= mean;
    spectrum(&thinned, envelope, 64, shares);
    EACH(k, 4, 64) shares[k] += TINY;
    to_shares(shares, 4, 64);
    EACH(k, 4, 28) shares[k] += shares[k + 1];
    return logarithm(highest(shares, 4, 28));
}

typedef struct {
    floats kurtosis, skewness, coupling;
} shape;

// Computes the kurtosis and skewness of 2 s of x, and its correlation with the absolute curvature.
static shape shape_of(const floats *x, const floats *curve) {
    floats first = {0}, second = {0}, third = {0}, fourth = {0};
    floats mean_curve = {0}, curve_square = {0}, product = {0};
    EACH(i, 0, 2 * RATE) {
        const floats square = x[i] * x[i];
        first += x[i], second += square, third += square * x[i], fourth += square * square;
        mean_curve += curve[i], curve_square += curve[i] * curve[i], product += curve[i] * x[i];
    }
    const float n = 2 * RATE;
    mean_curve /= n;
    const floats variance = second / n + TINY, skew = third / n / (variance * root(variance));
    const floats curve_variance = larger(all(0), curve_square / n - mean_curve * mean_curve);
    const floats covariance = (product - mean_curve * first) / n;
    const floats asinh = logarithm(absolute(skew) + root(skew * skew + 1));
    return (shape){
        logarithm(fourth / n / (variance * variance) + 0.1f),
        either(skew < 0, -asinh, asinh),
        larger(all(-1), smaller(all(1), covariance / root(variance * curve_variance + TINY))),
    };
}

// Writes all features of one window of 4 s, and then its total power.
static void measure_window(const floats *window, const spectra *before, const spectra *centre,
                           const spectra *after, floats *out) {
    static const int edges[] = {4, 12, 20, 32, 52, 80, 112};
    const floats *x = window + RATE;
    floats slope[2 * RATE], curve[2 * RATE], length = {0};
    EACH(i, 0, 2 * RATE) {
        slope[i] = x[i + 1] - x[i], curve[i] = absolute(slope[i] - (x[i] - x[i - 1]));
        length += absolute(slope[i]);
    }
    const shape of_wave = shape_of(x, curve), of_slope = shape_of(slope, curve);
    EACH(i, 0, 6) *out++ = logarithm(total(centre->power, edges[i], edges[i + 1]) + TINY) / 2;
    *out++ = logarithm(length / (2 * RATE) + TINY);
    *out++ = -entropy(centre->shares, FIRST, STOP);
    out = peaks(centre->shares, out);
    out = periodicity(centre->shares, out);
    *out++ = inner(before->roots, after->roots, FIRST, STOP);
    *out++ = of_wave.kurtosis, *out++ = of_slope.kurtosis;
    *out++ = envelope_peak(window);
    *out++ = of_wave.skewness, *out++ = of_slope.skewness;
    *out++ = of_wave.coupling, *out++ = of_slope.coupling;
    *out++ = total(centre->power, 0, BINS);
}

// Maps (group, sample) to (group, second, feature). The signal has four more seconds at each end.
void measure(long threads, long groups, long samples, long seconds, const floats *signal,
             floats *out) {
#pragma omp parallel for num_threads(threads)
    for (long thread = 0; thread < threads; thread++)
    for (long group = 0; group < groups; group++) {
        const floats *windows = signal + group * samples + RATE / 2;
        const long first = seconds * thread / threads, stop = seconds * (thread + 1) / threads;
        spectra latest[APART + 1];
        for (long newest = first; newest < stop + APART; newest++) {
            const long oldest = newest - APART, middle = newest - APART / 2;
            analyse(windows + newest * RATE, &latest[newest % (APART + 1)]);
            if (oldest >= first)
                measure_window(windows + middle * RATE, &latest[oldest % (APART + 1)],
                               &latest[middle % (APART + 1)], &latest[newest % (APART + 1)],
                               out + (group * seconds + oldest) * FEATURES);
        }
    }
}
