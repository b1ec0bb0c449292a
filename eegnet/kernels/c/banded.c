// Overlapping windows of signals, times a matrix whose columns are zero but for a band of rows.

#include "vectors.h"

// So many windows share each load of the matrix.
#define WINDOWS 8

// Multiplies a window every `step` samples of each signal by the matrix, giving (signal, window,
// column). A row of `matrix` has `bands` vectors, and `limits` has each band's range of rows.
void multiply(long threads, long signals, long stride, long windows, long step, long columns,
              long bands, const float *samples, const floats *matrix, const long *limits,
              float *out) {
    const long count = signals * windows;
#pragma omp parallel for num_threads(threads)
    for (long first = 0; first < count; first += WINDOWS) {
        const float *from[WINDOWS];
        float *to[WINDOWS];
        for (int i = 0; i < WINDOWS; i++) {
            const long n = first + i < count ? first + i : first;
            from[i] = samples + n / windows * stride + n % windows * step;
            to[i] = out + n * columns;
        }
        for (long band = 0, column = 0; band < bands; band++, column += LANES) {
            floats sums[WINDOWS] = {0};
            for (long row = limits[2 * band]; row < limits[2 * band + 1]; row++)
                UNROLLED for (int i = 0; i < WINDOWS; i++)
                    sums[i] += from[i][row] * matrix[row * bands + band];
            // The last band ends with the last column, and so may overlap the one before.
            const long start = column + LANES < columns ? column : columns - LANES;
            UNROLLED for (int i = 0; i < WINDOWS; i++) *(floats *)(to[i] + start) = sums[i];
        }
    }
}
