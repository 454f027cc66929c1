// A projection's weights, the C++ twin of network/weights.py.
#pragma once
#include "draws.h"
#include "spikes.h"
#include "vectors.h"

namespace effnet {
// The weights from one presynaptic neuron j. They follow from K w_j, here called its `vector`.
class Weights {
public:
    const Owner name;
    const Vectors& post = vectors_of(name, "post");
    const Vectors& pre = vectors_of(name, "pre");

    explicit Weights(const Owner& name) : name(name) {
        if (is_shuffled) prepare_shuffle();
    }

    void times_kernel(size_t j, double* vector) const {
        times_kernel_of([&](size_t m) { return pre(m, j); }, vector);
    }

    // K times any w, which `w(m)` gives.
    template <class Entries>
    void times_kernel_of(Entries w, double* vector) const {
        for (size_t m = 0; m < M; m++) vector[m] = 0;
        for (size_t entry = 0; entry < kernel.size(); entry += 3) {
            const int row = kernel[entry];
            const int column = kernel[entry + 1];
            vector[row] += kernel[entry + 2] * w(column);
        }
    }

    // One weight, before any shuffling, jitter or thinning.
    double derived(size_t i, size_t j, const double* vector) const {
        double product = 0;
        for (size_t m = 0; m < M; m++) product += post(m, i) * vector[m];
        if (is_masked) {
            double overlap = 0;
            for (size_t m = 0; m < M; m++) overlap += post(m, i) * pre(m, j);
            if (overlap <= 0) return 0;
        }
        return std::min(std::max(product, low), high);
    }

    // The first part of the work, which is fastest for several neurons j at once.
    void begin_rows(const Tile& tile, const double* vectors, int count, double* const* rows) const {
        if (!is_shuffled) post.project(tile.first, tile.count, vectors, count, rows);
    }

    // The rest, for one of them. `w_j` is its own vector, which only a mask needs.
    void finish_row(const Tile& tile, size_t j, const double* w_j, double* row) const {
        if (is_shuffled) {
            deal_out(tile, j, row);
        } else {
            clip(tile.count, row);
            if (is_masked) mask(tile, w_j, row);
        }
        if (jitter > 0) add_jitter(tile, j, row);
        if (probability < 1) thin(tile, j, row);
        if (skips_self && tile.has(j)) row[j - tile.first] = 0;
    }

    // For sparse wiring: it calls found(i, weight) for each synapse from j onto `count` neurons.
    template <class Found>
    void find_synapses(size_t first, int count, size_t j, const double* vector, Found found) const {
        alignas(64) double draws[MOST_DRAWS];
        uniforms(key_for(stream::wiring, j), first, count, draws);
        int wired[MOST_DRAWS];
        const int wired_count = places_below(probability, draws, count, wired);
        for (int k = 0; k < wired_count; k++) {
            const size_t i = first + wired[k];
            if (skips_self && i == j) continue;
            double weight = is_shuffled ? dealt(i, j) : derived(i, j, vector);
            if (weight == 0) continue;
            if (jitter > 0) weight *= std::max(1 + jitter * jitter_draw(i, j), 0.0);
            found(i, weight / probability);
        }
    }

private:
    const size_t M = post.M;
    const Numbers& kernel = inputs(name, "kernel");  // row, column and value of each entry but 0
    const double seed = inputs(name, "seed").empty() ? effnet::seed : input(name, "seed");
    const double low = input(name, "low");
    const double high = input(name, "high");
    const double jitter = input(name, "jitter");
    const double probability = input(name, "probability");
    const bool is_masked = input(name, "masked");
    const Numbers& shuffle_keys = inputs(name, "shuffle_keys");  // a stream and a step, or nothing
    const bool is_shuffled = !shuffle_keys.empty();
    const bool skips_self = input(name, "skips_self");
    const int64_t number = input(name, "number");
    // If shuffled:
    Numbers all_vectors;
    std::vector<size_t> order;    // one permutation of a neuron's synapses
    std::vector<size_t> offsets;  // where each neuron starts in it

    uint64_t key_for(int use, size_t j) const {
        return key_of(seed, of_projection(use, number), source_key(number, j));
    }

    void clip(int count, double* __restrict row) const {
        const double least = low;
        const double most = high;
#pragma omp simd
        for (int i = 0; i < count; i++) {
            const double at_least = row[i] < least ? least : row[i];
            row[i] = at_least > most ? most : at_least;
        }
    }

    void mask(const Tile& tile, const double* w_j, double* __restrict row) const {
        alignas(64) double overlaps[MOST_DRAWS];
        double* const out = overlaps;
        const int count = tile.count;
        post.project(tile.first, count, w_j, 1, &out);
#pragma omp simd
        for (int i = 0; i < count; i++) row[i] = overlaps[i] > 0 ? row[i] : 0;
    }

    void add_jitter(const Tile& tile, size_t j, double* __restrict row) const {
        alignas(64) double draws[MOST_DRAWS];
        normals(key_for(stream::jitter, j), tile.first, tile.count, draws);
        for (int i = 0; i < tile.count; i++) row[i] *= std::max(1 + jitter * draws[i], 0.0);
    }

    // It lists where the draws are below `bound`, and returns how many are. They are compared 64
    // at a time into the bits of a word, which vectorises.
    static int places_below(double bound, const double* draws, int count, int* places) {
        int found = 0;
        for (int first = 0; first < count; first += 64) {
            const uint64_t length = std::min(count - first, 64);
            uint64_t bits = 0;
#pragma omp simd reduction(| : bits)
            for (uint64_t k = 0; k < length; k++) bits |= uint64_t(draws[first + k] < bound) << k;
            for (; bits; bits &= bits - 1) places[found++] = first + __builtin_ctzll(bits);
        }
        return found;
    }

    double jitter_draw(size_t i, size_t j) const {
        return normal(seed, of_projection(stream::jitter, number), i, source_key(number, j));
    }

    void thin(const Tile& tile, size_t j, double* __restrict row) const {
        alignas(64) double draws[MOST_DRAWS];
        uniforms(key_for(stream::wiring, j), tile.first, tile.count, draws);
        const double chance = probability;
        const int count = tile.count;
#pragma omp simd
        for (int i = 0; i < count; i++) row[i] = draws[i] < chance ? row[i] / chance : 0;
    }

    __attribute__((cold)) void prepare_shuffle() {
        all_vectors = Numbers(pre.n * M);
        for (size_t j = 0; j < pre.n; j++) times_kernel(j, &all_vectors[j * M]);
        const size_t synapses = skips_self ? pre.n - 1 : pre.n;
        std::multimap<double, size_t> by_draw;
        for (size_t k = 0; k < synapses; k++) {
            by_draw.emplace(uniform(seed, shuffle_keys[0], k, shuffle_keys[1]), k);
        }
        order = std::vector<size_t>(synapses);
        size_t place = 0;
        for (const auto& drawn : by_draw) order[place++] = drawn.second;
        offsets = std::vector<size_t>(post.n);
        for (size_t i = 0; i < post.n; i++) {
            offsets[i] = synapses * uniform(seed, shuffle_keys[0], i, shuffle_keys[1] + 1);
        }
    }

    void deal_out(const Tile& tile, size_t j, double* row) const {
        if (order.empty()) return;
        for (int k = 0; k < tile.count; k++) row[k] = dealt(tile.first + k, j);
    }

    // The synapse from j onto i gets the weight that i would have had from another neuron.
    double dealt(size_t i, size_t j) const {
        // Without a synapse onto itself, i numbers the later neurons one lower.
        const size_t synapse = skips_self && j > i ? j - 1 : j;
        size_t source = order[(synapse + offsets[i]) % order.size()];
        if (skips_self && source >= i) source++;
        return derived(i, source, &all_vectors[source * M]);
    }
};
}  // namespace effnet
