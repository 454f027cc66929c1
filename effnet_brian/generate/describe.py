"""The generated equations, for reading."""

import re
import textwrap

import numpy as np

from ..derived.coordinates import coordinates
from ..derived.currents import pathways
from ..derived.weights import rule
from ..model.loading import Source, load_model
from ..model.schema import Model
from .equations import Equations, Synapse
from .equations import equations as population_equations

ONE_SPIKE = "of those that cross in one step, only the furthest above"


def equations(model: Source, *, latex: bool = False) -> str:
    """The Brian2 equations, thresholds, resets and synapses that `build` uses for this model.

    `model` is a Model, a shipped name or a TOML file. The text is Brian2's, or with `latex` LaTeX.

    >>> print(equations("fig1b").splitlines()[1].strip())
    dV/dt = -V/tau_E + I_input : volt
    """
    model = load_model(model)
    texts = {y: population_equations(model, y) for y in model.populations}
    return "\n\n".join(
        (_as_latex if latex else _as_text)(model, y, text) for y, text in texts.items()
    )


def _as_text(model: Model, y: str, text: Equations) -> str:
    blocks = {
        f"NeuronGroup {y} ({model.populations[y].n} neurons)": text.model,
        "threshold": text.threshold,
        "reset": text.reset,
    }
    if model.one_spike_per_step:
        blocks["threshold"] += f"\n# and {ONE_SPIKE}"
    for synapse in text.synapses:
        weight, notes = _synapse(model, synapse)
        blocks[f"Synapses {synapse.name} ({synapse.pre} onto {y})"] = (
            f"w : {synapse.unit}  # {', '.join([weight, *notes])}\non_pre: {synapse.on_pre}"
        )
    blocks["where"] = "\n".join(_definitions(model, y, text))
    return "\n".join(
        f"{title}:\n{textwrap.indent(body, '    ')}" for title, body in blocks.items() if body
    )


def _synapse(model: Model, synapse: Synapse) -> tuple[str, list[str]]:
    """The weight in the paper's terms, and all else that shapes the pathway."""
    pathway = pathways(model)[synapse.name]
    kernel, low, high, masked, shuffled, jitter = rule(model, pathway)
    notes = [
        "where positive" * (low == 0),
        "where negative" * (high == 0),
        "if w_i.w_j > 0" * masked,
    ]
    notes += [
        {"all": "", "others": "i != j", "self": "i == j"}[synapse.pairs],
        "shuffled" * shuffled,
    ]
    notes += [f"times max(1 + {jitter:g} N(0, 1), 0)" * bool(jitter)]
    notes += [f"delay {pathway.delay(model)}" * bool(pathway.delay(model))]
    B = coordinates(model).B
    for matrix, form in [(B, "w_i' B w_j")] * (pathway.speed == "slow") + [
        (np.eye(len(B)), "w_i.w_j")
    ]:
        factor = (kernel * matrix).sum() / ((matrix**2).sum() or 1)
        if np.allclose(kernel, factor * matrix, atol=1e-12):
            return f"{factor:.4g} {form}", list(filter(None, notes))
    return f"w_i' K w_j with K = {kernel.tolist()}", list(filter(None, notes))


def _definitions(model: Model, y: str, text: Equations) -> list[str]:
    """Where a symbol means something other than its name says."""
    common, lines = coordinates(model).common, []
    if "ws" in text.parameters and model.feed_target:
        lines.append("s stands for s + Bx: the true target is fed in")
    if "sigma" in text.parameters and model.noise == "white-threshold":
        lines.append(f"sigma is {y}.sigma / sqrt(dt in ms)")
    if common and y == "E":
        lines.append(
            f"w, B and s are in the design's coordinates, with one more feature: {common:.3g} in every w"
        )
        lines.append(
            "s holds that feature's tonic drive, and slow currents start at their steady values"
        )
    return lines


def _as_latex(model: Model, y: str, text: Equations) -> str:
    import sympy
    from brian2 import Equations as Parsed
    from brian2.parsing.sympytools import str_to_sympy

    def tex(code: str) -> str:
        expression = str_to_sympy(code.replace("_post", ""))
        names = {symbol: _symbol(symbol.name) for symbol in expression.free_symbols}
        return str(sympy.latex(expression, symbol_names=names))

    def prose(words: str) -> str:
        return (
            r"\text{"
            + re.sub(
                r"w_[ij]'?|>|!=",
                lambda match: f"${match[0].replace('!=', chr(92) + 'neq')}$",
                words,
            )
            + "}"
        )

    def statements(code: str) -> str:
        parts = (line.split(" ", 2) for line in code.splitlines())
        return r",\ ".join(
            rf"{tex(name)} \leftarrow {tex(value if sign == '=' else f'{name} {sign[0]} ({value})')}"
            for name, sign, value in parts
        )

    lines = [
        (rf"\frac{{d{tex(name)}}}{{dt}}" if line.type == "differential equation" else tex(name))
        + f" &= {tex(line.expr.code)}"
        for name, line in Parsed(text.model).items()
        if line.expr is not None
    ]
    lines += [
        rf"\text{{spike if}}\ & {tex(text.threshold)}",
        rf"\text{{then}}\ & {statements(text.reset)}",
    ]
    lines += [rf"\text{{and}}\ & {prose(ONE_SPIKE)}"] * model.one_spike_per_step
    for synapse in text.synapses:
        weight, notes = _synapse(model, synapse)
        about = prose(", ".join([f"w = {weight}", *notes]))
        lines.append(
            rf"\text{{{synapse.name.replace('_', ' ')}:}}\ & {statements(synapse.on_pre)} \quad {about}"
        )
    lines += [f"& {prose(line)}" for line in _definitions(model, y, text)]
    return f"% {y} neurons\n\\begin{{align*}}\n" + " \\\\\n".join(lines) + "\n\\end{align*}"


def _symbol(name: str) -> str:
    special = {
        "w2": r"\lVert \mathbf{w} \rVert^2",
        "ws": r"(\mathbf{w} \cdot \mathbf{s})",
        "dt": r"\Delta t",
    }
    special |= {"t_in_timesteps": "k", "noise_seed": r"\mathrm{seed}"}
    head, _, tail = name.partition("_")
    if len(head) > 1:
        head = (
            f"\\{head}"
            if head in ("tau", "mu", "nu", "sigma", "theta", "lambda")
            else rf"\mathrm{{{head}}}"
        )
    return special.get(name, head + (rf"_{{\mathrm{{{tail.replace('_', ',')}}}}}" if tail else ""))
