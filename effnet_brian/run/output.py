"""The folder in which every target leaves a trial."""

from pathlib import Path

import numpy as np

from .. import limits
from ..derived.currents import pathways
from ..derived.decoders import as_read_out, draw_decoders
from ..errors import InputError, RunawayError
from ..generate.equations import states_of
from ..generate.record import Plan
from ..model.schema import Model
from ..units import Milliseconds
from .trial import Recording, Train, Trial


def read(
    folder: Path, model: Model, plan: Plan, target: str, versions: dict[str, str], number: int = 0
) -> Trial:
    """The trial in a target's output folder. A runaway raises, with the part that ran attached."""
    try:
        seed, steps, counts, outcome = _status(folder)
        spikes = {
            y: np.fromfile(folder / f"spikes_{y}.bin", np.int32).reshape(-1, 2) for y in counts
        }
        if {y: len(rows) for y, rows in spikes.items()} != counts:
            raise ValueError("spikes are missing")
        samples: dict[str, Recording] = {}
        for y in filter(plan.variables.get, model.populations):
            shape = (-(-steps // plan.interval), len(plan.neurons[y]), len(plan.variables[y]))
            samples |= recordings(
                np.fromfile(folder / f"recorded_{y}.bin").reshape(shape), model, y, plan
            )
    except (OSError, ValueError) as error:
        raise InputError(f"{folder} does not hold a finished run: {error}") from None
    model = model if outcome == "done" else lasting(model, steps)
    trains = {y: Train(*rows.T) for y, rows in spikes.items()}
    decoders = as_read_out(model, draw_decoders(model, seed))
    trial = Trial(model, seed, target, dict(versions), decoders, trains, samples, number)
    if outcome == "done":
        return trial
    runaway = RunawayError(
        f"more than {limits.SPIKES:,} {outcome} spikes by {model.duration}; shorten the run"
        if counts[outcome] > limits.SPIKES
        else f"the network ran away at {model.duration} (seed {seed}): its {outcome} neurons fired above "
        f"max_rate = {model.max_rate:g} Hz. {_remedies(model)}; if such rates are meant, raise max_rate"
    )
    runaway.result = trial
    raise runaway


def lasting(model: Model, steps: int) -> Model:
    """The model of a run that took `steps`, with no stimulus after the duration that was planned."""
    stimulus = model.stimulus
    held: dict[str, object] = {} if stimulus.values is None else {"dt": model.row_time}
    if (
        steps > model.steps
        and stimulus.kind != "none"
        and (stimulus.stop or np.inf) > model.duration
    ):
        if (stimulus.start or 0) >= model.duration:
            return lasting(model.replace({"stimulus": None}), steps)
        held |= {"stop": model.duration} | (
            {"kind": "step", "start": "0 ms"} if stimulus.kind == "constant" else {}
        )
    return model.replace(
        {"duration": Milliseconds(steps * model.dt), "stimulus": dict(stimulus) | held}
    )


def recordings(values: np.ndarray, model: Model, y: str, plan: Plan) -> dict[str, Recording]:
    """From samples by neurons by variables in SI units, which this changes in place."""
    names, neurons = plan.variables[y], np.array(plan.neurons[y])
    impulses = [name for name, pathway in pathways(model).items() if not states_of(model, pathway)]
    for name, column in zip(names, np.moveaxis(values, 2, 0), strict=True):
        if (
            name in impulses
        ):  # from the running integral to the mean current since the sample before
            column[:] = np.diff(column, axis=0, prepend=0) * 1e3 / (plan.interval * model.dt)
        elif name == "V":
            column *= 1e3
    return {
        f"{y}.{name}": Recording(values[..., k], neurons, plan.interval)
        for k, name in enumerate(names)
    }


def _status(folder: Path) -> tuple[int, int, dict[str, int], str]:
    seed, steps, outcome, *counts = (folder / "status.txt").read_text().split()
    return int(seed), int(steps), dict(zip("EI", map(int, counts), strict=False)), outcome


def _remedies(model: Model) -> str:
    """Of what can make a network run away, only what this model has."""
    acting, cells = (
        [each for each in pathways(model).values() if each.acts(model)],
        model.populations.values(),
    )
    synapses = [each.transmission(model) for each in acting]
    has = {
        "the delay": any(each.delay(model) for each in acting),
        "the synaptic time constant": any(synapse.tau or synapse.rise for synapse in synapses),
        "failures": any(each.failure for each in synapses),
        "jitter": any(each.jitter for each in synapses),
        "shuffled weights": bool(model.shuffle),
        "silenced I neurons": bool(model.I and model.I.silence),
        "the gains": any(gain != 1 and not name.startswith("local") for name, gain in model.gains),
        "facilitation (tau_r below tau)": any(
            (each.lambda_r > 1 / each.tau).any() for each in cells
        ),
        "slow excitation (a, B)": not model.design
        and any(each.name == "slow_EE" for each in acting),
        "the injected current": any(each.inject for each in cells),
        "the stimulus": model.stimulus.kind != "none",
        "the noise": any(np.any(each.sigma) for each in cells),
    }
    causes = ", ".join(name for name, present in has.items() if present)
    remedy = (
        "Design again with these keys as overrides, and an input of this size"
        if model.design
        else "Raise mu"
    )
    return remedy + f", or look at what can drive it in this model: {causes}" * bool(causes)
