"""The counter-based random numbers as Brian2 functions, for every target."""

from collections.abc import Callable

from brian2 import DEFAULT_FUNCTIONS, Function

from ..derived.noise import chance, normal, uniform
from .templates import runtime

# Brian2 puts a function's code inside a namespace, so these must be included before it.
_INCLUDES = {"headers": ["<stdint.h>", "<string.h>"]}


def _function(name: str, twin: Callable[..., object], integers: list[str]) -> Function:
    """A function of a seed and some integers. Its twin has one name in NumPy and in noise.h."""
    header = runtime()["noise.h"]
    in_cpp = f"effnet::{twin.__name__}"
    arguments = ", ".join(["double seed", *(f"int64_t {integer}" for integer in integers)])
    call = f"{in_cpp}(seed, {', '.join(integers)})"
    cpp = f"{header}\ninline double {name}({arguments}) {{ return {call}; }}"
    cuda = cpp.replace("inline ", "__host__ __device__ inline ")
    cython_lines = ['"""', *header.splitlines(), '"""', f'double {name} "{in_cpp}"({arguments})']
    cython = "cdef extern from *:\n" + "".join(f"    {line}\n" for line in cython_lines)

    function = Function(twin, arg_units=[1] * (1 + len(integers)), return_unit=1, stateless=True)
    implementations = function.implementations
    implementations.add_implementation("cpp", cpp, name=name, compiler_kwds=_INCLUDES)
    implementations.add_implementation("cuda", cuda, name=name, compiler_kwds=_INCLUDES)
    implementations.add_implementation("cython", cython, name=name)
    implementations.add_numpy_implementation(twin, discard_units=True)
    return function


FUNCTIONS = {
    "noise": _function("noise", normal, ["stream", "index", "step"]),
    "chance": _function("chance", chance, ["pathway", "pre", "post", "step"]),
}

# A monitor or Synapses that reads a group's subexpression does not see that group's namespace.
# So subexpressions call these, which are added to Brian2's list of functions that all objects see.
DEFAULT_FUNCTIONS["effnet_noise"] = FUNCTIONS["noise"]
DEFAULT_FUNCTIONS["effnet_uniform"] = _function(
    "effnet_uniform", uniform, ["stream", "index", "step"]
)
