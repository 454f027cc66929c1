"""The generated equations, for reading."""

import textwrap

import numpy as np

from ..derived.currents import pathways
from ..derived.weights import rule
from ..model.loading import Source, load_model
from ..model.schema import Model
from .equations import Equations
from .equations import equations as population_equations


def equations(model: Source, *, latex: bool = False) -> str:
    """The Brian2 equations, thresholds, resets and synapses that `build` uses for this model.

    >>> print(equations("fig1b").splitlines()[1].strip())
    dV/dt = -V/tau_E + I_input : volt
    """
    model = load_model(model)
    texts = {y: population_equations(model, y) for y in model.populations}
    return "\n\n".join((_as_latex if latex else _as_text)(model, y, text) for y, text in texts.items())


def _as_text(model: Model, y: str, text: Equations) -> str:
    blocks = {f"NeuronGroup {y} ({text.n} neurons)": text.model, "threshold": text.threshold, "reset": text.reset}
    if model.one_spike_per_step:
        blocks["threshold"] += "\n# and, of those that cross in one step, only the furthest above"
    for synapse in text.synapses:
        kernel, low, high, masked, shuffled = rule(model, pathways(model)[synapse.name])
        notes = [_weight(model, kernel, synapse.unit), "where positive" * (low == 0), "where negative" * (high == 0)]
        notes += ["if w_i.w_j > 0" * masked, "shuffled" * bool(shuffled)]
        notes += [{"all": "", "others": "i != j", "self": "i == j"}[synapse.pairs]]
        blocks[f"Synapses {synapse.name} ({synapse.pre} onto {y})"] = (
            f"w : {synapse.unit}  # {', '.join(filter(None, notes))}\non_pre: {synapse.on_pre}"
        )
    return "\n".join(f"{title}:\n{textwrap.indent(body, '    ')}" for title, body in blocks.items())


def _weight(model: Model, kernel: np.ndarray, unit: str) -> str:
    """w_i' K w_j in the paper's terms."""
    forms = [(model.B_matrix, "w_i' B w_j")] * (unit != "volt") + [(np.eye(model.features), "w_i.w_j")]
    for matrix, text in forms:
        factor = (kernel * matrix).sum() / ((matrix**2).sum() or 1)
        if np.allclose(kernel, factor * matrix, atol=1e-12):
            return f"{factor:.4g} {text}"
    return f"w_i' K w_j with K = {kernel.tolist()}"


def _as_latex(model: Model, y: str, text: Equations) -> str:
    import sympy
    from brian2 import Equations as Parsed
    from brian2.parsing.sympytools import str_to_sympy

    def tex(code: str) -> str:
        expression = str_to_sympy(code.replace("_post", ""))
        names = {symbol: _symbol(symbol.name) for symbol in expression.free_symbols}
        return str(sympy.latex(expression, symbol_names=names))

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
    lines += [rf"\text{{spike if}}\ & {tex(text.threshold)}", rf"\text{{then}}\ & {statements(text.reset)}"]
    for synapse in text.synapses:
        lines.append(rf"\text{{{synapse.name.replace('_', ' ')}:}}\ & {statements(synapse.on_pre)}")
    return f"% {y} neurons\n\\begin{{align*}}\n" + " \\\\\n".join(lines) + "\n\\end{align*}"


def _symbol(name: str) -> str:
    special = {"w2": r"\lVert \mathbf{w} \rVert^2", "ws": r"(\mathbf{w} \cdot \mathbf{s})", "dt": r"\Delta t"}
    special |= {"t_in_timesteps": "k", "noise_seed": r"\mathrm{seed}"}
    head, _, tail = name.partition("_")
    if len(head) > 1:
        head = f"\\{head}" if head in ("tau", "mu", "nu", "sigma", "theta", "lambda") else rf"\mathrm{{{head}}}"
    return special.get(name, head + (rf"_{{\mathrm{{{tail.replace('_', ',')}}}}}" if tail else ""))
