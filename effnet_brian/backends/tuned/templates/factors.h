// Delivery through the factors, at a cost that does not grow with the number of spikes.
//
// Where weight_ij is exactly post_i . K pre_j, each feature of `post` stands in for a neuron. It
// receives K pre_j from a spike, and filters that with the same generated code as a neuron would.
// A real neuron's current is then post_i times the currents of these few.
#pragma once
#include "variables.h"

namespace effnet {
// Those of all factored projections onto one population that have the same `post`.
class Factors {
public:
    const Vectors& post;

    Factors(const Vectors& post, const Kernels& kernels, const Variables& variables)
        : post(post), kernels(kernels), variables(variables) {
        for (int place = 0; place < kernels.variable_count; place++) {
            const bool is_shared = variables.facts[place] == 's';
            arrays.push_back(is_shared ? variables.tiles[0].arrays[place]
                                       : new double[M + PANEL]());
        }
    }

    void add(const Owner& name, const SynapseKernel& kernel, const Spikes& spikes) {
        const Axons axons(spikes, input(name, "delay"), inputs(name, "silences"));
        senders.push_back(new Sender{kernel, Weights(name), axons});
        const Numbers& start = inputs(name, "start");
        for (int place = 0; place < kernels.variable_count && !start.empty(); place++) {
            if (!optional(part_of(name, "starting"), kernels.variables[place])) continue;
            std::copy_n(start.data(), M, arrays[place]);
        }
    }

    // Before `step`, on one thread: take in what arrived in the step before, and filter it.
    void prepare(int64_t step, bool is_sampling) {
        if (has_jumps) std::fill_n(V(), M, 0);
        for (Sender* sender : senders) receive(*sender, step - 1);
        has_jumps = std::any_of(V(), V() + M, [](double jump) { return jump != 0; });
        for (size_t m = 0; m < M && is_sampling; m++) {
            kernels.record(arrays.data(), 0, m, step, &recorded[m * kernels.recorded_count]);
        }
        kernels.filter(arrays.data(), M, currents.data());
    }

    // What instant synapses add to V.
    void add_jumps(const Tile& tile) const {
        if (has_jumps) add_product(tile, V(), tile.arrays[place_of_V]);
    }

    void write_currents(const Tile& tile, double* out) const {
        post.project(tile.first, tile.count, currents.data(), 1, &out);
    }

    void add_currents(const Tile& tile, double* out) const {
        add_product(tile, currents.data(), out);
    }

    // Its part of the k-th recorded variable of neuron i.
    double recorded_of(size_t i, size_t k) const {
        double sum = 0;
        for (size_t m = 0; m < M; m++) sum += post(m, i) * recorded[m * kernels.recorded_count + k];
        return sum;
    }

private:
    struct Sender {
        const SynapseKernel& kernel;
        const Weights weights;
        Axons axons;
        Numbers sum;  // of the arriving spikes' vectors
    };

    const size_t M = post.M;
    const Kernels& kernels;
    const Variables& variables;
    const int place_of_V = variables.place_of("V");
    std::vector<double*> arrays;  // as a tile has them, with a value for each feature
    std::vector<Sender*> senders;
    bool has_jumps = false;
    Numbers currents = Numbers(M + PANEL);
    Numbers vector = Numbers(M + PANEL);
    Numbers recorded = Numbers(M * kernels.recorded_count + 1);

    double* V() const { return arrays[place_of_V]; }

    void receive(Sender& sender, int64_t step) {
        sender.axons.advance(step);
        const Volley arriving = sender.axons.arriving();
        if (arriving.size() == 0) return;
        const Vectors& pre = sender.weights.pre;
        sender.sum.assign(pre.M, 0);
        for (const Spike& spike : arriving) {
            for (size_t m = 0; m < pre.M; m++) sender.sum[m] += pre(m, spike.neuron);
        }
        sender.weights.times_kernel_of([&](size_t m) { return sender.sum[m]; }, vector.data());
        sender.kernel.deliver(arrays.data(), 0, 0, M, step, 0, vector.data());
    }

    void add_product(const Tile& tile, const double* factors, double* __restrict sums) const {
        alignas(64) double product[MOST_DRAWS];
        double* const out = product;
        const int count = tile.count;
        post.project(tile.first, count, factors, 1, &out);
#pragma omp simd
        for (int i = 0; i < count; i++) sums[i] += product[i];
    }
};
}  // namespace effnet
