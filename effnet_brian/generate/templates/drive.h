// What the E neurons receive, a block of steps ahead: the C++ twin of drive() in signals.py.
#pragma once
#include "feedback.h"
#include "waveform.h"

namespace effnet {
const int LONGEST_BLOCK = 16;

class Drive {
    Signal stimulus{"stimulus", stream::stimulus, 0};
    Loop* const loop;  // or null
    const size_t M = input("run", "features");

public:
    // With many features, w_i.s is computed for a block of steps while the decoders are in the
    // cache. Steps with the same drive share a slot for that product.
    const int block = steps_per_block();
    // The product never serves twice, so it need not be kept for each tile.
    const bool is_fleeting = block == 1 && (loop || stimulus.changes_in_every_step());
    Numbers new_drives = Numbers(block * M);  // of this block, one after another
    int new_count = 0;                        // how many, in a block's first step; 0 in the others
    int slot = 0;                             // which of them holds in this step

    explicit Drive(Loop* loop) : loop(loop) {}

    void prepare(int64_t step) {
        const int place = step & (block - 1);  // a block is a power of two
        new_count = 0;
        if (place == 0) prepare_block(step);
        slot = slots[place];
    }

private:
    const double dt = input("drive", "dt");
    const Numbers& into = inputs("drive", "into");  // these two are empty, but in a design
    const Numbers& tonic = inputs("drive", "tonic");
    const Numbers& A = inputs("drive", "fed_A");  // and these, unless the target is fed in
    const Numbers& B = inputs("drive", "fed_B");
    Numbers s = Numbers(stimulus.features);
    Numbers x = Numbers(M);
    Numbers next_x = Numbers(M);
    Numbers drive = Numbers(M);
    int slots[LONGEST_BLOCK];

    // As measured: longer blocks pay from 8 features on. A loop cannot be known ahead.
    int steps_per_block() const {
        if (loop || M < 8) return 1;
        if (M < 16) return 4;
        return M < 32 ? 8 : LONGEST_BLOCK;
    }

    void prepare_block(int64_t first_step) {
        bool any_has_changed = is_fleeting;
        for (int k = 0; k < block; k++) {
            const bool has_changed = advance(first_step + k);
            any_has_changed |= has_changed;
            if (has_changed || k == 0) {
                memcpy(&new_drives[M * new_count], drive.data(), sizeof(double) * M);
                new_count++;
            }
            slots[k] = new_count - 1;
        }
        if (!any_has_changed && slot == 0) new_count = 0;  // the first slot holds it already
    }

    // It sets `drive` for this step, and returns whether that has changed.
    bool advance(int64_t step) {
        if (!loop && B.empty() && !stimulus.may_change(step)) return false;
        stimulus.at(step, s.data());
        if (loop) loop->add_inputs(step, s);
        bool has_changed = false;
        for (size_t m = 0; m < M; m++) {
            const double value = drive_of(m);
            has_changed |= drive[m] != value;
            drive[m] = value;
        }
        if (!B.empty()) step_the_target();
        return has_changed;
    }

    double drive_of(size_t m) const {
        if (!into.empty()) return plus_row(tonic[m], into, m, s);
        return B.empty() ? s[m] : plus_row(s[m], B, m, x);
    }

    void step_the_target() {
        for (size_t m = 0; m < M; m++) next_x[m] = x[m] + dt * (plus_row(0, A, m, x) + s[m]);
        x.swap(next_x);
    }

    // `sum`, plus a row of the matrix times the vector.
    static double plus_row(double sum, const Numbers& matrix, size_t row, const Numbers& vector) {
        const size_t columns = vector.size();
        for (size_t k = 0; k < columns; k++) sum += matrix[row * columns + k] * vector[k];
        return sum;
    }
};
}  // namespace effnet
