// The stimulus, made a block of steps ahead: the C++ twin of derived/signals.py.
#pragma once
#include <math.h>
#include "draws.h"
#include "files.h"

namespace effnet {
class Stimulus {
    enum { AHEAD = 64 };
    const Numbers &amplitudes = inputs("stimulus", "amplitudes"), &values = inputs("stimulus", "values");
    const Numbers &A = inputs("stimulus", "fed_A"), &B = inputs("stimulus", "fed_B");       // empty unless the target is fed in
    const Numbers &into = inputs("stimulus", "into"), &tonic = inputs("stimulus", "tonic");  // empty unless designed
    const double start = input("stimulus", "start"), stop = input("stimulus", "stop"), dt = input("stimulus", "dt");
    const double rows_per_step = input("stimulus", "rows_per_step"), phase = input("stimulus", "phase");
    const double turn = input("stimulus", "turn"), decay = input("stimulus", "decay");
    const bool is_sinusoid = input("stimulus", "is_sinusoid");
    const bool steady = decay == 0 && !is_sinusoid && values.empty() && B.empty();  // it only turns on and off
    const size_t columns = amplitudes.size(), M = input("run", "features");
    Numbers ou = Numbers(columns), s = Numbers(columns), x = Numbers(M), next_x = Numbers(M);
    Numbers kicks = Numbers(columns * AHEAD), drive = Numbers(M);

    bool is_on(int64_t step) const { return start <= step && step < stop; }

    // Sets `drive` for this step, and says whether it changed.
    bool advance(int64_t step) {
        const bool on = is_on(step);
        if (steady && step > 0 && on == is_on(step - 1)) return false;
        if (decay > 0 && step % AHEAD == 0) {
            uint64_t keys[AHEAD];
            for (int k = 0; k < AHEAD; k++) keys[k] = key_of(seed, stream::stimulus, step + k);
            const double size = sqrt(1 - decay * decay);
            for (size_t m = 0; m < columns; m++) {
                double* __restrict kick = &kicks[m * AHEAD];
                for (int k = 0; k < AHEAD; k++) kick[k] = to_uniform(mix(keys[k], m));
                #pragma omp simd
                for (int k = 0; k < AHEAD; k++) kick[k] = size * quantile(kick[k], tail_depth(kick[k]));
            }
        }
        const size_t row = on ? (int64_t)((step - start) * rows_per_step + 1e-6) : 0;
        const double wave = is_sinusoid ? sin(turn * step + phase) : 1;
        for (size_t m = 0; m < columns; m++) {
            if (!on) s[m] = 0;
            else if (values.empty()) s[m] = amplitudes[m] * (decay > 0 ? ou[m] : wave);
            else s[m] = row * columns < values.size() ? values[row * columns + m] : 0;
            ou[m] = decay * ou[m] + kicks[m * AHEAD + step % AHEAD];
        }
        bool changed = false;
        for (size_t m = 0; m < M; m++) {
            double sum = into.empty() ? s[m] : tonic[m], Ax = 0;
            for (size_t k = 0; k < columns && !into.empty(); k++) sum += into[m * columns + k] * s[k];
            for (size_t k = 0; k < M && !B.empty(); k++) Ax += A[m * M + k] * x[k], sum += B[m * M + k] * x[k];
            if (!B.empty()) next_x[m] = x[m] + dt * (Ax + s[m]);
            changed |= drive[m] != sum;
            drive[m] = sum;
        }
        x.swap(next_x);
        return changed;
    }

public:
    // With many features, w_i.s is computed for a block of steps while the decoders are in the cache.
    const int block = M >= 32 ? 16 : M >= 16 ? 8 : M >= 8 ? 4 : 1;
    const bool fleeting = block == 1 && (decay > 0 || is_sinusoid);  // w_i.s never serves twice, so need not be kept
    Numbers drives = Numbers(block * M);  // those that are new in this block
    int fresh = 0;                        // how many, in a block's first step; 0 in the others
    int slot = 0, slots[16];              // which of them holds in this step, and in each of the block

    void prepare(int64_t step) {
        const int place = step & (block - 1);
        fresh = 0;
        if (place == 0) {
            bool any = fleeting;
            for (int k = 0; k < block; k++) {
                const bool changed = advance(step + k);
                any |= changed;
                if (changed || k == 0) memcpy(&drives[M * fresh++], drive.data(), 8 * M);
                slots[k] = fresh - 1;
            }
            if (!any && slot == 0) fresh = 0;  // the first slot holds it already
        }
        slot = slots[place];
    }
};
}
