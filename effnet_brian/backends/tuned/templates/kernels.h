// What Brian2 generates, and the runtime calls. This is all that the two sides share.
#pragma once
#include <stdint.h>

#if defined(__FAST_MATH__) || defined(__ASSOCIATIVE_MATH__) || __FINITE_MATH_ONLY__
#error "fast math would change the noise, and so the spikes; leave it out of the compiler's flags"
#endif
static_assert(sizeof 0.1 == 8, "constants in single precision would change the spikes");

namespace effnet {
// A population's functions work on one tile: a run of `count` neurons from the neuron `first`,
// with an array for each of its variables.
typedef double* const* Arrays;

struct SynapseKernel {
    const char* name;
    int pre;  // its population's place in `generated`
    // One spike of the neuron `pre`, onto the tile's neurons from `begin` to before `end`.
    void (*deliver)(Arrays, int64_t first, int begin, int end, int64_t step, int64_t pre,
                    const double* weights);
    // The same onto `count` of the tile's neurons, which `targets` lists.
    void (*scatter)(Arrays, int64_t first, int count, const uint16_t* targets, int64_t step,
                    int64_t pre, const double* weights);
    // The same onto all `count` neurons of the tile, with 0 for a synapse that failed; or null.
    void (*deliver_packed)(Arrays, int count, const float* weights);
};

// One form of the Euler step.
struct Update {
    // A letter for each variable: 0 if this form takes it to stay 0, s if it takes it to be the
    // same for all neurons, and otherwise a dash.
    const char* assumptions;
    // It takes each neuron's draw in `margins`, and leaves there how far V is above threshold.
    // It returns whether any neuron may fire.
    bool (*integrate)(Arrays, int count, int64_t step, double* margins);
};

struct Kernels {
    const char* name;
    bool noise_at_threshold;
    int variable_count;
    const char* const* variables;
    int synapse_count;
    const SynapseKernel* synapses;
    int update_count;
    const Update* updates;  // from the general to the lean
    bool (*fires)(Arrays, int64_t first, int index, int64_t step, double& margin);
    void (*reset)(Arrays, int index, int64_t step);
    int recorded_count;
    void (*record)(Arrays, int64_t first, int index, int64_t step, double* values);
    // For factors.h: give the sum of the factored currents, and advance their filters by a step.
    void (*filter)(Arrays, int count, double* currents);
};

// A loop has one unit, so its functions take one value for each variable.
struct LoopKernels {
    int variable_count;
    const char* const* variables;
    void (*add_inputs)(double* values, int64_t step, double* s);
    void (*integrate)(double* values, int64_t step);
    void (*add_to_readout)(double* values, const double* jumps);
    bool (*stays_within)(const double* values, double bound);
    int recorded_count;
    void (*record)(double* values, int64_t step, double* out);
};

extern const Kernels* const generated[];         // one for each population, then null
extern const LoopKernels* const generated_loop;  // or null
}  // namespace effnet
