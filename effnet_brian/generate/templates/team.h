// Threads that share out the parts of each step. Which thread does a part never changes a number.
#pragma once
#include <pthread.h>
#include <sched.h>
#include <stdint.h>
#include <stdlib.h>
#include <unistd.h>

namespace effnet {
inline void flush_denormals() {  // traces decay into them in a long silence, and they are slow
#ifdef __SSE2__
    __builtin_ia32_ldmxcsr(__builtin_ia32_stmxcsr() | 0x8040);
#endif
}

// EFFNET_THREADS; or one for each core that this process may use, as far as the network is large enough to gain.
inline int thread_count(double most_useful) {
    const char *named = getenv("EFFNET_THREADS"), *cap = getenv("OMP_NUM_THREADS");
    if (named && atoi(named) > 0) return atoi(named);
    long cores = sysconf(_SC_NPROCESSORS_ONLN);
#ifdef __linux__
    cpu_set_t allowed;
    if (!sched_getaffinity(0, sizeof allowed, &allowed)) cores = CPU_COUNT(&allowed);
#endif
    if (cap && atoi(cap) > 0 && atoi(cap) < cores) cores = atoi(cap);
    return most_useful < 2 ? 1 : cores < most_useful ? cores : (int)most_useful;
}

// A thread takes its own parts, then any that are left; so one that has lost its core holds nobody up for long.
class Team {
    struct alignas(64) Counter { int64_t value = 0; };
    void (*const work)(int part);
    const int threads;
    Counter round, done, joined, *const claimed;  // for each part, the last round in which it was taken

    static void wait_for(const Counter& counter, int64_t value) {
        for (int64_t spins = 0; __atomic_load_n(&counter.value, __ATOMIC_ACQUIRE) < value; spins++)
            if (spins > 200000) usleep(100);
            else if (spins > 20000) sched_yield();
    }

    void take_parts(int thread, int64_t now) {
        const int each = parts / threads, own = thread * each;
        const bool reversed = __atomic_load_n(&backwards, __ATOMIC_RELAXED);
        int finished = 0;
        for (int k = 0; k < parts; k++) {
            const int place = (k < each) == reversed ? each - 1 - k % each : k % each;
            const int part = (own + k / each * each) % parts + place;
            int64_t before = now - 1;
            if (__atomic_load_n(&claimed[part].value, __ATOMIC_RELAXED) == before &&
                __atomic_compare_exchange_n(&claimed[part].value, &before, now, false, __ATOMIC_ACQUIRE, __ATOMIC_RELAXED))
                work(part), finished++;
        }
        __atomic_fetch_add(&done.value, finished, __ATOMIC_RELEASE);
    }

    static void* serve(void* self) {
        Team& team = *(Team*)self;
        flush_denormals();
        const int thread = __atomic_add_fetch(&team.joined.value, 1, __ATOMIC_RELAXED);
        for (int64_t now = 0;; team.take_parts(thread, now)) {
            wait_for(team.round, now + 1);
            now = __atomic_load_n(&team.round.value, __ATOMIC_ACQUIRE);
        }
    }

public:
    const int parts;
    bool backwards = false;  // the order in which to go through memory: what was read last is still in the cache

    Team(int threads, int parts_each, void (*work)(int))
        : work(work), threads(threads), claimed(new Counter[threads * parts_each]), parts(threads * parts_each) {
        flush_denormals();
        pthread_t unused;
        for (int k = 1; k < threads; k++) pthread_create(&unused, nullptr, serve, this);  // if it fails, the others cover
    }

    void run() {
        if (parts == 1) return work(0);
        take_parts(0, __atomic_add_fetch(&round.value, 1, __ATOMIC_RELEASE));
        wait_for(done, round.value * parts);
    }
};
}
