// A vector for each neuron, the C++ twin of network/vectors.py, and their products with others.
#pragma once
#include <math.h>

#include "draws.h"
#include "files.h"

namespace effnet {
// Ask for a line of memory, which is wanted soon but not at once.
inline void fetch(const double* line) { __builtin_prefetch(line, 0, 2); }

// They are stored in panels of neurons, feature by feature, so that a product reads memory once
// and in order.
class Vectors {
public:
    const size_t n;  // neurons
    const size_t M;  // features

    explicit Vectors(const Owner& owner)
        : n(input(owner, "neurons")),
          M(input(owner, "features")),
          tuned(M - inputs(owner, "common").size()),
          common(tuned < M ? input(owner, "common") : 0),
          values(in_whole_panels(n) * tuned) {
        Numbers& given = inputs(owner, "given");
        if (given.empty()) {
            draw(owner);
        } else {
            copy(given);
            release(given);
        }
    }

    double operator()(size_t m, size_t i) const { return m < tuned ? values[place(m, i)] : common; }

    void fetch_panel(size_t first) const {
        for (size_t m = 0; m < tuned; m++) fetch(&values[place(m, first)]);
    }

    double squared_length(size_t i) const { return of_the_tuned(i) + common * common; }

    // out[k][i] = w_(first + i) . vector k, for whole panels. The vectors lie one after another.
    __attribute__((noinline)) void project(size_t first, int count, const double* vectors,
                                           int vector_count, double* const* out) const {
        while (vector_count > 0) {
            const int done = project_next(first, count, vectors, vector_count, out);
            vector_count -= done;
            vectors += done * M;
            out += done;
        }
    }

private:
    static const int ANY = 0;               // a number of features that is not known when compiling
    static const size_t FEW = 4;            // up to this many, the vectors are cheap to read again
    static const int PREFETCH_AHEAD = 192;  // vectors of four: 6 kB
    const size_t tuned;                     // features. One more may follow, which is not stored,
    const double common;                    // since all neurons have this value there
    Numbers values;

    double of_the_tuned(size_t i) const {
        double sum = 0;
        for (size_t m = 0; m < tuned; m++) sum += values[place(m, i)] * values[place(m, i)];
        return sum;
    }

    size_t place(size_t m, size_t i) const { return (i / PANEL * tuned + m) * PANEL + i % PANEL; }

    double& at(size_t m, size_t i) { return values[place(m, i)]; }

    void scale(size_t i, double factor) {
        for (size_t m = 0; m < tuned; m++) at(m, i) *= factor;
    }

    void normalise(size_t i) { scale(i, 1 / sqrt(of_the_tuned(i))); }

    void copy(const Numbers& given) {
        for (size_t m = 0; m < tuned; m++) {
            for (size_t i = 0; i < n; i++) at(m, i) = given[m * n + i];
        }
    }

    void draw(const Owner& owner) {
        const int stream = input(owner, "stream");
        const int rounds = input(owner, "even_rounds");
        const double length = input(owner, "scale");
        const bool has_unit_length = input(owner, "fixed_length");
        for (size_t i = 0; i < n; i++) {
            const bool is_opposite = rounds > 0 && i % 2 == 1;  // of the neuron before it
            for (size_t m = 0; m < tuned; m++) {
                at(m, i) = is_opposite ? -at(m, i - 1) : normal(seed, stream, i, m);
            }
            if (has_unit_length) normalise(i);
        }
        for (int round = 0; round < rounds; round++) nudge_towards_even();
        for (size_t i = 0; i < n; i++) scale(i, length);
    }

    void nudge_towards_even() {
        Numbers mean(tuned);
        Numbers moments(tuned * tuned);
        for (size_t i = 0; i < n; i++) {
            for (size_t m = 0; m < tuned; m++) {
                mean[m] += at(m, i) / n;
                for (size_t k = 0; k < tuned; k++) moments[m * tuned + k] += at(m, i) * at(k, i);
            }
        }
        Numbers u(tuned);
        for (size_t i = 0; i < n; i++) {
            for (size_t m = 0; m < tuned; m++) u[m] = at(m, i);
            for (size_t m = 0; m < tuned; m++) {
                double excess = -u[m];
                for (size_t k = 0; k < tuned; k++)
                    excess += moments[m * tuned + k] * u[k] * tuned / n;
                at(m, i) -= excess / 4 + mean[m] / 2;
            }
            normalise(i);
        }
    }

    // It takes as many vectors as are fastest together, and returns that number.
    int project_next(size_t first, int count, const double* vectors, int vector_count,
                     double* const* out) const {
        if (tuned == 2) return project_some<1, 2>(first, count, vectors, out);
        if (tuned == 3) return project_some<1, 3>(first, count, vectors, out);
        if (M <= FEW || vector_count == 1) return project_some<1, ANY>(first, count, vectors, out);
        if (vector_count < 4) return project_some<2, ANY>(first, count, vectors, out);
        return project_some<4, ANY>(first, count, vectors, out);
    }

    template <int VECTORS, int FEATURES>
    int project_some(size_t first, int count, const double* vectors, double* const* out) const {
        const size_t features = FEATURES == ANY ? tuned : FEATURES;
        const bool has_common = tuned < M;
        const size_t stride = M;
        const Four commons = Four{} + common;
        const Four* w = (const Four*)&values[first * features];
        for (int i = 0; i < count; i += PANEL) {
            Four low[VECTORS] = {};  // the two halves of a panel
            Four high[VECTORS] = {};
#pragma GCC unroll 4
            for (size_t m = 0; m < features; m++) {
                if (FEATURES == ANY) __builtin_prefetch(w + PREFETCH_AHEAD);
#pragma GCC unroll 4
                for (int k = 0; k < VECTORS; k++) {
                    low[k] += w[0] * vectors[k * stride + m];
                    high[k] += w[1] * vectors[k * stride + m];
                }
                w += 2;
            }
#pragma GCC unroll 4
            for (int k = 0; k < VECTORS; k++) {
                if (has_common) {
                    low[k] += commons * vectors[k * stride + features];
                    high[k] += commons * vectors[k * stride + features];
                }
                *(Four*)(out[k] + i) = low[k];
                *(Four*)(out[k] + i + 4) = high[k];
            }
        }
        return VECTORS;
    }
};

// The vectors whose number is that entry. All who ask for one number share one array.
__attribute__((noinline)) inline const Vectors& vectors_of(const Owner& owner, const char* name) {
    static std::vector<const Vectors*> made;
    const size_t number = input(owner, name);
    if (made.size() <= number) made.resize(number + 1);
    if (!made[number]) made[number] = new Vectors(part_of("vectors", number));
    return *made[number];
}
}  // namespace effnet
