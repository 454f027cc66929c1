// The ways in which a projection's spikes reach single synapses. factors.h has the way past them.
#pragma once
#include "kernels.h"
#include "weights.h"

namespace effnet {
class Projection {
public:
    Projection(const Owner& name, const SynapseKernel& kernel, const Spikes& spikes)
        : kernel(kernel),
          weights(name),
          axons(spikes, input(name, "delay"), inputs(name, "silences")) {}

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

// The weights of each presynaptic neuron that has fired, for as many as there is room for.
template <class Weight>
class StoredRows {
public:
    StoredRows(size_t count, size_t length)
        : rows(count), padded(in_whole_panels(length) + PANEL) {}

    Weight* operator[](size_t j) const { return rows[j]; }

    void make_room_for(size_t j) {
        if (free_rows == 0) add_block();
        if (free_rows == 0) return;
        rows[j] = block + padded * --free_rows;
    }

private:
    static const size_t BLOCK_BYTES = 4 << 20;  // from which an array gets huge pages
    std::vector<Weight*> rows;
    const size_t padded;
    double& bytes_left = inputs("run", "bytes_for_rows")[0];  // all projections share them
    size_t without_room = rows.size();
    Weight* block = nullptr;
    size_t free_rows = 0;  // in that block

    void add_block() {
        const size_t bytes = padded * sizeof(Weight);
        const size_t count = std::min(BLOCK_BYTES / bytes + 1, without_room);
        if (count * bytes > bytes_left) return;
        bytes_left -= count * bytes;
        without_room -= count;
        block = new Weight[count * padded];
        free_rows = count;
    }
};

// A spike has a weight for every neuron. That row is computed, and may then be stored.
template <class Weight>
class ByRows : public Projection {
public:
    using Projection::Projection;

    void deliver(const Tile& tile, int64_t step) const override {
        alignas(64) double scratch[BATCH][MOST_DRAWS];
        alignas(64) Weight passing[MOST_DRAWS];
        size_t computed = 0;
        for (const Spike& spike : axons.arriving()) {
            const size_t j = spike.neuron;
            Weight* row = stored[j] ? stored[j] + tile.first : passing;
            if (computed < uncomputed.size() && uncomputed[computed] == j) {
                if (computed % BATCH == 0) begin_batch(tile, computed, scratch);
                double* const exact = scratch[computed % BATCH];
                weights.finish_row(tile, j, &own_vectors[computed * post.M], exact);
                computed++;
                if (!stored[j] && sizeof(Weight) == sizeof(double)) {
                    row = (Weight*)exact;
                } else {
                    copy(exact, tile.count, row);
                }
            }
            pass_on(tile, step, j, row);
        }
    }

protected:
    virtual void pass_on(const Tile& tile, int64_t step, size_t j, const Weight* row) const = 0;

    bool prepare_arrivals() override {
        uncomputed.clear();
        for (const Spike& spike : axons.arriving()) {
            if (!stored[spike.neuron]) ask_for_weights(spike.neuron);
        }
        return !uncomputed.empty();
    }

private:
    static const int BATCH = 8;  // spikes whose weights are computed in one pass over the vectors
    StoredRows<Weight> stored{pre.n, post.n};
    std::vector<size_t> uncomputed;  // the arriving neurons whose weights are not at hand
    Numbers vectors;                 // K w_j for each of those,
    Numbers own_vectors;             // and w_j

    void ask_for_weights(size_t j) {
        const size_t place = uncomputed.size() * post.M;
        uncomputed.push_back(j);
        stored.make_room_for(j);
        if (vectors.size() < place + post.M) {
            vectors.resize(2 * (place + post.M));
            own_vectors.resize(vectors.size());
        }
        weights.times_kernel(j, &vectors[place]);
        if (pre.M != post.M) return;  // it can have no mask
        for (size_t m = 0; m < post.M; m++) own_vectors[place + m] = pre(m, j);
    }

    void begin_batch(const Tile& tile, size_t first, double scratch[][MOST_DRAWS]) const {
        const int count = std::min(uncomputed.size() - first, (size_t)BATCH);
        double* rows[BATCH];
        for (int k = 0; k < count; k++) rows[k] = scratch[k];
        weights.begin_rows(tile, &vectors[first * post.M], count, rows);
    }

    static void copy(const double* __restrict exact, int count, Weight* __restrict row) {
#pragma omp simd
        for (int i = 0; i < count; i++) row[i] = exact[i];
    }
};

// Any random number is drawn where it is used.
class ByExactRows final : public ByRows<double> {
    using ByRows::ByRows;

    void pass_on(const Tile& tile, int64_t step, size_t j, const double* row) const override {
        kernel.deliver(tile.arrays.data(), tile.first, 0, tile.count, step, j, row);
    }
};

// The weights take half the memory, and the draws for a whole tile are made at once.
class ByPackedRows final : public ByRows<float> {
    using ByRows::ByRows;

    static const int WEIGHTS_IN_A_LINE = 16;  // of the cache
    const int64_t number = input(weights.name, "failure_number");
    const int least_release = least_packed_draw(input(weights.name, "failure"));
    uint64_t key = 0;  // of the draws of this step

    bool prepare_arrivals() override {
        key = key_of(noise_seed, of_projection(stream::packed_failure, number), axons.step);
        return ByRows::prepare_arrivals();
    }

    void pass_on(const Tile& tile, int64_t, size_t j, const float* row) const override {
        // The row comes from memory while the draws are made.
        for (int i = 0; i < tile.count; i += WEIGHTS_IN_A_LINE) __builtin_prefetch(row + i);
        alignas(64) uint16_t draws[MOST_DRAWS];
        packed_draws(key, synapse_key(number, j, tile.first), tile.count, draws);
        alignas(64) float released[MOST_DRAWS];
        release(tile.count, row, draws, released);
        kernel.deliver_packed(tile.arrays.data(), tile.count, released);
    }

    void release(int count, const float* row, const uint16_t* draws, float* released) const {
        const int least = least_release;
#pragma omp simd
        for (int i = 0; i < count; i++) {
            const float weight = row[i];  // read in any case, so that the loop needs no branch
            released[i] = draws[i] >= least ? weight : 0;
        }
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
