// Injections and silences in time.
#pragma once
#include "waveform.h"

namespace effnet {
// It keeps one variable of a population at the sum, over its items, of amount times level.
class Schedule {
public:
    Schedule(const Owner& owner, double* values) : values(values) {
        for (size_t place = 0; optional(part_of(owner, place), "neurons"); place++) {
            items.push_back(new Item(part_of(owner, place)));
        }
    }

    void advance(int64_t step) {
        bool has_changed = false;
        for (Item* item : items) has_changed |= item->advance(step);
        if (!has_changed) return;
        // Summing afresh leaves no rounding error behind when an item ends.
        for (const Item* item : items) {
            for (const int32_t neuron : item->neurons) values[neuron] = 0;
        }
        for (const Item* item : items) {
            if (item->level == 0) continue;
            for (size_t k = 0; k < item->neurons.size(); k++) {
                values[item->neurons[k]] += item->amounts[k] * item->level;
            }
        }
    }

private:
    struct Item {
        const std::vector<int32_t> neurons;
        const Numbers& amounts;
        const double first_step;
        const double end_step;
        Signal waveform;
        double shape = 0;  // the waveform's value
        double level = 0;

        explicit Item(const Owner& owner)
            : neurons(inputs(owner, "neurons").begin(), inputs(owner, "neurons").end()),
              amounts(inputs(owner, "amounts")),
              first_step(input(owner, "first_step")),
              end_step(input(owner, "end_step")),
              waveform(owner) {}

        // It returns whether the level has changed.
        bool advance(int64_t step) {
            if (waveform.may_change(step)) waveform.at(step, &shape);
            const double before = level;
            level = first_step <= step && step < end_step ? shape : 0;
            return level != before;
        }
    };

    double* const values;  // one for each neuron
    std::vector<Item*> items;
};
}  // namespace effnet
