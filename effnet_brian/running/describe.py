"""The generated equations, for reading."""

import re
import textwrap

import numpy as np

from ..backends.equations import Equations, Synapse
from ..backends.equations import equations as population_equations
from ..basics.units import Milliseconds
from ..model.loading import Source, load_model
from ..model.schema import Model
from ..network.description import Projection
from ..theory.building import network_of

ONE_SPIKE = "of those that cross in one step, only the furthest above"
PAIRS = {"others": "i != j", "self": "i == j"}
GREEK = ("tau", "mu", "nu", "sigma", "theta", "lambda")
SYMBOLS = {
    "w2": r"\lVert \mathbf{w} \rVert^2",
    "ws": r"(\mathbf{w} \cdot \mathbf{s})",
    "dt": r"\Delta t",
    "t_in_timesteps": "k",
    "noise_seed": r"\mathrm{seed}",
}


def equations(model: Source, *, latex: bool = False) -> str:
    """Show the Brian2 equations, thresholds, resets and synapses that `build` uses for a model.

    Parameters
    ----------
    model : Model, str or path
        A Model, a shipped name or a TOML file.
    latex : bool
        Whether to give LaTeX in place of Brian2's text.

    Returns
    -------
    str

    Examples
    --------
    >>> print(eb.equations("fig1b").splitlines()[1].strip())
    dV/dt = -V/tau_E + I_input : volt
    """
    model = load_model(model)
    render = _as_latex if latex else _as_text
    network = network_of(model)
    texts = {y: population_equations(network, y) for y in network.populations}
    return "\n\n".join(render(model, y, text) for y, text in texts.items())


def _as_text(model: Model, y: str, text: Equations) -> str:
    cells = network_of(model).populations[y]
    blocks = {
        f"NeuronGroup {y} ({cells.size} neurons)": text.model,
        "threshold": text.threshold,
        "reset": text.reset,
    }
    if cells.one_spike_per_step:
        blocks["threshold"] += f"\n# and {ONE_SPIKE}"
    for synapse in text.synapses:
        title = f"Synapses {synapse.name} ({synapse.pre} onto {y})"
        blocks[title] = (
            f"w : {synapse.unit}  # {_weights(model, synapse)}\non_pre: {synapse.on_pre}"
        )
    if definitions := _definitions(model, y, text):
        blocks["where"] = "\n".join(definitions)
    return "\n".join(f"{title}:\n{textwrap.indent(body, '    ')}" for title, body in blocks.items())


def _weights(model: Model, synapse: Synapse) -> str:
    """The weight in the paper's terms, and all else that shapes the pathway."""
    projection = network_of(model).projections[synapse.name]
    rule = projection.weights
    notes = [_formula(model, projection)]
    if rule.low == 0:
        notes.append("where positive")
    if rule.high == 0:
        notes.append("where negative")
    if rule.masked:
        notes.append("if w_i.w_j > 0")
    if synapse.pairs in PAIRS:
        notes.append(PAIRS[synapse.pairs])
    if rule.shuffled:
        notes.append("shuffled")
    if rule.jitter:
        notes.append(f"times max(1 + {rule.jitter:g} N(0, 1), 0)")
    if rule.probability < 1:
        notes.append(f"kept with probability {rule.probability:g} and divided by it")
    if projection.delay_steps:
        notes.append(f"delay {Milliseconds(projection.delay_steps * model.dt)}")
    return ", ".join(notes)


def _formula(model: Model, projection: Projection) -> str:
    rule = projection.weights
    kernel = rule.kernel
    forms = {"w_i.w_j": np.eye(*kernel.shape)}
    area = model.parts[network_of(model).populations[projection.post].area]
    is_the_papers = not area.design and (projection.local_name or not model.links)
    if projection.speed == "slow" and is_the_papers:
        forms = {"w_i' B w_j": area.B_matrix, **forms}
    for form, matrix in forms.items():
        factor = (kernel * matrix).sum() / ((matrix**2).sum() or 1)
        if np.allclose(kernel, factor * matrix, atol=1e-12):
            return f"{factor:.4g} {form}"
    if rule.post.common and rule.pre.common and np.count_nonzero(kernel) == 1 and kernel[-1, -1]:
        return f"{kernel[-1, -1] * rule.post.common * rule.pre.common:.4g} whatever the tuning"
    rounded = [[float(f"{entry:.4g}") for entry in row] for row in kernel]
    return f"w_i' K w_j with K = {rounded}"


def _definitions(whole: Model, name: str, text: Equations) -> list[str]:
    """Where a symbol means something other than its name says."""
    cells = network_of(whole).populations[name]
    model = whole.parts[cells.area]
    y = cells.local_name or name
    if y not in model.populations:  # it is a link's
        return []
    lines = []
    if "ws" in text.parameters and model.feed_target:
        lines.append("s stands for s + Bx: the true target is fed in")
    if "sigma" in text.parameters and model.noise == "white-threshold":
        lines.append(f"sigma is {y}.sigma / sqrt(dt in ms)")
    common = network_of(model).populations[y].tuning.common
    if common and y == "E":
        lines += [
            "w and s are in the design's coordinates, with one more feature: "
            f"{common:.3g} in every w",
            "s holds that feature's tonic drive, and slow currents start at their steady values",
        ]
    if y == "E" and model.design and model.design.network.neurons:
        lines += [
            "w_i is neuron i's encoder with its length, and w_j is neuron j's decoder with its "
            "length",
            "for an I neuron both are 1, and slow currents start at their steady values",
        ]
    return lines


def _as_latex(model: Model, y: str, text: Equations) -> str:
    from brian2 import Equations as Parsed

    lines = []
    for name, line in Parsed(text.model).items():
        if line.type == "differential equation":
            lines.append(rf"\frac{{d{_tex(name)}}}{{dt}} &= {_tex(line.expr.code)}")
        elif line.expr is not None:
            lines.append(f"{_tex(name)} &= {_tex(line.expr.code)}")
    lines.append(rf"\text{{spike if}}\ & {_tex(text.threshold)}")
    lines.append(rf"\text{{then}}\ & {_statements(text.reset)}")
    if network_of(model).populations[y].one_spike_per_step:
        lines.append(rf"\text{{and}}\ & {_prose(ONE_SPIKE)}")
    for synapse in text.synapses:
        title = synapse.name.replace("_", " ")
        weights = _prose(f"w = {_weights(model, synapse)}")
        lines.append(rf"\text{{{title}:}}\ & {_statements(synapse.on_pre)} \quad {weights}")
    lines += [f"& {_prose(line)}" for line in _definitions(model, y, text)]
    body = " \\\\\n".join(lines)
    return f"% {y} neurons\n\\begin{{align*}}\n{body}\n\\end{{align*}}"


def _tex(code: str) -> str:
    import sympy
    from brian2.parsing.sympytools import str_to_sympy

    expression = str_to_sympy(code.replace("_post", ""))
    names = {symbol: _symbol(symbol.name) for symbol in expression.free_symbols}
    return str(sympy.latex(expression, symbol_names=names))


def _statements(code: str) -> str:
    assignments = []
    for line in code.splitlines():
        name, operator, value = line.split(" ", 2)
        if operator != "=":  # such as +=
            value = f"{name} {operator[0]} ({value})"
        assignments.append(rf"{_tex(name)} \leftarrow {_tex(value)}")
    return r",\ ".join(assignments)


def _prose(words: str) -> str:
    with_mathematics = re.sub(r"w_[ij]'?|>|!=", r"$\g<0>$", words).replace("!=", r"\neq")
    return rf"\text{{{with_mathematics}}}"


def _symbol(name: str) -> str:
    if name in SYMBOLS:
        return SYMBOLS[name]
    letter, _, subscript = name.partition("_")
    if letter in GREEK:
        letter = f"\\{letter}"
    elif len(letter) > 1:
        letter = rf"\mathrm{{{letter}}}"
    if not subscript:
        return letter
    return rf"{letter}_{{\mathrm{{{subscript.replace('_', ',')}}}}}"
