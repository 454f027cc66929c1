// Where a population's variables are kept, and their values at time 0.
#pragma once
#include "drive.h"
#include "projection.h"

namespace effnet {
// The tiles that one thread takes at a time, and the neurons among them that reach threshold.
struct alignas(64) Part {
    struct Candidate {
        int32_t neuron;
        double margin;
    };
    size_t first_tile;
    size_t end_tile;
    std::vector<Candidate> firing;
};

class Variables {
public:
    const int tile_size;
    std::vector<Tile> tiles;
    std::vector<Part> parts;
    std::string facts;  // a letter for each variable, as in an Update's assumptions

    // `drive` may be null.
    __attribute__((cold)) Variables(const Kernels& kernels, int part_count, const Drive* drive)
        : tile_size(input(kernels.name, "features") < MANY_FEATURES ? MOST_DRAWS : MOST_DRAWS / 2),
          parts(part_count),
          facts(kernels.variable_count, '-'),
          kernels(kernels) {
        for (size_t first = 0; first < n; first += tile_size) {
            tiles.push_back({first, (int)std::min(n - first, (size_t)tile_size)});
        }
        for (int part = 0; part < part_count; part++) {
            parts[part].first_tile = tiles.size() * part / part_count;
            parts[part].end_tile = tiles.size() * (part + 1) / part_count;
        }
        for (int place = 0; place < kernels.variable_count; place++) add(place, drive);
        start_voltages();
        if (facts[place_of("w2")] != 's') fill_w2();
    }

    // A variable's place among the arrays, or -1.
    int place_of(const char* variable) const {
        for (int place = 0; place < kernels.variable_count; place++) {
            if (!strcmp(kernels.variables[place], variable)) return place;
        }
        return -1;
    }

    // The values of a variable that is kept for each neuron. They lie one after another.
    double* all_of(const char* variable) const { return tiles[0].arrays[place_of(variable)]; }

private:
    static const size_t MANY_FEATURES = 32;  // from here on, a full tile's vectors spill the cache
    static constexpr double MILLI = 1e-3;    // a threshold's vectors are in the root of mV

    enum class Storage {
        one_tile,  // all neurons have the same value, so all tiles read one array
        per_part,  // the values need not last from one tile to the next
        per_tile,
    };

    const Kernels& kernels;
    const size_t n = input(kernels.name, "n");

    // inputs.bin has one value, or one per neuron; or none, if the variable cannot matter.
    __attribute__((cold)) void add(int place, const Drive* drive) {
        const char* const variable = kernels.variables[place];
        Numbers* given = optional(part_of(kernels.name, "variables"), variable);
        if (!strcmp(variable, "ws")) {
            allocate(drive->is_fleeting ? Storage::per_part : Storage::per_tile, drive->block);
        } else if (!strcmp(variable, "noise_seed")) {
            add_shared(place, noise_seed);
        } else if (!given) {
            add_starting_at_rest(variable);
        } else if (given->size() == 1) {
            add_shared(place, (*given)[0]);
        } else if (given->empty()) {
            allocate(Storage::per_part, 1);
            facts[place] = '0';
        } else {
            memcpy(allocate(Storage::per_tile, 1), given->data(), sizeof(double) * n);
            release(*given);
        }
    }

    void add_shared(int place, double value) {
        std::fill_n(allocate(Storage::one_tile, 1), tile_size, value);
        facts[place] = 's';
    }

    // That is 0; or w_i . vector, for a current that has been flowing.
    void add_starting_at_rest(const char* variable) {
        double* values = allocate(Storage::per_tile, 1);
        const Owner start = part_of(part_of(kernels.name, "start"), variable);
        if (const Numbers* vector = optional(start, "times")) {
            vectors_of(start, "vectors").project(0, n, vector->data(), 1, &values);
        }
    }

    void fill_w2() {
        const Vectors& w = vectors_of(kernels.name, "threshold_vectors");
        double* w2 = all_of("w2");
        for (size_t i = 0; i < n; i++) w2[i] = MILLI * w.squared_length(i);
    }

    void start_voltages() {
        const int stream = input(kernels.name, "start_stream");
        const double mean = input(kernels.name, "V_start");
        const double deviation = input(kernels.name, "V_start_sd");
        const uint64_t key = key_of(noise_seed, stream, 0);
        double* V = all_of("V");
        const bool is_uniform = input(kernels.name, "V_start_uniform");
        for (const Tile& tile : tiles) {
            (is_uniform ? uniforms : normals)(key, tile.first, tile.count, V + tile.first);
        }
        for (size_t i = 0; i < n; i++) {
            const double draw = is_uniform ? (V[i] - 0.5) * sqrt(12) : V[i];
            V[i] = mean + deviation * draw;
        }
    }

    // It gives each tile one more array of zeros, with room for `slots` values per neuron.
    double* allocate(Storage storage, int slots) {
        const size_t room = tile_size * slots;
        const size_t arrays = array_for(storage, parts.size() - 1, tiles.size() - 1) + 1;
        double* memory = new double[room * arrays]();
        for (size_t part = 0; part < parts.size(); part++) {
            for (size_t tile = parts[part].first_tile; tile < parts[part].end_tile; tile++) {
                tiles[tile].arrays.push_back(memory + room * array_for(storage, part, tile));
            }
        }
        return memory;
    }

    static size_t array_for(Storage storage, size_t part, size_t tile) {
        if (storage == Storage::one_tile) return 0;
        return storage == Storage::per_part ? part : tile;
    }
};
}  // namespace effnet
