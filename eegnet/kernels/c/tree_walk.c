// The leaf that each row reaches in each tree. A leaf is its own child.

#include "vectors.h"

// A step waits for its loads, so this many rows walk side by side.
#define WALKERS 8

// Says whether all indices are below a limit. They come from a checkpoint, which may be damaged.
static int are_below(unsigned long limit, const long *indices, long count) {
    int all_are = 1;
    for (long i = 0; i < count; i++) all_are &= (unsigned long)indices[i] < limit;
    return all_are;
}

// Writes each row's leaf in each tree. Returns 0, and writes nothing, if an index is out of range.
int walk(long threads, long count, long width, long trees, long nodes, long levels,
         const float *rows, const long *roots, const long *children, const long *feature,
         const float *threshold, long *leaves) {
    if (!are_below(nodes, roots, trees) || !are_below(nodes, children, 2 * nodes) ||
        !are_below(width, feature, nodes))
        return 0;
#pragma omp parallel for num_threads(threads)
    for (long tree = 0; tree < trees; tree++)
    for (long first = 0; first < count; first += WALKERS) {
        long row[WALKERS], node[WALKERS];
        UNROLLED for (int i = 0; i < WALKERS; i++)
            row[i] = first + i < count ? first + i : first, node[i] = roots[tree];
        for (long level = 0, moved = 1; level < levels && moved; level++) {
            moved = 0;
            UNROLLED for (int i = 0; i < WALKERS; i++) {
                const long at = node[i];
                node[i] = children[2 * at + (rows[row[i] * width + feature[at]] > threshold[at])];
                moved |= node[i] ^ at;
            }
        }
        UNROLLED for (int i = 0; i < WALKERS; i++) leaves[row[i] * trees + tree] = node[i];
    }
    return 1;
}
