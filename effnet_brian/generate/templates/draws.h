// The numbers of noise.h for many neurons at once. `out` needs room for `n` rounded up to a multiple of 8.
#pragma once
#include "noise.h"

namespace effnet {
const int MOST_DRAWS = 512;  // in one call
typedef double Four __attribute__((vector_size(32), aligned(8), may_alias));
typedef uint64_t Words __attribute__((vector_size(32)));
typedef uint32_t Halves __attribute__((vector_size(32)));
typedef int32_t SignedHalves __attribute__((vector_size(32)));
const uint64_t TOP_HALF = 0xFFFFFFFF00000000ULL;

// The product with a constant; or, if not `whole`, anything with the same top half.
template <uint64_t factor, bool whole> inline Words times(Words x) {
#if defined(__AVX2__) && !defined(__AVX512DQ__)  // no 64-bit product: the compiler's stand-in is twice as long as this
    const Words straight = Words{} + factor, swapped = Words{} + (factor << 32 | factor >> 32);
    const Words low = (Words)__builtin_ia32_pmuludq256((SignedHalves)x, (SignedHalves)straight);
    const Words cross = (Words)((Halves)x * (Halves)swapped);
    const Halves high = (Halves)cross + (Halves)(cross << 32);
    return (Words)((Halves)low + (whole ? (Halves)((Words)high & TOP_HALF) : high));
#else
    return x * factor;
#endif
}

// scramble() without its last shift, which leaves the top 31 bits alone.
template <bool whole> inline Words stirred(Words x) {
    x = times<FIRST_FACTOR, true>(x ^ (x >> 30));
    return times<SECOND_FACTOR, whole>(x ^ (x >> 27));
}

// normal() for `n` indices from `first`. In one loop each operation waits for the last; in three, they overlap.
inline void normals(uint64_t key, int64_t first, int n, double* __restrict out) {
    alignas(64) double w[MOST_DRAWS];
    n = (n + 7) & ~7;
    Words state = key + (Words{1, 2, 3, 4} + (uint64_t)first) * GOLDEN;
    #pragma GCC unroll 2
    for (int i = 0; i < n; i += 4, state += 4 * GOLDEN) {
        const Words x = stirred<true>(state);
        *(Four*)(out + i) = (Four)((x ^ (x >> 31)) >> 12 | ONE) - JUST_BELOW_ONE;  // to_uniform()
    }
    #pragma omp simd
    for (int i = 0; i < n; i++) w[i] = tail_depth(out[i]);
    #pragma omp simd
    for (int i = 0; i < n; i++) out[i] = quantile(out[i], w[i]);
}

// Cheap numbers that are never above normals() of the same arguments: if one does not bring the threshold
// down to V, nor will the true draw. The quantile is convex in log2(u) and so lies above its tangent at
// -3.5; and the bits of a float u, read as an integer, are a lower bound on log2(u).
inline void normal_floors(uint64_t key, int64_t first, int n, double* __restrict out) {
    alignas(64) int32_t top[MOST_DRAWS];  // 2^31 u, rounded down
    n = (n + 7) & ~7;
    Words state = key + (Words{1, 3, 5, 7} + (uint64_t)first) * GOLDEN;
    #pragma GCC unroll 2
    for (int i = 0; i < n; i += 8, state += 8 * GOLDEN) {
        const Halves both = (Halves)(stirred<false>(state) >> 32 | (stirred<false>(state + GOLDEN) & TOP_HALF)) >> 1;
        memcpy(top + i, &both, 32);
    }
    #pragma omp simd
    for (int i = 0; i < n; i++) {
        const union { float scaled_u; int32_t shifted_log2; } both = {(float)top[i]};
        out[i] = both.shifted_log2 * (0.185 / 8388608) - (1.280001 + 0.185 * (127 + 31));
    }
}
}
