// The loop over steps, in the order of Brian2's default schedule.
#pragma once
#include <ctime>
#include <new>
#include "network.h"
#include "stimulus.h"
#ifdef __SSE2__
#include <xmmintrin.h>
#endif

// Arrays start on a cache line, or every wide load would straddle two.
void* operator new(size_t bytes) {
    void* memory;
    if (posix_memalign(&memory, 64, bytes ? bytes : 1)) throw std::bad_alloc();
    return memory;
}
void operator delete(void* memory) noexcept { std::free(memory); }

namespace effnet {
inline void run_trial() {
#ifdef __SSE2__
    _mm_setcsr(_mm_getcsr() | 0x8040);  // traces decay into slow denormals in a long silence; flush them to 0
#endif
    const int64_t steps = input("steps"), window = input("window"), interval = input("record_interval");
    const double max_spikes = input("max_spikes"), max_per_neuron = input("max_per_neuron_and_window");
    Stimulus stimulus;
    std::vector<Output*> recordings;
    std::vector<size_t> allowed(populations.size());  // the spike count at which a population has run away
    for (Population* cells : populations) {
        cells->start();
        recordings.push_back(new Output("recorded_" + cells->name + ".bin"));
    }

    std::string outcome = "done";
    std::time_t reported = std::time(nullptr);
    int64_t step = 0, next_window = 0, next_sample = 0;
    for (bool running = true; running && step < steps; step++) {
        if (step == next_window) {
            next_window += window;
            for (size_t y = 0; y < populations.size(); y++)
                allowed[y] = std::min(max_spikes, populations[y]->spikes.size() + max_per_neuron * populations[y]->n);
            if (std::time(nullptr) != reported) {
                std::time(&reported);
                std::printf("step %lld\n", (long long)step);
                std::fflush(stdout);
            }
        }
        if (stimulus.advance(step)) populations[0]->receive(stimulus.drive);
        if (step == next_sample) {
            next_sample += interval;
            for (size_t y = 0; y < populations.size(); y++) populations[y]->record(step, *recordings[y]);
        }
        for (Population* cells : populations) cells->integrate_and_fire(step);
        for (size_t y = 0; y < populations.size() && running; y++)
            if (populations[y]->spikes.size() > allowed[y]) running = false, outcome = populations[y]->name;
        if (running)
            for (Population* cells : populations) cells->deliver_and_reset(step);
    }

    for (Output* file : recordings) delete file;
    std::string status = std::to_string((long long)seed) + " " + std::to_string(step) + " " + outcome;
    for (Population* cells : populations) {
        Output("spikes_" + cells->name + ".bin").write(cells->spikes.data(), cells->spikes.size() * sizeof(Spike));
        status += " " + std::to_string(cells->spikes.size());
    }
    Output("status.txt").write(status.data(), status.size());
    if (outcome == "done") std::exit(0);  // Brian2 would go on to write a file for every array
    std::fprintf(stderr, "the %s neurons ran away; stopped after %lld steps\n", outcome.c_str(), (long long)step);
    std::exit(3);
}
}
