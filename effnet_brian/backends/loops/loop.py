"""A loop around the network, as plain data that every target can take.

The loop is one unit with the user's equations. To them are added lines that rebuild the network's
readout from the spikes, as xhat_0, xhat_1 and so on. Its s_0, s_1, ... are added to the stimulus.
With areas, these count through all of them, and the user's names, such as V1_s_0, stand for them.
"""

import itertools
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...basics.errors import InputError
from ...basics.units import MILLI
from ...network.description import Network, Readout

PREFIX = "effnet_"  # of every name that the package adds to the user's
SEED = f"{PREFIX}seed"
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


def _tau_name(output: int) -> str:
    return f"{PREFIX}tau_{output}"


def _offset_name(output: int) -> str:
    return f"{PREFIX}offset_{output}"


def _feedthrough_name(output: int, feature: int) -> str:
    return f"{PREFIX}D_{output}_{feature}"


def read_by_loop(network: Network) -> dict[str, Readout]:
    """The first readout of each area, by its population."""
    firsts: dict[str, str] = {}
    for y in network.readouts:
        firsts.setdefault(network.populations[y].area, y)
    return {y: network.readouts[y] for y in firsts.values()}


@dataclass(frozen=True)
class Ports:
    """What a loop's text depends on in a network."""

    inputs: tuple[str, ...]  # the user's name for each s_k,
    outputs: tuple[str, ...]  # and for each xhat_k
    feedthrough: tuple[tuple[int, int], ...]  # the output and the input of each entry that is not 0
    prefixes: tuple[str, ...]  # of those names: one for each area

    def kind_of(self, name: str) -> str:
        """It is "s" or "xhat" if the name has the form of a port's, and otherwise empty."""
        match = re.fullmatch(r"(.*?)(s|xhat)_(0|[1-9][0-9]*)", name)
        return match[2] if match and match[1] in ("", *self.prefixes) else ""


def ports_of(network: Network) -> Ports:
    inputs = []
    outputs = []
    prefixes = []
    pairs = []
    for (y, readout), signal in zip(read_by_loop(network).items(), network.stimulus, strict=True):
        area = network.populations[y].area
        prefix = f"{area}_" if area else ""
        prefixes.append(prefix)
        inputs += [f"{prefix}s_{k}" for k in range(signal.features)]
        outputs += [f"{prefix}xhat_{k}" for k in range(readout.outputs)]
        if readout.feedthrough is not None:
            entries = np.argwhere(readout.feedthrough).tolist()
            pairs += [(readout.first_output + row, k) for row, k in entries]
    for one, other in itertools.permutations(prefixes, 2):
        if other in (f"{one}s_", f"{one}xhat_"):
            raise InputError(
                f"loop: a name that starts with {other} could be of the area {one[:-1]} or of "
                f"{other[:-1]}; give one of them another name"
            )
    return Ports(tuple(inputs), tuple(outputs), tuple(pairs), tuple(prefixes))


def lines_for_names(ports: Ports, driven: tuple[int, ...]) -> list[str]:
    """They join the names that have an area's in them to the numbered ones."""
    pairs = [(f"s_{k}", in_code(ports.inputs[k])) for k in driven]
    pairs += [(in_code(name), f"xhat_{k}") for k, name in enumerate(ports.outputs)]
    return [f"{left} = {right} : 1" for left, right in pairs if left != right]


def readout_lines(ports: Ports, driven: tuple[int, ...]) -> list[str]:
    """The readout as `Result.signals` gives it. Spikes make each filtered part jump."""
    lines = [f"{SEED} : 1 (constant)"]
    for output in range(len(ports.outputs)):
        filtered = readout_name(output)
        terms = [filtered, _offset_name(output)]
        lines.append(f"{_offset_name(output)} : 1 (constant)")
        for feature in (feature for row, feature in ports.feedthrough if row == output):
            whole_input = stimulus_name(feature)
            if feature in driven:
                whole_input += f" + s_{feature}"
            terms.append(f"{_feedthrough_name(output, feature)}*({whole_input})")
            lines.append(f"{_feedthrough_name(output, feature)} : 1 (constant)")
        lines.append(f"{_tau_name(output)} : second (constant)")
        lines.append(f"d{filtered}/dt = -{filtered}/{_tau_name(output)} : 1")
        lines.append(f"xhat_{output} = {' + '.join(terms)} : 1")
    passed_through = sorted({feature for _, feature in ports.feedthrough})
    lines += [f"{stimulus_name(k)} : 1" for k in passed_through]
    return lines


def readout_values(network: Network) -> dict[str, Any]:
    """For the lines above, but for the seed."""
    values = {}
    for readout in read_by_loop(network).values():
        for row in range(readout.outputs):
            output = readout.first_output + row
            values[_tau_name(output)] = MILLI * readout.tau
            if readout.start is not None:
                values[readout_name(output)] = float(readout.start[row])
            if readout.offset is not None:
                values[_offset_name(output)] = float(readout.offset[row])
            if readout.feedthrough is not None:
                entries = enumerate(readout.feedthrough[row].tolist())
                values |= {_feedthrough_name(output, k): entry for k, entry in entries if entry}
    return values
