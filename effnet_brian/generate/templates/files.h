// The program's command line, its one input file, and its output folder.
#pragma once
#include <cerrno>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <string>
#include <sys/stat.h>
#include <vector>
#include "objects.h"

namespace effnet {
typedef std::vector<double> Numbers;
static double seed;

[[noreturn]] inline void fail(const char* what, const std::string& name) {
    std::fprintf(stderr, "cannot %s %s: %s\n", what, name.c_str(), errno ? std::strerror(errno) : "it is damaged");
    std::exit(1);
}

// inputs.bin holds entries of a line "name count" followed by that many doubles.
static std::vector<std::string> input_names;
static std::vector<Numbers> input_values;

inline void read_inputs() {
    FILE* file = std::fopen("inputs.bin", "rb");
    if (!file) fail("read", "inputs.bin in this folder");
    char name[64];
    size_t count;
    errno = 0;
    while (std::fscanf(file, "%63s %zu", name, &count) == 2 && std::fgetc(file) == '\n') {
        Numbers values(count);
        if (std::fread(values.data(), 8, count, file) != count) fail("read", "inputs.bin");
        input_names.push_back(name);
        input_values.push_back(std::move(values));
    }
    std::fclose(file);
}

inline const Numbers& inputs(const std::string& name) {
    for (size_t k = 0; k < input_names.size(); k++)
        if (input_names[k] == name) return input_values[k];
    errno = 0;
    fail("read", "inputs.bin (" + name + ")");
}
inline double input(const std::string& name) { return inputs(name)[0]; }

inline void fill(double* array, size_t size, const std::string& name) {
    const Numbers& values = inputs(name);
    for (size_t k = 0; k < size; k++) array[k] = values[values.size() == size ? k : 0];
}

class Output {
    std::string path;
    FILE* file;

public:
    explicit Output(const std::string& name) : path(brian::results_dir + name), file(std::fopen(path.c_str(), "wb")) {
        if (!file) fail("write", path);
    }
    void write(const void* data, size_t bytes) {
        if (bytes && std::fwrite(data, 1, bytes, file) != bytes) fail("write", path);
    }
    ~Output() {
        if (std::fclose(file)) fail("write", path);
    }
};

inline void read_command_line(const std::vector<std::string>& args) {
    const bool digits = !args.empty() && !args[0].empty() && args[0].find_first_not_of("0123456789") == std::string::npos;
    seed = digits ? std::atof(args[0].c_str()) : -1;
    if (!digits || args.size() > 2 || seed >= 9007199254740992.0) {
        std::fputs("usage: ./main SEED [FOLDER]\nSEED is a whole number below 2^53; FOLDER is results/SEED if left out\n", stderr);
        std::exit(2);
    }
    read_inputs();
    brian::results_dir = (args.size() == 2 ? args[1] : "results/" + args[0]) + "/";
    for (size_t end = 1; end < brian::results_dir.size(); end++)
        if (brian::results_dir[end] == '/') mkdir(brian::results_dir.substr(0, end).c_str(), 0777);
    std::remove((brian::results_dir + "status.txt").c_str());  // written last: it marks the folder as whole

    if (FILE* description = std::fopen("project.json", "rb")) {  // so that the folder can be read on its own
        Output copy("project.json");
        char buffer[4096];
        while (size_t bytes = std::fread(buffer, 1, sizeof buffer, description)) copy.write(buffer, bytes);
        std::fclose(description);
    }
}
}
