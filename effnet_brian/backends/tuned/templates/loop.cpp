{# Brian2's template for a loop on the tuned path. kernels.h says what each function does.
   Variables and units become local names, so those of the template start with an underscore. #}
{% macro cpp_file() %}

{% macro statements(block) %}
    {% set code = scalar_code[block] ~ vector_code[block] %}
    {% for array in arrays.values() %}
    {% if array ~ '[' in code %}
    double* _ptr{{ array }} = _values + {{ loop.index0 }};
    {% endif %}
    {% endfor %}
    const int _idx = 0;
    const int _vectorisation_idx = -1;
    const double t = t_in_timesteps * _values[0];  // the first value is dt
    {{ scalar_code[block]|autoindent }}
    {{ vector_code[block]|autoindent }}
{% endmacro %}
#include "effnet/floats.h"
#include "effnet/kernels.h"
#include "effnet/noise.h"

// A fused multiply and add rounds otherwise than the other targets, which % and int would magnify.
// This is the last code of the program, so the neurons keep theirs.
#ifdef __clang__
#pragma clang fp contract(off)
#else
#pragma GCC optimize("fp-contract=off")
#endif

namespace {{ codeobj_name }} {
{{ support_code_lines|autoindent }}
{{ hashdefine_lines|autoindent }}
{% for name, value in constants.items() %}
static const double {{ name }} = {{ value }};
{% endfor %}

static void _add_inputs(double* _values, int64_t t_in_timesteps, double* _s) {
    {% for feature, place in stimuli %}
    _values[{{ place }}] = _s[{{ feature }}];
    {% endfor %}
    {% if inputs %}
    {{ statements('inputs') }}
    {% for feature in inputs %}
    _s[{{ feature }}] += _value_{{ loop.index0 }};
    {% endfor %}
    {% endif %}
}

static void _integrate(double* _values, int64_t t_in_timesteps) {
    {{ statements('integrate') }}
}

static void _add_to_readout(double* _values, const double* _jumps) {
    {% for place in readouts %}
    _values[{{ place }}] += _jumps[{{ loop.index0 }}];
    {% endfor %}
}

static bool _stays_within(const double* _values, double _bound) {
    {% for place in states %}
    if (!(fabs(_values[{{ place }}]) < _bound)) return false;
    {% endfor %}
    return true;
}

static void _record(double* _values, int64_t t_in_timesteps, double* _out) {
    {% if recorded %}
    {{ statements('record') }}
    {% for k in range(recorded) %}
    _out[{{ k }}] = _value_{{ k }};
    {% endfor %}
    {% endif %}
}

static const char* const _variables[] = {
    {% for name in arrays %}
    "{{ name }}",
    {% endfor %}
};
static const effnet::LoopKernels kernels = {
    {{ arrays|length }}, _variables,
    _add_inputs,
    _integrate,
    _add_to_readout,
    _stays_within,
    {{ recorded }}, _record,
};
}
{% endmacro %}

{% macro h_file() %}
{% endmacro %}
