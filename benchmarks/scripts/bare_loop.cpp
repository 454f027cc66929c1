// The limit for one core: neurons that only leak, take an input and test a threshold.
// Usage: ./bare_loop {none,threshold,membrane}
// With noise, it also makes the numbers that a seed's spikes depend on.
#include <stdio.h>
#include <time.h>

#include "effnet/draws.h"

const int NEURONS = 500;
const int ROOM = 504;  // whole panels
const int STEPS = 50000;
const double DT = 0.02;
const double LEAK = 0.1;
const double SIGMA = 0.1;

alignas(64) static double V[ROOM];
alignas(64) static double input[ROOM];
alignas(64) static double theta[ROOM];
alignas(64) static double drawn[ROOM];

int main(int, char** words) {
    const bool at_threshold = !strcmp(words[1], "threshold");
    const bool on_membrane = !strcmp(words[1], "membrane");
    for (int i = 0; i < NEURONS; i++) {
        input[i] = 0.001 * i;  // so that a fifth of them fire
        theta[i] = 4;
    }
    long spikes = 0;
    const clock_t started = clock();
    for (int step = 0; step < STEPS; step++) {
        const uint64_t key = effnet::key_of(1, effnet::stream::noise, step);
        if (at_threshold) effnet::normal_floors(key, 0, NEURONS, drawn);
        if (on_membrane) effnet::normals(key, 0, NEURONS, drawn);
        long above = 0;  // a count, since a branch would stop the loop from vectorising
#pragma omp simd reduction(+ : above)
        for (int i = 0; i < NEURONS; i++) {
            V[i] += DT * (input[i] - LEAK * V[i]);
            above += V[i] > theta[i] + SIGMA * drawn[i];
        }
        if (above == 0) continue;
        for (int i = 0; i < NEURONS; i++) {
            if (V[i] > theta[i] + SIGMA * drawn[i]) {
                V[i] = 0;
                spikes++;
            }
        }
    }
    const double seconds = double(clock() - started) / CLOCKS_PER_SEC;
    printf("{\"loop\": %g, \"rate_E\": %g}\n", seconds, double(spikes) / NEURONS);
}
