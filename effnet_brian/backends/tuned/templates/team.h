// Threads that share out the parts of each step. Which thread does a part never changes a number.
#pragma once
#include <math.h>
#include <pthread.h>
#include <sched.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include <algorithm>

namespace effnet {
// Traces decay into denormal numbers in a long silence, and those are slow.
inline void flush_denormals() {
#ifdef __SSE2__
    const unsigned FLUSH_RESULTS_AND_INPUTS = 0x8040;
    __builtin_ia32_ldmxcsr(__builtin_ia32_stmxcsr() | FLUSH_RESULTS_AND_INPUTS);
#endif
}

// A count from the environment, or 0.
inline long count_in(const char* variable) {
    const char* text = getenv(variable);
    return text ? std::max(atol(text), 0L) : 0;
}

// The cores that a container's CPU quota pays for, or 0 if there is none.
inline long cores_of_quota() {
    FILE* file = fopen("/sys/fs/cgroup/cpu.max", "r");
    if (!file) return 0;
    double quota;
    double period;
    const bool is_limited = fscanf(file, "%lf %lf", &quota, &period) == 2;
    fclose(file);
    return is_limited ? ceil(quota / period) : 0;
}

inline long allowed_cores() {
    long cores = sysconf(_SC_NPROCESSORS_ONLN);
#ifdef __linux__
    cpu_set_t affinity;
    if (sched_getaffinity(0, sizeof affinity, &affinity) == 0) cores = CPU_COUNT(&affinity);
#endif
    const long per_task = count_in("SLURM_CPUS_PER_TASK");
    const long of_slurm = per_task ? per_task : count_in("SLURM_CPUS_ON_NODE");
    for (const long limit : {count_in("OMP_NUM_THREADS"), of_slurm, cores_of_quota()}) {
        if (limit > 0) cores = std::min(cores, limit);
    }
    return cores;
}

// EFFNET_THREADS; or one for each core, as far as the network is large enough to gain.
inline int thread_count(double most_useful) {
    const long MOST_THREADS = 1024;
    if (const long named = count_in("EFFNET_THREADS")) return std::min(named, MOST_THREADS);
    if (most_useful < 2) return 1;
    return std::min(allowed_cores(), (long)most_useful);
}

// A thread takes its own parts, then any that are left. So one that has lost its core holds nobody
// up for long.
class Team {
public:
    const int parts;

    Team(int threads, int parts_per_thread, void (*work)(int part))
        : parts(threads * parts_per_thread),
          parts_per_thread(parts_per_thread),
          work(work),
          claimed(new Counter[parts]) {
        flush_denormals();
        pthread_t unused;
        // If a thread cannot be started, the others do its parts.
        for (int k = 1; k < threads; k++) pthread_create(&unused, nullptr, serve, this);
    }

    // The order in which to go through memory. What was read last is still in the cache.
    bool goes_backwards() const { return __atomic_load_n(&backwards, __ATOMIC_RELAXED); }

    void turn_around() { __atomic_store_n(&backwards, !goes_backwards(), __ATOMIC_RELAXED); }

    // One round: every part, once.
    void run() {
        if (parts == 1) return work(0);
        const int64_t now = __atomic_add_fetch(&round.value, 1, __ATOMIC_RELEASE);
        take_parts(0, now);
        wait_for(done, now * parts);
    }

private:
    struct alignas(64) Counter {  // on a cache line of its own
        int64_t value = 0;
    };

    const int parts_per_thread;
    void (*const work)(int part);
    bool backwards = false;
    Counter round;
    Counter done;            // parts, over all rounds
    Counter joined;          // threads
    Counter* const claimed;  // for each part, the last round in which it was taken

    // A step takes microseconds, so a thread spins first, and sleeps only after a long wait.
    static void wait_for(const Counter& counter, int64_t value) {
        const int64_t SPINS_BEFORE_YIELDING = 20000;
        const int64_t SPINS_BEFORE_SLEEPING = 200000;
        const int SLEEP_MICROSECONDS = 100;
        for (int64_t spins = 0; __atomic_load_n(&counter.value, __ATOMIC_ACQUIRE) < value;
             spins++) {
            if (spins > SPINS_BEFORE_SLEEPING) {
                usleep(SLEEP_MICROSECONDS);
            } else if (spins > SPINS_BEFORE_YIELDING) {
                sched_yield();
            }
        }
    }

    // The part that a thread tries k-th. It helps another thread from the far end of its share.
    int part_to_try(int thread, int k, bool is_reversed) const {
        const int shares_passed = k / parts_per_thread;
        const int first_of_share = (thread + shares_passed) * parts_per_thread % parts;
        const bool is_helping = shares_passed > 0;
        const int place = k % parts_per_thread;
        if (is_reversed != is_helping) return first_of_share + parts_per_thread - 1 - place;
        return first_of_share + place;
    }

    bool claim(int part, int64_t now) {
        int64_t* last_round = &claimed[part].value;
        int64_t before = now - 1;
        if (__atomic_load_n(last_round, __ATOMIC_RELAXED) != before) return false;
        return __atomic_compare_exchange_n(last_round, &before, now, false, __ATOMIC_ACQUIRE,
                                           __ATOMIC_RELAXED);
    }

    void take_parts(int thread, int64_t now) {
        const bool is_reversed = goes_backwards();
        int finished = 0;
        for (int k = 0; k < parts; k++) {
            const int part = part_to_try(thread, k, is_reversed);
            if (!claim(part, now)) continue;
            work(part);
            finished++;
        }
        __atomic_fetch_add(&done.value, finished, __ATOMIC_RELEASE);
    }

    static void* serve(void* self) {
        Team& team = *(Team*)self;
        flush_denormals();
        const int thread = __atomic_add_fetch(&team.joined.value, 1, __ATOMIC_RELAXED);
        int64_t now = 0;
        while (true) {
            wait_for(team.round, now + 1);
            now = __atomic_load_n(&team.round.value, __ATOMIC_ACQUIRE);
            team.take_parts(thread, now);
        }
    }
};
}  // namespace effnet
