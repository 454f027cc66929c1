"""The search for a design's values, by short trials. docs/design.md gives the method."""

from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from typing import Any, NamedTuple

import numpy as np

from ..derived.currents import pathways
from ..errors import InputError, RunawayError
from ..generate.record import plan
from ..measures.fit import readout_error
from ..model.schema import Model
from ..run.targets import run_trial
from ..run.trial import Request
from ..units import Milliseconds
from .coordinates import Typical

RUNG = 1.35  # between the scales that are tried
BOUNDS = {
    "whitening": (0.1, 1),
    "length_I": (0.4, 3),
}  # with shorter I decoders, inhibition would no longer balance
FAILED = 10.0  # the error of a pilot that ran away
BUDGET = 2_400_000  # steps of pilots, after which no more values are refined; one with noise counts double
RATE_E, RATE_I = 1.08, 6  # times the rate that was asked for; more counts against a pilot


class Choice(NamedTuple):
    tau: float = 100
    mu_E: float = 0.3
    mu_I: float = 0.1
    length_I: float = 1
    sigma_E: float = 0
    sigma_I: float = 0
    whitening: float = 0.5
    rung: int = 2  # x can be RUNG to this power times what the typical input demands


# Where to start when neurons of like tuning could fire together. A high cost staggers them, given several spikes
# within tau; for a fast system, which needs a short tau, noise does. Found for 400 neurons and two states.
STAGGERED = (Choice(200, 3, 1), Choice(200, 40, 6, 0.8), Choice(200, 300, 200, 0.6))
NOISY = (Choice(18, 3, 3, 1.1, 7, 11, rung=0), Choice(18, 60, 500, 1.7, 12, 110, rung=-1))


def is_ideal(model: Model) -> bool:
    """Whether each spike is known to all neurons, exactly, before the next."""
    synapses = [(each.delay(model), each.transmission(model)) for each in pathways(model).values()]
    flaws = [delay or each.tau or each.failure or each.jitter for delay, each in synapses]
    return (
        model.one_spike_per_step
        and not any(flaws)
        and not any(np.any(y.sigma) for y in model.populations.values())
    )


class Search:
    def __init__(
        self,
        typical: Typical,
        own: dict[str, Any],
        target: str,
        pool: Executor,
        tick: Callable[[], Any],
    ):
        """`own` has the user's overrides, which are not searched."""
        self.typical, self.own, self.target, self.pool, self.tick = typical, own, target, pool, tick
        self.errors: dict[Choice, float] = {}

    def applied(self, model: Model, choice: Choice) -> Model:
        tau = model.E.tau if "E.tau" in self.own else Milliseconds(f"{choice.tau:.3g}")
        basis = RUNG**choice.rung * self.typical.basis(tau, choice.whitening)
        keys = {"E.tau": tau, "I.tau": tau, "I.decoder_scale": round(choice.length_I, 2)}
        keys |= {"E.sigma": round(choice.sigma_E, 1), "I.sigma": round(choice.sigma_I, 1)}
        keys["design.basis"] = np.vectorize(lambda value: float(f"{value:.6g}"))(basis)
        for y, mu in (("E", choice.mu_E), ("I", choice.mu_I)):
            mu = model.populations[y].mu if f"{y}.mu" in self.own else mu
            keys |= {
                f"{y}.mu": float(f"{mu:.3g}"),
                f"{y}.V_start_sd": float(f"{mu / 3.5:.3g}"),
            }  # as if mid-cycle
        return model.replace({key: value for key, value in keys.items() if key not in self.own})

    def error(self, model: Model, seed: int) -> tuple[float, float]:
        """The NRMSE, and the factor by which rates are too high."""
        assert model.design
        try:
            trial = run_trial(Request(model, seed, plan(model, None), threads=1), self.target)
        except RunawayError:
            return FAILED, 1
        finally:
            self.tick()
        allowed = {
            y: most * model.design.rate * model.duration / 1000
            for y, most in (("E", RATE_E), ("I", RATE_I))
        }
        excess = max(
            len(train.steps) / model.populations[y].n / allowed[y]
            for y, train in trial.trains.items()
        )
        return float(np.nan_to_num(readout_error(trial), nan=FAILED).clip(1e-9, FAILED)), max(
            excess, 1
        )

    def best(self, pilot: Model, seed: int, memory: float) -> Choice:
        """`memory` is how long, in ms, an error lingers in x; that may be longer than the `pilot` lasts."""
        self.pilot, self.seed = pilot, seed
        fastest, ideal = np.abs(np.linalg.eigvals(pilot.A_matrix)).max(), is_ideal(pilot)
        # A long tau makes each spike count for less, but then a fast system that is overloaded does not recover.
        longest = 200 if memory > 3000 or not ideal else 100
        choice = Choice(
            tau=next((tau for tau in (longest, 100, 50, 25, 12) if tau * fastest <= 2.5), 6)
        )
        if not ideal:
            size, starts = (
                pilot.E.n / pilot.features / 200,
                [*STAGGERED * int(fastest < 0.05), *NOISY * int(fastest > 0.01)],
            )
            starts = [
                each._replace(tau=min(each.tau, choice.tau)) if each.sigma_E else each
                for each in starts
            ]
            choice = self._least(
                each._replace(mu_E=size * each.mu_E, mu_I=size * each.mu_I) for each in starts
            )
        choice, expected = self._scaled(choice)
        for factor in (
            () if "E.tau" in self.own or (memory > 3000 and choice.tau == longest) else (2, 0.5)
        ):
            before = choice
            while 3 <= choice.tau * factor <= longest and self._can_afford():
                other, its = self._scaled(choice._replace(tau=choice.tau * factor))
                if its > 0.95 * expected:
                    break
                choice, expected = other, its
            if choice != before:
                break
        other, its = self._scaled(self._refined(choice, ideal))
        return other if its < expected else choice

    def _refined(self, choice: Choice, ideal: bool) -> Choice:
        """One value at a time, a rung lower, where the network has to work."""
        steps = [("whitening", 1.8)] * (self.pilot.features > 1)
        if not ideal:
            steps = [
                ("mu_E", 2),
                ("mu_I", 2.5),
                ("sigma_E", 1.4),
                ("sigma_I", 1.4),
                ("length_I", 1.4),
                *steps,
            ] * 2
        best = choice._replace(rung=choice.rung - 1)
        for key, factor in steps:
            if self._can_afford():
                values = [getattr(best, key) * each for each in (1, factor, 1 / factor)]
                least, most = BOUNDS.get(key, (0, np.inf))
                best = self._least(
                    best._replace(**{key: value}) for value in values if least <= value <= most
                )
        return best._replace(rung=choice.rung)

    def _can_afford(self) -> bool:
        noisy = any(np.any(y.sigma) for y in self.pilot.populations.values())
        return (
            sum(self.pilot.steps * (2 if noisy or each.sigma_E else 1) for each in self.errors)
            < BUDGET
        )

    def _scaled(self, choice: Choice) -> tuple[Choice, float]:
        """The rung with the least error to expect from inputs like the typical one, whose size varies."""
        rungs = [choice.rung - 1, choice.rung]
        errors = self._tried(choice._replace(rung=rung) for rung in rungs)
        while errors[0] < 1.2 * min(errors) and rungs[0] > -3:  # down to where it is overloaded
            rungs.insert(0, rungs[0] - 1)
            errors = self._tried(choice._replace(rung=rung) for rung in rungs)
        while (errors[-1] < 0.9 * min(errors[:-1]) or min(errors) > 0.8) and rungs[-1] < 8:
            rungs.append(rungs[-1] + 1)
            errors = self._tried(choice._replace(rung=rung) for rung in rungs)
        # Above the last rung, error grows with the scale. Below the first, it is taken to triple with each rung.
        known, errors = (
            [rungs[0] - 4, *rungs, rungs[-1] + 9],
            [81 * errors[0], *errors, errors[-1] * RUNG**9],
        )
        sizes, chances = self.typical.sizes(
            self.applied(self.pilot, choice).E.tau, choice.whitening
        )
        expected = {
            rung: float(
                chances
                @ np.exp(np.interp(rung - np.log(sizes) / np.log(RUNG), known, np.log(errors)))
            )
            for rung in range(rungs[0], rungs[-1] + 5)
        }
        rung = min(expected, key=expected.__getitem__)
        return choice._replace(rung=rung), expected[rung]

    def _least(self, choices: Iterable[Choice]) -> Choice:
        listed = list(choices)
        return listed[int(np.argmin(self._tried(listed)))]

    def _tried(self, choices: Iterable[Choice]) -> list[float]:
        def score(choice: Choice) -> float:
            try:
                error, excess = self.error(self.applied(self.pilot, choice), self.seed)
            except InputError:  # it does not go with the user's overrides
                return 2 * FAILED
            return min(error * excess**4, FAILED)

        listed = list(choices)
        new = [choice for choice in listed if choice not in self.errors]
        self.errors |= zip(new, self.pool.map(score, new), strict=True)
        return [self.errors[choice] for choice in listed]
