"""A circuit's rebuilt measures are given if, and only if, it ran as its model does."""

import logging
import pickle

import numpy as np
import pytest
from helpers import python, spikes_of

import effnet_brian as eb

SMALL = {"E.n": 40, "I.n": 10, "E.mu": 4, "dt": "0.1 ms", "duration": "30 ms"}
MODEL = eb.load_model("koren2025", SMALL)


def undone(circuit, brian):
    circuit.synapses["fast_EI"].w *= 2
    circuit.network.run(10 * brian.ms)
    circuit.synapses["fast_EI"].w /= 2


def on_a_subgroup(circuit, brian):
    part = circuit.E[3:5]
    circuit.network.add(part, part.run_regularly("V -= 0.01*mV", clock=circuit.E.clock))


def below_threshold(circuit, brian):
    """No spike changes, so only the last voltages show it."""
    circuit.network.run(29.9 * brian.ms)
    circuit.I.V[0] -= 0.01 * brian.mV


def inactive_pathway(circuit, brian):
    circuit.synapses["fast_EI"].pre.active = False


def inactive_group(circuit, brian):
    circuit.I.active = False


def other_schedule(circuit, brian):
    circuit.network.schedule = ["start", "thresholds", "synapses", "resets", "groups", "end"]


def finished(circuit, brian):
    circuit.network.run(30 * brian.ms - circuit.network.t)
    return circuit.result()


@pytest.mark.parametrize(
    "change",
    [undone, on_a_subgroup, below_threshold, inactive_pathway, inactive_group, other_schedule],
)
def test_any_change_voids_them_and_a_restore_undoes_that(brian, change):
    circuit = eb.build(MODEL, 3)
    circuit.network.store()
    change(circuit, brian)
    summary = pickle.loads(pickle.dumps(finished(circuit, brian))).summary()
    assert summary[["balance_E", "net_input_I"]].isna().all()
    assert "did not run as" in summary.attrs["reasons"]["balance_E"]
    assert summary[["rate_E", "rmse_E"]].notna().all()

    if change in (undone, below_threshold):
        circuit.network.restore()
        assert finished(circuit, brian).summary().equals(eb.simulate(MODEL, 3).summary())


def test_what_a_script_only_watches_voids_nothing_and_nothing_is_replayed_unasked(
    brian, monkeypatch
):
    circuit = eb.build(MODEL, 3, plasticity={"fast_EI": "w *= 1"}, loop="s_0 = -0.1*xhat_0 : 1")
    circuit.network.run(40 * brian.ms)  # past the duration
    with monkeypatch.context() as patch:
        patch.setattr("effnet_brian.backends.targets.run", None)
        result = circuit.result()
        result.rates()
        result.save("spikes.csv")
    assert result.summary()[["balance_E", "net_input_I"]].notna().all()


def test_what_no_result_can_describe_is_refused_until_it_is_undone(brian):
    circuit = eb.build(MODEL, 3, name="cortex")
    circuit.network.store()
    circuit.spikes["E"].active = False
    circuit.network.run(20 * brian.ms)
    circuit.spikes["E"].active = True
    with pytest.raises(eb.InputError, match="every spike"):
        circuit.result()
    circuit.network.restore()
    expected = spikes_of(finished(circuit, brian))
    circuit.network.store(filename="state")
    again = eb.build(MODEL, 3, name="cortex")
    again.network.restore(filename="state")
    assert spikes_of(again.result()) == expected == spikes_of(eb.simulate(MODEL, 3))

    network = brian.Network(brian.NeuronGroup(1, "v : 1"))
    network.run(5 * brian.ms)
    late = eb.build(MODEL)
    network.add(late)
    network.run(5 * brian.ms)
    with pytest.raises(eb.InputError, match="only 5 ms of the network's 10 ms"):
        late.result()


def test_a_rule_follows_the_delays_that_a_script_sets(brian):
    def learned(delay_by_key, delay_by_script=None):
        model = MODEL.replace({"synapses.fast_II.delay": delay_by_key})
        circuit = eb.build(model, 3, plasticity={"fast_II": "w -= 0.01*(w + 2*V_post)"})
        if delay_by_script:
            circuit.synapses["fast_II"].delay = delay_by_script
        return finished(circuit, brian).weights("fast_II")

    assert np.array_equal(learned("1 ms", "3*ms"), learned("3 ms"))
    assert not np.array_equal(learned("1 ms"), learned("3 ms"))


def test_random_numbers_in_rules_and_equations_follow_the_seed_and_the_trial(brian):
    def noisy(trial):
        lines = {"E": "dg/dt = -g/ms + xi/sqrt(ms) : 1\nI_mine = g*mV/ms : volt/second"}
        rule = {"fast_EI": "w = -rand()*mV"}
        circuit = eb.build(MODEL, 3, trial=trial, equations=lines, plasticity=rule)
        weights = finished(circuit, brian).weights("fast_EI")
        return weights[:, circuit.spikes["I"].count[:] > 0], circuit.E.g[:]

    (weights, g), (same_weights, same_g), (_, other_g) = map(noisy, (0, 0, 1))
    assert np.array_equal(weights, same_weights)
    assert np.array_equal(g, same_g)
    assert abs(np.corrcoef(g, other_g)[0, 1]) < 0.5
    assert len(np.unique(weights)) == weights.size > 100
    assert weights.mean() == pytest.approx(-0.5, abs=0.1)
    assert g.var() == pytest.approx(0.5, rel=0.6)  # that of this process, for 40 samples


def test_a_scripts_names_and_objects_and_lost_weights(brian, caplog):
    w = V = r = s = x = level = noise = chance = tau_E = 1.0  # noqa: F841
    lines = brian.Equations("I_adapt = -0.1*r*mV/ms : volt/second")
    model = MODEL.replace({"I.silence": {"neurons": [0], "stop": "1 ms"}})
    rule = {"fast_EI": "w = sqrt(w*mV)"}
    circuit = eb.build(model, 3, equations={"E": lines}, plasticity=rule, record="V")
    with caplog.at_level(logging.WARNING, "brian2"), np.errstate(all="ignore"):
        logging.getLogger("brian2").addHandler(caplog.handler)
        try:
            circuit.network.run(30 * brian.ms)
        finally:
            logging.getLogger("brian2").removeHandler(caplog.handler)
    assert "namespace" not in caplog.text
    assert circuit.result().connectivity().loc["fast_EI"].isna().all()
    circuit.result().plot_connectivity()
    with pytest.raises(eb.InputError, match=r"operator \^"):
        eb.build(MODEL, plasticity={"fast_EI": "w = w^2"})


def test_a_users_cpp_function_and_a_rules_delays_on_the_standalone_device():
    python("""
        import brian2 as b2, numpy as np, effnet_brian as eb
        b2.prefs.codegen.cpp.extra_compile_args = ["-w", "-O0", "-std=c++17"]
        b2.prefs.devices.cpp_standalone.extra_make_args_unix = ["-j2"]
        code = "#ifdef NOT_HERE\\n#include <absent.h>\\n#endif\\n"
        code += "double half(double x) { return x/2; }"
        half = b2.implementation("cpp", code)(b2.check_units(x=1, result=1)(lambda x: x / 2))
        model = eb.load_model("one-population", {"E.n": 20, "dt": "0.1 ms", "duration": "40 ms"})

        def learned():
            lines = {"E": "I_a = half(r)*mV/ms : volt/second"}
            rule = {"fast_EE": "w += 0.01*rand()*V_post"}
            circuit = eb.build(model, equations=lines, plasticity=rule)
            circuit.synapses["fast_EE"].delay = "j*0.1*ms"
            circuit.network.run(40 * b2.ms)
            return circuit.result().weights("fast_EE")

        b2.prefs.codegen.target = "numpy"
        expected = learned()
        b2.set_device("cpp_standalone", directory="project")
        np.testing.assert_allclose(learned(), expected, atol=1e-12)
        assert not np.allclose(expected, eb.simulate(model).weights("fast_EE"))
    """)
