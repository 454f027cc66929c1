// What Brian2 generates for a population, and the rest of the program calls. Each function works on one tile:
// a run of `count` neurons from the neuron `first`, with an array for each of `variables`.
#pragma once
#include <stdint.h>

namespace effnet {
typedef double* const* Arrays;

struct SynapseKernel {
    const char* name;
    int pre;  // 0 for E, 1 for I
    // Spike of neuron `pre`, with the weights onto the tile's neurons from `begin` to before `end`.
    void (*deliver)(Arrays, int64_t first, int begin, int end, int64_t step, int64_t pre, const double* weights);
};

struct Update {
    uint64_t zero, shared;  // a bit for each variable that it takes to stay 0, or to be the same for all neurons
    // Takes each neuron's draw in `margins`, leaves there how far V is above threshold, and says if any may fire.
    bool (*integrate)(Arrays, int count, int64_t step, double* margins);
};

struct Kernels {
    const char* name;
    bool noise_at_threshold;
    int variable_count, synapse_count, recorded_count, update_count;
    const char* const* variables;
    const SynapseKernel* synapses;
    const Update* updates;  // from the general to the lean
    bool (*fires)(Arrays, int64_t first, int index, int64_t step, double& margin);
    void (*reset)(Arrays, int index, int64_t step);
    void (*record)(Arrays, int64_t first, int index, int64_t step, double* values);
};

extern const Kernels* const generated[];  // E, then I if there is one, then null
}
