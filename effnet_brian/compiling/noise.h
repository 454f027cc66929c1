// Counter-based noise: the C++ twin of network/noise.py. It has no branches and no calls, so that
// it vectorises. Python fills in the lists that are named after it.
#ifndef EFFNET_NOISE_H
#define EFFNET_NOISE_H
#include <stdint.h>
#include <string.h>

namespace effnet {
namespace stream {
enum { FROM_PYTHON_STREAMS };
}

// The constants of SplitMix64.
const uint64_t GOLDEN = 0x9E3779B97F4A7C15ULL;
const uint64_t FIRST_FACTOR = 0xBF58476D1CE4E5B9ULL;
const uint64_t SECOND_FACTOR = 0x94D049BB133111EBULL;

// The layout of a double.
const int MANTISSA_BITS = 52;
const uint64_t MANTISSA = 0x000FFFFFFFFFFFFFULL;
const uint64_t BITS_OF_ONE = 0x3FF0000000000000ULL;
const uint64_t BITS_OF_TWO_TO_THE_52 = 0x4330000000000000ULL;
const double TWO_TO_THE_52 = 4503599627370496.0;
const int EXPONENT_BIAS = 1023;

const double JUST_BELOW_ONE = 1 - 1 / 9007199254740992.0;  // by 2^-53
const double LOG_OF_TWO = 0.6931471805599453;
const int PROJECTION_SLOTS = 8;
const int STREAMS_PER_PAGE = 64;
const int NEURON_BITS = 20;
const int PACKED_BITS = 16;
const int PACKED_DRAWS = 64 / PACKED_BITS;
const double PACKED_MEAN = 131070;
const double PACKED_SCALE = 2.6428997921303018e-05;

inline double as_double(uint64_t bits) {
    double x;
    memcpy(&x, &bits, sizeof x);
    return x;
}

inline uint64_t as_bits(double x) {
    uint64_t bits;
    memcpy(&bits, &x, sizeof bits);
    return bits;
}

// top - count, for whole numbers below 2^52. AVX2 has no instruction that turns them into doubles.
inline double count_down_from(double top, uint64_t count) {
    return TWO_TO_THE_52 + top - as_double(count | BITS_OF_TWO_TO_THE_52);
}

// Output number `counter` of SplitMix64, started at `key`.
inline uint64_t mix(uint64_t key, uint64_t counter) {
    uint64_t bits = key + (counter + 1) * GOLDEN;
    bits = (bits ^ (bits >> 30)) * FIRST_FACTOR;
    bits = (bits ^ (bits >> 27)) * SECOND_FACTOR;
    return bits ^ (bits >> 31);
}

inline uint64_t key_of(double seed, int64_t stream, int64_t step) {
    return mix(mix(mix(0, (int64_t)seed), stream), step);
}

// The top 52 bits become the mantissa of a number from 1 to 2.
inline double to_uniform(uint64_t bits) {
    return as_double(bits >> (64 - MANTISSA_BITS) | BITS_OF_ONE) - JUST_BELOW_ONE;
}

inline double uniform(double seed, int64_t stream, int64_t index, int64_t step) {
    return to_uniform(mix(key_of(seed, stream, step), index));
}

// A number for one presynaptic neuron in one projection. Projections are numbered from 1.
inline int64_t source_key(int64_t projection, int64_t pre) {
    return PROJECTION_SLOTS * pre + (projection - 1) % PROJECTION_SLOTS;
}

inline int64_t of_projection(int64_t stream, int64_t projection) {
    return stream + STREAMS_PER_PAGE * ((projection - 1) / PROJECTION_SLOTS);
}

inline int64_t synapse_key(int64_t projection, int64_t pre, int64_t post) {
    return (source_key(projection, pre) << NEURON_BITS) + post;
}

inline double chance(double seed, int64_t projection, int64_t pre, int64_t post, int64_t step) {
    const int64_t synapse = synapse_key(projection, pre, post);
    return uniform(seed, of_projection(stream::failure, projection), synapse, step);
}

inline double unpacked(uint16_t draw) { return (draw + 0.5) / (1 << PACKED_BITS); }

inline double packed_chance(double seed, int64_t projection, int64_t pre, int64_t post,
                            int64_t step) {
    const uint64_t synapse = synapse_key(projection, pre, post);
    const uint64_t key = key_of(seed, of_projection(stream::packed_failure, projection), step);
    return unpacked(mix(key, synapse / PACKED_DRAWS) >> PACKED_BITS * (synapse % PACKED_DRAWS));
}

// The sum of the four packed draws in these bits, with the mean 0 and the variance 1.
inline double to_bell_shaped(uint64_t bits) {
    const uint64_t EVERY_OTHER = 0x0000FFFF0000FFFFULL;
    const uint64_t pairs = (bits & EVERY_OTHER) + (bits >> PACKED_BITS & EVERY_OTHER);
    const uint64_t total = (pairs & 0xFFFFFFFFULL) + (pairs >> 32);
    return -count_down_from(PACKED_MEAN, total) * PACKED_SCALE;
}

inline double packed_normal(double seed, int64_t stream, int64_t index, int64_t step) {
    return to_bell_shaped(mix(key_of(seed, stream, step), index));
}

inline double polynomial(double x, double a, double b, double c, double d, double e, double f,
                         double g) {
    return a + x * (b + x * (c + x * (d + x * (e + x * (f + x * g)))));
}

// w = -log(4u(1 - u)), from the exponent and the mantissa. The 4 only adds 2 to the exponent.
inline double tail_depth(double u) {
    const uint64_t bits = as_bits(u * (1 - u));
    const double f = as_double((bits & MANTISSA) | BITS_OF_ONE) - 1;
    const double halvings = count_down_from(EXPONENT_BIAS - 2, bits >> MANTISSA_BITS);
    return halvings * LOG_OF_TWO - f * polynomial(f, FROM_PYTHON_LOG);
}

inline double quantile(double u, double w) {
    return (2 * u - 1) * polynomial(w, FROM_PYTHON_TOP) / polynomial(w, FROM_PYTHON_BOTTOM);
}

inline double normal(double seed, int64_t stream, int64_t index, int64_t step) {
    const double u = uniform(seed, stream, index, step);
    return quantile(u, tail_depth(u));
}
}  // namespace effnet
#endif
