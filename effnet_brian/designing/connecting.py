"""Join models into one, whose areas talk by spikes alone."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..basics.errors import InputError, notice, out_of_memory_as_error, without_advice
from ..basics.machine import one_blas_thread
from ..basics.units import Milliseconds
from ..model.areas import Joined, lone
from ..model.link import as_links
from ..model.loading import load_model
from ..model.schema import Area, Model
from ..model.section import checked
from ..network.arithmetic import IN_NUMPY
from ..network.drives import whole_stimulus
from ..running.overload import overloads
from ..theory.building import network_of
from ..theory.joining import places_of
from ..theory.remarks import instability
from ..theory.targets import target_of

MOST_DIVISIONS = 5  # of the shortest step, in the search for one that suits all areas
LOOKED_AT_MS = 5000  # of the typical trial, for links that are too strong


@out_of_memory_as_error("connecting the areas")
def connect(areas: Mapping[str, Any], links: Any) -> Model:
    """Join models into one. Only spikes pass between them, from E neurons and under Dale's law.

    Parameters
    ----------
    areas : dict
        By name, a Model, a shipped name or a TOML file. One may appear twice.
    links : list of dict
        Or a table. Each has "from" and "to", and may have "matrix" and "delay". The input of the
        area "to" gains the matrix times the output of the area "from". The default matrix is the
        identity, and the default delay is that of the area "to", which loses its typical stimulus.

    Returns
    -------
    Model
        Its keys go as "areas.V1.E.silence" and "links.0.delay", and a stimulus goes by the name of
        its area. `Result.area` gives the result of one area.

    Examples
    --------
    >>> link = {"from": "V1", "to": "V2", "matrix": [[0.01, 0], [0, 0.01]], "delay": "5 ms"}
    >>> both = eb.connect({"V1": "oscillator", "V2": "integrator"}, [link])
    >>> eb.simulate(both, duration="100 ms").weights("V1->V2").shape
    (400, 400)
    """
    if not isinstance(areas, Mapping) or not areas:
        raise InputError(
            'areas must be a dict of models by name, such as {"V1": first, "V2": second}'
        )
    links = as_links(links)
    entered = [link.get("to") for link in links]
    models = {name: _area(name, source, name in entered) for name, source in areas.items()}
    models = _on_one_clock(models)
    first = next(iter(models.values()))
    keys = {"dt": first.dt, "duration": first.duration, "areas": models, "links": links}
    model = checked(Joined, keys | {"description": f"The areas {', '.join(map(str, models))}"})
    network_of(model)  # so that whatever is wrong with it is found now
    for remark in instability(model) or _overloads(model):
        notice(f"{remark[0].upper()}{remark[1:]}.")
    return model


def _area(name: str, source: Any, is_entered: bool) -> Area:
    try:
        model = load_model(source)
    except InputError as error:
        raise InputError(f"the area {name}: {error}") from None
    area = lone(name, model)
    return area.replace({"stimulus": None}) if is_entered else area


def _on_one_clock(models: dict[str, Area]) -> dict[str, Area]:
    """All get the longest duration, and the longest step that suits them all."""
    steps = {name: model.dt for name, model in models.items()}
    longest = max(model.duration for model in models.values())
    reasons = []
    for divisions in range(1, MOST_DIVISIONS + 1):
        dt = Milliseconds(f"{min(steps.values()) / divisions:.12g}")
        duration = Milliseconds(f"{math.ceil(longest / dt - 1e-6) * dt:.12g}")
        try:
            retimed = {name: _retimed(name, model, dt, duration) for name, model in models.items()}
        except InputError as error:
            reasons.append(error)
            continue
        _tell_of_the_clock(models, dt, duration)
        return retimed
    listed = ", ".join(f"{name} {dt}" for name, dt in steps.items())
    raise InputError(
        f"no common step suits all areas ({listed}): {reasons[0]}. Design them with one step, by "
        'overrides={"dt": ...}'
    )


def _retimed(name: str, model: Area, dt: Milliseconds, duration: Milliseconds) -> Area:
    if (model.dt, model.duration) == (dt, duration):
        return model
    is_noisy = any(np.any(cells.sigma) for cells in model.populations.values())
    if model.dt != dt and model.noise == "threshold" and is_noisy:
        raise InputError(f"{name} draws its threshold noise per step, so it needs {model.dt}")
    keys: dict[str, Any] = {"dt": dt, "duration": duration}
    if model.stimulus.values is not None:  # it may have had a row per step, without saying so
        keys["stimulus.dt"] = model.row_time
    with without_advice():
        return model.replace(keys)


def _tell_of_the_clock(models: dict[str, Area], dt: float, duration: float) -> None:
    for key, common in {"dt": dt, "duration": duration}.items():
        others = [
            f"{name} had {getattr(m, key)}"
            for name, m in models.items()
            if getattr(m, key) != common
        ]
        if others:
            notice(f"All areas run with {key} = {common}, where {' and '.join(others)}.")


@one_blas_thread()
@without_advice()
def _overloads(model: Joined) -> list[str]:
    """In the exact solution for the typical inputs of the areas that kept theirs."""
    s = whole_stimulus(network_of(model), min(model.steps, model.step_at(LOOKED_AT_MS)))
    x = target_of(model).system.steps(model.dt, IN_NUMPY)(s)
    outputs = {name: x[:, place.outputs] for name, place in places_of(model).items()}
    return list(overloads(model, s, outputs))
