"""From the two loss functions to the generated equations, with SymPy.

Decoders, costs and states are symbols. Time constants and B are numbers, because the pathways'
kernels are.
Weights are compared before rectification; test_dale.py and test_targets.py cover that step.
"""

import numpy as np
import pytest
import sympy as sp
from brian2 import Equations
from brian2.parsing.sympytools import str_to_sympy

import effnet_brian as eb
from effnet_brian.derived.currents import pathways
from effnet_brian.generate.equations import equations

M = 2
N = 2


def column(name, size):
    return sp.Matrix(sp.symbols(f"{name}:{size}", real=True))


def exact(values):
    return sp.Matrix(values).applyfunc(sp.Rational)


x = column("x", M)
s = column("s", M)
W = {y: column(f"w{y}", M * N).reshape(M, N) for y in "EI"}
z, r, rate_r = ({y: column(f"{name}{y}", N) for y in "EI"} for name in ("z", "r", "lambda"))
mu, nu = ({y: sp.Symbol(f"{name}{y}") for y in "EI"} for name in ("mu", "nu"))
xhat = {y: W[y] * z[y] for y in "EI"}
error = {"E": x - xhat["E"], "I": xhat["E"] - xhat["I"]}
LOSS = {y: error[y].dot(error[y]) + mu[y] * r[y].dot(r[y]) + nu[y] * sum(r[y]) for y in "EI"}
AT_REST = dict.fromkeys([*x, *z["E"], *z["I"], *r["E"], *r["I"]], 0)


def jump(expression, y, j):
    """What a spike of neuron j of y adds to the expression."""
    return sp.expand(expression.subs({z[y][j]: z[y][j] + 1, r[y][j]: r[y][j] + 1}) - expression)


def potential_and_threshold(y):
    """Neuron 0 fires when that lowers the loss.

    When u > theta, with theta the part that no state enters.
    """
    gain = -jump(LOSS[y], y, 0) / 2
    theta = -gain.subs(AT_REST)
    return gain + theta, theta


def between_spikes(expression, model):
    tau = {y: sp.Rational(cells.tau) for y, cells in model.populations.items()}
    flow = dict(zip(x, (exact(model.B) - sp.eye(M) / tau["E"]) * x + s, strict=True))
    for y in tau:
        flow |= {z[y][j]: -z[y][j] / tau[y] for j in range(N)} | {
            r[y][j]: -rate_r[y][j] * r[y][j] for j in range(N)
        }
    return sum(expression.diff(state) * change for state, change in flow.items())


class Emitted:
    """The generator's text for neuron 0 of a population, in the symbols of the loss functions."""

    def __init__(self, model, y):
        self.text = equations(model, y)
        w = W[y][:, 0]
        self.parsed = Equations(self.text.model)
        self.values = {
            "V": potential_and_threshold(y)[0],
            "ws": w.dot(s),
            "w2": w.dot(w),
            "r": r[y][0],
        }
        self.values |= {
            "mu": mu[y],
            "nu": nu[y],
            "lambda_r": rate_r[y][0],
            "g_input": 1,
            "g_local": 1,
        }
        self.values |= {
            f"tau_{name}": sp.Rational(cells.tau) for name, cells in model.populations.items()
        }
        self.jumps = {(pre, j): 0 for pre in model.populations for j in range(N)}
        self.slow = set()
        for synapse in self.text.synapses:
            weights = w.T * exact(pathways(model)[synapse.name].kernel(model)) * W[synapse.pre]
            sources = {"all": range(N), "others": range(1, N), "self": [0]}[synapse.pairs]
            variable = synapse.on_pre.removesuffix("_post += w")
            if variable == "V":
                self.jumps |= {(synapse.pre, j): weights[j] for j in sources}
            else:
                self.values[variable] = sum(weights[j] * z[synapse.pre][j] for j in sources)
                self.slow.add(variable)

    def __call__(self, code):
        expression = str_to_sympy(code)
        names = (symbol.name for symbol in expression.free_symbols)
        meaning = {
            name: self.values[name] if name in self.values else self.right_side(name)
            for name in names
        }
        return expression.xreplace(
            {symbol: meaning[symbol.name] for symbol in expression.free_symbols}
        )

    def right_side(self, name):
        return self(self.parsed[name].expr.code)


def same(left, right):
    return sp.expand(sp.nsimplify(left - right, rational=True)) == 0


def make(network, sign=1, tau_I=4, **keys):
    cells = {"n": N, "mu": 3, "nu": 1, "tau_r": "32 ms"}
    I = None if network == "one-population" else cells | {"tau": f"{tau_I} ms"}
    keys = {"reset": "subtract", "stimulus": {"kind": "constant", "amplitude": 1}} | keys
    B = sign * np.array([[2, 1], [1, 3]]) / 64
    return eb.Model(network=network, features=M, B=B, E=cells | {"tau": "8 ms"}, I=I, **keys)


# The model; whose readout stands in for x in Bx; whose for xhat_E in the slow current onto I; and
# whether
# that current has the paper's extra B.
NETWORKS = {
    "unconstrained": (make("unconstrained"), "E", "E", False),
    "one-population": (make("one-population"), "E", None, False),
    "main, without B": (make("main", slow_onto_I="without-B"), "E", "E", False),
    "main": (make("main"), "E", "E", True),
    "alternative1": (make("alternative1", tau_I=16), "E", "I", True),
    "alternative2": (make("alternative2", -1, tau_I=16), "I", "E", True),
    "alternative3": (make("alternative3", -1), "I", "I", True),
}


@pytest.mark.parametrize("name", NETWORKS)
def test_membrane_equations(name):
    model, for_x, for_xhat_E, extra_B = NETWORKS[name]
    B = exact(model.B)
    approximation = {"E": W["E"][:, 0].dot(B * (xhat[for_x] - x))}
    if model.I:
        mismatch = 1 / sp.Rational(model.I.tau) - 1 / sp.Rational(model.E.tau)
        approximation["I"] = mismatch * W["I"][:, 0].dot(
            (B if extra_B else 1) * xhat[for_xhat_E] - xhat["E"]
        )
    for y in model.populations:
        emitted = Emitted(model, y)
        derived = between_spikes(potential_and_threshold(y)[0], model)
        assert same(emitted.right_side("V"), derived + approximation[y])
        assert emitted.slow
        for variable in [*emitted.slow, "r"]:
            assert same(
                emitted.right_side(variable), between_spikes(emitted.values[variable], model)
            )


@pytest.mark.parametrize("name", NETWORKS)
def test_thresholds_jumps_and_resets(name):
    model = NETWORKS[name][0]
    for y in model.populations:
        emitted = Emitted(model, y)
        (u, theta) = potential_and_threshold(y)
        assert emitted.text.threshold == "V > theta"
        assert same(emitted("theta"), theta)

        derived = {(pre, j): jump(u, pre, j) for pre in model.populations for j in range(N)}
        if (
            y == "E" and model.variant.dale
        ):  # the I spikes stand in for the E spikes: W_E f_E ~ W_I f_I
            through_readout = {j: derived["E", j].subs(mu["E"], 0) for j in range(N)}
            for j, part in through_readout.items():
                derived["E", j] -= part
                derived["I", j] += -W["E"][:, 0].dot(W["I"][:, j])
                assert same(part, -W["E"][:, 0].dot(W["E"][:, j]))
        subtract, count = emitted.text.reset.splitlines()
        assert count == "r += 1"
        emitted.jumps[y, 0] -= emitted(subtract.removeprefix("V -= "))
        assert all(same(emitted.jumps[source], change) for source, change in derived.items())

        fixed = Emitted(model.replace({"reset": "fixed"}), y)
        assert same(
            fixed(fixed.text.reset.splitlines()[0].removeprefix("V = ")), theta + derived[y, 0]
        )


def test_equations_leave_out_what_a_model_does_not_need():
    simple = eb.equations("fig1b")
    full = eb.equations("fig1c")
    for term in ("slow_EE", "slow_IE", "rebound", "local_E", "dr/dt"):
        assert term in full
        assert term not in simple
    assert "I_input" not in eb.equations("fig2c")
    assert "fast_II" not in eb.equations(eb.load_model("fig1b", {"gains.fast_II": 0}))
