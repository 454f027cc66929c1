// The limit for one core: the arithmetic of a large delayed design, and nothing else.
// Each neuron gets its noise and one dot product, leaks, and is tested. Usage: ./bare_factored N
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include <vector>

#include "effnet/draws.h"

const int STEPS = 10000;
const int TILE = effnet::MOST_DRAWS;
const double DT = 0.1;
const double KEPT = 1 - DT / 3000;
const double SIGMA = 0.002;
const double TONIC = 0.03;  // drops per ms, which is 30 Hz
const double DECAY = 0.999;

int main(int, char** words) {
    const int n = atoi(words[1]) / TILE * TILE + TILE;
    std::vector<double> V(n), w0(n), w1(n), w2(n, 1);
    for (int i = 0; i < n; i++) {
        V[i] = effnet::uniform(1, 0, i, 0);
        w0[i] = effnet::normal(1, 1, i, 0);
        w1[i] = effnet::normal(1, 2, i, 0);
    }
    double sums[3] = {};
    long spikes = 0;
    alignas(64) double drawn[TILE];
    const clock_t started = clock();
    for (int step = 0; step < STEPS; step++) {
        const uint64_t key = effnet::key_of(1, effnet::stream::noise, step);
        const double q0 = 1e-9 * sums[0], q1 = 1e-9 * sums[1], q2 = TONIC - 1e-12 * sums[2];
        for (double& sum : sums) sum *= DECAY;
        for (int first = 0; first < n; first += TILE) {
            effnet::normals(key, first, TILE, drawn);
            double* __restrict v = &V[first];
            long above = 0;
#pragma omp simd reduction(+ : above)
            for (int i = 0; i < TILE; i++) {
                const double current = w0[first + i] * q0 + w1[first + i] * q1 + w2[first + i] * q2;
                v[i] = KEPT * v[i] + DT * current + SIGMA * drawn[i];
                above += v[i] > 1;
            }
            for (int i = 0; above > 0; i++) {
                if (v[i] <= 1) continue;
                v[i] -= 1;
                sums[0] += w0[first + i];
                sums[1] += w1[first + i];
                sums[2] += w2[first + i];
                spikes++;
                above--;
            }
        }
    }
    const double seconds = double(clock() - started) / CLOCKS_PER_SEC;
    printf("{\"loop\": %g, \"rate_E\": %g}\n", seconds, double(spikes) / n);
}
