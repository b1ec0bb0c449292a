// The mean of the top quarter, the median and the minimum of each column, leaving out NaN.

#include "vectors.h"

// Sorts each lane by Batcher's merge exchange, whose steps do not depend on the values.
static inline void sort(floats *x, long n) {
    long half = 1;
    while (2 * half < n) half *= 2;
    for (long p = half; p; p /= 2)
        for (long q = half, r = 0, d = p; d; d = q - p, q /= 2, r = p)
            // Those i whose bit p is r.
            for (long i = r; i < n - d; i++, i += (i & p) != r ? p : 0) {
                const floats low = smaller(x[i], x[i + d]);
                x[i + d] = larger(x[i], x[i + d]), x[i] = low;
            }
}

// Maps (table, row, column) to the three statistics (table, 3, column). It needs LANES columns.
void summarise(long threads, long tables, long rows, long columns, const float *values,
               float *out) {
    const long groups = (columns + LANES - 1) / LANES;
#pragma omp parallel for num_threads(threads)
    for (long n = 0; n < tables * groups; n++) {
        // The last group ends with the last column, and so may overlap the one before.
        const long table = n / groups, start = n % groups * LANES;
        const long column = start + LANES < columns ? start : columns - LANES;
        floats x[rows], top = {0}, middle = {0};
        ints count = {0};
        for (long i = 0; i < rows; i++) {
            const floats value = *(const floats *)(values + (table * rows + i) * columns + column);
            x[i] = smaller(value, all(__builtin_inff()));  // NaN goes last.
            count -= value == value;  // True is -1.
        }
        sort(x, rows);
        // A quarter, rounded to the even number as torch rounds, and at least one.
        ints quarter = (count + 1 + (count >> 2 & 1)) >> 2;
        quarter -= quarter == 0;
        for (int i = 0; i < rows; i++) {
            top += either((i < count) & (i >= count - quarter), x[i], all(0));
            middle += either(i == (count - 1) >> 1, x[i], all(0));
            middle += either(i == count >> 1, x[i], all(0));
        }
        const floats stats[] = {top / __builtin_convertvector(quarter, floats), middle / 2, x[0]};
        for (int i = 0; i < 3; i++)
            *(floats *)(out + (3 * table + i) * columns + column) =
                either(count > 0, stats[i], all(__builtin_nanf("")));
    }
}
