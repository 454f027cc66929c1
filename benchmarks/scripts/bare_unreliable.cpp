// The limit for one core with unreliable synapses: 1,600 E and 400 I neurons for 2 s, with the
// noise, the filters, the packed draws and the stored rows of a trained network. The weights are
// too small to matter, and a steady current sets the rates.
#include <stdio.h>
#include <time.h>

#include <vector>

#include "effnet/draws.h"

const int E = 1600;
const int NEURONS = 2000;
const int ROOM = 2048;  // whole tiles
const int STEPS = 20000;
const uint16_t FAILURE = 0.3 * 65536;

alignas(64) static double V[ROOM], bias[ROOM], rising[ROOM], excitation[ROOM], inhibition[ROOM];
alignas(64) static double drawn[ROOM];
alignas(64) static uint16_t draws[ROOM];
alignas(64) static float weights[NEURONS][ROOM];

static void deliver(int j, int step) {
    for (int i = 0; i < NEURONS; i += 16) __builtin_prefetch(&weights[j][i]);
    effnet::packed_draws(effnet::key_of(1, 17, step), (uint64_t)j << 20, ROOM, draws);
    double* const current = j < E ? rising : inhibition;
#pragma omp simd
    for (int i = 0; i < NEURONS; i++) current[i] += draws[i] >= FAILURE ? weights[j][i] : 0;
}

int main() {
    for (int j = 0; j < NEURONS; j++) {
        bias[j] = j < E ? 0.0007 : 0.0034;  // about 8 and 20 Hz
        for (int i = 0; i < NEURONS; i++) weights[j][i] = 1e-12 * (i + j);
    }
    long spikes_E = 0;
    const clock_t started = clock();
    for (int step = 0; step < STEPS; step++) {
        const uint64_t key = effnet::key_of(1, effnet::stream::noise, step);
        for (int first = 0; first < NEURONS; first += effnet::MOST_DRAWS) {
            effnet::packed_normals(key, first, effnet::MOST_DRAWS, drawn + first);
        }
#pragma omp simd
        for (int i = 0; i < NEURONS; i++) {
            const double next = 0.995 * V[i] + bias[i] + excitation[i] - inhibition[i];
            V[i] = next + 0.025 * drawn[i] > -2 ? next + 0.025 * drawn[i] : -2;
            excitation[i] += 0.05 * (rising[i] - excitation[i]);
            rising[i] *= 0.999;
            inhibition[i] *= 0.999;
        }
        for (int first = 0; first < NEURONS; first += 16) {
            long above = 0;  // a count, since a branch would stop the loop from vectorising
#pragma omp simd reduction(+ : above)
            for (int i = first; i < first + 16; i++) above += V[i] > 0.5;
            for (int j = first; above && j < first + 16; j++) {
                if (V[j] <= 0.5) continue;
                V[j] -= 1;
                spikes_E += j < E;
                deliver(j, step);
            }
        }
    }
    const double seconds = double(clock() - started) / CLOCKS_PER_SEC;
    printf("{\"loop\": %g, \"rate_E\": %g}\n", seconds, spikes_E / 2.0 / E);
}
