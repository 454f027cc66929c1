"""The counter-based random numbers as Brian2 functions, for every target."""

from collections.abc import Callable

from brian2 import DEFAULT_FUNCTIONS, Function

from ..derived.noise import chance, normal
from .templates import runtime

_HEADER = runtime()["noise.h"]
_INCLUDES = {
    "headers": ["<stdint.h>", "<string.h>"]
}  # Brian2 puts a function's code inside a namespace


def _function(name: str, twin: Callable[..., object], *integers: str) -> Function:
    """A function of a seed and some integers. Its twin has the same name in NumPy and in noise.h."""
    function = Function(twin, arg_units=[1] * (1 + len(integers)), return_unit=1, stateless=True)
    arguments = ", ".join(["double seed", *(f"int64_t {each}" for each in integers)])
    call = f"effnet::{twin.__name__}(seed, {', '.join(integers)})"
    cpp = f"{_HEADER}\ninline double {name}({arguments}) {{ return {call}; }}"
    cuda = cpp.replace("inline ", "__host__ __device__ inline ")
    declaration = f'double {name} "effnet::{twin.__name__}"({arguments})'
    cython = (
        "\n    ".join(["cdef extern from *:", '"""', *_HEADER.splitlines(), '"""', declaration])
        + "\n"
    )
    function.implementations.add_implementation("cpp", cpp, name=name, compiler_kwds=_INCLUDES)
    function.implementations.add_implementation("cuda", cuda, name=name, compiler_kwds=_INCLUDES)
    function.implementations.add_implementation("cython", cython, name=name)
    function.implementations.add_numpy_implementation(twin, discard_units=True)
    return function


FUNCTIONS = {
    "noise": _function("noise", normal, "stream", "index", "step"),
    "chance": _function("chance", chance, "pathway", "pre", "post", "step"),
}

# A monitor or Synapses that reads I_noise does not see its group's namespace, so that calls one of Brian2's own list.
ANYWHERE = "effnet_noise"
DEFAULT_FUNCTIONS[ANYWHERE] = FUNCTIONS["noise"]
