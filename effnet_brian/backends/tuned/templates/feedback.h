// A loop around the network: its values, the readouts that it hears, and what it adds to s.
#pragma once
#include <math.h>

#include "kernels.h"
#include "vectors.h"

namespace effnet {
class Loop {
public:
    // One area's readout.
    struct Source {
        size_t population;
        const Vectors& w;
        const Numbers& matrix;  // outputs by the features of w
        size_t first_output;
    };
    std::vector<Source> sources;

    explicit Loop(const LoopKernels& kernels)
        : kernels(kernels),
          bound(input("loop", "_bound")),
          values(kernels.variable_count),
          jumps(input("loop", "_outputs")),
          sample(kernels.recorded_count) {
        for (int k = 0; k < kernels.variable_count; k++) {
            const Numbers* given = optional("loop", kernels.variables[k]);
            if (given) values[k] = (*given)[0];
            if (!strcmp(kernels.variables[k], "effnet_seed")) values[k] = noise_seed;
        }
        for (size_t place = 0; optional(part_of("loop", place), "matrix"); place++) {
            const Owner owner = part_of("loop", place);
            sources.push_back({(size_t)input(owner, "population"), vectors_of(owner, "vectors"),
                               inputs(owner, "matrix"), (size_t)input(owner, "first_output")});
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

    // After that, for each spike of a source in the step.
    void hear(const Source& source, size_t neuron) {
        const size_t M = source.w.M;
        std::fill(jumps.begin(), jumps.end(), 0);
        for (size_t k = 0; k < source.matrix.size() / M; k++) {
            double& jump = jumps[source.first_output + k];
            for (size_t m = 0; m < M; m++) jump += source.matrix[k * M + m] * source.w(m, neuron);
        }
        kernels.add_to_readout(values.data(), jumps.data());
    }

    bool has_diverged() const {
        return input_has_diverged || !kernels.stays_within(values.data(), bound);
    }

private:
    const LoopKernels& kernels;
    const double bound;
    Numbers values;
    Numbers jumps;
    Numbers sample;
    bool input_has_diverged = false;
    Output whole_input{"input.bin"};
    Output recording{"recorded_loop.bin"};
};
}  // namespace effnet
