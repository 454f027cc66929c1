// The loop over steps, in the order of Brian2's default schedule. No equation is here, so one build serves all.
#include <signal.h>
#include <sys/mman.h>
#include <time.h>
#include "population.h"
#include "team.h"

// Arrays start on a cache line, or every wide load would straddle two. Large ones stream faster from huge pages.
void* operator new(size_t bytes) {
    const size_t huge_page = 2 << 20;
    const bool large = bytes >= 2 * huge_page;
    void* memory;
    if (posix_memalign(&memory, large ? huge_page : 64, bytes ? bytes : 1)) fputs("out of memory\n", stderr), _exit(4);
#ifdef MADV_HUGEPAGE
    if (large) madvise(memory, bytes / huge_page * huge_page, MADV_HUGEPAGE);
#endif
    return memory;
}
void operator delete(void* memory) noexcept { free(memory); }

namespace effnet {
static Population* populations[2];  // E, then I
static int population_count;
static Stimulus* stimulus;
static Team* team;
static int64_t step;
static bool sampling;

static void advance_part(int part) {
    for (int y = 0; y < population_count; y++) populations[y]->advance(part, team->backwards, step, sampling, *stimulus);
}

// "done", or the name of the population that ran away.
static const char* run_steps() {
    const int64_t steps = input("run", "steps"), window = input("run", "window"), interval = input("run", "record_interval");
    const double max_spikes = input("run", "max_spikes"), max_per_neuron = input("run", "max_per_neuron_and_window");
    size_t allowed[2];  // the spike count at which a population has run away
    time_t reported = time(nullptr);
    for (int64_t next_window = 0, next_sample = 0; step < steps;) {
        if (step == next_window) {
            next_window += window;
            for (int y = 0; y < population_count; y++)
                allowed[y] = fmin(max_spikes, populations[y]->spikes.size() + max_per_neuron * populations[y]->w.n);
            if (time(nullptr) != reported) {
                time(&reported);
                printf("step %lld\n", (long long)step);
                fflush(stdout);
            }
        }
        if ((sampling = step == next_sample)) next_sample += interval;
        stimulus->prepare(step);
        bool reads_decoders = populations[0]->prepare(step - 1) || stimulus->fresh;
        if (population_count == 2) populations[1]->prepare(step - 1);
        if (reads_decoders) __atomic_store_n(&team->backwards, !team->backwards, __ATOMIC_RELAXED);
        team->run();
        for (int y = 0; y < population_count; y++) populations[y]->collect(step, sampling);
        step++;
        for (int y = 0; y < population_count; y++)
            if (populations[y]->spikes.size() > allowed[y]) return populations[y]->name;
    }
    return "done";
}
}

int main(int count, char** words) {
    using namespace effnet;
    signal(SIGXFSZ, SIG_IGN);  // so that a write fails, and says which
    read_command_line(count, words);
    const double most_useful = input("run", "most_useful_threads");
    const int threads = thread_count(most_useful);
    stimulus = new Stimulus;
    // A step ends with its last part, so long steps are cut finer.
    team = new Team(threads, threads > 1 ? fmin(fmax(most_useful / threads / 4, 1), 20) : 1, advance_part);
    for (; generated[population_count]; population_count++) populations[population_count] = new Population(population_count, team->parts, *stimulus);
    for (int y = 0; y < population_count; y++) populations[y]->connect(populations);

    const char* outcome = run_steps();
    char status[200];
    int length = snprintf(status, 100, "%lld %lld %s", (long long)seed, (long long)step, outcome);
    for (int y = 0; y < population_count; y++) {
        const Spikes& spikes = populations[y]->spikes;
        Output("spikes_%s.bin", populations[y]->name).write(spikes.data(), spikes.size() * sizeof(Spike));
        length += snprintf(status + length, 50, " %zu", spikes.size());
    }
    for (int y = 0; y < population_count; y++) delete populations[y];  // closes its recording
    Output("status.txt").write(status, length);
    if (!strcmp(outcome, "done")) return 0;
    fprintf(stderr, "the %s neurons ran away; stopped after %lld steps\n", outcome, (long long)step);
    return 3;
}
