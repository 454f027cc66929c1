"""From a linear system and a typical input to a network that performs it."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

import numpy as np

from ..derived.noise import Stream, uniform
from ..errors import InputError, minding_memory, notice, progress_bar
from ..measures.fit import demand
from ..model.overrides import expand, merge
from ..model.schema import Model
from ..model.values import to_seed
from ..run import targets
from ..units import Milliseconds
from .coordinates import Typical
from .pilots import FAILED, Search, is_ideal
from .problem import budget_keys, system_keys

DEFAULTS = {"network": "designed", "reset": "subtract", "noise": "membrane", "decoder_draw": "even"}
PILOT_NEURONS, PILOT_MS, CHECK_MS = 400, (800, 2000), 10_000
POOR = 0.2  # an NRMSE


@minding_memory("the design")
def design(
    A: Any,
    stimulus: Any,
    *,
    input_matrix: Any = None,
    output_matrix: Any = None,
    x0: Any = None,
    duration: Any = None,
    n: int = 400,
    rate: Any = None,
    overrides: Mapping[str, Any] | None = None,
    seed: int = 0,
    progress: bool = True,
) -> Model:
    """A Model under Dale's law whose E readout follows dx/dt = Ax + Gu. ``design.nrmse`` is the error to expect.

    A: a square matrix per ms, or its file; or a SciPy or python-control system, which counts time in seconds.
    stimulus: a typical u, in your own units and in any form that `simulate` takes. It becomes the model's stimulus.
    input_matrix: G, states by inputs; left out, each state has an input of its own.
    output_matrix: outputs by states; given one, the target and the readouts are the outputs.
    x0: the state at time 0; left out, it is 0.
    duration: a time with its unit; left out, that of an array, or 1 s. A bare array's rows share it evenly.
    n: the number of E neurons. There are a quarter as many I neurons.
    rate: the E neurons' mean rate in Hz; 18 if left out.
    overrides: dotted keys that the model must have, such as {"delay": "0.5 ms"}. The search works around them.
    seed: of the pilot trials.
    progress: whether to show a bar.

    >>> model = design([[-0.01]], {"kind": "ou", "amplitude": 1e-3, "tau": "10 ms"}, n=100)
    >>> model.design.nrmse < 0.1
    True
    """
    own, seed = expand(overrides), to_seed(seed)
    if stray := sorted(own.keys() & {"A", "B", "a", "Gamma", "features", "network"}):
        raise InputError(
            f"overrides has {stray[0]}, which the design sets from the system that you give"
        )
    problem = system_keys(A, input_matrix, output_matrix, x0)
    model = _unscaled(problem, budget_keys(problem["A"], stimulus, duration, n, rate, own), own)
    # Pilots have seeds of their own, so that a user's first seeds are not the ones that the design was chosen on.
    seeds = (2**40 * uniform(seed, Stream.design, np.arange(3), 2**20)).astype(int).tolist()
    typical, small = Typical(model, seeds[0]), model
    if is_ideal(model) and model.E.n > (fewer := max(PILOT_NEURONS, 40 * model.features)):
        with suppress(InputError):  # as when overrides name single neurons
            budget = budget_keys(
                problem["A"],
                model.stimulus,
                model.duration,
                fewer,
                model.design and model.design.rate,
                {},
            )
            small = _unscaled(
                problem, budget, {key: own[key] for key in own.keys() - {"E.n", "I.n", "dt"}}
            )

    coarse = small
    if (
        is_ideal(small) and small.design and small.E.n * small.design.rate * small.dt < 150
    ):  # choices rank the same
        with suppress(InputError):
            coarse = small.replace({"dt": Milliseconds(2 * small.dt)})

    from loky import cpu_count

    slowest = 1 / max(-np.linalg.eigvals(model.A_matrix).real.max(), 1e-9)
    bar = progress_bar(desc="Designing", unit=" pilots", leave=False, show=progress)
    with bar, ThreadPoolExecutor(min(cpu_count(), 3)) as pool:
        search = Search(typical, own, targets.choose(None), pool, bar.update)
        pilot = typical.excerpt(coarse, np.clip(20 * slowest, *PILOT_MS))
        choice = search.best(pilot, seeds[0], memory=min(slowest, model.duration))
        check = search.applied(typical.excerpt(small, CHECK_MS), choice)
        errors = [error for error, _ in pool.map(search.error, [check] * 2, seeds[1:])]
    error = float(f"{np.mean(errors) * (1 if FAILED in errors else small.E.n / model.E.n):.2g}")
    peak = float(f"{demand(search.applied(small, choice), seeds[0]):.3g}")
    if error > POOR:
        notice(_advice(model, error, own))
    return search.applied(model, choice).replace(
        {"design.nrmse": error, "design.demand": peak or None}
    )


def _unscaled(problem: dict[str, Any], budget: dict[str, Any], own: dict[str, Any]) -> Model:
    """The model with the user's keys, and stand-ins for those that the search sets."""
    keys = (
        DEFAULTS
        | problem
        | budget
        | {"one_spike_per_step": True, "design.basis": np.eye(problem["features"])}
    )
    keys |= {
        "E.mu": 1,
        "I.mu": 1,
        "E.tau": own.get("E.tau", "200 ms"),
        "I.tau": own.get("E.tau", "200 ms"),
    }
    keys["description"] = (
        f"Designed for a linear system of {problem['features']} state{'s' * (problem['features'] > 1)}"
    )
    model = Model(**merge(merge({}, keys), own))
    made_up = {
        f"gains.{name}": 1 / (1 - each.failure)
        for name, each in model.synapses
        if 0 < each.failure < 1
    }
    return model.replace({key: gain for key, gain in made_up.items() if key not in own})


def _advice(model: Model, error: float, own: dict[str, Any]) -> str:
    found = (
        "runs away or loses x in pilot trials" if error > 1 else f"has an NRMSE of about {error:g}"
    )
    helps = ["more neurons (n) or a higher rate"]
    helps += ["fewer states"] * (model.features > 4)
    helps += ["slower dynamics or a smoother input"] * bool(
        np.abs(np.linalg.eigvals(model.A_matrix)).max() > 0.05
    )
    helps += [f"less demanding overrides ({', '.join(own)})"] * bool(own)
    return f"The best design that was found {found}. What would help: {'; '.join(helps)}."
