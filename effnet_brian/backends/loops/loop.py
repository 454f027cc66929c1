"""A loop around the network, as plain data that every target can take.

The loop is one unit with the user's equations. To them are added lines that rebuild the network's
first readout from the spikes, as xhat_0, xhat_1 and so on. Its s_0, s_1, ... are added to the
stimulus.
"""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...basics.errors import InputError
from ...basics.units import MILLI
from ...network.description import Network, Readout

PREFIX = "effnet_"  # of every name that the package adds to the user's
SEED = f"{PREFIX}seed"
TAU = f"{PREFIX}tau"
INPUT = re.compile(r"s_(0|[1-9][0-9]*)")
OUTPUT = re.compile(r"xhat_[0-9]+")
DIVERGED = 1e20  # no plant in SI units is meant to reach this, and it leaves room before overflow


@dataclass(frozen=True)
class LoopText:
    """All that is compiled. It has no value."""

    model: str  # Brian2 equations, with each of the names below as `in_code` gives it
    variables: tuple[str, ...]  # those that can be recorded
    states: tuple[str, ...]  # the user's differential equations
    inputs: tuple[int, ...]  # the k for which s_k is defined
    outputs: int  # how many xhat_k there are
    passed_through: tuple[int, ...]  # the inputs that reach an xhat_k directly, by D
    linked: tuple[str, ...]  # the variables that the user links to another group
    is_closed: bool  # what it adds to the stimulus depends on the readout


@dataclass(frozen=True)
class Loop:
    text: LoopText
    values: dict[str, float]  # in SI units, of its parameters and first states, by name in code

    @property
    def input_names(self) -> list[str]:
        return [f"s_{k}" for k in self.text.inputs]


def in_code(name: str) -> str:
    """A user's name in a form that neither Brian2 nor a compiler has a use for."""
    if INPUT.fullmatch(name) or OUTPUT.fullmatch(name):
        return name
    letters = (letter if letter.isascii() else f"_u{ord(letter):x}_" for letter in name)
    return f"{PREFIX}user_{''.join(letters)}_"


def euler_step(equations: Any, *_: Any, **__: Any) -> str:
    """A state updater for Brian2. Its own would let SymPy rearrange the user's expressions."""
    slopes = equations.diff_eq_expressions
    statements = [f"_slope_{name} = {slope.code}" for name, slope in slopes]
    statements += [f"{name} = {name} + dt*_slope_{name}" for name, _ in slopes]
    return "\n".join(statements)


def readout_name(output: int) -> str:
    return f"{PREFIX}readout_{output}"


def stimulus_name(feature: int) -> str:
    return f"{PREFIX}stimulus_{feature}"


def _offset_name(output: int) -> str:
    return f"{PREFIX}offset_{output}"


def _feedthrough_name(output: int, feature: int) -> str:
    return f"{PREFIX}D_{output}_{feature}"


def read_by_loop(network: Network) -> tuple[str, Readout]:
    """The population that a loop reads, and its readout."""
    if any(cells.area for cells in network.populations.values()):
        raise InputError(
            "a loop reads and drives one network, and this model has areas; make the plant an area "
            "with links, or join it to the circuit of eb.build in your own script"
        )
    return next(iter(network.readouts.items()))


@dataclass(frozen=True)
class Ports:
    """What a loop's text depends on in a network."""

    inputs: int
    outputs: int
    feedthrough: tuple[tuple[int, int], ...]  # the output and the input of each entry that is not 0


def ports_of(network: Network) -> Ports:
    _, readout = read_by_loop(network)
    D = readout.feedthrough
    pairs = () if D is None else tuple((output, k) for output, k in np.argwhere(D).tolist())
    return Ports(network.inputs, readout.outputs, pairs)


def readout_lines(ports: Ports, driven: tuple[int, ...]) -> list[str]:
    """The readout as `Result.signals` gives it. Spikes make each filtered part jump."""
    lines = [f"{TAU} : second (constant)", f"{SEED} : 1 (constant)"]
    for output in range(ports.outputs):
        filtered = readout_name(output)
        terms = [filtered, _offset_name(output)]
        lines.append(f"{_offset_name(output)} : 1 (constant)")
        for feature in (feature for row, feature in ports.feedthrough if row == output):
            whole_input = stimulus_name(feature)
            if feature in driven:
                whole_input += f" + s_{feature}"
            terms.append(f"{_feedthrough_name(output, feature)}*({whole_input})")
            lines.append(f"{_feedthrough_name(output, feature)} : 1 (constant)")
        lines.append(f"d{filtered}/dt = -{filtered}/{TAU} : 1")
        lines.append(f"xhat_{output} = {' + '.join(terms)} : 1")
    passed_through = sorted({feature for _, feature in ports.feedthrough})
    lines += [f"{stimulus_name(k)} : 1" for k in passed_through]
    return lines


def readout_values(network: Network) -> dict[str, Any]:
    """For the lines above, but for the seed."""
    _, readout = read_by_loop(network)
    values = {TAU: MILLI * readout.tau}
    for name_of, given in {readout_name: readout.start, _offset_name: readout.offset}.items():
        if given is not None:
            values |= {name_of(output): value for output, value in enumerate(given.tolist())}
    for output, feature in ports_of(network).feedthrough:
        assert readout.feedthrough is not None
        values[_feedthrough_name(output, feature)] = float(readout.feedthrough[output, feature])
    return values
