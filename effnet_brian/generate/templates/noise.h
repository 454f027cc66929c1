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

inline uint64_t mix(uint64_t key, uint64_t counter) {
    uint64_t bits = key + (counter + 1) * 0x9E3779B97F4A7C15ULL;
    bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9ULL;
    bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EBULL;
    return bits ^ (bits >> 31);
}

inline double uniform(double seed, int64_t stream, int64_t index, int64_t step) {
    const uint64_t bits = mix(mix(mix(mix(0, (int64_t)seed), stream), step), index);
    return as_double(bits >> 12 | 0x3FF0000000000000ULL) - (1 - 1 / 9007199254740992.0);
}

inline double polynomial(double x, double a, double b, double c, double d, double e, double f, double g) {
    return a + x * (b + x * (c + x * (d + x * (e + x * (f + x * g)))));
}

inline double normal(double seed, int64_t stream, int64_t index, int64_t step) {
    const double u = uniform(seed, stream, index, step);
    const uint64_t bits = as_bits(4 * u * (1 - u));
    const double f = as_double((bits & 0x000FFFFFFFFFFFFFULL) | 0x3FF0000000000000ULL) - 1;
    const double w = count_to_double(1023 - (bits >> 52)) * 0.6931471805599453 - f * polynomial(f, @LOG@);
    return (2 * u - 1) * polynomial(w, @TOP@) / polynomial(w, @BOTTOM@);
}

// A cheap number that is never above normal() of the same arguments: if it does not bring the threshold
// down to V, nor will the true draw. The quantile is convex in log2(u) and so lies above its tangent at
// -3.5; and the bits of u, read as an integer, are a lower bound on log2(u).
inline double normal_floor(double seed, int64_t stream, int64_t index, int64_t step) {
    const double shifted_log2 = count_to_double(as_bits(uniform(seed, stream, index, step)) >> 20);
    return shifted_log2 * (0.185 / 4294967296.0) - (1.28 + 0.185 * 1023);
}
}
#endif
