// The loss of the rate model on some trials, and its gradient. gradient.py has the equations.
//
// Every matrix has a row for each latent variable or input, and a column for each kind of neuron,
// so that all inner loops run over the kinds. The last latent variable is the offset.
#include <math.h>
#include <stdlib.h>

#include "noise.h"

namespace {
struct Parameters {
    float* encoders;
    float* decoders;
    float* input;
    float* bias;
    float* start;
};

// These two mirror the ctypes structures of gradient.py.
struct Task {
    int64_t kinds, latents, inputs, goals, recorded;
    const int64_t* first_rows;
    const float* input_rows;
    const float* goal_rows;  // NaN where there is none
    const float* rate_rows;  // likewise
    const float* response;   // the rate at evenly spaced currents
    int64_t response_size;
    float lowest_current, steps_per_current;
    const float* normals;  // a pool, from which the noise takes stretches
    int64_t normals_size;
};

struct Settings {
    float decay, lateness;  // per row: of a latent variable, and of its late copy
    float spike_noise, offset_noise;
    const float* goal_weights;
    const float* leading;
    float recorded_weight, mean_rate_cost, squared_rate_cost, offset_cost, usual_offset;
};

const float LEAST_VARIANCE = 0.01f;  // of a rate's noise, so that its root has a finite slope

// A row over the kinds is filled up with zeros to whole blocks, and starts on a cache line.
const int BLOCK = 16;

// The processor's own vector. A wider one would be passed through memory, at five times the cost.
#if defined(__AVX512F__)
const int LANES = 16;
#elif defined(__AVX__)
const int LANES = 8;
#else
const int LANES = 4;
#endif
typedef float Vector __attribute__((vector_size(sizeof(float) * LANES), may_alias));

int64_t in_whole_blocks(int64_t count) { return (count + BLOCK - 1) / BLOCK * BLOCK; }

struct Matrix {
    Vector* values;
    int64_t rows;
    int64_t width;  // the vectors in a row

    Matrix(float* values, int64_t rows, int64_t columns)
        : values((Vector*)values), rows(rows), width(in_whole_blocks(columns) / LANES) {}

    // sum += factors times the matrix
    void add_mixed_rows(const float* factors, float* sum) const {
        for (int64_t row = 0; row < rows; row++) {
            add_scaled(factors[row], values + row * width, (Vector*)sum);
        }
    }

    // The matrix gains the outer product of the two.
    void add_outer(const float* factors, const float* vector) const {
        for (int64_t row = 0; row < rows; row++) {
            add_scaled(factors[row], (const Vector*)vector, values + row * width);
        }
    }

    float row_times(int64_t row, const float* vector) const {
        const Vector* const own = values + row * width;
        Vector sums = {};
#pragma GCC unroll 4
        for (int64_t k = 0; k < width; k++) sums += own[k] * ((const Vector*)vector)[k];
        typedef float Four __attribute__((vector_size(sizeof(float) * 4), may_alias));
        Four sum = {};
        for (int k = 0; k < LANES / 4; k++) sum += ((const Four*)&sums)[k];
        return (sum[0] + sum[1]) + (sum[2] + sum[3]);
    }

private:
    void add_scaled(float factor, const Vector* __restrict term, Vector* __restrict sum) const {
        if (factor == 0) return;
        const int64_t count = width;
#pragma GCC unroll 4
        for (int64_t k = 0; k < count; k++) sum[k] += factor * term[k];
    }
};

// Numbers near 0 are very slow on some processors, and count as 0 while this lives.
struct WithoutSubnormals {
#ifdef __SSE__
    const unsigned before = __builtin_ia32_stmxcsr();
    WithoutSubnormals() { __builtin_ia32_ldmxcsr(before | 0x8040); }
    ~WithoutSubnormals() { __builtin_ia32_ldmxcsr(before); }
#endif
};

const float ONE = 1;

// One trial, with what its backward pass needs of the forward one.
class Pass {
public:
    double error = 0;  // the part of the loss that the task and the recording make
    double costs = 0;

    Pass(const Task& task, const Settings& settings, const Parameters& p, int64_t trial,
         const float* alive, float* room)
        : task(task),
          settings(settings),
          p(p),
          first_row(task.first_rows[trial]),
          rows(task.first_rows[trial + 1] - first_row),
          alive(alive),
          room(room) {}

    static int64_t room_for(const Task& task, int64_t rows) {
        return (rows + 1) * (4 * in_whole_blocks(task.kinds) + 3 * task.latents + 3) + 16 * BLOCK;
    }

    void forward(uint64_t key, float steady_offset_error, float* summed_rates) {
        for (int64_t l = 0; l < L; l++) y[l] = late[l] = p.start[l];
        usual_offset = settings.usual_offset * sum_of(alive) / K;
        const float kick = sqrtf(1 - settings.decay * settings.decay);
        const float* kicks = stretch(key, 0, rows + 1);
        float wandering = kicks[rows];
        for (int64_t t = 0; t < rows; t++) {
            wandering = settings.decay * wandering + kick * kicks[t];
            offset_errors[t] = steady_offset_error + settings.offset_noise * wandering;
            for (int64_t l = 0; l < L; l++) heard[t * L + l] = late[l];
            heard[t * L + L - 1] *= offset_errors[t];
            fire(t, stretch(key, t + 1, W));
            Matrix(summed_rates, 1, K).add_outer(&ONE, rates + t * W);
            add_costs_of_rates(t);
            advance(t);
        }
        mean_free_rate = free > 0 ? mean_free_rate / (rows * free) : 1;
        costs += settings.mean_rate_cost * (mean_free_rate - 1) * (mean_free_rate - 1);
    }

    // `y` and `late` now hold the derivatives of the loss by those, after the row at hand.
    void backward(const Parameters& gradient) {
        for (int64_t l = 0; l < L; l++) y[l] = late[l] = 0;
        for (int64_t t = rows - 1; t >= 0; t--) {
            for (int64_t l = 0; l < L; l++) by_drives[l] = back_through_latent(t, l);
            memset(work, 0, W * sizeof(float));
            decoders.add_mixed_rows(by_drives, work);
            Matrix(gradient.decoders, L, K).add_outer(by_drives, spikes + t * W);
            back_through_neurons(t);
            Matrix(gradient.bias, 1, K).add_outer(&ONE, work);
            Matrix(gradient.input, task.inputs, K).add_outer(input(t), work);
            Matrix(gradient.encoders, L, K).add_outer(heard + t * L, work);
            for (int64_t l = 0; l < L; l++) {
                const float by_heard = encoders.row_times(l, work);
                late[l] += l == L - 1 ? offset_errors[t] * by_heard : by_heard;
            }
        }
        for (int64_t l = 0; l < L; l++) gradient.start[l] += y[l] + late[l];
    }

private:
    const Task& task;
    const Settings& settings;
    const Parameters& p;
    const int64_t first_row;
    const int64_t rows;
    const float* const alive;  // the share of each kind's copies that can fire
    const int64_t K = task.kinds;
    const int64_t W = in_whole_blocks(K);  // the width of a row over the kinds
    const int64_t L = task.latents;
    const Matrix encoders{p.encoders, L, K};
    const Matrix decoders{p.decoders, L, K};
    const int64_t free = K - task.recorded;  // kinds that follow no recorded neuron
    float* room;
    float* const rates = take(rows * W);
    float* const slopes = take(rows * W);        // of the rates, by the currents
    float* const spikes = take(rows * W);        // the rates with their noise and their losses,
    float* const spike_slopes = take(rows * W);  // and the slopes of those, by the rates
    float* const heard = take(rows * L);
    float* const misses = take(rows * L);
    float* const offset_errors = take(rows);
    float* const offset_misses = take(rows);
    float* const work = take(W);  // the currents, or the derivatives by them
    float* const by_drives = take(L);
    float* const y = take(L);
    float* const late = take(L);
    float usual_offset = 1;
    double mean_free_rate = 0;

    float* take(int64_t count) {
        float* const taken = room;
        room += in_whole_blocks(count);
        return taken;
    }

    const float* input(int64_t t) const { return task.input_rows + (first_row + t) * task.inputs; }

    const float* recording(int64_t t) const {
        return task.rate_rows + (first_row + t) * task.recorded;
    }

    bool has_goal(int64_t t, int64_t l) const { return l < task.goals && !isnan(goal(t, l)); }

    float goal(int64_t t, int64_t l) const {
        return task.goal_rows[(first_row + t) * task.goals + l];
    }

    const float* stretch(uint64_t key, int64_t number, int64_t length) const {
        return task.normals + effnet::mix(key, number) % (task.normals_size - length);
    }

    float sum_of(const float* values, int64_t first = 0) const {
        float sum = 0;
#pragma omp simd reduction(+ : sum)
        for (int64_t k = first; k < W; k++) sum += values[k];
        return sum;
    }

    void fire(int64_t t, const float* __restrict normals) {
        memcpy(work, p.bias, W * sizeof(float));
        encoders.add_mixed_rows(heard + t * L, work);
        Matrix(p.input, task.inputs, K).add_mixed_rows(input(t), work);

        float* __restrict const rate = rates + t * W;
        float* __restrict const slope = slopes + t * W;
        const float* const table = task.response;
        const float last = task.response_size - 2;
        const int32_t kinds = K;
        const int32_t width = W;
        const float lowest = task.lowest_current;
        const float per_current = task.steps_per_current;
#pragma omp simd
        for (int32_t k = 0; k < width; k++) {
            const float unbounded = (work[k] - lowest) * per_current;
            const float at_least = unbounded > 0 ? unbounded : 0;  // NaN also becomes 0
            const float place = at_least < last ? at_least : last;
            const int32_t below = place;
            const float rise = table[below + 1] - table[below];
            const float value = table[below] + (place - below) * rise;
            rate[k] = k < kinds ? value : 0;
            slope[k] = (k < kinds) & (place == unbounded) ? rise * per_current : 0;
        }
        float* __restrict const spike = spikes + t * W;
        float* __restrict const spike_slope = spike_slopes + t * W;
        const float size = settings.spike_noise;
#pragma omp simd
        for (int64_t k = 0; k < W; k++) {
            const float deviation = sqrtf(alive[k] * rate[k] + LEAST_VARIANCE);
            spike[k] = alive[k] * rate[k] + size * normals[k] * deviation;
            spike_slope[k] = alive[k] * (1 + size * normals[k] / (2 * deviation));
        }
    }

    void add_costs_of_rates(int64_t t) {
        const float* const rate = rates + t * W;
        const float* const recorded = recording(t);
        mean_free_rate += sum_of(rate, task.recorded);
        costs += settings.squared_rate_cost * Matrix(rates + t * W, 1, K).row_times(0, rate) /
                 (rows * K);
        float squares = 0;
#pragma omp simd reduction(+ : squares)
        for (int64_t k = 0; k < task.recorded; k++) {
            const float miss = rate[k] - recorded[k];
            squares += isnan(miss) ? 0 : miss * miss;
        }
        error += settings.recorded_weight * squares;
    }

    void advance(int64_t t) {
        for (int64_t l = 0; l < L; l++) {
            const float drive = decoders.row_times(l, spikes + t * W);
            float next = settings.decay * y[l] + (1 - settings.decay) * drive;
            if (has_goal(t, l)) {
                const float miss = misses[t * L + l] = (y[l] + next) / 2 - goal(t, l);
                error += settings.goal_weights[l] * miss * miss;
                next -= settings.leading[l] * miss;
            }
            if (l == L - 1) {
                const float miss = offset_misses[t] = drive / usual_offset - 1;
                costs += settings.offset_cost * miss * miss / rows;
            }
            y[l] = next;
            late[l] = settings.lateness * late[l] + (1 - settings.lateness) * next;
        }
    }

    // It takes `y` and `late` back to before the row, and returns the derivative by the drive.
    float back_through_latent(int64_t t, int64_t l) {
        const float by_next = y[l] + (1 - settings.lateness) * late[l];
        float by_miss = 0;
        if (has_goal(t, l)) {
            by_miss = 2 * settings.goal_weights[l] * misses[t * L + l];
            by_miss -= settings.leading[l] * by_next;
        }
        const float by_unled = by_next + by_miss / 2;
        late[l] *= settings.lateness;
        y[l] = settings.decay * by_unled + by_miss / 2;
        const float by_drive = (1 - settings.decay) * by_unled;
        if (l < L - 1) return by_drive;
        return by_drive + 2 * settings.offset_cost * offset_misses[t] / (usual_offset * rows);
    }

    // It turns `work` from the derivatives by the spikes into those by the currents.
    void back_through_neurons(int64_t t) {
        const float* const rate = rates + t * W;
        const float* const recorded = recording(t);
        const float* const slope = slopes + t * W;
        const float* const spike_slope = spike_slopes + t * W;
        const float of_squares = 2 * settings.squared_rate_cost / (rows * K);
        const float of_recording = 2 * settings.recorded_weight;
#pragma omp simd
        for (int64_t k = 0; k < task.recorded; k++) {
            const float miss = rate[k] - recorded[k];
            const float direct = of_squares * rate[k] + (isnan(miss) ? 0 : of_recording * miss);
            work[k] = (work[k] * spike_slope[k] + direct) * slope[k];
        }
        if (free == 0) return;
        const float of_mean = 2 * settings.mean_rate_cost * (mean_free_rate - 1) / (rows * free);
#pragma omp simd
        for (int64_t k = task.recorded; k < W; k++) {
            work[k] = (work[k] * spike_slope[k] + of_squares * rate[k] + of_mean) * slope[k];
        }
    }
};
}  // namespace

extern "C" int64_t effnet_room_for(const Task* task, int64_t rows) {
    return Pass::room_for(*task, rows);
}

// The losses, the gradient and the rates are summed over the trials. `alive` has a row for each.
extern "C" void effnet_descend(const Task* task, const Settings* settings, const Parameters* values,
                               const Parameters* gradient, int64_t count, const int64_t* trials,
                               const float* alive, const float* offset_errors, uint64_t key,
                               float* room, double* losses, float* summed_rates) {
    const WithoutSubnormals while_it_runs;
    const int64_t width = in_whole_blocks(task->kinds);
    for (int64_t k = 0; k < count; k++) {
        Pass pass(*task, *settings, *values, trials[k], alive + k * width, room);
        pass.forward(effnet::mix(key, k), offset_errors[k], summed_rates);
        pass.backward(*gradient);
        losses[0] += pass.error;
        losses[1] += pass.costs;
    }
}
