"""The package's functions for Brian2, on every target: seeded noise, and exact floats."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from brian2 import DEFAULT_FUNCTIONS, Function

from ..compiling.headers import noise_header
from ..formats.equations import whole_part
from ..network.noise import chance, normal, packed_chance, packed_normal, uniform

FLOATS_HEADER = Path(__file__).with_name("floats.h").read_text()
# Brian2 puts a function's code inside a namespace, so these must be included before it.
_INCLUDES = {"headers": ["<math.h>", "<stdint.h>", "<string.h>"]}


def _implemented(
    function: Function, name: str, twin: Callable[..., Any], header: str, types: dict[str, str]
) -> Function:
    """Its twin has one name in NumPy and in the header. `types` has the C++ type by argument."""
    in_cpp = f"effnet::{twin.__name__}"
    arguments = ", ".join(f"{kind} {argument}" for argument, kind in types.items())
    cpp = f"{header}\ninline double {name}({arguments}) {{ return {in_cpp}({', '.join(types)}); }}"
    cuda = cpp.replace("inline ", "__host__ __device__ inline ")
    cython_lines = ['"""', *header.splitlines(), '"""', f'double {name} "{in_cpp}"({arguments})']
    cython = "cdef extern from *:\n" + "".join(f"    {line}\n" for line in cython_lines)

    implementations = function.implementations
    implementations.add_implementation("cpp", cpp, name=name, compiler_kwds=_INCLUDES)
    implementations.add_implementation("cuda", cuda, name=name, compiler_kwds=_INCLUDES)
    implementations.add_implementation("cython", cython, name=name)
    implementations.add_numpy_implementation(twin, discard_units=True)
    return function


def _random(name: str, twin: Callable[..., Any], integers: list[str]) -> Function:
    """A function of a seed and some integers."""
    function = Function(twin, arg_units=[1] * (1 + len(integers)), return_unit=1)
    types = {"seed": "double"} | dict.fromkeys(integers, "int64_t")
    return _implemented(function, name, twin, noise_header(), types)


def _of_floats(name: str, twin: Callable[..., Any], units: dict[str, Any], result: Any) -> Function:
    """In `units`, None is any unit, and an argument's name is the unit of that argument."""
    function = Function(
        twin, arg_names=list(units), arg_units=list(units.values()), return_unit=result
    )
    return _implemented(function, name, twin, FLOATS_HEADER, dict.fromkeys(units, "double"))


def _as_the_first(first: Any, *_: Any) -> Any:
    return first


def mod(x: Any, y: Any) -> Any:
    return np.mod(x, y)


def floor_divide(x: Any, y: Any) -> Any:
    return np.floor_divide(x, y)


def sign(x: Any) -> Any:
    return np.sign(x)


def larger(x: Any, y: Any) -> Any:
    return np.maximum(x, y)


def in_single_precision(x: Any) -> Any:
    return np.asarray(x, np.float32).astype(float)


def clip(x: Any, low: Any, high: Any) -> Any:
    return np.clip(x, low, high)


FUNCTIONS = {
    "noise": _random("noise", normal, ["stream", "index", "step"]),
    "chance": _random("chance", chance, ["projection", "pre", "post", "step"]),
    "packed_chance": _random("packed_chance", packed_chance, ["projection", "pre", "post", "step"]),
}
_FLOATS: dict[str, tuple[Callable[..., Any], dict[str, Any], Any]] = {
    "effnet_int": (whole_part, {"x": 1}, 1),
    "effnet_mod": (mod, {"x": None, "y": "x"}, _as_the_first),
    "effnet_floor_divide": (floor_divide, {"x": None, "y": "x"}, 1),
    "effnet_larger": (larger, {"x": None, "y": "x"}, _as_the_first),
    "effnet_single": (in_single_precision, {"x": None}, _as_the_first),
    "effnet_sign": (sign, {"x": None}, 1),
    "effnet_clip": (clip, {"x": None, "low": "x", "high": "x"}, _as_the_first),
}

# A monitor or Synapses that reads a group's subexpression does not see that group's namespace.
# So subexpressions call these, which are added to Brian2's list of functions that all objects see.
DEFAULT_FUNCTIONS["effnet_noise"] = FUNCTIONS["noise"]
DEFAULT_FUNCTIONS["effnet_packed_noise"] = _random(
    "effnet_packed_noise", packed_normal, ["stream", "index", "step"]
)
DEFAULT_FUNCTIONS["effnet_uniform"] = _random(
    "effnet_uniform", uniform, ["stream", "index", "step"]
)
DEFAULT_FUNCTIONS.update({name: _of_floats(name, *parts) for name, parts in _FLOATS.items()})
