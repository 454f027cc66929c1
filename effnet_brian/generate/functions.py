"""The counter-based noise as a Brian2 function, for every target."""

from brian2 import Function

from ..derived.noise import normal
from .templates import headers

_HEADER = headers()["noise.h"]
_CPP = f"""{_HEADER}
inline double noise(double seed, int64_t stream, int64_t index, int64_t step) {{
    return effnet::normal(seed, stream, index, step);
}}"""
_INCLUDES = {"headers": ["<stdint.h>", "<string.h>"]}  # Brian2 puts _CPP inside a namespace
_CYTHON = "\n    ".join(["cdef extern from *:", '"""', *_HEADER.splitlines(), '"""'])
_CYTHON += '\n    double noise "effnet::normal"(double, int64_t, int64_t, int64_t)\n'

noise = Function(normal, arg_units=[1, 1, 1, 1], return_unit=1, stateless=True)
noise.implementations.add_implementation("cpp", _CPP, name="noise", compiler_kwds=_INCLUDES)
noise.implementations.add_implementation("cython", _CYTHON, name="noise")
noise.implementations.add_numpy_implementation(normal, discard_units=True)
