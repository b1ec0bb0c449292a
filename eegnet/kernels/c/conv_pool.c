// A 3 x 3 convolution with zero padding, the maximum of each 2 x 2 cell of its output, and an ELU.
//
// Images are (image, row, column, channel), and the output has a multiple of BLOCK channels.
// `argmax` says which corner of its cell each maximum came from. Each thread has its own row of
// `scratch`, which starts as zeros, and of the parameters' gradients.

#include "vectors.h"

#define BLOCK (2 * LANES)

typedef unsigned char corner;

// Loads eight corner numbers as a vector of ints.
static inline ints widened(const corner *c) {
    return (ints){c[0], c[1], c[2], c[3], c[4], c[5], c[6], c[7]};
}

static inline floats elu(floats x) {
    const floats below = power_of_two(smaller(all(0), x) * (1 / LN2)) - 1;
    return larger(all(0), x) + below;
}

// The gradient before the ELU, from that after it and the ELU's result.
static inline floats before_elu(const float *gradient, const float *result) {
    return *(const floats *)gradient * (smaller(all(0), *(const floats *)result) + 1);
}

// Copies rows between an image and the inside of a padded one.
static void copy_rows(float *to, long to_row, const float *from, long from_row, long rows, long n) {
    for (long y = 0; y < rows; y++)
        __builtin_memcpy(to + y * to_row, from + y * from_row, n * sizeof(float));
}

// Convolves, pools and applies the ELU. `weights` is (block, row, column, channel, BLOCK).
void forward(long threads, long count, long height, long width, long depth, long outputs,
             const float *images, const float *weights, const float *bias, float *scratch,
             float *pooled, corner *argmax) {
    const long line = width * depth, row = line + 2 * depth, cells = (height / 2) * (width / 2);
#pragma omp parallel for num_threads(threads)
    for (long thread = 0; thread < threads; thread++)
    for (long n = count * thread / threads; n < count * (thread + 1) / threads; n++) {
        float *padded = scratch + thread * (height + 2) * row;
        copy_rows(padded + row + depth, row, images + n * height * line, line, height, line);
        for (long block = 0; block < outputs; block += BLOCK) {
            long out = n * cells * outputs + block;
            for (long y = 0; y < height - 1; y += 2)
            for (long x = 0; x < width - 1; x += 2, out += outputs) {
                const floats *weight = (const floats *)(weights + block * 9 * depth);
                floats sums[4][2] = {0};
                for (long dy = 0; dy < 3; dy++) {
                    const float *in = padded + (y + dy) * row + x * depth;
                    for (const float *end = in + 3 * depth; in < end; in++, weight += 2)
                        UNROLLED for (int c = 0; c < 4; c++) {
                            floats value = all(in[c / 2 * row + c % 2 * depth]);
                            sums[c][0] += value * weight[0];
                            sums[c][1] += value * weight[1];
                        }
                }
                int won[BLOCK];
                UNROLLED for (int half = 0; half < 2; half++) {
                    floats best = sums[0][half];
                    ints winner = {0}, is_nan = best != best;
                    UNROLLED for (int c = 1; c < 4; c++) {
                        ints is_better = sums[c][half] > best;
                        winner = (winner & ~is_better) | (c & is_better);
                        is_nan |= sums[c][half] != sums[c][half];
                        best = larger(best, sums[c][half]);
                    }
                    best += ((const floats *)(bias + block))[half];
                    ((ints *)(pooled + out))[half] = (ints)best | is_nan;
                    ((ints *)won)[half] = winner;
                }
#pragma omp simd
                for (int i = 0; i < BLOCK; i++) argmax[out + i] = won[i];
            }
        }
        floats *values = (floats *)(pooled + n * cells * outputs);
        for (long i = 0; i < cells * outputs / LANES; i++) values[i] = elu(values[i]);
    }
}

// Finds all gradients, for a depth that is a multiple of BLOCK. Only the maxima have one, so this
// does a quarter of a convolution's work. Weights are (output, row, column, channel).
void backward(long threads, long count, long height, long width, long depth, long outputs,
              const float *images, const float *pooled, const corner *argmax,
              const float *d_pooled, float *d_weights, float *d_bias, float *scratch,
              const float *weights, float *d_images) {
    const long line = width * depth, row = line + 2 * depth, cells = (height / 2) * (width / 2);
    const long size = (height + 2) * row;
#pragma omp parallel for num_threads(threads)
    for (long thread = 0; thread < threads; thread++)
    for (long n = count * thread / threads; n < count * (thread + 1) / threads; n++) {
        float *padded = scratch + thread * 2 * size, *d_padded = padded + size;
        copy_rows(padded + row + depth, row, images + n * height * line, line, height, line);
        __builtin_memset(d_padded, 0, size * sizeof(float));
        const floats *weight = (const floats *)weights;
        floats *d_weight = (floats *)(d_weights + thread * outputs * 9 * depth);
        for (long output = 0; output < outputs; output += LANES) {
            floats slopes[cells];
            ints starts[cells];
            long out = n * cells * outputs + output, cell = 0;
            for (long y = 0; y < height - 1; y += 2)
            for (long x = 0; x < width - 1; x += 2, cell++, out += outputs) {
                const ints winner = widened(argmax + out);
                starts[cell] = (winner >> 1) * (int)row + (winner & 1) * (int)depth;
                starts[cell] += (int)(y * row + x * depth);
                slopes[cell] = before_elu(d_pooled + out, pooled + out);
                *(floats *)(d_bias + thread * outputs + output) += slopes[cell];
            }
            // Six vectors of weights, and their gradients, are what the registers hold.
            for (long lane = 0; lane < LANES; lane++)
            for (long dy = 0; dy < 3; dy++)
            for (long at = 0; at < 3 * depth; at += 6 * LANES, weight += 6, d_weight += 6) {
                floats held[6], sums[6];
                UNROLLED for (int i = 0; i < 6; i++) held[i] = weight[i], sums[i] = d_weight[i];
                for (cell = 0; cell < cells; cell++) {
                    const floats slope = all(slopes[cell][lane]);
                    floats *in = (floats *)(padded + dy * row + at + starts[cell][lane]);
                    floats *d_in = in + size / LANES;
                    UNROLLED for (int i = 0; i < 6; i++) sums[i] += slope * in[i];
                    UNROLLED for (int i = 0; i < 6; i++) d_in[i] += slope * held[i];
                }
                UNROLLED for (int i = 0; i < 6; i++) d_weight[i] = sums[i];
            }
        }
        copy_rows(d_images + n * height * line, line, d_padded + row + depth, row, height, line);
    }
}

// Finds the parameters' gradients for a depth of one, where the vectors run along the outputs. The
// images get no gradient, and that of the weights is (row, column, output).
void backward_of_first(long threads, long count, long height, long width, long outputs,
                       const float *images, const float *pooled, const corner *argmax,
                       const float *d_pooled, float *d_weights, float *d_bias, float *scratch) {
    const long row = width + 2, cells = (height / 2) * (width / 2);
#pragma omp parallel for num_threads(threads)
    for (long thread = 0; thread < threads; thread++)
    for (long n = count * thread / threads; n < count * (thread + 1) / threads; n++) {
        float *padded = scratch + thread * (height + 2) * row;
        copy_rows(padded + row + 1, row, images + n * height * width, width, height, width);
        for (long output = 0; output < outputs; output += LANES) {
            floats sums[9] = {0}, total = {0};
            long out = n * cells * outputs + output;
            for (long y = 0; y < height - 1; y += 2)
            for (long x = 0; x < width - 1; x += 2, out += outputs) {
                const ints winner = widened(argmax + out);
                const floats slopes = before_elu(d_pooled + out, pooled + out);
                total += slopes;
                for (int c = 0; c < 4; c++) {
                    const floats slope = (floats)((ints)slopes & (winner == c));
                    const float *in = padded + (y + c / 2) * row + x + c % 2;
                    UNROLLED for (int i = 0; i < 9; i++) sums[i] += slope * in[i / 3 * row + i % 3];
                }
            }
            *(floats *)(d_bias + thread * outputs + output) += total;
            UNROLLED for (int i = 0; i < 9; i++)
                *(floats *)(d_weights + (thread * 9 + i) * outputs + output) += sums[i];
        }
    }
}
