// Decoders and weights: the C++ twin of derived/weights.py.
#pragma once
#include <algorithm>
#include <cmath>
#include "files.h"
#include "noise.h"

namespace effnet {
struct Spike { int32_t step, neuron; };

// out[i] = sum over m of matrix[m][i] * vector[m * stride]
inline void project(const Numbers& matrix, const double* vector, size_t stride, size_t n, double* __restrict out) {
    const size_t M = matrix.size() / n;
    for (size_t m = 0; m < M; m += 4) {  // four features to a pass over `out`
        const double* row[4];
        double factor[4];
        for (size_t k = 0; k < 4; k++) {
            row[k] = &matrix[(m + k < M ? m + k : m) * n];
            factor[k] = m + k < M ? vector[(m + k) * stride] : 0;
        }
        for (size_t i = 0; i < n; i++)
            out[i] = (m ? out[i] : 0) + row[0][i] * factor[0] + row[1][i] * factor[1] + row[2][i] * factor[2] + row[3][i] * factor[3];
    }
}

// What every population has. Brian2 generates the rest, in code_objects/.
struct Population {
    const std::string name;
    const size_t n, M = inputs("stimulus.amplitudes").size();
    Numbers w = inputs(name + ".decoders");  // a row per feature
    std::vector<Spike> spikes;

    Population(const std::string& name, size_t n, int decoder_stream) : name(name), n(n) {
        if (!w.empty()) return;
        w.resize(M * n);
        const double scale = input(name + ".decoder_scale");
        const bool fixed_length = input("fixed_length");
        for (size_t i = 0; i < n; i++) {
            for (size_t m = 0; m < M; m++) w[m * n + i] = normal(seed, decoder_stream, i, m);
            const double factor = fixed_length ? scale / std::sqrt(squared_length(i)) : scale;
            for (size_t m = 0; m < M; m++) w[m * n + i] *= factor;
        }
    }
    double squared_length(size_t i) const {
        double sum = 0;
        for (size_t m = 0; m < M; m++) sum += w[m * n + i] * w[m * n + i];
        return sum;
    }
    virtual void start() = 0;
    virtual void receive(const Numbers& drive) = 0;
    virtual void record(int64_t step, Output& file) = 0;
    virtual void integrate_and_fire(int64_t step) = 0;
    virtual void deliver_and_reset(int64_t step) = 0;
};

static std::vector<Population*> populations;  // E, then I

class Pathway {
    const Population &post, &pre;
    const double low, high;
    const bool masked, stored, skips_self, only_self;
    const int64_t delay;
    size_t delivered = 0;
    Numbers left, overlap;     // K' W_post, empty if K is 0; and room for w_i.w_j
    std::vector<Numbers> rows;  // each presynaptic neuron's weights once it has fired, or one row to reuse
    std::vector<size_t> order, offsets;

    double limit(double weight) const { return weight < low ? low : weight > high ? high : weight; }

    double weight(size_t i, size_t j) const {
        double sum = 0, ww = 0;
        for (size_t m = 0; m < post.M; m++) {
            sum += left[m * post.n + i] * pre.w[m * pre.n + j];
            ww += post.w[m * post.n + i] * pre.w[m * pre.n + j];
        }
        return masked && ww <= 0 ? 0 : limit(sum);
    }

    size_t shuffled(size_t i, size_t j) const {
        const size_t source = order[(j - (skips_self && j > i) + offsets[i]) % order.size()];
        return source + (skips_self && source >= i);
    }

public:
    Pathway(const std::string& name, const Population& post, const Population& pre, const std::string& pairs)
        : post(post), pre(pre), low(input(name + ".low")), high(input(name + ".high")), masked(input(name + ".masked")),
          stored(input("store_weights") && pairs != "self"), skips_self(pairs == "others"), only_self(pairs == "self"),
          delay(only_self ? 0 : input("delay")), rows(stored ? pre.n : 1) {
        const Numbers& K = inputs(name + ".kernel");
        const size_t M = post.M, n = post.n;
        for (size_t k = 0; k < M * M; k++) {
            if (K[k] == 0) continue;
            left.resize(M * n);
            for (size_t i = 0; i < n; i++) left[k % M * n + i] += K[k] * post.w[k / M * n + i];
        }
        if (masked) overlap.resize(n);
        if (const int key = input(name + ".shuffle")) {
            for (size_t j = 0; j + skips_self < pre.n; j++) order.push_back(j);
            std::sort(order.begin(), order.end(), [key](size_t a, size_t b) {
                return uniform(seed, stream::shuffle, a, 2 * key) < uniform(seed, stream::shuffle, b, 2 * key);
            });
            for (size_t i = 0; i < n; i++) offsets.push_back(order.size() * uniform(seed, stream::shuffle, i, 2 * key + 1));
        }
    }

    // The weights of the next spike that is due, for the neurons from `first` to before `end`; or null.
    const double* next(int64_t step, int64_t& first, int64_t& end) {
        if (delivered == pre.spikes.size() || pre.spikes[delivered].step + delay > step || left.empty()) return nullptr;
        const size_t j = pre.spikes[delivered++].neuron, n = post.n;
        first = only_self ? j : 0, end = only_self ? j + 1 : n;
        Numbers& kept = rows[stored ? j : 0];
        if (stored && !kept.empty()) return kept.data();
        kept.resize(n);
        double* __restrict row = kept.data();
        if (only_self) {
            row[j] = weight(j, j);
        } else if (!order.empty()) {
            for (size_t i = 0; i < n; i++) row[i] = weight(i, shuffled(i, j));
        } else {
            project(left, &pre.w[j], pre.n, n, row);
            for (size_t i = 0; i < n; i++) row[i] = limit(row[i]);
            if (masked) {
                project(post.w, &pre.w[j], pre.n, n, overlap.data());
                for (size_t i = 0; i < n; i++) row[i] = overlap[i] > 0 ? row[i] : 0;
            }
        }
        if (skips_self) row[j] = 0;
        return row;
    }
};
}
