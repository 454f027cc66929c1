{# Brian2's template for one population of the tuned path. Each {{ block(...) }} is code that Brian2 generates from the equations. #}
{# USES_VARIABLES { N } #}
{% macro cpp_file() %}
{% macro arrays() %}
        %CONSTANTS%
        {{ pointers_lines|autoindent }}
        const size_t _vectorisation_idx = -1;
{% endmacro %}
#include "code_objects/{{ codeobj_name }}.h"
#include "brianlib/common_math.h"
#include "brianlib/stdint_compat.h"
#include "effnet/trial.h"

namespace {{ codeobj_name }} {
using namespace brian;
{{ support_code_lines|autoindent }}
{{ hashdefine_lines|autoindent }}

struct Generated : effnet::Population {
    const effnet::Numbers& _recorded = effnet::inputs("{{ population }}.recorded");
    const bool _one_spike = effnet::input("one_spike_per_step");
    effnet::Numbers _margins = effnet::Numbers(n);
    std::vector<effnet::Pathway> _pathways;
    size_t _reset = 0;

    Generated() : Population("{{ population }}", {{ owner.N }}, effnet::stream::decoders_{{ population }}) {}

    void start() override {
        {% for name, array, size in parameters %}
        effnet::fill({{ array }}, {{ size }}, "{{ population }}.{{ name }}");
        {% endfor %}
        {% for name, pre, pairs in pathways %}
        _pathways.emplace_back("{{ name }}", *this, *effnet::populations[{{ pre }}], "{{ pairs }}");
        {% endfor %}
        const double _mean = effnet::input("{{ population }}.V_start"), _sd = effnet::input("{{ population }}.V_start_sd");
        {{ array_of('noise_seed') }}[0] = effnet::seed;
        for (size_t i = 0; i < n; i++) {
            {{ array_of('w2') }}[i] = 1e-3 * squared_length(i);
            {{ array_of('V') }}[i] = _mean + _sd * effnet::normal(effnet::seed, effnet::stream::start_{{ population }}, i, 0);
        }
    }

    void receive(const effnet::Numbers& _drive) override {
        {% if 'ws' in variables %}
        effnet::project(w, _drive.data(), 1, n, {{ array_of('ws') }});  // mV/ms is V/s
        {% endif %}
    }

    void record(int64_t t_in_timesteps, effnet::Output& _file) override {
        {% if recorded %}
        {{ arrays() }}
        {{ scalar_code['record']|autoindent }}
        for (const int64_t _idx : _recorded) {
            const int64_t i = _idx;
            {{ vector_code['record']|autoindent }}
            const double _values[] = { {% for k in range(recorded) %}_value_{{ k }}, {% endfor %}};
            _file.write(_values, sizeof _values);
        }
        {% endif %}
    }

    // One vectorised pass integrates, and finds the few neurons that the noise could bring to threshold.
    void integrate_and_fire(int64_t t_in_timesteps) override {
        {{ arrays() }}
        double* __restrict _margin_of = _margins.data();
        effnet::{{ draws }}(effnet::seed, effnet::stream::noise_{{ population }}, t_in_timesteps, {{ owner.N }}, _margin_of);
        int64_t _near = 0;
        {
            {{ scalar_code['integrate']|autoindent }}
            #pragma omp simd reduction(+ : _near)
            for (int64_t _idx = 0; _idx < {{ owner.N }}; _idx++) {
                const double drawn = _margin_of[_idx];
                {{ vector_code['integrate']|autoindent }}
                _margin_of[_idx] = _margin;
                _near += _margin > 0;
            }
        }
        if (!_near) return;
        double _best = -1;
        {{ scalar_code['threshold']|autoindent }}
        for (int64_t _idx = 0; _near && _idx < {{ owner.N }}; _idx++) {
            if (!(_margin_of[_idx] > 0)) continue;
            _near--;
            const int64_t i = _idx;
            {{ vector_code['threshold']|autoindent }}
            if (!_fires || (_one_spike && _margin <= _best)) continue;
            if (_one_spike && _best >= 0) spikes.pop_back();
            _best = _margin;
            spikes.push_back({(int32_t)t_in_timesteps, (int32_t)_idx});
        }
    }

    void deliver_and_reset(int64_t t_in_timesteps) override {
        {{ arrays() }}
        int64_t _first, _end;
        {% for name, pre, pairs in pathways %}
        while (const double* __restrict _weights = _pathways[{{ loop.index0 }}].next(t_in_timesteps, _first, _end)) {  // {{ name }}
            {{ scalar_code[name]|autoindent }}
            for (int64_t _idx = _first; _idx < _end; _idx++) {
                const double w = _weights[_idx];
                {{ vector_code[name]|autoindent }}
            }
        }
        {% endfor %}
        for (; _reset < spikes.size(); _reset++) {
            const int64_t _idx = spikes[_reset].neuron;
            {{ scalar_code['reset']|autoindent }}
            {{ vector_code['reset']|autoindent }}
        }
    }
};
}

void _run_{{ codeobj_name }}() { effnet::populations.push_back(new {{ codeobj_name }}::Generated); }
{% endmacro %}

{% macro h_file() %}
#pragma once
void _run_{{ codeobj_name }}();
{% endmacro %}
