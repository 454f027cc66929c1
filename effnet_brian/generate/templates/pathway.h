// A pathway's weights, the C++ twin of derived/weights.py, and the spikes on their way along it.
#pragma once
#include "decoders.h"
#include "draws.h"
#include "kernels.h"

namespace effnet {
struct Spike { int32_t step, neuron; };
typedef std::vector<Spike> Spikes;

struct Tile {
    size_t first;
    int count;
    std::vector<double*> arrays;
};

class Pathway {
    enum { BATCH = 8 };  // spikes whose weights are computed in one pass over the decoders
    const SynapseKernel& kernel;
    const char* const name = kernel.name;
    const Decoders &post, &pre;
    const Spikes& spikes;
    const Numbers& K = inputs(name, "kernel");  // row, column and value of each entry that is not 0
    const double low = input(name, "low"), high = input(name, "high"), jitter = input(name, "jitter");
    const bool masked = input(name, "masked"), skips_self = input(name, "skips_self"), only_self = input(name, "only_self");
    const bool shuffles = input(name, "shuffled"), stored = input("run", "store_weights") && !only_self;
    const int64_t delay = input(name, "delay"), number = input(name, "number");
    const size_t M = post.M;
    size_t taken = 0, due = 0;      // spikes from `taken` to before `due` arrive in this step
    Numbers vectors, plain;         // K w_j and w_j, for those of them whose weights are not at hand
    std::vector<double*> kept;      // if stored: each presynaptic neuron's weights, once it has fired
    std::vector<size_t> needed;     // which of the arriving spikes those are
    Numbers all_vectors, order, offsets;  // if shuffled

    double limit(double weight) const { return weight < low ? low : weight > high ? high : weight; }

    void times_kernel(size_t j, double* out) const {
        for (size_t m = 0; m < M; m++) out[m] = 0;
        for (size_t k = 0; k < K.size(); k += 3) out[(int)K[k]] += K[k + 2] * pre((int)K[k + 1], j);
    }

    double weight(size_t i, size_t j, const double* vector) const {
        double sum = 0, overlap = 0;
        for (size_t m = 0; m < M; m++) sum += post(m, i) * vector[m], overlap += post(m, i) * pre(m, j);
        return masked && overlap <= 0 ? 0 : limit(sum);
    }

    // From the products w_i' K w_j of the k-th needed spike to its weights.
    void finish(const Tile& tile, size_t k, double* __restrict row) const {
        const size_t j = spikes[needed[k]].neuron;
        const int count = tile.count;
        alignas(64) double other[MOST_DRAWS];
        if (shuffles) {
            for (size_t i = tile.first; i < tile.first + count && !order.empty(); i++) {
                size_t source = order[(j - (skips_self && j > i) + (size_t)offsets[i]) % order.size()];
                source += skips_self && source >= i;
                row[i - tile.first] = weight(i, source, &all_vectors[source * M]);
            }
        } else {
            const double from = low, to = high;
            #pragma omp simd
            for (int i = 0; i < count; i++) row[i] = row[i] < from ? from : row[i] > to ? to : row[i];
            if (masked) {
                double* const overlap = other;
                post.project(tile.first, count, &plain[k * M], 1, &overlap);
                #pragma omp simd
                for (int i = 0; i < count; i++) row[i] = overlap[i] > 0 ? row[i] : 0;
            }
        }
        if (jitter) {
            normals(key_of(seed, stream::jitter, 8 * j + number - 1), tile.first, count, other);
            for (int i = 0; i < count; i++) row[i] *= jitter * other[i] > -1 ? 1 + jitter * other[i] : 0;
        }
        if (skips_self && j - tile.first < (size_t)count) row[j - tile.first] = 0;
    }

public:
    Pathway(const SynapseKernel& kernel, const Decoders& post, const Decoders& pre, const Spikes& spikes)
        : kernel(kernel), post(post), pre(pre), spikes(spikes), kept(stored ? pre.n : 0) {
        if (!shuffles) return;
        all_vectors = Numbers(pre.n * M), order = Numbers(pre.n - skips_self), offsets = Numbers(post.n);
        for (size_t j = 0; j < pre.n; j++) times_kernel(j, &all_vectors[j * M]);
        Numbers pairs(2 * order.size());  // a random key, and the neuron
        for (size_t j = 0; j < order.size(); j++) pairs[2 * j] = uniform(seed, stream::shuffle, j, 2 * number), pairs[2 * j + 1] = j;
        qsort(pairs.data(), order.size(), 16, [](const void* a, const void* b) { return *(double*)a < *(double*)b ? -1 : 1; });
        for (size_t j = 0; j < order.size(); j++) order[j] = pairs[2 * j + 1];
        for (size_t i = 0; i < post.n; i++) offsets[i] = floor(order.size() * uniform(seed, stream::shuffle, i, 2 * number + 1));
    }

    bool arriving() const { return taken < due; }
    bool computes() const { return !needed.empty(); }

    bool idle() const { return taken == spikes.size(); }

    // Between steps, on one thread: find the spikes that arrive in `step`.
    void prepare(int64_t step) {
        needed.clear();
        for (taken = due; due < spikes.size() && spikes[due].step + delay <= step && !K.empty(); due++) {
            const size_t j = spikes[due].neuron, k = needed.size();
            if (stored && kept[j]) continue;
            if (stored) kept[j] = new double[post.n + 8];
            needed.push_back(due);
            if (vectors.size() < (k + 1) * M) vectors.resize(2 * (k + 1) * M), plain.resize(vectors.size());
            times_kernel(j, &vectors[k * M]);
            for (size_t m = 0; m < M; m++) plain[k * M + m] = pre(m, j);
        }
    }

    void deliver(const Tile& tile, int64_t step) const {
        alignas(64) double room[BATCH][MOST_DRAWS];
        double* rows[BATCH];
        for (size_t s = taken, k = 0; s < due; s++) {
            const size_t j = spikes[s].neuron, own = j - tile.first;
            if (only_self) {
                if (own >= (size_t)tile.count) continue;
                room[0][own] = weight(j, j, &vectors[(s - taken) * M]);
                kernel.deliver(tile.arrays.data(), tile.first, own, own + 1, step, j, room[0]);
                continue;
            }
            const bool fresh = k < needed.size() && needed[k] == s;
            if (fresh && k % BATCH == 0) {
                const int batch = needed.size() - k < BATCH ? needed.size() - k : BATCH;
                for (int b = 0; b < batch; b++) rows[b] = stored ? kept[spikes[needed[k + b]].neuron] + tile.first : room[b];
                if (!shuffles) post.project(tile.first, tile.count, &vectors[k * M], batch, rows);
            }
            double* row = fresh ? rows[k % BATCH] : kept[j] + tile.first;
            if (fresh) finish(tile, k++, row);
            kernel.deliver(tile.arrays.data(), tile.first, 0, tile.count, step, j, row);
        }
    }
};
}
