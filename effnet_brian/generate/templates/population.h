// A population's variables, cut into tiles that stay in the cache for a whole step.
#pragma once
#include "pathway.h"
#include "stimulus.h"

namespace effnet {
class Population {
public:
    const Kernels& kernels;
    const char* const name;
    const Decoders w;
    Spikes spikes;

private:
    struct Candidate { int32_t neuron; double margin; };
    struct alignas(64) Part {  // the tiles that one thread takes at a time
        size_t begin, end;
        std::vector<Candidate> firing;
    };
    const int index, size = w.M < 32 ? MOST_DRAWS : MOST_DRAWS / 2;
    const bool one_spike = input("run", "one_spike_per_step"), noisy = input(name, "noisy");
    const Numbers& recorded = inputs(name, "recorded");  // pairs of a neuron and its column, in order of neuron
    std::vector<Tile> tiles;
    std::vector<Part> parts;
    std::vector<size_t> recorded_from;  // for each tile, its first pair
    std::vector<Pathway*> pathways;
    std::vector<double*> inputs_of;  // for each tile, w_i.s for a block of steps
    int ws = -1;
    Update actual = {};  // what holds in this trial, and the leanest update that fits it
    size_t to_reset = 0;  // the first spike of the step before
    Numbers sample = Numbers(recorded.size() / 2 * kernels.recorded_count);
    Output file{"recorded_%s.bin", name};

    // A value that all neurons share takes one tile's room, and a variable that nothing reads takes one per part.
    void allocate(const char* variable, const Stimulus& stimulus) {
        const bool is_input = !strcmp(variable, "ws");
        Numbers* given = optional(name, variable);
        const bool shared = given ? given->size() == 1 : !strcmp(variable, "noise_seed");
        const bool idle = is_input ? stimulus.fleeting : given && given->empty();
        const size_t room = size * (is_input ? stimulus.block : 1);
        double* all = new double[room * (shared ? 1 : idle ? parts.size() : tiles.size())]();
        for (size_t p = 0; p < parts.size(); p++)
            for (size_t t = parts[p].begin; t < parts[p].end; t++) tiles[t].arrays.push_back(all + room * (shared ? 0 : idle ? p : t));
        actual.zero |= uint64_t(idle && !is_input) << (tiles[0].arrays.size() - 1);
        actual.shared |= uint64_t(shared) << (tiles[0].arrays.size() - 1);
        if (is_input) {
            ws = tiles[0].arrays.size() - 1;
            for (Tile& tile : tiles) inputs_of.push_back(tile.arrays[ws]);
        } else if (shared) {
            for (int i = 0; i < size; i++) all[i] = given ? (*given)[0] : noise_seed;
        } else if (given && !idle) {
            memcpy(all, given->data(), 8 * w.n);
            Numbers().swap(*given);
        } else if (!strcmp(variable, "w2")) {
            for (size_t i = 0; i < w.n; i++) all[i] = 1e-3 * w.squared_length(i);
        } else if (!strcmp(variable, "V")) {
            const double mean = input(name, "V_start"), deviation = input(name, "V_start_sd");
            const uint64_t key = key_of(noise_seed, stream::start_E + index, 0);
            for (Tile& tile : tiles) normals(key, tile.first, tile.count, all + tile.first);
            for (size_t i = 0; i < w.n; i++) all[i] = mean + deviation * all[i];
        } else if (const Numbers* along = optional("along", variable)) {  // it starts at w_i . along
            w.project(0, w.n, along->data(), 1, &all);
        }
    }

    void advance(size_t t, Part& part, int64_t step, uint64_t key, bool sampling, const Stimulus& stimulus) {
        Tile& tile = tiles[t];
        const Arrays arrays = tile.arrays.data();
        for (const Pathway* pathway : pathways)
            if (pathway->arriving()) pathway->deliver(tile, step - 1);
        for (size_t s = to_reset; s < spikes.size(); s++)
            if (spikes[s].neuron - tile.first < (size_t)tile.count) kernels.reset(arrays, spikes[s].neuron - tile.first, step - 1);
        if (ws >= 0) {
            double* slots[16];
            for (int k = 0; k < stimulus.fresh; k++) slots[k] = inputs_of[t] + k * size;
            if (stimulus.fresh) w.project(tile.first, tile.count, stimulus.drives.data(), stimulus.fresh, slots);  // mV/ms is V/s
            tile.arrays[ws] = inputs_of[t] + stimulus.slot * size;
        }
        for (size_t k = recorded_from[t]; sampling && k < recorded_from[t + 1]; k += 2)
            kernels.record(arrays, tile.first, recorded[k] - tile.first, step, &sample[recorded[k + 1] * kernels.recorded_count]);

        alignas(64) double margins[MOST_DRAWS];
        if (!noisy) memset(margins, 0, 8 * tile.count);
        else (kernels.noise_at_threshold ? normal_floors : normals)(key, tile.first, tile.count, margins);
        if (!actual.integrate(arrays, tile.count, step, margins)) return;
        for (int from = 0; from < tile.count; from += 8) {
            const auto above = (*(Four*)(margins + from) > 0) | (*(Four*)(margins + from + 4) > 0);
            if (!(above[0] | above[1] | above[2] | above[3])) continue;
            for (int i = from; i < from + 8 && i < tile.count; i++)
                if (margins[i] > 0 && kernels.fires(arrays, tile.first, i, step, margins[i]))
                    part.firing.push_back({int32_t(tile.first + i), margins[i]});
        }
    }

public:
    Population(int index, int part_count, const Stimulus& stimulus)
        : kernels(*generated[index]), name(kernels.name), w(name, stream::decoders_E + index), index(index), parts(part_count) {
        for (size_t first = 0, k = 0; first < w.n; first += size) {
            tiles.push_back({first, int(w.n - first < (size_t)size ? w.n - first : size)});
            while (k < recorded.size() && recorded[k] < first) k += 2;
            recorded_from.push_back(k);
        }
        recorded_from.push_back(recorded.size());
        for (int p = 0; p < part_count; p++) parts[p].begin = tiles.size() * p / part_count, parts[p].end = tiles.size() * (p + 1) / part_count;
        for (int k = 0; k < kernels.variable_count; k++) allocate(kernels.variables[k], stimulus);
        for (const Update* each = kernels.updates; each < kernels.updates + kernels.update_count; each++)
            if (!(each->zero & ~actual.zero) && !(each->shared & ~actual.shared)) actual.integrate = each->integrate;
    }

    void connect(Population* const* all) {
        for (int k = 0; k < kernels.synapse_count; k++) {
            const Population& pre = *all[kernels.synapses[k].pre];
            if (!inputs(kernels.synapses[k].name, "kernel").empty()) pathways.push_back(new Pathway(kernels.synapses[k], w, pre.w, pre.spikes));
        }
    }

    // In one pass over a part: deliver and reset for the step before; then record, integrate and test.
    void advance(int p, bool backwards, int64_t step, bool sampling, const Stimulus& stimulus) {
        Part& part = parts[p];
        const uint64_t key = key_of(noise_seed, stream::noise_E + index, step);
        for (size_t k = 0; k < part.end - part.begin; k++) advance(backwards ? part.end - 1 - k : part.begin + k, part, step, key, sampling, stimulus);
    }

    // After every part has advanced: list the step's spikes, in order of neuron.
    void collect(int64_t step, bool sampling) {
        if (sampling) file.write(sample.data(), 8 * sample.size());
        to_reset = spikes.size();
        Candidate best = {-1, 0};
        for (Part& part : parts) {
            for (const Candidate& each : part.firing) {
                if (!one_spike) spikes.push_back({(int32_t)step, each.neuron});
                else if (best.neuron < 0 || each.margin > best.margin || (each.margin == best.margin && each.neuron < best.neuron)) best = each;
            }
            if (!part.firing.empty()) part.firing.clear();
        }
        if (best.neuron >= 0) spikes.push_back({(int32_t)step, best.neuron});
        if (spikes.size() > to_reset + 1)
            qsort(&spikes[to_reset], spikes.size() - to_reset, sizeof(Spike), [](const void* a, const void* b) { return ((Spike*)a)->neuron - ((Spike*)b)->neuron; });
    }

    // Says whether the spikes that arrive in `step` need a pass over the decoders.
    bool prepare(int64_t step) {
        bool computes = false;
        for (Pathway* pathway : pathways)
            if (!pathway->idle()) pathway->prepare(step), computes |= pathway->computes();
        return computes;
    }
};
}
