// Spikes, and the tiles that they are delivered to.
#pragma once
#include <stddef.h>
#include <stdint.h>

#include <algorithm>
#include <vector>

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

// Some spikes of one step, which are in the order of their neurons.
struct Volley {
    const Spike* first;
    const Spike* last;  // one past it

    const Spike* begin() const { return first; }
    const Spike* end() const { return last; }
    size_t size() const { return last - first; }

    Volley within(const Tile& tile) const {
        return {first_from(tile.first), first_from(tile.first + tile.count)};
    }

private:
    const Spike* first_from(int32_t neuron) const {
        const auto is_before = [](const Spike& spike, int32_t i) { return spike.neuron < i; };
        return std::lower_bound(first, last, neuron, is_before);
    }
};

// It follows a population's spikes at a distance.
class Axons {
public:
    int64_t step = 0;  // of the spikes that are arriving

    // `silences` has pairs of a first step and an end, between which nothing arrives.
    Axons(const Spikes& spikes, int64_t delay, const std::vector<double>& silences)
        : spikes(spikes), delay(delay), silences(silences) {}

    // Between steps, on one thread: find the spikes that arrive in that step.
    void advance(int64_t to_step) {
        step = to_step;
        first = end;
        while (end < spikes.size() && spikes[end].step + delay <= step) end++;
        for (size_t k = 0; k < silences.size(); k += 2) {
            if (silences[k] <= step && step < silences[k + 1]) first = end;
        }
    }

    Volley arriving() const { return {spikes.data() + first, spikes.data() + end}; }

private:
    const Spikes& spikes;  // all that the population has fired
    const int64_t delay;
    const std::vector<double>& silences;
    size_t first = 0;
    size_t end = 0;
};
}  // namespace effnet
