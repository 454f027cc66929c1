"""A sweep's figure shows the means of its table."""

import numpy as np
import pandas as pd
import pytest

import effnet_brian as eb

MODEL = eb.load_model("koren2025", {"duration": "100 ms"})
GRID = {"E.mu": [6, 14], "E.tau_r": ["10 ms", "12 ms"]}


@pytest.fixture(scope="module")
def table():
    return eb.sweep(MODEL, GRID, 3)


def test_plots(table):
    means = table[table["E.tau_r"] == "10 ms"].groupby("E.mu").rate_E.mean()
    curve = eb.plot_sweep(table, "rate_E", "E.mu").axes[0].lines[0]
    np.testing.assert_allclose(curve.get_ydata().astype(float), means)
    image = eb.plot_sweep(table, "rate_E").axes[0].images[0].get_array()
    assert image[0, 1] == pytest.approx(means[14])


def test_plots_label_every_value_and_pool_nothing(table):
    legend = eb.plot_sweep(table, "rate_E", "E.mu").axes[0].get_legend()
    labels = [text.get_text() for text in legend.get_texts()]
    assert labels == ["E.tau_r = 10 ms", "E.tau_r = 12 ms"]

    of_a_switch = eb.sweep(MODEL, {"one_spike_per_step": [True, False]})
    ax = eb.plot_sweep(of_a_switch, "rate_E").axes[0]
    assert [text.get_text() for text in ax.get_xticklabels()] == ["True", "False"]
    assert ax.lines[0].get_ydata().tolist() == of_a_switch.rate_E.tolist()

    with_a_third_key = pd.concat([table.seed.rename("I.mu"), table], axis="columns")
    with pytest.raises(eb.InputError, match="pools no other"):
        eb.plot_sweep(with_a_third_key, "rate_E", list(GRID))
