// One population's step. It passes over each tile once, while that is in the cache.
#pragma once
#include "factors.h"
#include "schedule.h"

namespace effnet {
// Most networks need exact rows alone, and without the other deliveries this compiles sooner.
#ifdef EFFNET_ROWS_ALONE
const bool HAS_ALL_DELIVERIES = false;
#else
const bool HAS_ALL_DELIVERIES = true;
#endif

class Population {
public:
    const char* const name;
    const size_t n = input(name, "n");
    const size_t vector_values = n * input(name, "features");
    Spikes spikes;
    size_t first_of_last_step = 0;  // among the spikes

    __attribute__((cold)) Population(const Kernels& kernels, int part_count,
                                     const Stimulus& stimulus)
        : name(kernels.name),
          kernels(kernels),
          drive(drive_from(stimulus)),
          variables(kernels, part_count, drive) {
        choose_update();
        find_recorded();
        if (drive) {
            for (const Tile& tile : variables.tiles) ws_slots.push_back(tile.arrays[ws]);
        }
        for (const char* variable : {"injection", "silenced"}) {
            if (variables.place_of(variable) < 0) continue;
            schedules.push_back(new Schedule(part_of(name, variable), variables.all_of(variable)));
        }
    }

    __attribute__((cold)) void connect(Population* const* populations) {
        for (int k = 0; k < kernels.synapse_count; k++) {
            const SynapseKernel& kernel = kernels.synapses[k];
            const Owner owner = part_of(name, kernel.name);
            if (inputs(owner, "kernel").empty()) continue;  // all its weights are 0
            add(owner, kernel, populations[kernel.pre]->spikes);
        }
    }

    // Before a step, on one thread. It returns whether the step will read all its vectors.
    bool prepare(int64_t step, bool is_sampling) {
        if (drive) drive->prepare(step);
        for (Schedule* schedule : schedules) schedule->advance(step);
        bool reads_vectors = drive && drive->new_count > 0;
        for (Projection* projection : projections) reads_vectors |= projection->prepare(step - 1);
        if (!has_factors()) return reads_vectors;
        for (Factors* group : factors) group->prepare(step, is_sampling);
        return true;
    }

    // The step itself, for the tiles of one part.
    void advance(int part_index, bool backwards, int64_t step, bool is_sampling) {
        Part& part = variables.parts[part_index];
        const uint64_t key = key_of(noise_seed, noise_stream, step);
        for (size_t k = 0; k < part.end_tile - part.first_tile; k++) {
            const size_t place = backwards ? part.end_tile - 1 - k : part.first_tile + k;
            Tile& tile = variables.tiles[place];
            finish_step(tile, step - 1);
            if (drive) take_drive(tile, ws_slots[place]);
            if (has_factors() && factored_current >= 0) take_factored_currents(tile);
            if (is_sampling) record(place, step);
            const size_t next = backwards ? place - 1 : place + 1;  // it may wrap around
            const bool has_next = next >= part.first_tile && next < part.end_tile;
            integrate_and_test(tile, part, step, key, has_next ? &variables.tiles[next] : nullptr);
        }
    }

    // After every part has advanced, on one thread: list the step's spikes in order of neuron.
    void collect(int64_t step, bool is_sampling) {
        if (is_sampling) recording.write(sample);
        first_of_last_step = spikes.size();
        if (one_spike_per_step) return collect_the_furthest(step);
        for (Part& part : variables.parts) {
            if (part.firing.empty()) continue;  // a write would take its line from another core
            for (const auto& candidate : part.firing)
                spikes.push_back({(int32_t)step, candidate.neuron});
            part.firing.clear();
        }
        const auto first = spikes.begin() + first_of_last_step;
        if (spikes.end() - first > 1) std::sort(first, spikes.end(), by_neuron);
    }

private:
    const Kernels& kernels;
    Drive* const drive;  // or null
    Variables variables;
    const int ws = variables.place_of("ws");  // of w_i.s
    std::vector<double*> ws_slots;            // for each tile, w_i.s in a block of steps
    std::vector<Projection*> projections;
    std::vector<Factors*> factors;
    const int factored_current = variables.place_of("I_factored");
    const Numbers& recorded_factored = inputs(name, "recorded_factored");  // places in a sample
    std::vector<Schedule*> schedules;
    const int place_of_V = variables.place_of("V");
    const bool is_beyond_the_cache = n > 20000;  // the second cache, of about 1 MB
    const bool one_spike_per_step = input(name, "one_spike_per_step");
    const int noise_stream = input(name, "noise_stream");
    const bool is_noisy = input(name, "noisy");
    const bool has_packed_noise = input(name, "packed_noise");
    Update update = {};
    const Numbers& recorded = inputs(name, "recorded_neurons");  // in order
    const Numbers& columns = inputs(name, "recorded_columns");   // of each, in a sample
    std::vector<size_t> first_recorded;                          // for each tile, and the end
    Numbers sample = Numbers(recorded.size() * kernels.recorded_count);
    Output recording{"recorded_%s.bin", name};

    bool has_factors() const { return HAS_ALL_DELIVERIES && !factors.empty(); }

    Drive* drive_from(const Stimulus& stimulus) const {
        const Owner owner = part_of(name, "drive");
        return optional(owner, "vectors") ? new Drive(owner, stimulus) : nullptr;
    }

    void add(const Owner& owner, const SynapseKernel& kernel, const Spikes& sent) {
        if (input(owner, "only_self")) {
            projections.push_back(new OntoItself(owner, kernel, sent, 1));
        } else if (HAS_ALL_DELIVERIES && input(owner, "sparse")) {
            projections.push_back(new BySynapses(owner, kernel, sent, variables.tile_size));
        } else if (HAS_ALL_DELIVERIES && kernel.deliver_packed) {
            projections.push_back(new ByPackedRows(owner, kernel, sent));
        } else if (!HAS_ALL_DELIVERIES || !input(owner, "factored")) {
            projections.push_back(new ByExactRows(owner, kernel, sent));
        } else {
            factors_with(vectors_of(owner, "post")).add(owner, kernel, sent);
            // The factors give a neuron its own spikes too, and this takes them back.
            if (input(owner, "skips_self"))
                projections.push_back(new OntoItself(owner, kernel, sent, -1));
        }
    }

    Factors& factors_with(const Vectors& post) {
        for (Factors* group : factors) {
            if (&group->post == &post) return *group;
        }
        factors.push_back(new Factors(post, kernels, variables));
        return *factors.back();
    }

    // The leanest form whose assumptions hold in this trial.
    void choose_update() {
        for (int k = 0; k < kernels.update_count; k++) {
            const Update& form = kernels.updates[k];
            bool all_hold = true;
            for (int place = 0; place < kernels.variable_count; place++) {
                const char assumed = form.assumptions[place];
                all_hold &= assumed == '-' || assumed == variables.facts[place];
            }
            if (all_hold) update = form;
        }
    }

    void find_recorded() {
        size_t place = 0;
        for (const Tile& tile : variables.tiles) {
            while (place < recorded.size() && recorded[place] < tile.first) place++;
            first_recorded.push_back(place);
        }
        first_recorded.push_back(recorded.size());
    }

    // In Brian2's schedule a step ends with synapses and resets. Here they wait for the next pass.
    void finish_step(const Tile& tile, int64_t step) const {
        for (const Projection* projection : projections) {
            if (projection->has_arrivals()) projection->deliver(tile, step);
        }
        if (has_factors()) {
            for (const Factors* group : factors) group->add_jumps(tile);
        }
        if (first_of_last_step == spikes.size()) return;
        const Volley fired = {spikes.data() + first_of_last_step, spikes.data() + spikes.size()};
        for (const Spike& spike : fired.within(tile)) {
            kernels.reset(tile.arrays.data(), spike.neuron - tile.first, step);
        }
    }

    void take_factored_currents(const Tile& tile) const {
        double* currents = tile.arrays[factored_current];
        factors[0]->write_currents(tile, currents);
        for (size_t k = 1; k < factors.size(); k++) factors[k]->add_currents(tile, currents);
    }

    // The product is in mV/ms, which is V/s.
    void take_drive(Tile& tile, double* slots) const {
        if (drive->new_count > 0) {
            double* out[LONGEST_BLOCK];
            for (int k = 0; k < drive->new_count; k++) out[k] = slots + k * variables.tile_size;
            drive->weights.project(tile.first, tile.count, drive->new_drives.data(),
                                   drive->new_count, out);
        }
        tile.arrays[ws] = slots + drive->slot * variables.tile_size;
    }

    void record(size_t place, int64_t step) {
        const Tile& tile = variables.tiles[place];
        for (size_t k = first_recorded[place]; k < first_recorded[place + 1]; k++) {
            double* out = &sample[columns[k] * kernels.recorded_count];
            kernels.record(tile.arrays.data(), tile.first, recorded[k] - tile.first, step, out);
            if (!has_factors()) continue;
            for (const size_t variable : recorded_factored) {
                for (const Factors* group : factors) {
                    out[variable] += group->recorded_of(recorded[k], variable);
                }
            }
        }
    }

    void integrate_and_test(const Tile& tile, Part& part, int64_t step, uint64_t key,
                            const Tile* next) const {
        alignas(64) double margins[MOST_DRAWS];  // at first, each neuron's draw
        if (!is_noisy) {
            memset(margins, 0, sizeof(double) * tile.count);
        } else if (kernels.noise_at_threshold) {
            normal_floors(key, tile.first, tile.count, margins);
        } else if (has_packed_noise) {
            packed_normals(key, tile.first, tile.count, margins);
        } else if (has_factors() && is_beyond_the_cache && next) {
            normals_while_fetching(key, tile, *next, margins);
        } else {
            normals(key, tile.first, tile.count, margins);
        }
        const Arrays arrays = tile.arrays.data();
        if (!update.integrate(arrays, tile.count, step, margins)) return;
        for (int first = 0; first < tile.count; first += PANEL) {
            if (!any_above_zero(margins + first)) continue;
            for (int i = first; i < first + PANEL && i < tile.count; i++) {
                if (margins[i] > 0 && kernels.fires(arrays, tile.first, i, step, margins[i])) {
                    part.firing.push_back({int32_t(tile.first + i), margins[i]});
                }
            }
        }
    }

    // Making noise needs no memory, so the next tile can come from there in the meantime.
    void normals_while_fetching(uint64_t key, const Tile& tile, const Tile& next,
                                double* out) const {
        const int PIECE = 64;
        const Vectors& post = factors[0]->post;
        for (int first = 0; first < tile.count; first += PIECE) {
            for (int i = first; i < first + PIECE && i < next.count; i += PANEL) {
                fetch(next.arrays[place_of_V] + i);
                post.fetch_panel(next.first + i);
            }
            normals(key, tile.first + first, std::min(PIECE, tile.count - first), out + first);
        }
    }

    static bool any_above_zero(const double* panel) {
        const auto is_above = (*(const Four*)panel > 0) | (*(const Four*)(panel + 4) > 0);
        return is_above[0] | is_above[1] | is_above[2] | is_above[3];
    }

    static bool by_neuron(const Spike& one, const Spike& other) {
        return one.neuron < other.neuron;
    }

    void collect_the_furthest(int64_t step) {
        Part::Candidate furthest = {-1, 0};
        for (Part& part : variables.parts) {
            for (const auto& candidate : part.firing) {
                if (furthest.neuron < 0 || is_ahead(candidate, furthest)) furthest = candidate;
            }
            if (!part.firing.empty()) part.firing.clear();
        }
        if (furthest.neuron >= 0) spikes.push_back({(int32_t)step, furthest.neuron});
    }

    static bool is_ahead(const Part::Candidate& one, const Part::Candidate& other) {
        if (one.margin != other.margin) return one.margin > other.margin;
        return one.neuron < other.neuron;
    }
};
}  // namespace effnet
