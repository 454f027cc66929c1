// A signal in time: the C++ twin of network/signals.py.
#pragma once
#include <math.h>

#include "draws.h"
#include "files.h"

namespace effnet {
class Signal {
public:
    const size_t features;

    explicit Signal(const Owner& owner)
        : features(inputs(owner, "amplitudes").size()),
          amplitudes(inputs(owner, "amplitudes")),
          rows(inputs(owner, "values")),
          start(input(owner, "start")),
          stop(input(owner, "stop")),
          rows_per_step(input(owner, "rows_per_step")),
          is_sinusoid(input(owner, "is_sinusoid")),
          turn(input(owner, "turn")),
          phase(input(owner, "phase")),
          period(input(owner, "period")),
          width(input(owner, "width")),
          decay(input(owner, "decay")),
          stream(input(owner, "stream")),
          first_index(input(owner, "first_index")),
          noise(features),
          kicks(features * AHEAD) {}

    bool changes_in_every_step() const { return is_sinusoid || decay > 0; }

    // Whether its value may differ from that of the step before.
    bool may_change(int64_t step) const {
        if (step == 0 || changes_in_every_step() || !rows.empty()) return true;
        return is_on(step) != is_on(step - 1);
    }

    // A random signal must be asked for each step, in order.
    void at(int64_t step, double* out) {
        if (decay > 0 && step % AHEAD == 0) draw_kicks(step);
        if (!is_on(step)) {
            for (size_t m = 0; m < features; m++) out[m] = 0;
        } else if (!rows.empty()) {
            const size_t row = (step - start) * rows_per_step + STEP_ROUNDING;
            const bool has_ended = row * features >= rows.size();
            for (size_t m = 0; m < features; m++) out[m] = has_ended ? 0 : rows[row * features + m];
        } else if (decay > 0) {
            for (size_t m = 0; m < features; m++) out[m] = amplitudes[m] * noise[m];
        } else {
            const double level = is_sinusoid ? sin(turn * step + phase) : 1;
            for (size_t m = 0; m < features; m++) out[m] = amplitudes[m] * level;
        }
        if (decay == 0) return;
        for (size_t m = 0; m < features; m++) {
            noise[m] = decay * noise[m] + kicks[m * AHEAD + step % AHEAD];
        }
    }

private:
    static const int AHEAD = 64;  // steps whose noise is drawn at once, so that it vectorises
    static constexpr double STEP_ROUNDING = 1e-6;
    const Numbers& amplitudes;
    const Numbers& rows;  // of an array
    const double start;
    const double stop;
    const double rows_per_step;
    const bool is_sinusoid;
    const double turn;
    const double phase;
    const double period;  // of pulses
    const double width;
    const double decay;  // of an Ornstein-Uhlenbeck process
    const int stream;
    const int64_t first_index;
    Numbers noise;
    Numbers kicks;

    bool is_on(int64_t step) const {
        if (step < start || step >= stop) return false;
        if (period == 0) return true;
        const double elapsed = step - start;
        const double pulse = floor((elapsed + STEP_ROUNDING) / period);
        const double onset = ceil(pulse * period - STEP_ROUNDING);
        return elapsed - onset < width;
    }

    void draw_kicks(int64_t step) {
        uint64_t keys[AHEAD];
        for (int k = 0; k < AHEAD; k++) keys[k] = key_of(seed, stream, step + k);
        const double size = sqrt(1 - decay * decay);
        for (size_t m = 0; m < features; m++) {
            double* __restrict kick = &kicks[m * AHEAD];
            for (int k = 0; k < AHEAD; k++) kick[k] = to_uniform(mix(keys[k], first_index + m));
#pragma omp simd
            for (int k = 0; k < AHEAD; k++) kick[k] = size * quantile(kick[k], tail_depth(kick[k]));
        }
    }
};
}  // namespace effnet
