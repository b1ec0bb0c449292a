// The features of features/bands.py, which explains them, a second at a time.

#include "spectra.h"

#define RATE 100
#define FEATURES 20
#define PASSED (2 * RATE)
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

// Leaves the shares in `power`.
static floats *concentration(floats *power, int start, int stop, floats *out) {
    EACH(k, start, stop) power[k] += TINY / (stop - start);
    to_shares(power, start, stop);
    *out++ = entropy(power, start, stop);
    *out++ = floored_log(highest(power, start, stop));
    return out;
}

static floats *powers(const floats *window, floats *out) {
    static const int edges[] = {2, 8, 16, 26, 40, 60};
    floats power[60];
    spectrum(&two_s, window + RATE, 60, power);
    EACH(band, 0, 5) *out++ = floored_log(total(power, edges[band], edges[band + 1]));
    return concentration(power, 3, 56, out);
}

static floats *peak(const floats *window, floats *out) {
    floats power[PEAK_STOP];
    spectrum(&four_s, window, PEAK_STOP, power);
    EACH(k, PEAK_FIRST, PEAK_STOP) power[k] *= k / 4.f;
    out = concentration(power, PEAK_FIRST, PEAK_STOP, out);
    *out++ = inner(power, log_hz, PEAK_FIRST, PEAK_STOP);
    return out;
}

static void band_pass(const floats *window, floats *passed) {
    const int n = 3 * RATE;
    __builtin_memcpy(passed, window + RATE / 2, n * sizeof(floats));
    hartley(&three_s, passed);
    EACH(k, 0, n) {
        const int bin = k < n - k ? k : n - k;
        passed[k] *= bin >= 5 && bin < 84 ? 1.f / n : 0;
    }
    hartley(&three_s, passed);
}

static void autocorrelation(const floats *x, int n, int first_lag, int stop_lag, floats *at_lag) {
    floats centred[PASSED + LAGS] = {0};
    const floats mean = total(x, 0, n) / (float)n;
    EACH(i, 0, n) centred[i] = x[i] - mean;
    const floats scale = 1 / (inner(centred, centred, 0, n) + TINY);
    for (int lag = first_lag; lag < stop_lag; lag += LAGS) {
        floats sums[LAGS] = {0};
        EACH(i, 0, n - lag) UNROLLED EACH(j, 0, LAGS) sums[j] += centred[i] * centred[i + lag + j];
        UNROLLED EACH(j, 0, LAGS) at_lag[lag + j] = sums[j] * scale;
    }
}

static floats *shape(const floats *passed, const floats *steepness, floats *out) {
    floats second = {0}, third = {0}, fourth = {0}, slope_second = {0}, slope_fourth = {0};
    EACH(i, 0, PASSED) {
        const floats square = passed[i] * passed[i], slope_square = steepness[i] * steepness[i];
        second += square, third += square * passed[i], fourth += square * square;
        slope_second += slope_square, slope_fourth += slope_square * slope_square;
    }
    const floats variance = second / PASSED + TINY;
    const floats slope_variance = slope_second / (PASSED - 1) + TINY;
    *out++ = floored_log(fourth / PASSED / (variance * variance));
    *out++ = logarithm(1 + absolute(third / PASSED / (variance * root(variance))));
    *out++ = floored_log(slope_fourth / (PASSED - 1) / (slope_variance * slope_variance));
    return out;
}

static floats *rhythm(const floats *passed, const floats *steepness, floats *out) {
    floats at_lag[RATE];
    autocorrelation(passed, PASSED, 20, RATE, at_lag);
    *out++ = highest(at_lag, 20, 68);
    *out++ = floored_log(inner(at_lag, at_lag, 24, RATE) / (RATE - 24));
    autocorrelation(steepness, PASSED - 1, 16, 68, at_lag);
    *out++ = highest(at_lag, 16, 68);
    return out;
}

static void measure_window(const floats *window, floats *out) {
    floats wide[3 * RATE], *passed = wide + RATE / 2, steepness[PASSED], halves[2] = {0};
    band_pass(window, wide);
    EACH(i, 0, PASSED - 1) steepness[i] = absolute(passed[i + 1] - passed[i]);
    steepness[PASSED - 1] = all(0);
    EACH(i, 0, RATE) halves[0] += absolute(passed[i]), halves[1] += absolute(passed[RATE + i]);
    out = powers(window, out);
    *out++ = floored_log(total(steepness, 0, PASSED) / (PASSED - 1));
    *out++ = floored_log((halves[0] + halves[1]) / PASSED);
    out = shape(passed, steepness, out);
    out = rhythm(passed, steepness, out);
    out = peak(window, out);
    EACH(half, 0, 2) *out++ = halves[half] / RATE;
}

// From (group, sample) to (group, second, feature). The signal has two more seconds at each end.
void measure(long threads, long groups, long samples, long seconds, const floats *signal,
             floats *out) {
#pragma omp parallel for num_threads(threads)
    for (long n = 0; n < groups * seconds; n++) {
        const floats *window = signal + n / seconds * samples + n % seconds * RATE + RATE / 2;
        measure_window(window, out + n * FEATURES);
    }
}
