"""What the figures must show."""

import numpy as np
import pytest

import effnet_brian as eb


def texts(figure):
    from matplotlib.text import Text

    return " | ".join(text.get_text() for text in figure.findobj(Text))


def test_a_figure_says_when_it_leaves_features_out(coding):
    many = eb.simulate(coding.model.replace({"features": 64, "duration": "30 ms"}))
    assert "of 64 features" in texts(many.plot())
    assert "of 64 features" in texts(many.plot_readouts())
    assert "features" not in texts(coding.plot_readouts())


def test_protocols_are_in_the_key(coding):
    protocols = {
        "E.inject": {"neurons": "0:40", "amplitude": 1, "start": "10 ms", "stop": "20 ms"},
        "I.silence": {"neurons": "0:50", "start": "15 ms"},
    }
    shown = texts(eb.simulate(coding.model.replace(protocols), duration="30 ms").plot())
    for word in ("inject", "silence"):
        assert word in shown
        assert word not in texts(coding.plot())


def test_a_raster_of_two_features_is_sorted_by_tuning():
    held = {"design.x0": [100, 0], "stimulus": {"kind": "none"}, "duration": "30 ms"}
    result = eb.simulate(eb.load_model("oscillator", held))
    assert "tuning" in texts(result.plot())


def test_the_threshold_is_drawn(recorded):
    voltage = recorded.plot_neuron("E", 0).axes[0]
    (line,) = [line for line in voltage.lines if "threshold" in line.get_label()]
    squared_length = (recorded.decoders["E"][:, 0] ** 2).sum()
    np.testing.assert_allclose(line.get_ydata(), (recorded.model.E.mu + squared_length) / 2)


@pytest.mark.parametrize("name", ["one-population", "oscillator-delayed"])
def test_connectivity_has_a_panel_for_each_pathway(name):
    result = eb.simulate(name, duration="10 ms")
    titles = {ax.get_title() for ax in result.plot_connectivity().axes} - {""}
    assert titles
    assert all(result.weights(title).any() for title in titles)


def test_plots_show_the_data(recorded, coding):
    _, raster, _ = recorded.plot().axes
    assert [line.get_color() for line in raster.lines] == ["black", "blue", "magenta", "red"]
    assert sum(len(line.get_xdata()) for line in raster.lines) == len(recorded.spikes)
    assert [len(ax.lines) for ax in coding.plot_readouts().axes] == [3, 3, 3]

    voltage, *currents = recorded.plot_neuron("E", 7).axes
    assert np.array_equal(voltage.lines[0].get_ydata(), recorded.recordings["E.V"][7])
    assert {"input", "fast_EI", "slow_EE"} <= {ax.get_ylabel().split()[0] for ax in currents}
    with pytest.raises(eb.InputError, match="was not recorded"):
        recorded.plot_neuron("E", 1)

    titles = {ax.get_title() for ax in coding.plot_connectivity().axes}
    assert titles == {"fast_EI", "fast_IE", "fast_II", ""}  # a colour bar has none


def test_notebook_views_keep_text_as_text(coding):
    model = coding.model.replace({"description": "<script>"})
    result = eb.simulate(model, duration="10 ms")
    for shown in (model._repr_html_(), result._repr_html_()):
        assert "<table" in shown
        assert "&lt;script&gt;" in shown
        assert "<script>" not in shown
