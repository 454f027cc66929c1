// The C++ twins of the five loops in network/arithmetic.py, which says what each one does.
// compiling/arithmetic.py builds this as a library. All matrices are stored row by row.
#include "noise.h"

extern "C" {
void effnet_normals(double seed, int64_t stream, const int64_t* of_rows, const int64_t* of_columns,
                    int64_t indices, int64_t steps, double* __restrict out) {
    using namespace effnet;
    const int64_t AT_A_TIME = 256;  // steps, so that their keys stay in the first cache
    uint64_t keys[AT_A_TIME];
    for (int64_t first = 0; first < steps; first += AT_A_TIME) {
        const int64_t count = steps - first < AT_A_TIME ? steps - first : AT_A_TIME;
        for (int64_t k = 0; k < count; k++) keys[k] = key_of(seed, stream, of_columns[first + k]);
        for (int64_t index = 0; index < indices; index++) {
            double* row = out + index * steps + first;
            for (int64_t k = 0; k < count; k++) row[k] = to_uniform(mix(keys[k], of_rows[index]));
#pragma omp simd
            for (int64_t k = 0; k < count; k++) row[k] = quantile(row[k], tail_depth(row[k]));
        }
    }
}

// With a row per step. The first row of y holds the start.
void effnet_leak_rows(const double* u, int64_t steps, int64_t columns, double decay, double* y) {
    for (int64_t step = 0; step < steps; step++) {
        const double* input = u + step * columns;
        const double* now = y + step * columns;
        double* next = y + (step + 1) * columns;
#pragma omp simd
        for (int64_t k = 0; k < columns; k++) next[k] = decay * now[k] + input[k];
    }
}

// With a row per signal. The first column of y holds the start.
void effnet_leak_columns(const double* u, int64_t steps, int64_t signals, double decay, double* y) {
    for (int64_t signal = 0; signal < signals; signal++) {
        const double* input = u + signal * steps;
        double* output = y + signal * (steps + 1);
        double value = output[0];
        for (int64_t step = 0; step < steps; step++) {
            value = decay * value + input[step];
            output[step + 1] = value;
        }
    }
}

// One signal, as pairs of a real and an imaginary part.
void effnet_leak_complex(const double* u, int64_t steps, double decay_real, double decay_imaginary,
                         double* y) {
    double real = y[0];
    double imaginary = y[1];
    for (int64_t step = 0; step < steps; step++) {
        const double next_real = decay_real * real + (u[2 * step] - decay_imaginary * imaginary);
        imaginary = decay_real * imaginary + (u[2 * step + 1] + decay_imaginary * real);
        real = next_real;
        y[2 * step + 2] = real;
        y[2 * step + 3] = imaginary;
    }
}

static void add_scaled(double factor, const double* __restrict from, int64_t count,
                       double* __restrict to) {
#pragma omp simd
    for (int64_t k = 0; k < count; k++) to[k] += factor * from[k];
}

void effnet_product(const double* left, const double* right, int64_t rows, int64_t inner,
                    int64_t columns, double* out) {
    for (int64_t row = 0; row < rows; row++) {
        double* sums = out + row * columns;
        memset(sums, 0, sizeof(double) * columns);
        for (int64_t k = 0; k < inner; k++) {
            add_scaled(left[row * inner + k], right + k * columns, columns, sums);
        }
    }
}

void effnet_spread(const int32_t* steps, const int32_t* neurons, int64_t spikes, int64_t shift,
                   const double* effects, int64_t every, int64_t reach, const double* weights,
                   int64_t posts, int64_t first_sample, int64_t samples, double* out) {
    memset(out, 0, sizeof(double) * samples * posts);
    for (int64_t spike = 0; spike < spikes; spike++) {
        const int64_t place = steps[spike] + shift;
        const int64_t first_row = place / every - first_sample;
        const double* effect = effects + place % every * reach;
        for (int64_t k = 0; k < reach; k++) {
            const int64_t row = first_row + k;
            if (row < 0 || row >= samples) continue;
            add_scaled(effect[k], weights + neurons[spike] * posts, posts, out + row * posts);
        }
    }
}

// `sums` has five rows, which start at 0.
void effnet_moments(const double* a, const double* b, int64_t rows, int64_t columns,
                    const double* origins, double* __restrict sums) {
    for (int64_t row = 0; row < rows; row++) {
#pragma omp simd
        for (int64_t k = 0; k < columns; k++) {
            const double from_a = a[row * columns + k] - origins[k];
            const double from_b = b[row * columns + k] - origins[columns + k];
            sums[k] += from_a;
            sums[columns + k] += from_b;
            sums[2 * columns + k] += from_a * from_a;
            sums[3 * columns + k] += from_b * from_b;
            sums[4 * columns + k] += from_a * from_b;
        }
    }
}
}
