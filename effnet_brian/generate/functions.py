"""The counter-based noise as a Brian2 function, for every target."""

from brian2 import Function

from ..derived.noise import normal
from .templates import headers


def _noise_function(name: str, cpp_name: str) -> Function:
    function = Function(normal, arg_units=[1, 1, 1, 1], return_unit=1, stateless=True)
    header = headers()["noise.h"]
    cpp = f"""{header}
    inline double {name}(double seed, int64_t stream, int64_t index, int64_t step) {{
        return effnet::{cpp_name}(seed, stream, index, step);
    }}"""
    includes = {"headers": ["<stdint.h>", "<string.h>"]}  # Brian2 puts `cpp` inside a namespace
    function.implementations.add_implementation("cpp", cpp, name=name, compiler_kwds=includes)
    cython = "\n    ".join(["cdef extern from *:", '"""', *header.splitlines(), '"""'])
    cython += f'\n    double {name} "effnet::{cpp_name}"(double, int64_t, int64_t, int64_t)\n'
    function.implementations.add_implementation("cython", cython, name=name)
    function.implementations.add_numpy_implementation(normal, discard_units=True)
    return function


noise = _noise_function("noise", "normal")
noise_floor = _noise_function("noise_floor", "normal_floor")  # used in C++ alone
