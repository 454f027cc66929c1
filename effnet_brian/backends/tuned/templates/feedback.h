// A loop around the network: its values, its readout of one population, and what it adds to s.
#pragma once
#include <math.h>

#include "kernels.h"
#include "vectors.h"

namespace effnet {
class Loop {
public:
    const size_t population = input("loop", "_population");  // that it reads

    explicit Loop(const LoopKernels& kernels)
        : kernels(kernels),
          bound(input("loop", "_bound")),
          readout(inputs("loop", "_readout")),
          w(vectors_of("loop", "_vectors")),
          values(kernels.variable_count),
          jumps(readout.size() / w.M),
          sample(kernels.recorded_count) {
        for (int k = 0; k < kernels.variable_count; k++) {
            const Numbers* given = optional("loop", kernels.variables[k]);
            if (given) values[k] = (*given)[0];
            if (!strcmp(kernels.variables[k], "effnet_seed")) values[k] = noise_seed;
        }
    }

    // For the message about a loop that diverged.
    ~Loop() {
        FILE* text = fopen(joined(folder.c_str(), "/", "loop.txt").c_str(), "w");
        if (!text) fail("write", "loop.txt");
        for (int k = 0; k < kernels.variable_count; k++) {
            fprintf(text, "%s %.17g\n", kernels.variables[k], values[k]);
        }
        if (fclose(text)) fail("write", "loop.txt");
    }

    // At the start of a step. The sum is kept, since it becomes the stimulus of the result.
    void add_inputs(int64_t step, Numbers& s) {
        kernels.add_inputs(values.data(), step, s.data());
        whole_input.write(s);
        for (const double value : s) {
            if (!(fabs(value) < bound)) input_has_diverged = true;  // NaN counts too
        }
    }

    void record(int64_t step) {
        kernels.record(values.data(), step, sample.data());
        recording.write(sample);
    }

    void integrate(int64_t step) { kernels.integrate(values.data(), step); }

    // After that, for each spike of that population in the step.
    void hear(size_t neuron) {
        for (size_t k = 0; k < jumps.size(); k++) {
            jumps[k] = 0;
            for (size_t m = 0; m < w.M; m++) jumps[k] += readout[k * w.M + m] * w(m, neuron);
        }
        kernels.add_to_readout(values.data(), jumps.data());
    }

    bool has_diverged() const {
        return input_has_diverged || !kernels.stays_within(values.data(), bound);
    }

private:
    const LoopKernels& kernels;
    const double bound;
    const Numbers& readout;  // outputs by the features of w
    const Vectors& w;
    Numbers values;
    Numbers jumps;
    Numbers sample;
    bool input_has_diverged = false;
    Output whole_input{"input.bin"};
    Output recording{"recorded_loop.bin"};
};
}  // namespace effnet
