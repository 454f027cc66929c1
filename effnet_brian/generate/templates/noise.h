// Counter-based noise: the C++ twin of derived/noise.py. Free of branches and calls, so that it vectorises.
#ifndef EFFNET_NOISE_H
#define EFFNET_NOISE_H
#include <stdint.h>
#include <string.h>

namespace effnet {
namespace stream { enum { @STREAMS@ }; }

inline double as_double(uint64_t bits) { double x; memcpy(&x, &bits, 8); return x; }
inline uint64_t as_bits(double x) { uint64_t bits; memcpy(&bits, &x, 8); return bits; }

// A count below 2^52 as a double; AVX2 has no instruction for that.
inline double count_to_double(uint64_t count) { return as_double(count | 0x4330000000000000ULL) - 4503599627370496.0; }

const uint64_t GOLDEN = 0x9E3779B97F4A7C15ULL;

inline uint64_t scramble_top(uint64_t bits) {  // the top 31 bits of scramble() are final here
    bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9ULL;
    return (bits ^ (bits >> 27)) * 0x94D049BB133111EBULL;
}
inline uint64_t scramble(uint64_t bits) { return scramble_top(bits) ^ (scramble_top(bits) >> 31); }
inline uint64_t mix(uint64_t key, uint64_t counter) { return scramble(key + (counter + 1) * GOLDEN); }
inline uint64_t key_of(double seed, int64_t stream, int64_t step) { return mix(mix(mix(0, (int64_t)seed), stream), step); }
inline double to_uniform(uint64_t bits) { return as_double(bits >> 12 | 0x3FF0000000000000ULL) - (1 - 1 / 9007199254740992.0); }

inline double uniform(double seed, int64_t stream, int64_t index, int64_t step) {
    return to_uniform(mix(key_of(seed, stream, step), index));
}

inline double polynomial(double x, double a, double b, double c, double d, double e, double f, double g) {
    return a + x * (b + x * (c + x * (d + x * (e + x * (f + x * g)))));
}

inline double tail_depth(double u) {  // w = -log(4u(1 - u))
    const uint64_t bits = as_bits(4 * u * (1 - u));
    const double f = as_double((bits & 0x000FFFFFFFFFFFFFULL) | 0x3FF0000000000000ULL) - 1;
    return count_to_double(1023 - (bits >> 52)) * 0.6931471805599453 - f * polynomial(f, @LOG@);
}
inline double quantile(double u, double w) { return (2 * u - 1) * polynomial(w, @TOP@) / polynomial(w, @BOTTOM@); }

inline double normal(double seed, int64_t stream, int64_t index, int64_t step) {
    const double u = uniform(seed, stream, index, step);
    return quantile(u, tail_depth(u));
}

// normal() for the indices 0 to n - 1. In one loop each operation waits for the last; in three, they overlap.
inline void normals(double seed, int64_t stream, int64_t step, int64_t n, double* __restrict out) {
    uint64_t state = key_of(seed, stream, step);
    double w[512];
    for (; n > 0; n -= 512, out += 512) {
        const int64_t size = n < 512 ? n : 512;
        for (int64_t i = 0; i < size; i++) out[i] = to_uniform(scramble(state += GOLDEN));
        for (int64_t i = 0; i < size; i++) w[i] = tail_depth(out[i]);
        for (int64_t i = 0; i < size; i++) out[i] = quantile(out[i], w[i]);
    }
}

// Cheap numbers that are never above normals() of the same arguments: if one does not bring the threshold
// down to V, nor will the true draw. The quantile is convex in log2(u) and so lies above its tangent at
// -3.5; and the bits of a float u, read as an integer, are a lower bound on log2(u).
inline void normal_floors(double seed, int64_t stream, int64_t step, int64_t n, double* __restrict out) {
    uint64_t state = key_of(seed, stream, step);
    int32_t top[512];  // 2^31 u, rounded down
    for (; n > 0; n -= 512, out += 512) {
        const int64_t size = n < 512 ? n : 512;
        for (int64_t i = 0; i < size; i++) top[i] = scramble_top(state += GOLDEN) >> 33;
        for (int64_t i = 0; i < size; i++) {
            const float scaled_u = top[i];
            int32_t shifted_log2;
            memcpy(&shifted_log2, &scaled_u, 4);
            out[i] = shifted_log2 * (0.185 / 8388608) - (1.280001 + 0.185 * (127 + 31));
        }
    }
}
}
#endif
