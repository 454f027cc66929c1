"""From the two loss functions to the generated equations, with SymPy.

Decoders, costs and states are symbols. Time constants and B are numbers, because the pathways'
kernels are. Weights are compared before rectification; test_dale.py and test_targets.py cover
that step.
"""

from typing import NamedTuple

import numpy as np
import pytest
import sympy as sp
from brian2 import Equations
from brian2.parsing.sympytools import str_to_sympy

import effnet_brian as eb
from effnet_brian.backends.equations import equations
from effnet_brian.theory.building import network_of

M = 2  # features
N = 2  # neurons in each population


def column(name, size):
    return sp.Matrix(sp.symbols(f"{name}:{size}", real=True))


def exact(values):
    return sp.Matrix(values).applyfunc(sp.Rational)


x = column("x", M)
s = column("s", M)
W = {y: column(f"w{y}", M * N).reshape(M, N) for y in "EI"}
z = {y: column(f"z{y}", N) for y in "EI"}
r = {y: column(f"r{y}", N) for y in "EI"}
lambda_r = {y: column(f"lambda{y}", N) for y in "EI"}
mu = {y: sp.Symbol(f"mu{y}") for y in "EI"}
nu = {y: sp.Symbol(f"nu{y}") for y in "EI"}
xhat = {y: W[y] * z[y] for y in "EI"}
error = {"E": x - xhat["E"], "I": xhat["E"] - xhat["I"]}
LOSS = {y: error[y].dot(error[y]) + mu[y] * r[y].dot(r[y]) + nu[y] * sum(r[y]) for y in "EI"}
AT_REST = dict.fromkeys([*x, *z["E"], *z["I"], *r["E"], *r["I"]], 0)


def jump(expression, y, j):
    """What a spike of neuron j of y adds to the expression."""
    return sp.expand(expression.subs({z[y][j]: z[y][j] + 1, r[y][j]: r[y][j] + 1}) - expression)


def potential_and_threshold(y):
    """Neuron 0 fires when that lowers the loss, which is when its potential is above a threshold.

    The threshold is the part of the loss's change that no state enters.
    """
    gain = -jump(LOSS[y], y, 0) / 2
    theta = -gain.subs(AT_REST)
    return gain + theta, theta


def between_spikes(expression, model):
    """Its derivative in time while no neuron fires."""
    tau = {y: sp.Rational(cells.tau) for y, cells in model.populations.items()}
    A = exact(model.B) - sp.eye(M) / tau["E"]
    slopes = dict(zip(x, A * x + s, strict=True))
    for y in model.populations:
        for j in range(N):
            slopes[z[y][j]] = -z[y][j] / tau[y]
            slopes[r[y][j]] = -lambda_r[y][j] * r[y][j]
    return sum(expression.diff(state) * slope for state, slope in slopes.items())


class Emitted:
    """The generator's text for neuron 0 of a population, in the symbols of the loss functions."""

    def __init__(self, model, y):
        network = network_of(model)
        self.text = equations(network, y)
        self.parsed = Equations(self.text.model)
        w = W[y][:, 0]
        potential, _ = potential_and_threshold(y)
        self.values = {
            "V": potential,
            "ws": w.dot(s),
            "w2": w.dot(w),
            "r": r[y][0],
            "mu": mu[y],
            "nu": nu[y],
            "lambda_r": lambda_r[y][0],
            "g_input": 1,
            "g_local": 1,
        }
        for name, cells in model.populations.items():
            self.values[f"tau_{name}"] = sp.Rational(cells.tau)

        # What a spike of (population, neuron) adds to V, and the names of the slow currents.
        self.jumps = {(pre, j): 0 for pre in model.populations for j in range(N)}
        self.slow = set()
        for synapse in self.text.synapses:
            kernel = exact(network.projections[synapse.name].weights.kernel)
            self._connect(synapse, weights=w.T * kernel * W[synapse.pre])

    def _connect(self, synapse, weights):
        sources = {"all": range(N), "others": range(1, N), "self": [0]}[synapse.pairs]
        variable = synapse.on_pre.removesuffix("_post += w")
        if variable == "V":
            self.jumps |= {(synapse.pre, j): weights[j] for j in sources}
        else:
            self.values[variable] = sum(weights[j] * z[synapse.pre][j] for j in sources)
            self.slow.add(variable)

    def meaning(self, code):
        expression = str_to_sympy(code)
        meanings = {symbol: self._value(symbol.name) for symbol in expression.free_symbols}
        return expression.xreplace(meanings)

    def _value(self, name):
        return self.values[name] if name in self.values else self.right_side(name)

    def right_side(self, name):
        return self.meaning(self.parsed[name].expr.code)


def same(left, right):
    return sp.expand(sp.nsimplify(left - right, rational=True)) == 0


def model_of(network, B_sign=1, tau_I=4, **keys):
    """Its numbers are powers of 2, or sums of a few, so that floats hold them exactly."""
    cells = {"n": N, "mu": 3, "nu": 1, "tau_r": "32 ms"}
    return eb.Model(
        network=network,
        features=M,
        B=B_sign * np.array([[2, 1], [1, 3]]) / 64,
        E=cells | {"tau": "8 ms"},
        I=None if network == "one-population" else cells | {"tau": f"{tau_I} ms"},
        reset="subtract",
        stimulus={"kind": "constant", "amplitude": 1},
        **keys,
    )


class Case(NamedTuple):
    """A network, and the approximations that the paper makes for it."""

    model: eb.Model
    for_x: str = "E"  # whose readout stands in for x in Bx
    for_xhat_E: str = "E"  # and whose for xhat_E, in the slow current onto I
    has_extra_B: bool = True  # in that current


NETWORKS = {
    "unconstrained": Case(model_of("unconstrained"), has_extra_B=False),
    "one-population": Case(model_of("one-population")),
    "main, without B": Case(model_of("main", slow_onto_I="without-B"), has_extra_B=False),
    "main": Case(model_of("main")),
    "alternative1": Case(model_of("alternative1", tau_I=16), for_xhat_E="I"),
    "alternative2": Case(model_of("alternative2", B_sign=-1, tau_I=16), for_x="I"),
    "alternative3": Case(model_of("alternative3", B_sign=-1), for_x="I", for_xhat_E="I"),
}


def approximation(case, y):
    """What the paper's substitutions add to the exact dV/dt."""
    B = exact(case.model.B)
    w = W[y][:, 0]
    if y == "E":
        return w.dot(B * (xhat[case.for_x] - x))
    mismatch = 1 / sp.Rational(case.model.I.tau) - 1 / sp.Rational(case.model.E.tau)
    stand_in = xhat[case.for_xhat_E]
    if case.has_extra_B:
        stand_in = B * stand_in
    return mismatch * w.dot(stand_in - xhat["E"])


@pytest.mark.parametrize("name", NETWORKS)
def test_membrane_equations(name):
    case = NETWORKS[name]
    for y in case.model.populations:
        emitted = Emitted(case.model, y)
        potential, _ = potential_and_threshold(y)
        derived = between_spikes(potential, case.model)
        assert same(emitted.right_side("V"), derived + approximation(case, y))
        assert emitted.slow
        for variable in [*emitted.slow, "r"]:
            derived = between_spikes(emitted.values[variable], case.model)
            assert same(emitted.right_side(variable), derived)


@pytest.mark.parametrize("name", NETWORKS)
def test_thresholds_jumps_and_resets(name):
    model = NETWORKS[name].model
    for y in model.populations:
        emitted = Emitted(model, y)
        potential, theta = potential_and_threshold(y)
        assert emitted.text.threshold == "V > theta"
        assert same(emitted.meaning("theta"), theta)

        sources = [(pre, j) for pre in model.populations for j in range(N)]
        derived = {source: jump(potential, *source) for source in sources}
        if y == "E" and model.variant.dale:
            # The I spikes stand in for the E spikes: W_E f_E is about W_I f_I.
            for j in range(N):
                through_readout = derived["E", j].subs(mu["E"], 0)
                assert same(through_readout, -W["E"][:, 0].dot(W["E"][:, j]))
                derived["E", j] -= through_readout
                derived["I", j] -= W["E"][:, 0].dot(W["I"][:, j])

        subtraction, counting = emitted.text.reset.splitlines()
        assert counting == "r += 1"
        emitted.jumps[y, 0] -= emitted.meaning(subtraction.removeprefix("V -= "))
        assert all(same(emitted.jumps[source], derived[source]) for source in sources)

        fixed = Emitted(model.replace({"reset": "fixed"}), y)
        reset_value = fixed.text.reset.splitlines()[0].removeprefix("V = ")
        assert same(fixed.meaning(reset_value), theta + derived[y, 0])


def test_equations_leave_out_what_a_model_does_not_need():
    simple = eb.equations("fig1b")
    full = eb.equations("fig1c")
    for term in ("slow_EE", "slow_IE", "rebound", "local_E", "dr/dt"):
        assert term in full
        assert term not in simple
    assert "I_input" not in eb.equations("fig2c")
    assert "fast_II" not in eb.equations(eb.load_model("fig1b", {"gains.fast_II": 0}))
