// The numbers of noise.h for many neurons at once. `out` needs room for whole panels.
#pragma once
#include <math.h>

#include "noise.h"

namespace effnet {
const int MOST_DRAWS = 512;  // in one call: 4 kB, so that a few such arrays fit the first cache
const int PANEL = 8;         // neurons that are handled together: two vectors of AVX2

// Vectors of 32 bytes, which the compiler maps onto whatever the processor has.
typedef double Four __attribute__((vector_size(32), aligned(8), may_alias));
typedef uint64_t Words __attribute__((vector_size(32)));
typedef uint32_t Halves __attribute__((vector_size(32)));
typedef int32_t SignedHalves __attribute__((vector_size(32)));
typedef uint64_t Bits __attribute__((may_alias));
const uint64_t TOP_HALF = 0xFFFFFFFF00000000ULL;

inline int in_whole_panels(int count) { return (count + PANEL - 1) / PANEL * PANEL; }

enum class Needed { all_bits, top_half };

// The product with a constant.
template <uint64_t factor, Needed needed>
inline Words times(Words x) {
#if defined(__AVX2__) && !defined(__AVX512DQ__)
    // There is no 64-bit product, and the compiler's stand-in is twice as long as this.
    const Words straight = Words{} + factor;
    const Words swapped = Words{} + (factor << 32 | factor >> 32);
    const Words low = (Words)__builtin_ia32_pmuludq256((SignedHalves)x, (SignedHalves)straight);
    const Words cross = (Words)((Halves)x * (Halves)swapped);
    Halves high = (Halves)cross + (Halves)(cross << 32);
    if (needed == Needed::all_bits) high = (Halves)((Words)high & TOP_HALF);
    return (Words)((Halves)low + high);
#else
    return x * factor;
#endif
}

// mix() without its last shift, which leaves the top 31 bits alone.
template <Needed needed>
inline Words stirred(Words x) {
    x = times<FIRST_FACTOR, Needed::all_bits>(x ^ (x >> 30));
    return times<SECOND_FACTOR, needed>(x ^ (x >> 27));
}

// Calls use(i, bits) for i = 0, 4, 8 and so on, with mix() of the four indices from first + i.
template <typename Use>
inline void in_fours(uint64_t key, uint64_t first, int count, Use use) {
    Words state = key + (Words{1, 2, 3, 4} + first) * GOLDEN;
#pragma GCC unroll 2
    for (int i = 0; i < count; i += 4) {
        const Words x = stirred<Needed::all_bits>(state);
        use(i, x ^ (x >> 31));
        state += 4 * GOLDEN;
    }
}

// mix() for `count` indices from `first`.
inline void mixes(uint64_t key, uint64_t first, int count, Bits* __restrict out) {
    count = in_whole_panels(count);
#ifdef __AVX512DQ__
#pragma omp simd
    for (int i = 0; i < count; i++) out[i] = mix(key, first + i);
#else
    in_fours(key, first, count, [out](int i, Words bits) { memcpy(out + i, &bits, sizeof bits); });
#endif
}

// uniform() likewise.
inline void uniforms(uint64_t key, int64_t first, int count, double* __restrict out) {
    count = in_whole_panels(count);
#ifdef __AVX512DQ__
#pragma omp simd
    for (int i = 0; i < count; i++) out[i] = to_uniform(mix(key, first + i));
#else
    in_fours(key, first, count, [out](int i, Words bits) {
        const Words mantissas = bits >> (64 - MANTISSA_BITS);
        *(Four*)(out + i) = (Four)(mantissas | BITS_OF_ONE) - JUST_BELOW_ONE;
    });
#endif
}

// The draws behind packed_chance() for `count` synapses from `first`, which is a multiple of 4.
// `out` needs room for a multiple of 32.
inline void packed_draws(uint64_t key, uint64_t first, int count, uint16_t* __restrict out) {
    mixes(key, first / PACKED_DRAWS, (count + PACKED_DRAWS - 1) / PACKED_DRAWS, (Bits*)out);
}

// The least of those draws whose packed_chance() is `chance` or more.
inline int least_packed_draw(double chance) { return ceil(chance * (1 << PACKED_BITS) - 0.5); }

// normal() likewise. In one loop each operation would wait for the last; in three, they overlap.
inline void normals(uint64_t key, int64_t first, int count, double* __restrict out) {
    alignas(64) double depths[MOST_DRAWS];
    count = in_whole_panels(count);
    uniforms(key, first, count, out);
#pragma omp simd
    for (int i = 0; i < count; i++) depths[i] = tail_depth(out[i]);
#pragma omp simd
    for (int i = 0; i < count; i++) out[i] = quantile(out[i], depths[i]);
}

// packed_normal() likewise.
inline void packed_normals(uint64_t key, int64_t first, int count, double* __restrict out) {
    alignas(64) Bits bits[MOST_DRAWS];
    count = in_whole_panels(count);
    mixes(key, first, count, bits);
#pragma omp simd
    for (int i = 0; i < count; i++) out[i] = to_bell_shaped(bits[i]);
}

// Cheap numbers that are never above normals() of the same arguments. If one does not bring the
// threshold down to V, nor will the true draw.
//
// The quantile is convex in log2(u), and so lies above its tangent at log2(u) = -3.5. The bits of
// a float, read as an integer, are a lower bound on its logarithm.
inline void normal_floors(uint64_t key, int64_t first, int count, double* __restrict out) {
    const double TANGENT_SLOPE = 0.185;
    const double TANGENT_AT_ONE = -1.280001;
    const double BITS_PER_OCTAVE = 8388608;  // a float has 23 bits of mantissa
    const double OCTAVES_AT_ONE = 127 + 31;  // its exponent's bias, and the scale of `tops`

    alignas(64) int32_t tops[MOST_DRAWS];  // 2^31 u, rounded down
    count = in_whole_panels(count);
    Words state = key + (Words{1, 3, 5, 7} + (uint64_t)first) * GOLDEN;
#pragma GCC unroll 2
    for (int i = 0; i < count; i += PANEL) {
        const Words even = stirred<Needed::top_half>(state) >> 32;
        const Words odd = stirred<Needed::top_half>(state + GOLDEN) & TOP_HALF;
        const Halves panel = (Halves)(even | odd) >> 1;
        memcpy(tops + i, &panel, sizeof panel);
        state += PANEL * GOLDEN;
    }
#pragma omp simd
    for (int i = 0; i < count; i++) {
        const union {
            float value;
            int32_t bits;
        } top = {(float)tops[i]};
        out[i] = top.bits * (TANGENT_SLOPE / BITS_PER_OCTAVE) -
                 (TANGENT_SLOPE * OCTAVES_AT_ONE - TANGENT_AT_ONE);
    }
}
}  // namespace effnet
