// Another stimulus and another duration, from the command line of an exported project.
#pragma once
#include <ctype.h>
#include <math.h>

#include "files.h"

namespace effnet {
[[noreturn]] __attribute__((cold)) inline void refuse(const std::string& why) {
    fprintf(stderr, "%s\n", why.c_str());
    exit(BAD_USAGE);
}

// A text file with a line of numbers for each time. A header may name the first column time_ms.
class Table {
public:
    Numbers values;  // row after row, without the times
    Numbers times;
    size_t columns = 0;

    __attribute__((cold)) explicit Table(const char* path) : path(path) {
        FILE* file = fopen(path, "r");
        if (!file) refuse(joined("cannot read", " ", path) + ": " + strerror(errno));
        char* line = nullptr;
        size_t room = 0;
        while (getline(&line, &room, file) >= 0) {
            line_number++;
            const bool has_mark = !strncmp(line, "\xEF\xBB\xBF", 3);  // of UTF-8, as Excel writes
            read_line(has_mark ? line + 3 : line);
        }
        free(line);
        fclose(file);
        if (values.empty()) refuse(this->path + " has no rows of numbers in plain text");
    }

private:
    const std::string path;
    size_t line_number = 0;
    bool has_times = false;

    [[noreturn]] void refuse_line(const char* why) const {
        refuse(path + ", line " + std::to_string(line_number) + ": " + why);
    }

    __attribute__((cold)) void read_line(char* line) {
        line[strcspn(line, "\r\n")] = 0;
        if (!line[strspn(line, " \t,;")]) return;
        const char* first = line + strspn(line, " \t#\"");
        if (values.empty() && !strncmp(first, "time_ms", 7)) has_times = true;
        const bool is_header = values.empty() && isalpha(*first) && !starts_with_a_number(first);
        if (is_header || line[strspn(line, " \t")] == '#') return;

        const Numbers row = numbers_in(line);
        if (has_times) times.push_back(row[0]);
        if (values.empty()) columns = row.size() - has_times;
        if (row.size() - has_times != columns)
            refuse_line("it has other columns than the first row");
        values.insert(values.end(), row.begin() + has_times, row.end());
    }

    static bool starts_with_a_number(const char* text) {
        char* end;
        strtod(text, &end);
        return end != text && !isalpha(*end);
    }

    // Beside semicolons or tabs, a comma is a decimal mark.
    Numbers numbers_in(char* line) const {
        if (strpbrk(line, ";\t")) {
            for (char* comma = line; (comma = strchr(comma, ',')); comma++) *comma = '.';
        }
        Numbers row;
        for (char* rest = line; *rest;) {
            rest += strspn(rest, " \"");
            char* end = rest;
            if (*rest != '\t') row.push_back(strtod(rest, &end));
            if (end == rest || !isfinite(row.back())) refuse_line("a cell is no finite number");
            rest = end + strspn(end, " \"");
            if (*rest && strchr(",;\t", *rest)) rest++;
        }
        return row;
    }
};

// How long a row lasts, in ms.
__attribute__((cold)) inline double row_time(const Table& table, size_t rows) {
    const double UNEVEN = 1e-3;  // of a row
    if (table.times.size() > 1) {
        const double row = (table.times.back() - table.times[0]) / (rows - 1);
        for (size_t k = 0; k < rows; k++) {
            const double due = table.times[0] + k * row;
            if (!(fabs(table.times[k] - due) < UNEVEN * row)) refuse("time_ms must rise evenly");
        }
        return row;
    }
    if (input("run", "row_ms") > 0) return input("run", "row_ms");
    if (rows == input("run", "steps")) return input("run", "dt");
    refuse("say how long a row lasts: give the file a first column with the header time_ms");
}

inline void set_input(const Owner& owner, const char* name, double value) {
    inputs(owner, name) = Numbers(1, value);
}

// The file has the inputs of all areas side by side.
__attribute__((cold)) inline void take_stimulus(const char* path) {
    const Table table(path);
    size_t signals = 0;
    size_t features = 0;
    while (optional(part_of("stimulus", signals), "start")) {
        features += inputs(part_of("stimulus", signals++), "amplitudes").size();
    }
    if (table.columns != features) {
        refuse(std::string(path) + " has " + std::to_string(table.columns) +
               " columns of inputs, and the network " + std::to_string(features) +
               "; a first column of times needs the header time_ms");
    }
    const size_t rows = table.values.size() / features;
    const double dt = input("run", "dt");
    const double row = row_time(table, rows);
    const double start = table.times.empty() ? 0 : table.times[0];
    if (row < dt * (1 - 1e-9) || start < 0) refuse("rows must last a step or more, from time 0 on");
    fprintf(stderr, "Read %s: %zu rows of %g ms, from %g ms on; the run lasts %g ms\n", path, rows,
            row, start, dt * input("run", "steps"));

    size_t first = 0;
    for (size_t place = 0; place < signals; place++) {
        const Owner signal = part_of("stimulus", place);
        const size_t end = first + inputs(signal, "amplitudes").size();
        Numbers& values = inputs(signal, "values");
        values.clear();
        for (size_t k = 0; k < rows; k++) {
            for (size_t m = first; m < end; m++) values.push_back(table.values[k * features + m]);
        }
        for (const char* shape : {"is_sinusoid", "period", "decay"}) set_input(signal, shape, 0);
        set_input(signal, "start", ceil(start / dt - 1e-6));
        set_input(signal, "stop", INFINITY);
        set_input(signal, "rows_per_step", dt / row);
        first = end;
    }
    Numbers& kept = entries["run given"] = {row, start};  // for the output folder
    kept.insert(kept.end(), table.values.begin(), table.values.end());
}

__attribute__((cold)) inline void take_duration(const char* text) {
    const double MOST_STEPS = 2e9;
    char* end;
    const double steps = strtod(text, &end) / input("run", "dt");
    if (*end || !(steps > 0.5 && steps < MOST_STEPS) || fabs(steps - round(steps)) > 1e-6) {
        refuse("--duration takes a number of ms, which is a whole number of steps");
    }
    set_input("run", "steps", round(steps));
}

__attribute__((cold)) inline void read_command_line(int count, char** words) {
    const char* stimulus = nullptr;
    const char* duration = nullptr;
    std::vector<const char*> plain;
    bool is_understood = true;
    for (int k = 1; k < count; k++) {
        const bool has_value = k + 1 < count;
        if (!strcmp(words[k], "--stimulus") && has_value) {
            stimulus = words[++k];
        } else if (!strcmp(words[k], "--duration") && has_value) {
            duration = words[++k];
        } else {
            is_understood &= strncmp(words[k], "--", 2) != 0;
            plain.push_back(words[k]);
        }
    }
    if (!is_understood || plain.empty() || plain.size() > 2 || !is_seed(plain[0])) {
        refuse(
            "usage: ./main SEED [FOLDER] [--stimulus FILE] [--duration MS]\n"
            "SEED is a whole number below 2^53; FOLDER is results/SEED if left out");
    }
    seed = atof(plain[0]);
    read_inputs();
    noise_seed = optional("run", "noise_seed") ? input("run", "noise_seed") : seed;
    folder = plain.size() == 2 ? std::string(plain[1]) : joined("results", "/", plain[0]);
    if (duration) take_duration(duration);
    if (stimulus) take_stimulus(stimulus);
    make_folder();
    copy_description();
    if (stimulus) Output("stimulus.bin").write(inputs("run", "given"));
}
}  // namespace effnet
