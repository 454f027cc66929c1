"""A changed key of a design has its effect or is refused, and a method can come from outside."""

import zlib
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, python, spikes_of
from pydantic import BaseModel

import effnet_brian as eb
from effnet_brian.basics.units import Milliseconds
from effnet_brian.designing import pipeline
from effnet_brian.designing.brief import Outcome, with_wiring
from effnet_brian.designing.linear.problem import LinearSystem
from effnet_brian.model.schema import Area
from effnet_brian.model.section import section_in
from effnet_brian.model.wirings.fast_inhibition import wiring_of
from effnet_brian.network.storing import as_data
from effnet_brian.theory.building import network_of
from effnet_brian.theory.encoding import state_readout
from effnet_brian.theory.remarks import remarks_on
from effnet_brian.theory.targets import target_of

NOISE = {"kind": "ou", "amplitude": 1, "tau": "10 ms"}
DESIGNS = {
    **{name: DATA / f"release-0.4.0/{name}.toml" for name in ("ideal", "cortical", "lesions")},
    "function": DATA / "release-0.4.0/function.toml",
    "trained": DATA / "model-5-trained.toml",
    "equations": DATA / "model-4-nonlinear.toml",
}
# These say something of a network, or of inputs to come, and are no part of it.
WITHOUT_EFFECT = {
    "description",
    "design.row",
    *(f"design.{key}" for key in ("nrmse_lesioned", "demand", "measured_for", "outdated_by")),
    *(f"design.nonlinear.{key}" for key in ("samples", "input_peaks")),
    *(f"design.wiring.{key}" for key in ("made_for", "checksum", "is_fixed", "is_untuned")),
    *(f"design.{key}" for key in ("nrmse", "accuracy", "reliability", "explained")),
    *(f"design.explained_{key}" for key in ("median", "new_trials", "new_conditions")),
    "factored",  # it only chooses the way in which the same spikes are found
}
OTHER_WORDS = {
    "network": "split",
    "reset": "fixed",
    "noise": "threshold",
    "decoder_draw": "normal",
    "slow_mask": "printed",
    "slow_onto_I": "without-B",
    "shuffle": "slow_EE",
}


def leaves(section, kind, prefix=""):
    """Each key with its value, in the sections that the model has."""
    for name, field in kind.model_fields.items():
        value = getattr(section, name)
        if isinstance(value, BaseModel):
            yield from leaves(value, type(value), f"{prefix}{name}.")
        else:
            yield prefix + name, value, section_in(field.annotation)


def other_values(key, value, model):
    """Valid ones for that kind of key, as far as there are any."""
    if key in OTHER_WORDS:
        return [OTHER_WORDS[key]]
    if key.endswith(("silence", "inject")):
        return [{"neurons": [0]} | ({"amplitude": 1} if key.endswith("inject") else {})]
    if isinstance(value, bool):
        return [not value]
    if isinstance(value, Milliseconds):
        return [Milliseconds(value / 2), Milliseconds(2 * value)] if value else ["1 ms"]
    if isinstance(value, int | float):
        return [value + 1] if isinstance(value, int) else [value / 2 or 0.1]
    if isinstance(value, np.ndarray):
        return [value / 2 + 1e-5 * (value == 0)]
    if isinstance(value, str):
        return [value.replace("100", "200") + " "]
    M = model.features
    shapes = [(M,), (M, M), (M + 1, M + 1), (M, model.E.n), (M, model.I.n)]
    return ["2 ms", 0.5, 1, *(np.full(shape, 1e-4) for shape in shapes)]


def with_digests(data):
    """Each array as a checksum of its values in single precision. Printing them would be slow."""
    if isinstance(data, np.ndarray):
        return zlib.crc32(data.astype(np.float32).tobytes())
    if isinstance(data, dict):
        return with_digests(list(data.items()))
    return [with_digests(item) for item in data] if isinstance(data, list | tuple) else data


def as_simulated(model):
    """All that a trial and its measures depend on."""
    target = target_of(model)
    stored = as_data(network_of(model), target if hasattr(target.system, "A") else None)
    return repr(with_digests([stored, state_readout(model)]))


@pytest.mark.parametrize("name", DESIGNS)
def test_every_key_is_refused_or_has_an_effect_or_is_said_to_have_none(name):
    model = eb.load_model(DESIGNS[name])
    with np.printoptions(threshold=10**6, precision=12):
        before = as_simulated(model)
        idle = set()
        accepted = 0
        for key, value, _ in leaves(model, Area):
            for other in other_values(key, value, model):
                try:
                    changed = model.replace({key: other})
                except eb.InputError:
                    continue
                accepted += 1
                is_told = any("no effect" in text and key in text for text in remarks_on(changed))
                if as_simulated(changed) == before and not is_told:
                    idle.add(key)
                break
    assert accepted > 50
    assert sorted(idle - WITHOUT_EFFECT) == []


@pytest.mark.parametrize(
    "change", [{"I.n": 28}, {"E.tau": "300 ms"}, {"design.rate": 20}, {"E.decoder_scale": 2}]
)
def test_a_nonlinear_design_refuses_what_it_cannot_follow(change):
    with pytest.raises(eb.InputError, match=f"another {next(iter(change))}; design again"):
        eb.load_model(DESIGNS["equations"], change)


def test_a_promised_error_is_marked_once_it_no_longer_holds(caplog):
    model = eb.load_model("oscillator")
    assert model.replace({"duration": "1 s", "E.silence.neurons": [0]}).design.outdated_by == ()
    assert not caplog.text
    changed = model.replace({"E.n": 200, "delay": "0.1 ms"})
    assert "measured before E.n, delay changed" in caplog.text
    changed.save("m.toml")
    assert eb.load_model("m.toml").design.outdated_by == ("E.n", "delay")
    restored = changed.replace({"E.n": 400, "delay": None})
    assert restored == model
    assert restored.design.outdated_by == ()
    assert eb.load_model(DATA / "release-0.4.0/resized.toml").design.outdated_by == ("E.n", "dt")


def test_an_edited_wiring_is_simulated_and_never_dropped():
    model = eb.load_model("oscillator", {"duration": "1 ms"})
    halved = model.replace(
        {"design.wiring.kernels.slow_EE": model.design.wiring.kernels.slow_EE / 2}
    )
    halved.save("m.toml")
    weights = eb.simulate("m.toml").weights("slow_EE")
    np.testing.assert_allclose(weights, eb.simulate(model).weights("slow_EE") / 2)
    with pytest.raises(eb.InputError, match="was edited"):
        eb.load_model("m.toml", {"E.n": 200})
    with pytest.raises(eb.InputError, match="was edited"):
        eb.connect({"a": halved, "b": model.replace({"dt": "0.01 ms"})}, [])


@pytest.mark.parametrize("key", ["gains.slow_EI", "design.nrmse", "design.wiring.common"])
def test_an_override_that_cannot_be_kept_is_refused(key):
    with pytest.raises(eb.InputError, match=f"overrides has {key}"):
        eb.design([[-0.01]], NOISE, overrides={key: 0.5})


def test_an_override_decides_the_method_or_is_said_to_be_left_out(caplog):
    options = {"n": 40, "duration": "100 ms"}
    kept = eb.design(
        [[-0.01]], NOISE, biology="delayed", overrides={"gains.slow_IE": 0.5}, **options
    )
    assert kept.gains.slow_IE == 0.5
    eb.design([[-0.01]], NOISE, overrides={"synapses.slow_II.tau": "1 ms"}, **options)
    assert "no pathway for the overrides synapses.slow_II.tau" in caplog.text


def test_a_first_state_that_is_too_large_is_named():
    model = eb.load_model(
        "oscillator", {"stimulus": None, "design.x0": [4000, 0], "duration": "300 ms"}
    )
    assert "x0 is too large" in eb.simulate(model).summary().attrs["reasons"]["nrmse_E"]


@pytest.mark.slow
def test_a_design_depends_neither_on_the_cores_nor_on_what_was_imported():
    code = """
        import os
        os.environ.update(OPENBLAS_NUM_THREADS="{0}", LOKY_MAX_CPU_COUNT="{0}")
        {1}
        import effnet_brian as eb
        from effnet_brian.designing import pipeline
        from effnet_brian.designing.methods.fitted.method import FittedNeurons as Method
        pipeline.METHODS[:] = [Method(recipes=Method.recipes[:2], trained_further=0)]
        eb.simulate("fig1b", duration="10 ms").summary()
        system = "dx/dt = (s_0 - x**3)/(50*ms) : 1"
        noise = {{"kind": "ou", "amplitude": 1, "tau": "50 ms"}}
        print(eb.design(system, noise, n=150, duration="100 ms").design.wiring.checksum)
    """
    assert python(code.format(1, "import scipy.linalg")) == python(code.format(2, ""))


@dataclass(frozen=True)
class Textbook:
    """The recipe of docs/architecture.md. It runs no pilots, and takes a range that is ample."""

    tau: float = 50
    room: float = 2

    def applies(self, brief):
        return isinstance(brief.wish, LinearSystem)

    def draft(self, brief):
        return brief.draft("designed", longest_step=0.05)

    def cost(self, brief):
        return 0

    def search(self, brief, pilots, to_beat):
        basis = self.room * pilots.problem.typical.basis(self.tau, whitening=0.5)
        tau = f"{self.tau} ms"
        keys = {"design.basis": basis, "E.tau": tau, "I.tau": tau, "E.mu": 0.2, "I.mu": 0.1}
        model = self.draft(brief).replace(brief.unless_overridden(keys))
        return Outcome(with_wiring(model, wiring_of(model) | {"is_fixed": True}))


def test_a_method_from_outside_gives_a_model_that_runs_saves_and_joins(monkeypatch):
    monkeypatch.setattr(pipeline, "METHODS", [Textbook()])
    model = eb.design([[-0.02]], NOISE, n=100, duration="300 ms", overrides={"I.n": 30})
    assert (model.E.tau, model.I.n) == (50, 30)
    result = eb.simulate(model, 1)
    assert result.summary()["nrmse_E"] < 2 * model.design.nrmse < 0.3
    model.save("m.toml")
    assert spikes_of(eb.simulate("m.toml", 1)) == spikes_of(result)
    both = eb.connect({"a": model, "b": model}, [{"from": "a", "to": "b", "matrix": [[0.02]]}])
    assert eb.simulate(both, 1).summary()["nrmse_b_E"] < 0.3
    with pytest.raises(eb.InputError, match="design again"):
        model.replace({"E.n": 200})


def test_each_area_has_its_own_limit_and_its_place_counts():
    usual = eb.load_model("koren2025", {"duration": "100 ms"})
    both = eb.connect({"a": usual, "b": usual.replace({"max_rate": 2})}, [])
    assert isinstance(both, eb.Model)
    with pytest.raises(eb.RunawayError, match=r"b_[EI] neurons fired above max_rate = 2 Hz"):
        eb.simulate(both)
    same = {"description": "two"}
    orders = [
        eb.connect(dict.fromkeys(names, usual), []).replace(same) for names in ("ab", "ba", "ab")
    ]
    assert orders[0] == orders[2] != orders[1]


def test_two_links_join_one_pair_and_may_come_as_a_table():
    typical = {"kind": "ou", "amplitude": 1, "tau": "100 ms"}
    leak = eb.design([[-1 / 30]], typical, input_matrix=[[1 / 30]], n=200, duration="400 ms")
    links = pd.DataFrame({"from": "a", "to": "b", "matrix": [1, -1], "delay": [None, "40 ms"]})
    step = {"kind": "step", "amplitude": 1, "start": "0 ms"}
    result = eb.simulate(eb.connect({"a": leak, "b": leak}, links), stimulus={"a": step})

    def two_leaks(t):
        return np.where(t > 0, 1 - (1 + t / 30) * np.exp(-t / 30), 0)

    signals = result.area("b").signals("1 ms")
    expected = two_leaks(signals.index) - two_leaks(signals.index - 40)
    np.testing.assert_allclose(signals.x[0], expected, atol=2e-3)
    np.testing.assert_allclose(signals.xhat_E[0], expected, atol=0.1)
    assert not np.allclose(result.weights("a->b"), result.weights("a->b_2"))
    with pytest.raises(eb.InputError, match="list of dicts"):
        eb.connect({"a": leak, "b": leak}, np.eye(2))
