// The loop over steps, in the order of Brian2's default schedule. No equation is here, so one build
// serves every network.
#include <signal.h>
#include <sys/mman.h>
#include <time.h>

#include "given.h"
#include "population.h"
#include "team.h"

// Arrays start on a cache line, or every wide load would straddle two. Large ones stream faster
// from huge pages.
void* operator new(size_t bytes) {
    const size_t CACHE_LINE = 64;
    const size_t HUGE_PAGE = 2 << 20;
    const bool is_large = bytes >= 2 * HUGE_PAGE;
    void* memory;
    if (posix_memalign(&memory, is_large ? HUGE_PAGE : CACHE_LINE, bytes ? bytes : 1) != 0) {
        fputs("out of memory\n", stderr);
        _exit(effnet::OUT_OF_MEMORY);
    }
#ifdef MADV_HUGEPAGE
    if (is_large) madvise(memory, bytes / HUGE_PAGE * HUGE_PAGE, MADV_HUGEPAGE);
#endif
    return memory;
}

void operator delete(void* memory) noexcept { free(memory); }

namespace effnet {
static std::vector<Population*> populations;
static Population* largest;
static Loop* loop;  // or null
static Stimulus* stimulus;
static Team* team;
static int64_t step;
static bool is_sampling;

static void advance_part(int part) {
    const bool backwards = team->goes_backwards();
    for (Population* population : populations)
        population->advance(part, backwards, step, is_sampling);
}

// A step ends with its last part, so a thread's share of a long step is cut finer.
static int parts_per_thread(int threads, double most_useful) {
    const int MOST_PARTS = 20;
    const int USEFUL_THREADS_PER_PART = 4;
    if (threads == 1) return 1;
    return fmin(fmax(most_useful / threads / USEFUL_THREADS_PER_PART, 1), MOST_PARTS);
}

// What runs once is marked cold, which makes it compile sooner.
__attribute__((cold)) static void set_up() {
    const double most_useful = input("run", "most_useful_threads");
    const int threads = thread_count(most_useful);
    if (generated_loop) loop = new Loop(*generated_loop);
    stimulus = new Stimulus(loop);
    team = new Team(threads, parts_per_thread(threads, most_useful), advance_part);
    for (int index = 0; generated[index]; index++) {
        populations.push_back(new Population(*generated[index], team->parts, *stimulus));
        if (!largest || populations[index]->vector_values > largest->vector_values) {
            largest = populations[index];
        }
    }
    for (Population* population : populations) population->connect(populations.data());
}

static void advance_loop() {
    if (is_sampling) loop->record(step);
    loop->integrate(step);
    for (const Loop::Source& source : loop->sources) {
        const Population& read = *populations[source.population];
        for (size_t spike = read.first_of_last_step; spike < read.spikes.size(); spike++) {
            loop->hear(source, read.spikes[spike].neuron);
        }
    }
}

static void take_step() {
    stimulus->prepare(step);
    for (Population* population : populations) {
        const bool reads_vectors = population->prepare(step, is_sampling);
        // The one with the most vectors decides whether the direction through memory turns.
        if (reads_vectors && population == largest) team->turn_around();
    }
    team->run();
    for (Population* population : populations) population->collect(step, is_sampling);
    if (loop) advance_loop();
    step++;
}

// At most once a second.
static void report_progress() {
    static time_t reported = time(nullptr);
    if (time(nullptr) == reported) return;
    reported = time(nullptr);
    printf("step %lld\n", (long long)step);
    fflush(stdout);
}

// It returns "done"; or what ran away, which is "loop" or a population's name.
static const char* run_steps() {
    const int64_t steps = input("run", "steps");
    const int64_t interval = input("run", "record_interval");
    const int64_t window = input("run", "window");
    const Numbers& most_per_window = inputs("run", "max_per_window");
    const double most_spikes = input("run", "max_spikes");
    // For each population, the count of spikes beyond which it has run away.
    std::vector<size_t> allowed(populations.size());
    int64_t next_window = 0;
    int64_t next_sample = 0;
    while (step < steps) {
        if (step == next_window) {
            next_window += window;
            for (size_t y = 0; y < populations.size(); y++) {
                allowed[y] = fmin(most_spikes, populations[y]->spikes.size() + most_per_window[y]);
            }
            report_progress();
        }
        is_sampling = step == next_sample;
        if (is_sampling) next_sample += interval;
        take_step();
        if (loop && loop->has_diverged()) return "loop";
        for (size_t y = 0; y < populations.size(); y++) {
            if (populations[y]->spikes.size() > allowed[y]) return populations[y]->name;
        }
    }
    return "done";
}

// The status comes last, when all other files are closed.
__attribute__((cold)) static void write_output(const char* outcome) {
    char number[48];
    snprintf(number, sizeof number, "%lld %lld", (long long)seed, (long long)step);
    std::string status = joined(number, " ", outcome);
    for (const Population* population : populations) {
        const Spikes& spikes = population->spikes;
        Output("spikes_%s.bin", population->name)
            .write(spikes.data(), spikes.size() * sizeof(Spike));
        snprintf(number, sizeof number, " %zu", spikes.size());
        status += number;
    }
    for (Population* population : populations) delete population;
    delete loop;
    Output("status.txt").write(status.data(), status.size());
}
}  // namespace effnet

int main(int count, char** words) {
    using namespace effnet;
    signal(SIGXFSZ, SIG_IGN);  // so that a write past a limit fails, and says which
    read_command_line(count, words);
    set_up();
    const char* outcome = run_steps();
    write_output(outcome);
    if (!strcmp(outcome, "done")) return DONE;
    fprintf(stderr, "the %s neurons ran away; stopped after %lld steps\n", outcome,
            (long long)step);
    return RAN_AWAY;
}
