"""What Brian2 users do to any network works on a circuit, or is refused at that call."""

import importlib.util

import numpy as np
import pytest
from helpers import python, spikes_of

import effnet_brian as eb

FEW_NEURONS = {"E.n": 40, "I.n": 10, "E.mu": 4}
MODEL = eb.load_model("koren2025", FEW_NEURONS | {"dt": "0.1 ms", "duration": "40 ms"})
FINE_STEPS = eb.load_model("koren2025", FEW_NEURONS | {"duration": "20 ms"})


def run(brian, circuit, ms=40):
    circuit.network.run(ms * brian.ms, namespace={})
    return circuit.result()


def test_a_bare_run_takes_the_whole_circuit_or_refuses(brian):
    def with_one_group(group):
        brian.run(brian.ms)

    def with_the_circuit(circuit):
        brian.run(40 * brian.ms)

    circuits = [eb.build(MODEL, 3)]  # in a list, where run() does not look
    with pytest.raises(brian.BrianObjectException) as refusal:
        with_one_group(circuits[0].E)
    assert "not the rest of its circuit" in str(refusal.value.__cause__)
    with_the_circuit(circuits[0])
    assert spikes_of(circuits[0].result()) == spikes_of(eb.simulate(MODEL, 3)) != []


def test_the_result_is_that_of_simulate_however_the_run_was_cut(brian):
    record = {"variables": ["V", "fast_EI"], "neurons": [2], "interval": "1 ms"}
    circuit = eb.build(MODEL, 3, record=record, trial=2)
    whole = eb.simulate(MODEL, 3, record=record, trial=2)
    with pytest.raises(eb.InputError, match="has not run yet"):
        circuit.result()
    assert run(brian, circuit, ms=15).model.duration == 15

    result = run(brian, circuit, ms=25)
    assert result.summary().equals(whole.summary())
    current = result.recordings["E.fast_EI"]
    np.testing.assert_allclose(current, whole.recordings["E.fast_EI"], atol=1e-8)

    longer_stimulus = run(brian, circuit, ms=10).signals()["s"]
    assert longer_stimulus.loc[:39.9].equals(whole.signals()["s"])
    assert not longer_stimulus.loc[40:].any(axis=None)


def test_changed_weights_and_costs_void_only_what_rests_on_them(brian):
    circuit = eb.build(MODEL, 3)
    circuit.synapses["fast_EI"].w *= 0.5
    circuit.I.mu = 20 * brian.mV
    run(brian, circuit).save("changed.h5")
    result = eb.load_result("changed.h5")
    summary = result.summary()
    assert "weights of fast_EI were changed" in summary.attrs["reasons"]["balance_E"]
    assert "mu was changed" in summary.attrs["reasons"]["loss_I"]
    assert summary[["rmse_E", "loss_E", "rate_I"]].notna().all()
    derived = eb.simulate(MODEL, 3).weights("fast_EI")
    np.testing.assert_allclose(result.weights("fast_EI"), derived / 2)


def test_input_of_ones_own_is_noticed(brian):
    circuit = eb.build(MODEL, 3)
    background = brian.PoissonInput(circuit.I[:5], "V", N=9, rate=1 * brian.kHz, weight=brian.mV)
    circuit.network.add(background)
    reasons = run(brian, circuit, ms=10).summary().attrs["reasons"]
    assert "input of your own" in reasons["net_input_I"]


def test_own_equations_add_a_current(brian):
    """The user's adaptation, written by hand, is the package's own local current."""
    adaptation = """
    I_adapt = -strength*r : volt/second
    strength = 50*mu*(1/tau_E - lambda_r) : volt/second
    """
    adapting = MODEL.replace({"E.tau_r": "20 ms"})
    without_local_current = adapting.replace({"gains.local_E": 0})
    result = run(brian, eb.build(without_local_current, 3, equations={"E": adaptation}))
    assert spikes_of(result) == spikes_of(eb.simulate(adapting, 3))
    assert spikes_of(result) != spikes_of(eb.simulate(MODEL, 3))
    assert "equations" in result.summary().attrs["reasons"]["balance_E"]


@pytest.mark.parametrize(
    ("equations", "message"),
    [
        ({"E": "I_x = 3*mV : volt/second"}, "units"),
        ({"E": "I_x = 3*pA : amp"}, "units"),
        ({"E": "dg/dt = -g/ms : 1"}, "adds no current"),
        ({"E": "theta = 3*mV/ms : volt/second"}, "has already"),
        ({"E": "I_x = = :"}, r"equations\['E'\]"),
        ({"X": ""}, "unknown population"),
    ],
)
def test_wrong_equations_are_refused_by_build(brian, equations, message):
    with pytest.raises(eb.InputError, match=message):
        eb.build(MODEL, equations=equations)


def test_a_model_file_is_never_code():
    with pytest.raises(eb.InputError, match="unknown key"):
        MODEL.replace({"E.equations": "I_x = V/ms : volt/second"})


def test_dt_may_shrink_unless_something_is_counted_in_steps(brian):
    free = eb.build(MODEL)
    timed = eb.build(MODEL.replace({"E.inject": {"neurons": [0], "amplitude": 5}}))
    for circuit in (free, timed):
        circuit.E.clock.dt = 0.05 * brian.ms
    with pytest.raises(eb.InputError, match="ran at another"):
        run(brian, free, ms=1)  # the run works; only its result is refused

    free.E.clock.dt = 0.2 * brian.ms
    for circuit in (free, timed):
        with pytest.raises(brian.BrianObjectException) as refusal:
            circuit.network.run(brian.ms)
        assert "built for dt = 0.1 ms" in str(refusal.value.__cause__)


@pytest.mark.filterwarnings("ignore:overflow")  # Brian2 compares single precision with 1e50
def test_single_precision_keeps_large_seeds_apart_and_any_variable_can_be_read(brian, monkeypatch):
    monkeypatch.setitem(brian.prefs, "core.default_float_dtype", np.float32)
    draws = []
    for seed in (1_700_000_001, 1_700_000_002):
        circuit = eb.build(MODEL, seed)
        reader = brian.NeuronGroup(1, "total : volt")
        link = brian.Synapses(circuit.E, reader, on_pre="total += (I_noise_pre + I_input_pre)*ms")
        link.connect()
        at_spikes = brian.SpikeMonitor(circuit.E, ["I_noise", "I_input"])
        always = brian.StateMonitor(circuit.E, "I_noise", [0])
        circuit.network.add(reader, link, at_spikes, always)
        result = run(brian, circuit, ms=20)
        assert "balance_E" not in result.summary().attrs["reasons"]
        currents = at_spikes.I_noise_[:] + at_spikes.I_input_[:]
        assert reader.total_[0] == pytest.approx(1e-3 * currents.sum(), rel=1e-4)
        draws.append(always.I_noise_[0])
    assert abs(np.corrcoef(draws)[0, 1]) < 0.3


def test_a_stored_state_fits_the_circuit_built_again(brian):
    first = eb.build(MODEL, 3, name="cortex", record="V")
    run(brian, first, ms=15)
    first.network.store(filename="state")
    again = eb.build(MODEL, 3, name="cortex", record="V")
    again.network.restore(filename="state")
    assert spikes_of(run(brian, again, ms=25)) == spikes_of(eb.simulate(MODEL, 3))
    with pytest.raises(eb.InputError, match="must be a letter"):
        eb.build(MODEL, name="a; b")


@pytest.mark.skipif(
    not importlib.util.find_spec("brian2cuda"), reason="needs Brian2CUDA, and so Python 3.12"
)
def test_code_is_generated_on_brian2cudas_device():
    printed = python("""
        import pathlib, brian2 as b2, brian2cuda, effnet_brian as eb
        b2.set_device("cuda_standalone", build_on_run=False)
        cuda = b2.prefs.devices.cuda_standalone.cuda_backend
        cuda.detect_gpus = False
        cuda.detect_cuda = False
        cuda.gpu_id = 0
        cuda.compute_capability = 7.5
        cuda.cuda_runtime_version = 12.0
        cuda.cuda_path = "."
        model = eb.load_model("koren2025", {"synapses.fast_EI.failure": 0.2, "duration": "1 ms"})
        eb.build(model).network.run(b2.ms)
        b2.device.build("project", compile=False, run=False)
        print(*(path.read_text() for path in pathlib.Path("project/code_objects").glob("*.cu")))
    """)
    assert "__device__ inline double noise(" in printed
    assert "__device__ inline double chance(" in printed


def test_a_rule_runs_at_each_presynaptic_spike_and_the_result_has_the_learned_weights(brian):
    circuit = eb.build(FINE_STEPS, 1, plasticity={"fast_EI": "w -= 0.01*mV"})
    circuit.network.run(20 * brian.ms)
    result = circuit.result()
    counts = np.bincount(result.spikes.query("population == 'I'").neuron, minlength=10)
    assert counts.sum() > 5
    derived = eb.simulate(FINE_STEPS, 1).weights("fast_EI")
    np.testing.assert_allclose(result.weights("fast_EI"), derived - 0.01 * counts, atol=1e-9)
    result.save("run.h5")
    assert np.array_equal(eb.load_result("run.h5").weights("fast_EI"), result.weights("fast_EI"))


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ({"fast_EI": "w -= rate*w"}, "rate"),
        ({"fast_EI": "w -= 1"}, "fast_EI"),
        ({"fast_XY": "w *= 0.9"}, "fast_XY"),
    ],
)
def test_wrong_rules_are_refused_by_build(brian, rules, message):
    with pytest.raises(eb.InputError, match=message):
        eb.build(FINE_STEPS, plasticity=rules)


def test_each_synapse_takes_a_delay(brian):
    circuit = eb.build(FINE_STEPS, 1)
    for name in ("fast_EI", "fast_IE", "fast_II"):
        circuit.synapses[name].delay = np.ones(len(circuit.synapses[name])) * brian.ms
    circuit.network.run(20 * brian.ms)
    delayed = eb.simulate(FINE_STEPS.replace({"delay": "1 ms"}), 1)
    assert spikes_of(circuit.result()) == spikes_of(delayed)
    assert spikes_of(delayed) != spikes_of(eb.simulate(FINE_STEPS, 1))
