// The features of features/bands.py, which defines them, computed a second at a time.
//
// A function that takes `out` appends its features there, and returns the next free place.

#include "spectra.h"

#define RATE 100
#define FEATURES 20
#define FILTERED (2 * RATE)
#define TINY 1e-3f
// Bins of a window of 4 s.
#define PEAK_FIRST 6
#define PEAK_STOP 100
// So many lags of an autocorrelation are summed at once.
#define LAGS 8

static plan two_s, three_s, four_s;
static floats log_hz[PEAK_STOP];

__attribute__((constructor)) static void prepare_all(void) {
    prepare(&two_s, 2 * RATE), prepare(&three_s, 3 * RATE), prepare(&four_s, 4 * RATE);
    EACH(k, PEAK_FIRST, PEAK_STOP) log_hz[k] = all(log(k / 4.0));
}

static inline floats floored_log(floats x) { return logarithm(x + 0.01f); }

// Normalises `power` in place, and appends its entropy and the log of its largest bin.
static floats *concentration(floats *power, int start, int stop, floats *out) {
    EACH(k, start, stop) power[k] += TINY / (stop - start);
    to_shares(power, start, stop);
    *out++ = entropy(power, start, stop);
    *out++ = floored_log(highest(power, start, stop));
    return out;
}

// Appends the log band powers of the window's middle 2 s, and their spectrum's concentration.
static floats *powers(const floats *window, floats *out) {
    static const int edges[] = {2, 8, 16, 26, 40, 60};
    floats power[60];
    spectrum(&two_s, window + RATE, 60, power);
    EACH(band, 0, 5) *out++ = floored_log(total(power, edges[band], edges[band + 1]));
    return concentration(power, 3, 56, out);
}

// Appends the concentration and the mean log frequency of the whitened spectrum of all 4 s.
static floats *peak(const floats *window, floats *out) {
    floats power[PEAK_STOP];
    spectrum(&four_s, window, PEAK_STOP, power);
    EACH(k, PEAK_FIRST, PEAK_STOP) power[k] *= k / 4.f;
    out = concentration(power, PEAK_FIRST, PEAK_STOP, out);
    *out++ = inner(power, log_hz, PEAK_FIRST, PEAK_STOP);
    return out;
}

// Keeps 1.5 to 28 Hz of the window's middle 3 s.
static void band_pass(const floats *window, floats *filtered) {
    const int n = 3 * RATE;
    __builtin_memcpy(filtered, window + RATE / 2, n * sizeof(floats));
    hartley(&three_s, filtered);
    EACH(k, 0, n) {
        const int bin = k < n - k ? k : n - k;
        filtered[k] *= bin >= 5 && bin < 84 ? 1.f / n : 0;
    }
    hartley(&three_s, filtered);
}

// Writes the normalised autocorrelation of x for a range of lags.
static void autocorrelation(const floats *x, int n, int first_lag, int stop_lag, floats *at_lag) {
    floats centred[FILTERED + LAGS] = {0};
    const floats mean = total(x, 0, n) / (float)n;
    EACH(i, 0, n) centred[i] = x[i] - mean;
    const floats scale = 1 / (inner(centred, centred, 0, n) + TINY);
    for (int lag = first_lag; lag < stop_lag; lag += LAGS) {
        floats sums[LAGS] = {0};
        EACH(i, 0, n - lag) UNROLLED EACH(j, 0, LAGS) sums[j] += centred[i] * centred[i + lag + j];
        UNROLLED EACH(j, 0, LAGS) at_lag[lag + j] = sums[j] * scale;
    }
}

// Appends the signal's kurtosis and absolute skewness, and its slope's kurtosis, as logs.
static floats *shape(const floats *filtered, const floats *abs_slope, floats *out) {
    floats second = {0}, third = {0}, fourth = {0}, slope_second = {0}, slope_fourth = {0};
    EACH(i, 0, FILTERED) {
        const floats square = filtered[i] * filtered[i], slope_square = abs_slope[i] * abs_slope[i];
        second += square, third += square * filtered[i], fourth += square * square;
        slope_second += slope_square, slope_fourth += slope_square * slope_square;
    }
    const floats variance = second / FILTERED + TINY;
    const floats slope_variance = slope_second / (FILTERED - 1) + TINY;
    *out++ = floored_log(fourth / FILTERED / (variance * variance));
    *out++ = logarithm(1 + absolute(third / FILTERED / (variance * root(variance))));
    *out++ = floored_log(slope_fourth / (FILTERED - 1) / (slope_variance * slope_variance));
    return out;
}

// Appends periodicity, persistence and the envelope's periodicity.
static floats *rhythm(const floats *filtered, const floats *abs_slope, floats *out) {
    floats at_lag[RATE];
    autocorrelation(filtered, FILTERED, 20, RATE, at_lag);
    *out++ = highest(at_lag, 20, 68);
    *out++ = floored_log(inner(at_lag, at_lag, 24, RATE) / (RATE - 24));
    autocorrelation(abs_slope, FILTERED - 1, 16, 68, at_lag);
    *out++ = highest(at_lag, 16, 68);
    return out;
}

// Writes all features of one window of 4 s, and then the amplitudes of its two middle seconds.
static void measure_window(const floats *window, floats *out) {
    floats wide[3 * RATE], *filtered = wide + RATE / 2, abs_slope[FILTERED], halves[2] = {0};
    band_pass(window, wide);
    EACH(i, 0, FILTERED - 1) abs_slope[i] = absolute(filtered[i + 1] - filtered[i]);
    abs_slope[FILTERED - 1] = all(0);
    EACH(i, 0, RATE) halves[0] += absolute(filtered[i]), halves[1] += absolute(filtered[RATE + i]);
    out = powers(window, out);
    *out++ = floored_log(total(abs_slope, 0, FILTERED) / (FILTERED - 1));
    *out++ = floored_log((halves[0] + halves[1]) / FILTERED);
    out = shape(filtered, abs_slope, out);
    out = rhythm(filtered, abs_slope, out);
    out = peak(window, out);
    EACH(half, 0, 2) *out++ = halves[half] / RATE;
}

// Maps (group, sample) to (group, second, feature). The signal has two more seconds at each end.
void measure(long threads, long groups, long samples, long seconds, const floats *signal,
             floats *out) {
#pragma omp parallel for num_threads(threads)
    for (long n = 0; n < groups * seconds; n++) {
        const floats *window = signal + n / seconds * samples + n % seconds * RATE + RATE / 2;
        measure_window(window, out + n * FEATURES);
    }
}
