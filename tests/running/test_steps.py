"""What happens within a step, against calculations by hand."""

import pytest
from helpers import spikes_of

import effnet_brian as eb

AFTER_THE_LEAK = 9.98  # mV: 10 mV, less a step of 0.02 ms with a time constant of 10 ms


@pytest.mark.parametrize(
    ("reset", "V_E", "V_I"),
    [
        ("fixed", (1 - 2) / 2, -(4 + 2) / 2),
        ("subtract", AFTER_THE_LEAK - 2 - 2, AFTER_THE_LEAK + 2 - (2 + 4)),
    ],
)
def test_order_in_a_step_by_hand(reset, V_E, V_I):
    """Both neurons start at 10 mV, leak, and fire in step 0.

    Their squared decoders are 1 and 4, their costs 2, and the weight between them is 2.
    Subtracting keeps the other's spike; a fixed reset erases it.
    """
    E = {"n": 1, "mu": 2, "decoders": [[1]], "V_start": 10}
    I = {"n": 1, "mu": 2, "decoders": [[2]], "V_start": 10}
    model = eb.Model(features=1, E=E, I=I, reset=reset, duration="0.04 ms")
    result = eb.simulate(model, record="V")
    assert spikes_of(result)[:2] == [(0, "E", 0), (0, "I", 0)]
    assert result.recordings["E.V"].iloc[1, 0] == pytest.approx(V_E)
    assert result.recordings["I.V"].iloc[1, 0] == pytest.approx(V_I)


def test_simultaneous_spikes_are_measured_and_can_be_ruled_out(coding):
    assert coding.summary()["simultaneous_E"] > 0.05
    one_at_a_time = eb.simulate(coding.model.replace({"one_spike_per_step": True}))
    assert one_at_a_time.summary()["simultaneous_E"] == 0


@pytest.mark.parametrize("target", ["standalone", "numpy"])
def test_short_coarse_input_and_exact_step_counts(target):
    """Rows of 0.05 ms over steps of 0.02 ms.

    A step takes the row in force at its start, and 0 past the end.
    """
    stimulus = {"kind": "array", "values": [[1], [2]], "dt": "0.05 ms"}
    E = {"n": 1, "mu": 2, "decoders": [[1]]}
    I = {"n": 1, "mu": 2}
    model = eb.Model(features=1, E=E, I=I, stimulus=stimulus)
    result = eb.simulate(model, duration="0.14 ms", record="input", target=target)
    assert result.recordings["E.input"][0].tolist() == pytest.approx([1, 1, 1, 2, 2, 0, 0])
