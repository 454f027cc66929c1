"""Populations whose equations differ in names alone are of one kind, and share their code."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from ..equations import Equations, on_the_neuron

DEFINED = re.compile(r"(?m)^d?(\w+)(?:/dt)? [=:]")


class Member(NamedTuple):
    population: str
    text: Equations
    name_of: dict[str, str]  # its own variables, by the names that the kind's first member has


def by_kind(populations: Mapping[str, Equations]) -> list[list[Member]]:
    """The code of a kind is generated from its first member."""
    kinds: dict[str, list[Member]] = {}
    first_names: dict[str, list[str]] = {}
    for y, text in populations.items():
        form, names = _form_of(text)
        name_of = dict(zip(first_names.setdefault(form, names), names, strict=True))
        kinds.setdefault(form, []).append(Member(y, text, name_of))
    return list(kinds.values())


def _form_of(text: Equations) -> tuple[str, list[str]]:
    """The text with a number for the end of each variable's name, and the names in that order."""
    lines = [line for line in text.model.splitlines() if "=" in line.partition("#")[0]]
    lines += [text.barrier, text.threshold, text.reset]
    lines += [on_the_neuron(synapse.on_pre) for synapse in text.synapses]
    lines += map(repr, (text.recorded, text.of_the_factors, text.of_the_factors_alone))
    variables = {name for name in DEFINED.findall(text.model) if "_" in name}
    numbers: dict[str, int] = {}

    def numbered(word: re.Match[str]) -> str:
        if word[0] not in variables:
            return word[0]
        start = word[0].partition("_")[0]
        return f"{start}#{numbers.setdefault(word[0], len(numbers))}"

    with_names_apart = re.sub(r"(?m)^d(\w+/dt)", r"d \1", "\n".join(lines))
    return re.sub(r"\w+", numbered, with_names_apart), list(numbers)
