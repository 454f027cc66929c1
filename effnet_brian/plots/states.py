"""Figures in the space of the target: tuning curves, and the phase portrait."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..basics.errors import InputError
from ..measures import tables, tuning
from ..measures.fixed_points import fixed_points
from ..measures.trial import Trial
from ..network.drives import stimulus_blocks
from ..network.filters import System
from ..network.flow import Flow
from ..network.strides import FlowError
from .canvas import canvas, key_above

MOST_CURVES = 24  # of a population
POINTS = 4000  # of a path
GRID = 17  # arrows along each side
MARGIN = 0.12  # of the path's range, on each side
TARGET: dict[str, Any] = {"color": "tab:orange", "linewidth": 3, "label": "target $x$"}
FLOW_GREY = "0.6"


def tuning_curves(figure: Any, trial: Trial, feature: int, bins: int) -> Any:
    """Of neurons that are spread evenly over the preferred values, which give the colour."""
    from matplotlib import colormaps

    rates = tuning.tuning(trial, feature, bins)
    figure = canvas(figure, height=3.2)
    axes = figure.subplots(1, len(trial.trains), squeeze=False)[0]
    for ax, y in zip(axes, trial.trains, strict=True):
        curves = rates[y].loc[:, rates[y].max() > 0]
        preferred = (curves.mul(curves.index, axis="index").sum() / curves.sum()).sort_values()
        places = np.linspace(0, len(preferred) - 1, min(len(preferred), MOST_CURVES)).astype(int)
        for place in places:
            colour = colormaps["viridis"](place / len(preferred))
            ax.plot(curves[preferred.index[place]], color=colour, linewidth=1)
        ax.set_title(f"{len(places)} of {rates[y].shape[1]} {y} neurons")
        ax.set(xlabel=f"$x$, feature {feature}", ylabel="rate (Hz)", ylim=(0, None))
        ax.spines[["top", "right"]].set_visible(False)
    return figure


def phase_portrait(figure: Any, trial: Trial, features: Any) -> Any:
    """With one feature, it is the slope against x."""
    outputs = trial.target.outputs
    features = list(range(min(outputs, 2))) if features is None else features
    if np.shape(features) != (min(outputs, 2),):
        raise InputError(
            f"features = {features!r}: must be two of the {outputs} features, as (0, 1)"
        )
    for feature in features:
        tuning.check_feature(trial, feature)
    signals = tables.signals(trial, every=max(len(trial.span) // POINTS, 1))
    y = next(iter(trial.network.readouts))
    x = signals["x"].to_numpy()
    readout = signals[f"xhat_{y}"].to_numpy()
    slope = _slope_without_input(trial)
    figure = canvas(figure, height=4.5, width=5.2)
    ax = figure.subplots()
    of_readout = {"color": "black", "linewidth": 0.7, "label": rf"$\hat{{x}}_{{{y}}}$"}
    if outputs == 1:
        _along_a_line(ax, x, readout, slope, of_readout)
    else:
        if slope:
            _arrows(
                ax,
                x if np.isfinite(x).all() else readout,
                list(features),
                slope,
                "flow without input",
            )
        ax.plot(*x[:, features].T, **TARGET)
        ax.plot(*readout[:, features].T, **of_readout)
        ax.plot(*readout[0, features], "o", color="black", markersize=4, label="start")
        ax.set(xlabel=f"feature {features[0]}", ylabel=f"feature {features[1]}")
    ax.spines[["top", "right"]].set_visible(False)
    key_above(ax, 4)
    return figure


def learned_portrait(figure: Any, trial: Trial, latents: Any, flow: Any, features: Any) -> Any:
    """`flow` gives the slope of the latent variables from their values and an input."""
    z = latents.to_numpy()
    features = [0, 1] if features is None else features
    are_valid = np.shape(features) == (2,) and all(k in range(z.shape[1]) for k in features)
    if not are_valid:
        raise InputError(
            f"features = {features!r}: must be two of the {z.shape[1]} latents, as (0, 1)"
        )
    features = [int(k) for k in features]
    ((_, last_input),) = stimulus_blocks(trial.network, trial.span[-1:])

    def slope(state: np.ndarray) -> np.ndarray:
        return np.asarray(flow(state, last_input[0]))

    figure = canvas(figure, height=4.5, width=5.6)
    ax = figure.subplots()
    points = fixed_points(slope, z)
    around = np.vstack([z, *(point.state for point in points)])
    _arrows(ax, around, features, slope, "flow at the last input")
    ax.plot(*z[:, features].T, color="black", linewidth=0.7, label="$z$")
    ax.plot(*z[0, features], "o", color="black", markersize=4, label="start")
    for name, is_stable, fill in (("stable", True, "tab:red"), ("unstable", False, "white")):
        if states := [point.state[features] for point in points if point.is_stable == is_stable]:
            ax.plot(*np.transpose(states), "o", color="tab:red", markerfacecolor=fill, label=name)
    ax.set(xlabel=f"latent {features[0]}", ylabel=f"latent {features[1]}")
    ax.spines[["top", "right"]].set_visible(False)
    key_above(ax, 5)
    return figure


def _slope_without_input(trial: Trial) -> Callable[[np.ndarray], np.ndarray] | None:
    """Of the outputs. None, if they are not the state, or if the system is unknown."""
    target = trial.target
    system = target.system
    no_input = np.zeros(trial.network.inputs)
    if isinstance(system, Flow) and not system.with_output:
        try:
            rule = system.rule.as_read()
        except FlowError:
            return None

        def slope(x: np.ndarray) -> np.ndarray:
            try:
                with np.errstate(all="ignore"):
                    return rule.slope(x, no_input)
            except FlowError:
                return np.full(len(x), np.nan)

        return slope
    if isinstance(system, System):
        C = np.eye(system.size) if target.C is None else target.C
        if len(C) == system.size == np.linalg.matrix_rank(C):
            A = C @ system.A @ np.linalg.inv(C)
            return lambda x: np.asarray(A @ x)
    return None


def _around(values: np.ndarray, count: int) -> np.ndarray:
    margin = MARGIN * (np.ptp(values) or 1)
    return np.linspace(values.min() - margin, values.max() + margin, count)


def _arrows(ax: Any, path: np.ndarray, features: list[int], slope: Any, label: str) -> None:
    """They show the direction alone. Other features are those of the nearest point of the path."""
    sides = [_around(path[:, feature], GRID) for feature in features]
    sizes = np.array([np.ptp(side) for side in sides])
    points = np.stack(np.meshgrid(*sides), axis=-1).reshape(-1, 2)
    distances = np.linalg.norm((points[:, None] - path[:, features]) / sizes, axis=2)
    states = path[distances.argmin(axis=1)]
    states[:, features] = points
    ways = np.array([slope(state)[features] for state in states]) / sizes
    ways *= 0.7 / GRID / (np.linalg.norm(ways, axis=1, keepdims=True) + 1e-300)
    style = {"angles": "xy", "scale_units": "xy", "scale": 1, "pivot": "middle", "width": 0.003}
    ax.quiver(*points.T, *(ways * sizes).T, color=FLOW_GREY, **style)
    ax.plot([], [], color=FLOW_GREY, label=label)


def _along_a_line(ax: Any, x: np.ndarray, readout: np.ndarray, slope: Any, style: Any) -> None:
    """The paths lie on the line, so they are shown as the time that they spend at each place."""
    places = _around(readout[:, 0], 10 * GRID)
    for path, keys in ((x, TARGET), (readout, style)):
        shares, edges = np.histogram(path, places[::4])
        ax.stairs(shares / len(path), edges, **keys)
    ax.set(xlabel="$x$", ylabel="share of the time")
    if slope:
        right = ax.twinx()
        right.plot(places, [slope(np.array([place]))[0] for place in places], color=FLOW_GREY)
        right.axhline(0, color=FLOW_GREY, linewidth=0.5, linestyle=":")
        right.set_ylabel("$dx/dt$ without input (1/ms)", color=FLOW_GREY)
