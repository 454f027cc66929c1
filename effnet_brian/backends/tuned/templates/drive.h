// The stimulus, and the drive that a population gets from it: the C++ twin of network/drives.py.
#pragma once
#include "feedback.h"
#include "waveform.h"

namespace effnet {
const int LONGEST_BLOCK = 16;

// With many features, w_i . drive is computed for a block of steps while the weights are in the
// cache. So the stimulus is known that far ahead.
class Stimulus {
    Loop* const loop;  // or null
    std::vector<Signal*> signals;

public:
    const int block = steps_per_block();
    Numbers values[LONGEST_BLOCK];   // in each step of this block,
    bool may_be_new[LONGEST_BLOCK];  // and whether they may differ from those before
    bool changes_in_every_step = loop;

    explicit Stimulus(Loop* loop) : loop(loop) {
        size_t features = 0;
        for (size_t place = 0; optional(part_of("stimulus", place), "start"); place++) {
            signals.push_back(new Signal(part_of("stimulus", place)));
            features += signals.back()->features;
            changes_in_every_step |= signals.back()->changes_in_every_step();
        }
        for (int k = 0; k < block; k++) values[k].resize(features);
    }

    int place_in_block(int64_t step) const { return step & (block - 1); }  // it is a power of two

    void prepare(int64_t step) {
        if (place_in_block(step) > 0) return;
        for (int k = 0; k < block; k++) advance(step + k, k);
    }

private:
    // As measured: longer blocks pay from 8 features on. A loop cannot be known ahead.
    int steps_per_block() const {
        const size_t M = input("run", "most_features");
        if (loop || M < 8) return 1;
        if (M < 16) return 4;
        return M < 32 ? 8 : LONGEST_BLOCK;
    }

    void advance(int64_t step, int place) {
        bool may_change = changes_in_every_step;
        for (const Signal* signal : signals) may_change = may_change || signal->may_change(step);
        may_be_new[place] = may_change;
        if (!may_change && block == 1) return;
        double* out = values[place].data();
        for (Signal* signal : signals) {
            signal->at(step, out);
            out += signal->features;
        }
        if (loop) loop->add_inputs(step, values[place]);
    }
};

// Steps of a block with the same drive share a slot for its product with the weights.
class Drive {
    const Stimulus& stimulus;

public:
    const Vectors& weights;
    const int block = stimulus.block;
    // The product never serves twice, so it need not be kept for each tile.
    const bool is_fleeting;
    Numbers new_drives = Numbers(block * weights.M);  // of this block, one after another
    int new_count = 0;  // how many, in a block's first step; 0 in the others
    int slot = 0;       // which of them holds in this step

    Drive(const Owner& owner, const Stimulus& stimulus)
        : stimulus(stimulus),
          weights(vectors_of(owner, "vectors")),
          is_fleeting(block == 1 && stimulus.changes_in_every_step && !input(owner, "is_steady")),
          matrix(inputs(owner, "matrix")),
          constant(inputs(owner, "constant")),
          pauses(inputs(owner, "pauses")),
          A(inputs(owner, "A")),
          G(inputs(owner, "G")),
          C(inputs(owner, "C")),
          x(inputs(owner, "start")) {}

    void prepare(int64_t step) {
        const int place = stimulus.place_in_block(step);
        new_count = 0;
        if (place == 0) prepare_block(step);
        slot = slots[place];
    }

private:
    const size_t M = weights.M;
    const double dt = input("run", "dt");
    const Numbers& matrix;  // each of these is empty if the input lacks it
    const Numbers& constant;
    const Numbers& pauses;  // rows of a first step, an end, and a part of the constant
    const Numbers& A;
    const Numbers& G;
    const Numbers& C;
    Numbers x;  // the state of the input's filter
    Numbers next_x = Numbers(x.size());
    Numbers drive = Numbers(M);
    int slots[LONGEST_BLOCK];

    void prepare_block(int64_t first_step) {
        bool any_has_changed = is_fleeting;
        for (int k = 0; k < block; k++) {
            const bool has_changed = advance(k, first_step + k);
            any_has_changed |= has_changed;
            if (has_changed || k == 0) {
                memcpy(&new_drives[M * new_count], drive.data(), sizeof(double) * M);
                new_count++;
            }
            slots[k] = new_count - 1;
        }
        if (!any_has_changed && slot == 0) new_count = 0;  // the first slot holds it already
    }

    // It sets `drive` for that step of the block, and returns whether it has changed.
    bool advance(int place, int64_t step) {
        if (x.empty() && pauses.empty() && !stimulus.may_be_new[place]) return false;
        const Numbers& s = stimulus.values[place];
        bool has_changed = false;
        for (size_t m = 0; m < M; m++) {
            const double value = drive_of(m, s) - paused(m, step);
            has_changed |= drive[m] != value;
            drive[m] = value;
        }
        if (!x.empty()) step_the_filter(s);
        return has_changed;
    }

    double drive_of(size_t m, const Numbers& s) const {
        const double steady = constant.empty() ? 0 : constant[m];
        const double direct = matrix.empty() ? steady + s[m] : plus_row(steady, matrix, m, s);
        return plus_row(direct, C, m, x);
    }

    double paused(size_t m, int64_t step) const {
        double sum = 0;
        for (size_t row = 0; row < pauses.size(); row += 2 + M) {
            if (pauses[row] <= step && step < pauses[row + 1]) sum += pauses[row + 2 + m];
        }
        return sum;
    }

    void step_the_filter(const Numbers& s) {
        for (size_t k = 0; k < x.size(); k++) {
            next_x[k] = x[k] + dt * plus_row(plus_row(0, A, k, x), G, k, s);
        }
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
