{# Brian2's template for one kind of population on the tuned path. kernels.h says what each function does.
   scalar_code and vector_code are what Brian2 generates from the equations. #}
{% macro cpp_file() %}

{# The start of a function: the arrays that its block uses, and what is the same for all neurons. #}
{% macro opening(block) %}
    {% set code = scalar_code[block] ~ vector_code[block] %}
    {% for name, array in arrays.items() %}
    {% if array ~ '[' in code %}
    double* __restrict _ptr{{ array }} = _arrays[{{ loop.index0 }}];
    {% endif %}
    {% if name ~ '_shared' in code %}
    const double {{ name }}_shared = _arrays[{{ loop.index0 }}][0];
    {% endif %}
    {% endfor %}
    const int _vectorisation_idx = -1;
    {{ scalar_code[block]|autoindent }}
{% endmacro %}
#include "effnet/floats.h"
#include "effnet/kernels.h"
#include "effnet/noise.h"

namespace {{ codeobj_name }} {
using effnet::Arrays;
{{ support_code_lines|autoindent }}
{{ hashdefine_lines|autoindent }}

// One vectorised pass integrates, and finds the few neurons that noise could bring to threshold.
{% for case in cases %}
{% set block = 'integrate_' ~ loop.index0 %}
static bool {{ block }}(Arrays _arrays, int _count, int64_t t_in_timesteps,
                        double* __restrict _margins) {
    {{ opening(block) }}
    int64_t _near = 0;
    #pragma omp simd reduction(+ : _near)
    for (int _idx = 0; _idx < _count; _idx++) {
        const double drawn = _margins[_idx];
        {{ vector_code[block]|autoindent }}
        _margins[_idx] = _margin;
        _near += _margin > 0;  // a count, since a branch would stop the loop from vectorising
    }
    return _near > 0;
}

{% endfor %}
static bool fires(Arrays _arrays, int64_t _first, int _idx, int64_t t_in_timesteps, double& _by) {
    {{ opening('threshold') }}
    const int64_t i = _first + _idx;
    {{ vector_code['threshold']|autoindent }}
    _by = _margin;
    return _fires;
}

static void reset(Arrays _arrays, int _idx, int64_t t_in_timesteps) {
    {{ opening('reset') }}
    {{ vector_code['reset']|autoindent }}
}

static void record(Arrays _arrays, int64_t _first, int _idx, int64_t t_in_timesteps,
                   double* _values) {
    {% if recorded %}
    {{ opening('record') }}
    const int64_t i = _first + _idx;
    {{ vector_code['record']|autoindent }}
    {% for k in range(recorded) %}
    _values[{{ k }}] = _value_{{ k }};
    {% endfor %}
    {% endif %}
}

{% for name in projections %}
static void {{ name }}(Arrays _arrays, int64_t _first, int _begin, int _end,
                       int64_t t_in_timesteps, int64_t i_pre, const double* __restrict _weights) {
    {{ opening(name) }}
    #pragma omp simd
    for (int _idx = _begin; _idx < _end; _idx++) {
        const int64_t i = _first + _idx;
        const double w = _weights[_idx];
        {{ vector_code[name]|autoindent }}
    }
}

static void {{ name }}_scattered(Arrays _arrays, int64_t _first, int _count, const uint16_t* _targets,
                                 int64_t t_in_timesteps, int64_t i_pre, const double* _weights) {
    {{ opening(name) }}
    for (int _synapse = 0; _synapse < _count; _synapse++) {
        const int _idx = _targets[_synapse];
        const int64_t i = _first + _idx;
        const double w = _weights[_synapse];
        {{ vector_code[name]|autoindent }}
    }
}

{% endfor %}
{% for name in packed %}
static void {{ name }}_packed(Arrays _arrays, int _count, const float* __restrict _weights) {
    {{ opening(name ~ '_packed') }}
    #pragma omp simd
    for (int _idx = 0; _idx < _count; _idx++) {
        const double w = _weights[_idx];
        {{ vector_code[name ~ '_packed']|autoindent }}
    }
}

{% endfor %}
static void filter(Arrays _arrays, int _count, double* _currents) {
    {% if 'filter' in vector_code %}
    {{ opening('filter') }}
    for (int _idx = 0; _idx < _count; _idx++) {
        {{ vector_code['filter']|autoindent }}
        _currents[_idx] = _current;
    }
    {% endif %}
}

static const effnet::Update updates[] = {
    {% for assumptions in cases %}
    {"{{ assumptions }}", integrate_{{ loop.index0 }} },
    {% endfor %}
};

{% for member in members %}
namespace of_{{ member.population }} {
static const char* const variables[] = {
    {% for name in arrays %}
    "{{ member.name_of.get(name, name) }}",
    {% endfor %}
};
static const effnet::SynapseKernel synapses[{{ projections|length + 1 }}] = {  // never empty
    {% for own in member.text.synapses %}
    {% set name = projections[loop.index0] %}
    {"{{ own.name }}", {{ place_of[own.pre] }}, {{ name }}, {{ name }}_scattered,
     {{ name ~ '_packed' if name in packed else 'nullptr' }} },
    {% endfor %}
};
static const effnet::Kernels kernels = {
    "{{ member.population }}",
    {{ noise_at_threshold|lower }},
    {{ arrays|length }}, variables,
    {{ projections|length }}, synapses,
    {{ cases|length }}, updates,
    fires,
    reset,
    {{ recorded }}, record,
    filter,
};
}
{% endfor %}
}
{% endmacro %}

{% macro h_file() %}
{% endmacro %}
