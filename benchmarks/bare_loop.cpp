// The limit for one core: 500 neurons that only leak, take an input and test a threshold, for 50,000 steps.
// Usage: ./bare_loop {none,threshold,membrane}. With noise, it also makes the numbers that a seed's spikes depend on.
#include <stdio.h>
#include <time.h>
#include "effnet/draws.h"

alignas(64) static double V[504], input[504], theta[504], drawn[504];

int main(int, char** words) {
    const char noise = words[1][0];
    for (int i = 0; i < 500; i++) input[i] = 0.001 * i, theta[i] = 4;
    long spikes = 0;
    const clock_t started = clock();
    for (int step = 0; step < 50000; step++) {
        if (noise != 'n') (noise == 't' ? effnet::normal_floors : effnet::normals)(effnet::key_of(1, 0, step), 0, 500, drawn);
        long above = 0;
        #pragma omp simd reduction(+ : above)
        for (int i = 0; i < 500; i++) {
            V[i] += 0.02 * (input[i] - 0.1 * V[i]);
            above += V[i] > theta[i] + 0.1 * drawn[i];
        }
        for (int i = 0; above && i < 500; i++)
            if (V[i] > theta[i] + 0.1 * drawn[i]) V[i] = 0, spikes++;
    }
    printf("{\"loop\": %g, \"rate_E\": %g}\n", double(clock() - started) / CLOCKS_PER_SEC, spikes / 500.0);
}
