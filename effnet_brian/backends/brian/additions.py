"""The user's Brian2 text for a built circuit: more equations, and rules of plasticity."""

import itertools
import re
import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import brian2 as b2
from brian2.codegen.translation import analyse_identifiers
from brian2.equations.unitcheck import check_units_statements

from ...basics.errors import InputError, notice, unknown
from ...formats.equations import refuse_unsupported_operators, without_comments
from ...network.description import Network
from ...network.noise import NEURON_BITS
from ..equations import Additions, equations, words_in
from ..notation import BRIAN_ERRORS, RANDOM, as_lines, parsed_equations, seeded
from ..parameters import declarations

TRACES = ("r", "z")
LEARNING = "learning"  # the name of the synaptic pathway that runs a rule


def _with_seeded_noise(text: str, keys: str, streams: Iterator[int], what: str) -> str:
    """Each random number takes one of the streams, in place of the {} in `keys`."""
    stream_of: dict[str, int] = {}

    def replacement(match: re.Match[str]) -> str:
        stream = next(streams)
        if match[0].startswith("xi"):  # one name is one noise, wherever it stands
            stream = stream_of.setdefault(match[0], stream)
        return seeded(match[0], keys.format(stream))

    text = without_comments(text)
    if re.search(r"\bpoisson\s*\(", text):
        notice(f"In {what}, poisson follows b2.seed, and not the circuit's seed.")
    return RANDOM.sub(replacement, text)


def checked_additions(
    network: Network, user_equations: Any, plasticity: Any
) -> tuple[dict[str, Additions], dict[str, str]]:
    """What is added to each population; and by pathway, what runs at each presynaptic spike."""
    # These lie above all named streams, and so far apart that a rule can add a neuron's index.
    streams = itertools.count(2**NEURON_BITS, 2**NEURON_BITS)
    rules = _checked_rules(network, plasticity, streams)
    example = repr({next(iter(network.populations)): "I_mine = ... : volt/second"})
    lines_of = _as_dict(user_equations, "equations", example)
    for y in lines_of:
        if y not in network.populations:
            raise unknown("population", y, network.populations)
    needs: dict[str, set[str]] = {y: set() for y in network.populations}
    for name, statements in rules.items():
        pathway = network.projections[name]
        words = words_in(statements)
        needs[pathway.post].add(name)
        needs[pathway.post] |= {trace for trace in TRACES if words & {trace, f"{trace}_post"}}
        needs[pathway.pre] |= {trace for trace in TRACES if f"{trace}_pre" in words}
        if "noise_seed_post" in words:
            needs[pathway.post].add("noise_seed")
    additions = {}
    for y in network.populations:
        added = _added_lines(network, y, lines_of[y], streams) if y in lines_of else Additions()
        additions[y] = replace(added, needs=frozenset(needs[y]))
    return additions, rules


def _checked_rules(network: Network, plasticity: Any, streams: Iterator[int]) -> dict[str, str]:
    example = repr({next(iter(network.projections), ""): "w -= 0.01*w"})
    given = _as_dict(plasticity, "plasticity", example)
    for name in given:
        if name not in network.projections:
            raise unknown("pathway", name, network.projections)
    rules = {}
    for name in filter(
        given.__contains__, network.projections
    ):  # the dict's order changes no number
        what = f"plasticity[{name!r}]"
        if not isinstance(given[name], str) or not given[name].strip():
            raise InputError(f"{what} = {given[name]!r}: must be Brian2 statements")
        refuse_unsupported_operators(given[name], what)
        statements = textwrap.dedent(given[name]).strip()
        keys = "noise_seed_post, {} + i_pre, i_post"
        rules[name] = _with_seeded_noise(statements, keys, streams, what)
    return rules


def _as_dict(given: Any, name: str, example: str) -> dict[str, Any]:
    if not isinstance(given, Mapping | None):
        raise InputError(f"{name} must be a dict such as {example}, not {given!r}")
    return dict(given or {})


def _added_lines(network: Network, y: str, lines: Any, streams: Iterator[int]) -> Additions:
    """A current is a variable in volt/second, or one named I_..., that no other line uses."""
    what = f"equations[{y!r}]"
    text = as_lines(lines) if isinstance(lines, b2.Equations) else lines
    if not isinstance(text, str):
        raise InputError(f"{what} = {lines!r}: must be Brian2 equations")
    refuse_unsupported_operators(text, what)
    text = _with_seeded_noise(text, "noise_seed, {}, i", streams, what)
    parsed = parsed_equations(text, what)
    generated = b2.Equations(equations(network, y, TRACES, general=True).model)
    if taken := sorted(
        parsed.names & (generated.names | declarations(network, network.populations[y]).keys())
    ):
        raise InputError(
            f"{what} defines {taken[0]}, which the circuit has already; choose another name"
        )
    used = {word for name, line in parsed.items() for word in line.identifiers - {name}}
    currents = []
    for name, line in parsed.items():
        is_current = b2.have_same_dimensions(line.dim, b2.volt / b2.second) or name.startswith("I_")
        if is_current and name not in used:
            currents.append(name)
    if not currents:
        raise InputError(f"{what} adds no current: a term of dV/dt is a variable in volt/second")
    return Additions(lines=text, currents=tuple(currents))


def check_equations(group: b2.NeuronGroup, y: str, namespace: Mapping[str, Any]) -> None:
    try:
        group.equations.check_units(group, run_namespace=namespace)
    except KeyError:
        pass  # a name that the script defines later; Brian2 checks again at the run
    except BRIAN_ERRORS as error:
        raise InputError(f"equations[{y!r}]: {error}") from None


def check_rule(synapses: b2.Synapses, name: str, namespace: Mapping[str, Any]) -> None:
    """Its names must be the synapses', the neurons', or those of the script so far."""
    what = f"plasticity[{name!r}]"
    statements = getattr(synapses, LEARNING).code
    try:
        _, known, other = analyse_identifiers(statements, synapses.variables, recursive=True)
        variables = synapses.resolve_all(sorted(known | other), namespace, user_identifiers=set())
        check_units_statements(statements, variables)
    except KeyError as error:
        missing = re.search(r'"(\w+)"|\'(\w+)\'', str(error.args[0]))
        word = (missing[1] or missing[2]) if missing else error.args[0]
        raise InputError(f"{what} uses {word}, which is not defined") from None
    except BRIAN_ERRORS as error:
        raise InputError(f"{what}: {error}") from None
