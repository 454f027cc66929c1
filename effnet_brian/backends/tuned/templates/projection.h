// The ways in which a projection's spikes reach single synapses. factors.h has the way past them.
#pragma once
#include "kernels.h"
#include "weights.h"

namespace effnet {
class Projection {
public:
    Projection(const Owner& name, const SynapseKernel& kernel, const Spikes& spikes)
        : kernel(kernel), weights(name), axons(spikes, input(name, "delay")) {}

    bool has_arrivals() const { return axons.arriving().size() > 0; }

    // Between steps, on one thread. It returns whether delivering will read all vectors.
    bool prepare(int64_t step) {
        axons.advance(step);
        return has_arrivals() && prepare_arrivals();
    }

    virtual void deliver(const Tile& tile, int64_t step) const = 0;

protected:
    const SynapseKernel& kernel;
    const Weights weights;
    const Vectors& post = weights.post;
    const Vectors& pre = weights.pre;
    Axons axons;

    virtual bool prepare_arrivals() = 0;
};

// A spike has a weight for every neuron. That row is computed, and may then be stored.
class ByRows : public Projection {
public:
    using Projection::Projection;

    void deliver(const Tile& tile, int64_t step) const override {
        alignas(64) double scratch[BATCH][MOST_DRAWS];
        double* rows[BATCH];
        size_t computed = 0;
        for (const Spike& spike : axons.arriving()) {
            const size_t j = spike.neuron;
            double* row;
            if (computed < uncomputed.size() && uncomputed[computed] == j) {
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
    const bool stores_rows = input("run", "store_weights");
    // Each presynaptic neuron's weights, once it has fired.
    std::vector<double*> stored_rows = std::vector<double*>(stores_rows ? pre.n : 0);
    std::vector<size_t> uncomputed;  // the arriving neurons whose weights are not at hand
    Numbers vectors;                 // K w_j for each of those,
    Numbers own_vectors;             // and w_j

    bool prepare_arrivals() override {
        uncomputed.clear();
        for (const Spike& spike : axons.arriving()) {
            if (!stores_rows || !stored_rows[spike.neuron]) ask_for_weights(spike.neuron);
        }
        return !uncomputed.empty();
    }

    void ask_for_weights(size_t j) {
        const size_t place = uncomputed.size() * post.M;
        uncomputed.push_back(j);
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
            rows[k] = stores_rows ? stored_rows[uncomputed[first + k]] + tile.first : scratch[k];
        }
        weights.begin_rows(tile, &vectors[first * post.M], count, rows);
    }
};

// A spike reaches its own neuron alone, with its weight times `sign`.
class OntoItself : public Projection {
public:
    OntoItself(const Owner& name, const SynapseKernel& kernel, const Spikes& spikes, double sign)
        : Projection(name, kernel, spikes), sign(sign) {}

    void deliver(const Tile& tile, int64_t step) const override {
        const Volley all = axons.arriving();
        for (const Spike& spike : all.within(tile)) {
            const uint16_t index = spike.neuron - tile.first;
            const double* weight = &own_weights[&spike - all.first];
            kernel.scatter(tile.arrays.data(), tile.first, 1, &index, step, spike.neuron, weight);
        }
    }

private:
    const double sign;
    Numbers vector = Numbers(post.M);
    Numbers own_weights;  // of the arriving spikes

    bool prepare_arrivals() override {
        const Volley all = axons.arriving();
        if (own_weights.size() < all.size()) own_weights.resize(2 * all.size());
        for (const Spike& spike : all) {
            const size_t j = spike.neuron;
            weights.times_kernel(j, vector.data());
            own_weights[&spike - all.first] = sign * weights.derived(j, j, vector.data());
        }
        return false;
    }
};

// Few pairs have a synapse. A neuron's are found when it first fires, and kept while there is room.
class BySynapses : public Projection {
public:
    BySynapses(const Owner& name, const SynapseKernel& kernel, const Spikes& spikes, int tile_size)
        : Projection(name, kernel, spikes), tile_size(tile_size) {}

    void deliver(const Tile& tile, int64_t step) const override {
        const size_t place = tile.first / tile_size;
        for (const Spike& spike : axons.arriving()) {
            const Row& row = rows[spike.neuron];
            const uint32_t first = row.starts[place];
            const int count = row.starts[place + 1] - first;
            if (count == 0) continue;
            kernel.scatter(tile.arrays.data(), tile.first, count, row.targets + first, step,
                           spike.neuron, row.weights + first);
        }
    }

private:
    struct Row {  // in one allocation, which starts with the weights
        double* weights;
        uint32_t* starts;   // for each tile and for the end, a place among the synapses
        uint16_t* targets;  // within their tile
    };

    const size_t tile_size;
    const size_t tiles = (post.n + tile_size - 1) / tile_size;
    double& bytes_left = inputs("run", "bytes_for_synapses")[0];  // all projections share them
    Row* const rows = new Row[pre.n]();
    std::vector<size_t> passing;  // the neurons whose rows found no room, and last one step
    Numbers vector = Numbers(post.M);
    const Row draft = {new double[post.n], new uint32_t[tiles + 1], new uint16_t[post.n]};

    bool prepare_arrivals() override {
        for (const size_t j : passing) {
            delete[] (char*)rows[j].weights;
            rows[j] = {};
        }
        passing.clear();
        for (const Spike& spike : axons.arriving()) {
            if (!rows[spike.neuron].weights) make_row(spike.neuron);
        }
        return false;
    }

    void make_row(size_t j) {
        weights.times_kernel(j, vector.data());
        size_t count = 0;
        for (size_t place = 0; place < tiles; place++) {
            const size_t first = place * tile_size;
            draft.starts[place] = count;
            const auto add = [&](size_t i, double weight) {
                draft.weights[count] = weight;
                draft.targets[count++] = i - first;
            };
            weights.find_synapses(first, std::min(post.n - first, tile_size), j, vector.data(),
                                  add);
        }
        draft.starts[tiles] = count;

        const size_t bytes = count * (sizeof(double) + sizeof(uint16_t)) + (tiles + 1) * 4;
        Row& row = rows[j];
        row.weights = (double*)new char[bytes];
        row.starts = (uint32_t*)std::copy_n(draft.weights, count, row.weights);
        row.targets = (uint16_t*)std::copy_n(draft.starts, tiles + 1, row.starts);
        std::copy_n(draft.targets, count, row.targets);
        if (bytes <= bytes_left) {
            bytes_left -= bytes;
        } else {
            passing.push_back(j);
        }
    }
};
}  // namespace effnet
