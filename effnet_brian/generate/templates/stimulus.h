// The stimulus, made step by step: the C++ twin of derived/signals.py.
#pragma once
#include <cmath>
#include "files.h"
#include "noise.h"

namespace effnet {
class Stimulus {
    const Numbers &amplitudes = inputs("stimulus.amplitudes"), &values = inputs("stimulus.values");
    const Numbers &A = inputs("fed.A"), &B = inputs("fed.B");  // empty unless the target is fed in
    const double start = input("stimulus.start"), stop = input("stimulus.stop"), dt = input("stimulus.dt");
    const double rows_per_step = input("stimulus.rows_per_step"), phase = input("stimulus.phase");
    const double turn = input("stimulus.turn"), decay = input("stimulus.decay");
    const bool is_sinusoid = input("stimulus.is_sinusoid");
    const size_t M = amplitudes.size();
    Numbers ou = Numbers(M), s = Numbers(M), x = Numbers(M), next_x = Numbers(M);
    Numbers kicks = Numbers(M * 64);  // drawn 64 steps ahead, which vectorises for any M

public:
    Numbers drive = Numbers(M);

    // Sets `drive` for this step, and says whether it changed.
    bool advance(int64_t step) {
        if (decay > 0 && step % 64 == 0) {
            const double size = std::sqrt(1 - decay * decay), key = seed;
            for (size_t m = 0; m < M; m++)
                for (int k = 0; k < 64; k++) kicks[m * 64 + k] = size * normal(key, stream::stimulus, m, step + k);
        }
        const bool on = start <= step && step < stop;
        const size_t row = on ? (step - start) * rows_per_step + 1e-6 : 0;
        const double wave = is_sinusoid ? std::sin(turn * step + phase) : 1;
        for (size_t m = 0; m < M; m++) {
            if (!on) s[m] = 0;
            else if (values.empty()) s[m] = amplitudes[m] * (decay > 0 ? ou[m] : wave);
            else s[m] = row * M < values.size() ? values[row * M + m] : 0;
            ou[m] = decay * ou[m] + kicks[m * 64 + step % 64];
        }
        bool changed = false;
        for (size_t m = 0; m < M; m++) {
            double Ax = 0, Bx = 0;
            for (size_t k = 0; k < M && !B.empty(); k++) Ax += A[m * M + k] * x[k], Bx += B[m * M + k] * x[k];
            next_x[m] = x[m] + dt * (Ax + s[m]);
            changed |= drive[m] != s[m] + Bx;
            drive[m] = s[m] + Bx;
        }
        x.swap(next_x);
        return changed;
    }
};
}
