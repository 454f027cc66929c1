// A projection's weights, the C++ twin of network/weights.py, and the spikes on their way along it.
#pragma once
#include <algorithm>

#include "draws.h"
#include "kernels.h"
#include "vectors.h"

namespace effnet {
struct Spike {
    int32_t step;
    int32_t neuron;
};
typedef std::vector<Spike> Spikes;

// A run of neurons whose variables stay in the cache for a whole step.
struct Tile {
    size_t first;
    int count;
    std::vector<double*> arrays;  // one for each variable

    // For a neuron before the first, the difference wraps around to a large number.
    bool has(size_t neuron) const { return neuron - first < (size_t)count; }
};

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
        for (size_t m = 0; m < M; m++) vector[m] = 0;
        for (size_t entry = 0; entry < kernel.size(); entry += 3) {
            const int row = kernel[entry];
            const int column = kernel[entry + 1];
            vector[row] += kernel[entry + 2] * pre(column, j);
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

    void thin(const Tile& tile, size_t j, double* __restrict row) const {
        alignas(64) double draws[MOST_DRAWS];
        uniforms(key_for(stream::wiring, j), tile.first, tile.count, draws);
        const double chance = probability;
        const int count = tile.count;
#pragma omp simd
        for (int i = 0; i < count; i++) row[i] = draws[i] < chance ? row[i] / chance : 0;
    }

    void prepare_shuffle() {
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

    // The synapse from j onto i gets the weight that i would have had from another neuron.
    void deal_out(const Tile& tile, size_t j, double* row) const {
        if (order.empty()) return;
        for (size_t i = tile.first; i < tile.first + tile.count; i++) {
            // Without a synapse onto itself, i numbers the later neurons one lower.
            const size_t synapse = skips_self && j > i ? j - 1 : j;
            size_t source = order[(synapse + offsets[i]) % order.size()];
            if (skips_self && source >= i) source++;
            row[i - tile.first] = derived(i, source, &all_vectors[source * M]);
        }
    }
};

class Projection {
public:
    Projection(const Owner& name, const SynapseKernel& kernel, const Spikes& spikes)
        : kernel(kernel), spikes(spikes), weights(name), stored_rows(stores_rows ? pre.n : 0) {}

    bool is_idle() const { return first_arriving == spikes.size(); }

    bool has_arrivals() const { return first_arriving < end_of_arriving; }

    bool reads_vectors() const { return !uncomputed.empty(); }

    // Between steps, on one thread: find the spikes that arrive in `step`.
    void prepare(int64_t step) {
        uncomputed.clear();
        first_arriving = end_of_arriving;
        while (end_of_arriving < spikes.size() && spikes[end_of_arriving].step + delay <= step) {
            const size_t j = spikes[end_of_arriving].neuron;
            if (!stores_rows || !stored_rows[j]) ask_for_weights(end_of_arriving);
            end_of_arriving++;
        }
    }

    void deliver(const Tile& tile, int64_t step) const {
        if (only_self) return deliver_to_self(tile, step);
        alignas(64) double scratch[BATCH][MOST_DRAWS];
        double* rows[BATCH];
        size_t computed = 0;
        for (size_t spike = first_arriving; spike < end_of_arriving; spike++) {
            const size_t j = spikes[spike].neuron;
            double* row;
            if (computed < uncomputed.size() && uncomputed[computed] == spike) {
                if (computed % BATCH == 0) begin_batch(tile, computed, scratch, rows);
                row = rows[computed % BATCH];
                weights.finish_row(tile, j, &own_vectors[computed * post.M], row);
                computed++;
            } else {
                row = stored_rows[j] + tile.first;
            }
            kernel.deliver(tile.arrays.data(), tile.first, 0, tile.count, step, j, row);
        }
    }

private:
    static const int BATCH = 8;  // spikes whose weights are computed in one pass over the vectors
    const SynapseKernel& kernel;
    const Spikes& spikes;  // all that the presynaptic population has fired
    const Weights weights;
    const Vectors& post = weights.post;
    const Vectors& pre = weights.pre;
    const int64_t delay = input(weights.name, "delay");
    const bool only_self = input(weights.name, "only_self");
    const bool stores_rows = input("run", "store_weights") && !only_self;
    std::vector<double*> stored_rows;  // each presynaptic neuron's weights, once it has fired
    size_t first_arriving = 0;
    size_t end_of_arriving = 0;
    std::vector<size_t> uncomputed;  // the arriving spikes whose weights are not at hand
    Numbers vectors;                 // K w_j for each of those,
    Numbers own_vectors;             // and w_j

    void ask_for_weights(size_t spike) {
        const size_t j = spikes[spike].neuron;
        const size_t place = uncomputed.size() * post.M;
        uncomputed.push_back(spike);
        if (stores_rows) stored_rows[j] = new double[post.n + PANEL];
        if (vectors.size() < place + post.M) {
            vectors.resize(2 * (place + post.M));
            own_vectors.resize(vectors.size());
        }
        weights.times_kernel(j, &vectors[place]);
        if (pre.M != post.M) return;  // it can have no mask
        for (size_t m = 0; m < post.M; m++) own_vectors[place + m] = pre(m, j);
    }

    void begin_batch(const Tile& tile, size_t first, double scratch[][MOST_DRAWS],
                     double** rows) const {
        const int count = std::min(uncomputed.size() - first, (size_t)BATCH);
        for (int k = 0; k < count; k++) {
            const size_t j = spikes[uncomputed[first + k]].neuron;
            rows[k] = stores_rows ? stored_rows[j] + tile.first : scratch[k];
        }
        weights.begin_rows(tile, &vectors[first * post.M], count, rows);
    }

    void deliver_to_self(const Tile& tile, int64_t step) const {
        double row[MOST_DRAWS];
        for (size_t k = 0; k < uncomputed.size(); k++) {
            const size_t j = spikes[uncomputed[k]].neuron;
            if (!tile.has(j)) continue;
            const int index = j - tile.first;
            row[index] = weights.derived(j, j, &vectors[k * post.M]);
            kernel.deliver(tile.arrays.data(), tile.first, index, index + 1, step, j, row);
        }
    }
};
}  // namespace effnet
