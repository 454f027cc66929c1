"""The claims of the paper's figures, on seeds that nothing was fitted on."""

import pytest

import effnet_brian as eb
from effnet_brian.experiments import _panels as panels
from effnet_brian.experiments import figures, up_down


def claims_in(reading, seeds):
    """In how many seeds each claim holds, with that reading of the paper's parameters."""
    return panels.count_claims(
        figures.CLAIMS, seeds, lambda panel: panels.panel_model(panel, reading)
    )


def test_each_claim_holds_in_15_of_20_seeds():
    table = panels.count_claims(figures.CLAIMS, 20)
    assert len(table) == 6
    assert (table.holds >= 15).all(), table


def test_the_printed_numbers_give_figure_1b_and_no_other_phenomenon():
    holds = claims_in("printed", seeds=3).set_index("claim").holds
    assert holds["steady, aligned, ends with step"] >= 2
    phenomena = [
        "population oscillation",
        "misaligned neurons join",
        "noise prolongs activity",
        "Up and Down states",
    ]
    assert (holds[phenomena] == 0).all()


def test_the_per_step_reading_gives_every_panel():
    """2B and 2C are missed by chance in a quarter of all seeds."""
    table = claims_in("per-step", seeds=8)
    assert (table.holds >= [7, 7, 7, 7, 3, 3]).all(), table


@pytest.mark.parametrize("control", ["no E->E currents", "no noise"])
def test_up_states_need_noise_and_recurrent_excitation(control):
    model = eb.load_model("fig2c", up_down.CONDITIONS[control])
    for seed in range(10):
        assert "Up" not in set(up_down.states(eb.simulate(model, seed)).state)


def test_states_tile_the_trial():
    states = up_down.states(eb.simulate("fig2c"))
    assert states.duration_ms.sum() == 2000
    assert (states.state != states.state.shift()).all()
    assert states.query("state == 'Up'").participation.median() > 0.8
    assert states.participation.min() < 0.2
