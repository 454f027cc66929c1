"""A loop's expressions have Python's meaning on every target, whatever their variables' names."""

import math
import random

import numpy as np
import pytest

import effnet_brian as eb
from effnet_brian.basics import limits

MODEL = eb.load_model("koren2025", {"E.n": 20, "I.n": 5, "dt": "0.1 ms", "duration": "6 ms"})
# Each of these means something to Brian2, C++, Cython, Python or the package's own templates.
NAMES = ["values", "M_PI", "x_pre", "v_post", "lambda", "double", "e", "N", "i", "mV", "_s", "τ"]
VALUES = dict(zip(NAMES, [0.1, -2.5, 3, 0.3, -0.7, 7, 1e10, 2, -1, 0.5, 1 / 3, 4], strict=True))
IN_PYTHON = {
    "int": lambda x: float(math.trunc(x)),
    "floor": math.floor,
    "ceil": math.ceil,
    "abs": abs,
    "sign": lambda x: float(np.sign(x)),
    "clip": lambda x, low, high: min(max(x, low), high),
    "sqrt": math.sqrt,
}


def number(pick, depth):
    """The text of an expression, in which {} stands around each name. Its value is finite."""
    if depth == 0:
        leaves = [
            f"{{{pick(NAMES)}}}",
            "(t/ms)",
            "(t/(0.3*ms))",
            "t_in_timesteps",
            "7",
            "0.1",
            "-3",
        ]
        return f"({pick(leaves)})"
    a, b, c = (number(pick, depth - 1) for _ in range(3))
    divisor = f"({pick('+-')}(abs({b}) + {pick([0.1, 1, 3])}))"
    forms = [
        *(f"{a} {sign} {b}" for sign in "+-*"),
        *(f"{a} {sign} {divisor}" for sign in ("/", "%", "%", "//")),
        *(f"{name}({a})" for name in ("int", "int", "floor", "ceil", "sign")),
        f"clip({a}, {b}, {c})",
        f"sqrt(abs({a}))",
        f"{a}**2",
        f"int({a} < {b} <= {c} or not {a} != {c})",
        f"({a} >= {b} and {b} > {c}) - ({a} == {c})",
    ]
    return f"({pick(forms)})"


def test_generated_expressions_agree_on_every_target_and_with_python(monkeypatch):
    monkeypatch.setenv("CXXFLAGS", "-O1")  # it still fuses multiply and add, and compiles sooner
    pick = random.Random(0).choice
    expressions = [number(pick, depth=pick([1, 2, 3])) for _ in range(60)]
    expressions += ["int(t % (1*ms) < 0.5*ms)", "7 // 2 + 2**-1", "int(1e10*t/ms)", "1 // 0.1"]
    as_written = {name: name for name in NAMES}
    lines = [f"y{k} = {text.format(**as_written)} : 1" for k, text in enumerate(expressions)]
    lines += [f"{name} : 1" for name in NAMES]
    options = {
        "loop": {"equations": "\n".join(lines), "values": VALUES},
        "record": [f"loop.y{k}" for k in range(len(expressions))],
    }
    found = {}
    for target in ("standalone", "numpy"):
        recordings = eb.simulate(MODEL, target=target, **options).recordings
        found[target] = np.hstack(list(recordings.values()))
    np.testing.assert_array_equal(found["standalone"], found["numpy"])

    as_numbers = {name: f"({value!r})" for name, value in VALUES.items()}
    for step in range(MODEL.steps):
        known = IN_PYTHON | {"t": step * (0.1 * 1e-3), "ms": 1e-3, "t_in_timesteps": step}
        expected = [eval(text.format(**as_numbers), known) for text in expressions]
        np.testing.assert_allclose(found["numpy"][step], expected, rtol=1e-9, atol=1e-9)


def test_states_with_such_names_are_integrated_and_a_script_reaches_them(brian):
    loop = "dx_pre/dt = 1/ms : 1\ndp/dt = (x_pre % 2 > 1)/ms : 1\nis_high = p > 1 : boolean"
    loop += "\ns_0 = is_high*2 : 1"
    result = eb.simulate(MODEL, loop=loop, record="loop.p", stimulus={"kind": "none"})
    circuit = eb.build(MODEL, loop=loop, stimulus={"kind": "none"})
    monitor = brian.StateMonitor(circuit.loop, "p", record=True, clock=circuit.E.clock)
    circuit.network.add(monitor)
    circuit.network.run(6 * brian.ms)
    assert np.array_equal(monitor.p[0], result.recordings["loop.p"][0])
    assert circuit.loop.x_pre[0] == pytest.approx(6)
    assert set(circuit.result().signals()["s", 0]) == {0, 2}
    circuit.loop.p = -5
    assert not circuit.loop.is_high[0]


def test_the_deepest_expression_that_is_allowed_runs():
    terms = " + ".join(["xhat_0"] * (limits.EXPRESSION_DEPTH - 2))
    eb.simulate(MODEL, loop=f"dp/dt = ({terms})/second : 1\ns_0 = p : 1", target="numpy")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("s_0 = xhat_0^3 : 1", r"operator \^.*x\*\*2"),
        ("s_0 = int((t > ms) & (t < 2*ms)) : 1", "operator &"),
        ("s_0 = 1 if t > ms else 0 : 1", "operator if"),
        ("s_0 = xhat_0.real : 1", "not supported"),
        ("s_0 = __import__('os') : 1", "unknown function"),
        ("s_0 = sin(1, 2) : 1", "sin takes 1 argument"),
        ("s_0 = int(xhat_0 and t > ms) : 1", "where a condition"),
        ("s_0 = (-8)**0.5 : 1", "no finite value"),
        ("s_0 = xhat_0 + 1/0 : 1", "no finite value"),
        ("a = b : 1\nb = a : 1", "depends on itself"),
        ("dt/dt = 1 : second", "defines t"),
        ("p : volt\ns_0 = p % ms : 1", "line for s_0"),
        ("s_0 = 1", "cannot read"),
    ],
)
def test_what_is_not_supported_is_named(line, message):
    with pytest.raises(eb.InputError, match=message):
        eb.simulate(MODEL, loop=line)


def test_a_sweep_takes_a_loop_and_its_folder_keeps_it():
    loop = {"equations": "s_0 = level - 0.1*xhat_0 : 1", "values": {"level": 5}}
    table = eb.sweep(MODEL, {"E.mu": [1, 2]}, [3], "out", loop=loop)
    alone = eb.simulate(MODEL.replace({"E.mu": 2}), 3, loop=loop)
    assert table.rmse_E[1] == alone.summary().rmse_E != eb.simulate(MODEL, 3).summary().rmse_E
    assert eb.replay("out", 1).model == eb.replay("out", 1, loop=loop).model == alone.model
    other = loop | {"values": {"level": 6}}
    with pytest.raises(eb.InputError, match="other loop"):
        eb.sweep(MODEL, {"E.mu": [1, 2]}, [3], "out", loop=other)
    with pytest.raises(eb.InputError, match="another loop"):
        eb.replay("out", 1, loop=other)
    with pytest.raises(eb.InputError, match="xhat_0 to xhat_2"):
        eb.sweep(MODEL, {}, loop="s_0 = xhat_7 : 1")


def test_the_error_of_a_closed_loop_is_explained_also_after_saving():
    closed = "dy/dt = (xhat_0 - y)/ms : 1\ns_0 = 1 - y : 1"
    eb.simulate(MODEL, loop=closed, target="numpy").save("run.h5")
    assert "loop open" in eb.load_result("run.h5").window("1 ms").summary().attrs["reasons"]["r2_E"]
    only_watching = eb.simulate(MODEL, loop=closed.replace("1 - y", "1"), target="numpy")
    assert "nrmse_E" not in only_watching.summary().attrs["reasons"]
