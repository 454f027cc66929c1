// Counter-based noise: the C++ twin of derived/noise.py. Free of branches and calls, so that it vectorises.
#ifndef EFFNET_NOISE_H
#define EFFNET_NOISE_H
#include <stdint.h>
#include <string.h>

namespace effnet {
namespace stream { enum { @STREAMS@ }; }

inline double as_double(uint64_t bits) { double x; memcpy(&x, &bits, 8); return x; }
inline uint64_t as_bits(double x) { uint64_t bits; memcpy(&bits, &x, 8); return bits; }

// top - count, for whole numbers below 2^52; AVX2 has no instruction that turns them into doubles.
inline double count_from(double top, uint64_t count) { return 4503599627370496.0 + top - as_double(count | 0x4330000000000000ULL); }

const uint64_t ONE = 0x3FF0000000000000ULL;  // the bits of 1.0
const double JUST_BELOW_ONE = 1 - 1 / 9007199254740992.0;
const uint64_t GOLDEN = 0x9E3779B97F4A7C15ULL, FIRST_FACTOR = 0xBF58476D1CE4E5B9ULL, SECOND_FACTOR = 0x94D049BB133111EBULL;

inline uint64_t scramble(uint64_t bits) {
    bits = (bits ^ (bits >> 30)) * FIRST_FACTOR;
    bits = (bits ^ (bits >> 27)) * SECOND_FACTOR;
    return bits ^ (bits >> 31);
}
inline uint64_t mix(uint64_t key, uint64_t counter) { return scramble(key + (counter + 1) * GOLDEN); }
inline uint64_t key_of(double seed, int64_t stream, int64_t step) { return mix(mix(mix(0, (int64_t)seed), stream), step); }
inline double to_uniform(uint64_t bits) { return as_double(bits >> 12 | ONE) - JUST_BELOW_ONE; }

inline double uniform(double seed, int64_t stream, int64_t index, int64_t step) {
    return to_uniform(mix(key_of(seed, stream, step), index));
}

inline double chance(double seed, int64_t pathway, int64_t pre, int64_t post, int64_t step) {
    return uniform(seed, stream::failure, ((8 * pre + pathway - 1) << 20) + post, step);
}

inline double polynomial(double x, double a, double b, double c, double d, double e, double f, double g) {
    return a + x * (b + x * (c + x * (d + x * (e + x * (f + x * g)))));
}

inline double tail_depth(double u) {  // w = -log(4u(1 - u))
    const uint64_t bits = as_bits(u * (1 - u));  // the 4 only adds 2 to its exponent
    const double f = as_double((bits & 0x000FFFFFFFFFFFFFULL) | ONE) - 1;
    return count_from(1021, bits >> 52) * 0.6931471805599453 - f * polynomial(f, @LOG@);
}
inline double quantile(double u, double w) { return (2 * u - 1) * polynomial(w, @TOP@) / polynomial(w, @BOTTOM@); }

inline double normal(double seed, int64_t stream, int64_t index, int64_t step) {
    const double u = uniform(seed, stream, index, step);
    return quantile(u, tail_depth(u));
}
}
#endif
