// The operations in which Brian2's targets differ, each with the meaning that NumPy gives it.
#ifndef EFFNET_FLOATS_H
#define EFFNET_FLOATS_H
#include <math.h>

namespace effnet {
inline double whole_part(double x) { return trunc(x); }

// The remainder has the sign of y.
inline double mod(double x, double y) {
    const double rest = fmod(x, y);
    if (rest == 0) return copysign(0.0, y);
    return (rest < 0) != (y < 0) ? rest + y : rest;
}

// It goes with mod: 1 // 0.1 is 9, since 0.1 is a little more than a tenth.
inline double floor_divide(double x, double y) {
    if (y == 0) return x / y;
    const double rest = fmod(x, y);
    double quotient = (x - rest) / y;
    if (rest != 0 && (rest < 0) != (y < 0)) quotient -= 1;
    return quotient == 0 ? copysign(0.0, x / y) : round(quotient);
}

inline double sign(double x) {
    if (x > 0) return 1;
    if (x < 0) return -1;
    return x == 0 ? 0 : x;  // NaN stays
}

inline double in_single_precision(double x) { return (float)x; }

inline double larger(double x, double y) { return x < y ? y : x; }

inline double clip(double x, double low, double high) {
    if (low != low || high != high) return low + high;  // NaN
    const double at_least = x < low ? low : x;
    return at_least > high ? high : at_least;
}
}  // namespace effnet
#endif
