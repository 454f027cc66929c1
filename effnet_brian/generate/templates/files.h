// The program's command line, its one input file, and its output folder.
#pragma once
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <string>
#include <vector>

namespace effnet {
typedef std::vector<double> Numbers;
static double seed;        // of the network and the stimulus
static double noise_seed;  // the same, unless inputs.bin asks for a later trial
static std::string folder;

[[noreturn]] inline void fail(const char* what, const char* name) {
    fprintf(stderr, "cannot %s %s: %s\n", what, name, errno ? strerror(errno) : "it is damaged");
    exit(1);
}

// inputs.bin holds entries of a line "owner name count" followed by that many doubles.
struct Input {
    char owner[32], name[64];
    Numbers values;
    Input* next;
};
static Input* first_input;

inline void read_inputs() {
    FILE* file = fopen("inputs.bin", "rb");
    if (!file) fail("read", "inputs.bin in this folder");
    errno = 0;
    size_t count;
    for (Input* in; in = new Input, fscanf(file, "%31s %63s %zu", in->owner, in->name, &count) == 3; first_input = in) {
        in->values = Numbers(count), in->next = first_input;
        if (fgetc(file) != '\n' || fread(in->values.data(), 8, count, file) != count) fail("read", "inputs.bin");
    }
    fclose(file);
}

inline Numbers* optional(const char* owner, const char* name) {
    for (Input* in = first_input; in; in = in->next)
        if (!strcmp(in->owner, owner) && !strcmp(in->name, name)) return &in->values;
    return nullptr;
}
__attribute__((noinline)) inline Numbers& inputs(const char* owner, const char* name) {
    Numbers* found = optional(owner, name);
    if (!found) errno = 0, fail("read", "inputs.bin");
    return *found;
}
inline double input(const char* owner, const char* name) { return inputs(owner, name)[0]; }

class Output {
    char path[4096];
    FILE* file;

public:
    explicit Output(const char* pattern, const char* population = "") {
        char name[64];
        snprintf(name, sizeof name, pattern, population);
        snprintf(path, sizeof path, "%s/%s", folder.c_str(), name);
        if (!(file = fopen(path, "wb"))) fail("write", path);
    }
    void write(const void* data, size_t bytes) {
        if (bytes && fwrite(data, 1, bytes, file) != bytes) fail("write", path);
    }
    ~Output() {
        if (fclose(file)) fail("write", path);
    }
};

inline void read_command_line(int count, char** words) {
    const bool digits = count > 1 && words[1][0] && !words[1][strspn(words[1], "0123456789")];
    seed = digits ? atof(words[1]) : -1;
    if (!digits || count > 3 || seed >= 9007199254740992.0) {
        fputs("usage: ./main SEED [FOLDER]\nSEED is a whole number below 2^53; FOLDER is results/SEED if left out\n", stderr);
        exit(2);
    }
    read_inputs();
    noise_seed = optional("run", "noise_seed") ? input("run", "noise_seed") : seed;
    folder = count == 3 ? words[2] : std::string("results/") + words[1];
    for (size_t end = 1; end <= folder.size(); end++)
        if (end == folder.size() || folder[end] == '/') mkdir(folder.substr(0, end).c_str(), 0777);
    remove((folder + "/status.txt").c_str());  // written last: it marks the folder as whole

    if (FILE* description = fopen("project.json", "rb")) {  // so that the folder can be read on its own
        std::string text;
        char buffer[4096];
        while (size_t bytes = fread(buffer, 1, sizeof buffer, description)) text.append(buffer, bytes);
        fclose(description);
        Output("project.json").write(text.data(), text.size());
    }
}
}
