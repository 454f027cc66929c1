// A population's decoders, the C++ twin of derived/decoders.py, and their products with vectors.
#pragma once
#include <math.h>
#include "draws.h"
#include "files.h"

namespace effnet {
// Stored in panels of eight neurons, feature by feature, so that a product reads memory once and in order.
class Decoders {
    Numbers values;

    double& at(size_t m, size_t i) { return values[(i / 8 * M + m) * 8 + i % 8]; }

    void scale(size_t i, double factor) {
        for (size_t m = 0; m < M; m++) at(m, i) *= factor;
    }

    void spread_evenly(size_t drawn, int rounds) {
        for (int round = 0; round < rounds; round++) {
            Numbers mean(drawn), moments(drawn * drawn), u(drawn);
            for (size_t i = 0; i < n; i++)
                for (size_t m = 0; m < drawn; m++) {
                    mean[m] += at(m, i) / n;
                    for (size_t k = 0; k < drawn; k++) moments[m * drawn + k] += at(m, i) * at(k, i);
                }
            for (size_t i = 0; i < n; i++) {
                for (size_t m = 0; m < drawn; m++) u[m] = at(m, i);
                for (size_t m = 0; m < drawn; m++) {
                    double excess = -u[m];
                    for (size_t k = 0; k < drawn; k++) excess += moments[m * drawn + k] * u[k] * drawn / n;
                    at(m, i) -= excess / 4 + mean[m] / 2;
                }
                scale(i, 1 / sqrt(squared_length(i)));
            }
        }
    }

    template <int VECTORS, int FEATURES>
    void project_some(size_t first, int count, const double* vectors, double* const* out) const {
        const size_t features = FEATURES ? FEATURES : M;
        const Four* w = (const Four*)&values[first * features];
        for (int i = 0; i < count; i += 8) {
            Four low[VECTORS] = {}, high[VECTORS] = {};
            #pragma GCC unroll 4
            for (size_t m = 0; m < features; m++, w += 2) {
                if (!FEATURES) __builtin_prefetch(w + 192);
                #pragma GCC unroll 4
                for (int k = 0; k < VECTORS; k++) low[k] += w[0] * vectors[k * features + m], high[k] += w[1] * vectors[k * features + m];
            }
            #pragma GCC unroll 4
            for (int k = 0; k < VECTORS; k++) *(Four*)(out[k] + i) = low[k], *(Four*)(out[k] + i + 4) = high[k];
        }
    }

public:
    const size_t n, M;

    Decoders(const char* y, int stream) : n(input(y, "n")), M(input("run", "features")) {
        values = Numbers((n + 7) / 8 * 8 * M);
        Numbers& own = inputs(y, "decoders");
        const Numbers& common = inputs("run", "common");  // a designed network's last feature
        const size_t drawn = M - common.size();
        const int rounds = input("run", "even_rounds");
        const bool unit_length = input("run", "fixed_length"), paired = rounds;
        const double length = input(y, "decoder_scale");
        for (size_t i = 0; i < n; i++) {
            for (size_t m = 0; m < drawn; m++)
                at(m, i) = !own.empty() ? own[m * n + i] : paired && i % 2 ? -at(m, i - 1) : normal(seed, stream, i, m);
            if (own.empty() && unit_length) scale(i, 1 / sqrt(squared_length(i)));
        }
        if (own.empty()) spread_evenly(drawn, rounds);
        for (size_t i = 0; i < n; i++) {
            if (own.empty()) scale(i, length);
            if (!common.empty()) at(drawn, i) = common[0] * length;
        }
        Numbers().swap(own);
    }

    double operator()(size_t m, size_t i) const { return values[(i / 8 * M + m) * 8 + i % 8]; }

    double squared_length(size_t i) const {
        double sum = 0;
        for (size_t m = 0; m < M; m++) sum += (*this)(m, i) * (*this)(m, i);
        return sum;
    }

    // out[k][i] = w_(first + i) . vector k, for whole panels. The vectors lie one after another.
    __attribute__((noinline)) void project(size_t first, int count, const double* vectors, int how_many, double* const* out) const {
        for (int done; how_many; how_many -= done, vectors += done * M, out += done) {
            done = M <= 4 || how_many == 1 ? 1 : how_many >= 4 ? 4 : 2;
            if (done == 4) project_some<4, 0>(first, count, vectors, out);
            else if (done == 2) project_some<2, 0>(first, count, vectors, out);
            else if (M == 2) project_some<1, 2>(first, count, vectors, out);
            else if (M == 3) project_some<1, 3>(first, count, vectors, out);
            else project_some<1, 0>(first, count, vectors, out);
        }
    }
};
}
