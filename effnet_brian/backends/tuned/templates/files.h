// The program's one input file, and its output folder.
#pragma once
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include <map>
#include <string>
#include <vector>

namespace effnet {
typedef std::vector<double> Numbers;
typedef std::string Owner;  // of some entries of inputs.bin

enum ExitStatus { DONE = 0, FAILED = 1, BAD_USAGE = 2, RAN_AWAY = 3, OUT_OF_MEMORY = 4 };

static double seed;        // of the network and the stimulus
static double noise_seed;  // the same, unless inputs.bin asks for a later trial
static std::string folder;
static std::map<std::string, Numbers> entries;  // of inputs.bin, by "owner name"

[[noreturn]] inline void fail(const char* what, const char* name) {
    fprintf(stderr, "cannot %s %s: %s\n", what, name, errno ? strerror(errno) : "it is damaged");
    exit(FAILED);
}

__attribute__((noinline)) inline std::string joined(const char* first, const char* separator,
                                                    const char* second) {
    return std::string(first) + separator + second;
}

__attribute__((noinline)) inline Owner part_of(const Owner& owner, const char* part) {
    return joined(owner.c_str(), "/", part);
}

__attribute__((noinline)) inline Owner part_of(const Owner& owner, size_t place) {
    char digits[24];
    snprintf(digits, sizeof digits, "%zu", place);
    return part_of(owner, digits);
}

// inputs.bin has entries of a line "owner name count", followed by that many doubles.
inline void read_inputs() {
    FILE* file = fopen("inputs.bin", "rb");
    if (!file) fail("read", "inputs.bin in this folder");
    errno = 0;
    char owner[1024];
    char name[1024];
    size_t count;
    while (fscanf(file, "%1023s %1023s %zu", owner, name, &count) == 3) {
        Numbers& values = entries[joined(owner, " ", name)];
        values = Numbers(count);
        if (fgetc(file) != '\n') fail("read", "inputs.bin");
        if (fread(values.data(), sizeof(double), count, file) != count) fail("read", "inputs.bin");
    }
    fclose(file);
}

// An entry, or null. These are kept out of line, since inlining them slows the compile.
__attribute__((noinline)) inline Numbers* optional(const char* owner, const char* name) {
    const auto found = entries.find(joined(owner, " ", name));
    return found == entries.end() ? nullptr : &found->second;
}

__attribute__((noinline)) inline Numbers& inputs(const char* owner, const char* name) {
    Numbers* found = optional(owner, name);
    if (!found) {
        errno = 0;
        fail("read", "inputs.bin");
    }
    return *found;
}

inline double input(const char* owner, const char* name) { return inputs(owner, name)[0]; }

// The same, for an owner whose name was put together.
inline Numbers* optional(const Owner& owner, const char* name) {
    return optional(owner.c_str(), name);
}

inline Numbers& inputs(const Owner& owner, const char* name) { return inputs(owner.c_str(), name); }

inline double input(const Owner& owner, const char* name) { return input(owner.c_str(), name); }

inline void release(Numbers& numbers) { Numbers().swap(numbers); }

// A file in the output folder. Any failure to write it ends the program.
class Output {
public:
    // `pattern` may have a %s, for the name of a population.
    __attribute__((noinline)) explicit Output(const char* pattern, const char* group = "") {
        char name[1024];
        snprintf(name, sizeof name, pattern, group);
        path = joined(folder.c_str(), "/", name);
        file = fopen(path.c_str(), "wb");
        if (!file) fail("write", path.c_str());
    }

    ~Output() {
        if (fclose(file)) fail("write", path.c_str());
    }

    void write(const void* data, size_t bytes) {
        if (bytes && fwrite(data, 1, bytes, file) != bytes) fail("write", path.c_str());
    }

    void write(const Numbers& numbers) { write(numbers.data(), sizeof(double) * numbers.size()); }

private:
    std::string path;
    FILE* file;
};

inline void make_folder() {
    for (size_t end = 1; end <= folder.size(); end++) {
        if (end == folder.size() || folder[end] == '/') mkdir(folder.substr(0, end).c_str(), 0777);
    }
    // That file is written last, and marks the folder as whole.
    remove(joined(folder.c_str(), "/", "status.txt").c_str());
    remove(joined(folder.c_str(), "/", "stimulus.bin").c_str());
}

// So that the output folder can be read without the project.
inline void copy_description() {
    FILE* description = fopen("project.json", "rb");
    if (!description) return;
    std::string text;  // all is read first, since the two files may be one
    char buffer[4096];
    while (size_t bytes = fread(buffer, 1, sizeof buffer, description)) text.append(buffer, bytes);
    fclose(description);
    Output("project.json").write(text.data(), text.size());
}

inline bool is_seed(const char* word) {
    const double TWO_TO_THE_53 = 9007199254740992.0;  // beyond it, doubles skip whole numbers
    const size_t digits = strspn(word, "0123456789");
    return digits > 0 && digits == strlen(word) && atof(word) < TWO_TO_THE_53;
}
}  // namespace effnet
