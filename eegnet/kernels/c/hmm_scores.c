// The forward and Viterbi scores of a GMM-HMM. A tile of sequences goes from features to scores
// without leaving the fastest cache. All logs are to base 2.

#include "vectors.h"

// The registers hold the sums of ROWS Gaussians over a tile.
#define ROWS 3
#define VECTORS 4
#define TILE (VECTORS * LANES)
#define IMPOSSIBLE -1e30f
#define ALONG_TILE UNROLLED for (int v = 0; v < VECTORS; v++)

typedef floats tile[VECTORS];

// Turns a frame of each of `size` sequences into the terms x² and x. The last one fills the tile.
static inline void expand(tile *terms, const float *frames, long size, long features, long stride) {
    for (long v = 0; v < VECTORS; v++) {
        const float *at[LANES];
        UNROLLED for (long i = 0; i < LANES; i++)
            at[i] = frames + (v * LANES + i < size ? v * LANES + i : size - 1) * stride;
        for (long f = 0; f < features; f++) {
            const floats x = {at[0][f], at[1][f], at[2][f], at[3][f],
                              at[4][f], at[5][f], at[6][f], at[7][f]};
            terms[f][v] = x * x;
            terms[features + f][v] = x;
        }
    }
}

// Multiplies a tile's terms by the matrix, whose rows have `width` factors and then a constant.
static inline void multiply(tile *out, const float *matrix, tile *terms, long rows, long width) {
    for (long row = 0; row < rows; row += ROWS, matrix += ROWS * (width + 1)) {
        tile sums[ROWS];
        UNROLLED for (int r = 0; r < ROWS; r++)
            ALONG_TILE sums[r][v] = all(matrix[r * (width + 1) + width]);
        for (long k = 0; k < width; k++)
            UNROLLED for (int r = 0; r < ROWS; r++)
                ALONG_TILE sums[r][v] += matrix[r * (width + 1) + k] * terms[k][v];
        UNROLLED for (int r = 0; r < ROWS; r++) ALONG_TILE out[row + r][v] = sums[r][v];
    }
}

// Writes the log-sum-exp of `count` tiles that lie `step` apart, or with `best` their maximum.
static void combine(tile out, tile *logs, long count, long step, long best) {
    tile peak, sum = {0};
    ALONG_TILE peak[v] = count ? logs[0][v] : all(IMPOSSIBLE);
    for (long i = 1; i < count; i++) ALONG_TILE peak[v] = larger(peak[v], logs[i * step][v]);
    if (count > 1 && !best) {
        for (long i = 0; i < count; i++)
            ALONG_TILE sum[v] += power_of_two(logs[i * step][v] - peak[v]);
        ALONG_TILE peak[v] += log_two(sum[v]);
    }
    ALONG_TILE out[v] = peak[v];
}

// Scores each sequence under each class's HMM, by the best path if `best` and otherwise by all.
// `frames` is (sequence, frame, feature), and `out` is (sequence, class). `matrix` multiplies x²,
// x and 1; its `rows` run over (mixture, state, class), padded to a multiple of ROWS. `start` is
// (class, state), and `transition` is (class, from, to). A thread has `room` tiles of `scratch`.
void score(long threads, long count, long length, long features, long classes, long states,
           long mixtures, long rows, long room, long best, const float *frames, const float *matrix,
           const float *start, const float *transition, tile *scratch, float *out) {
    const long tiles = (count + TILE - 1) / TILE, stride = length * features;
#pragma omp parallel for num_threads(threads)
    for (long thread = 0; thread < threads; thread++)
    for (long index = tiles * thread / threads; index < tiles * (thread + 1) / threads; index++) {
        const long first = index * TILE, size = count - first < TILE ? count - first : TILE;
        tile *terms = scratch + thread * room, *densities = terms + 2 * features;
        tile *paths = densities + rows, *before = paths + states, *now = before + classes * states;
        tile emitted, total;
        for (long frame = 0; frame < length; frame++) {
            expand(terms, frames + first * stride + frame * features, size, features, stride);
            const float *ahead = frames + (first + TILE) * stride + frame * TILE * features;
            for (long i = 0; i < TILE * features; i += 16) __builtin_prefetch(ahead + i, 0, 2);
            multiply(densities, matrix, terms, rows, 2 * features);
            for (long c = 0; c < classes; c++)
            for (long to = 0; to < states; to++) {
                floats *reached = now[c * states + to];
                long n_paths = 0;
                for (long from = 0; frame && from < states; from++) {
                    const float step = transition[(c * states + from) * states + to];
                    ALONG_TILE paths[n_paths][v] = before[c * states + from][v] + step;
                    n_paths += step > IMPOSSIBLE;
                }
                if (frame) combine(reached, paths, n_paths, 1, best);
                else ALONG_TILE reached[v] = all(start[c * states + to]);
                combine(emitted, densities + to * classes + c, mixtures, states * classes, 0);
                ALONG_TILE reached[v] += emitted[v];
            }
            tile *spare = before;
            before = now, now = spare;
        }
        for (long c = 0; c < classes; c++) {
            combine(total, before + c * states, states, 1, best);
            for (long i = 0; i < size; i++)
                out[(first + i) * classes + c] = total[i / LANES][i % LANES];
        }
    }
}
