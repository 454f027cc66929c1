"""This checkout beside an earlier commit, in turns, so that both see the same machine."""

import functools
from collections.abc import Callable
from statistics import geometric_mean, median
from typing import Any

import batches
import design_error
import large
from timing import (
    ROUNDS,
    Rows,
    compiled,
    effnet,
    empty_the_cache,
    installed,
    measure,
    neurons,
    new_folder,
    package,
    script,
)

MODELS = ("koren2025", "oscillator", "fig2c")
SWEEP_ROWS = 100
BUILD_ROUNDS = {"cython": ROUNDS, "cpp_standalone": 12}  # a short build varies by a half
DESIGN_SEEDS = range(3)
ACCURACY_SEEDS = range(6)
LARGE = (
    {**neurons(50_000), "duration": "300 ms"},
    {**neurons(50_000), "duration": "300 ms", "features": 100},
    {**neurons(1_000_000), "duration": "30 ms"},
)


def _design_error(name: str, seed: int, release: str) -> float:
    run = measure(design_error.__file__, name, seed, cores=2, release=release)
    return run.reported["NRMSE"]


class Comparison:
    def __init__(self, commit: str) -> None:
        self.commit = commit

    @functools.cached_property
    def releases(self) -> dict[str, str]:
        """The folder of each package, by name. That of the checkout needs none."""
        return {self.commit: installed(self.commit), "now": ""}

    def _row(self, case: str, run: Callable[[str], float], rounds: int = ROUNDS) -> dict[str, Any]:
        """`run` takes a release's folder, and gives a cost."""
        costs = []
        turns = list(self.releases.items())
        for _ in range(rounds):
            costs.append({name: run(folder) for name, folder in turns})
            turns.reverse()  # so that neither always goes first
        medians = {name: median(cost[name] for cost in costs) for name in self.releases}
        ratio = median(cost[self.commit] / cost["now"] for cost in costs)
        return {"case": case, **medians, "times better": ratio}

    def _compile(self, name: str) -> None:
        for folder in self.releases.values():
            compiled(name, {}, folder)

    def commands(self) -> Rows:
        """Seconds of the whole command effnet run koren2025, on two cores unless a row says so."""

        def run(release: str, *options: str, cores: int = 2) -> float:
            return effnet("run", "koren2025", *options, cores=cores, release=release).wall

        def first(release: str, cores: int = 2) -> float:
            empty_the_cache()
            return run(release, cores=cores)

        yield self._row("first result", first)
        yield self._row("  on one core", functools.partial(first, cores=1))
        self._compile("koren2025")
        yield self._row("then another size", lambda release: run(release, "--set", "E.n=600"))
        yield self._row("warm", run)

    def calls(self) -> Rows:
        """Seconds and MB of warm simulate calls: 500 neurons on one core, and more on two."""
        for name in MODELS:
            self._compile(name)
            trials = functools.partial(package, name, {}, trials=10)
            yield self._row(name, lambda release, run=trials: run(release=release).loop, rounds=5)
        for keys in LARGE:
            trial = functools.partial(package, "koren2025", keys, cores=2)
            case = f"{keys['E.n'] + keys['I.n']:,} neurons, {keys.get('features', 3)} features"
            yield self._row(case, lambda release, run=trial: run(release=release).loop)
            yield self._row(
                "  its MB",
                lambda release, run=trial: run(release=release, watch=True).peak,
                rounds=1,
            )

    def summaries(self) -> Rows:
        """summary() on one core: seconds for a trial of 1 s, and MB for one of 10 s."""
        for name in MODELS:
            self._compile(name)
            short = functools.partial(script, "summary", name, 1)
            yield self._row(name, lambda release, run=short: run(release=release).loop)
            long = {
                code: script("summary", name, 10, release=folder)
                for code, folder in self.releases.items()
            }
            for case, key in {
                "  MB at 10 s": "MB",
                "  last 100 ms of 10 s, as a share": "share",
            }.items():
                yield {"case": case, **{code: run.reported[key] for code, run in long.items()}}
            before, now = (run.reported["values"] for run in long.values())
            gaps = [abs(new / old - 1) for old, new in zip(before, now, strict=True) if old]
            yield {"case": "  largest relative change of a value", "now": max(gaps)}

    def large(self) -> Rows:
        """Seconds per simulated second on one core, for large networks."""
        return large.beside(self.releases)

    def per_spike(self) -> Rows:
        """Each release's own nonlinear designs: cortical, with 1,600 E neurons at 8 Hz."""
        for name, system in {"cortical": "Van der Pol", "wells": "A double well"}.items():
            for seed in DESIGN_SEEDS:
                yield from self._per_spike_of(name, seed, label=f"{system}, seed {seed}")

    def _per_spike_of(self, name: str, seed: int, label: str) -> Rows:
        paths = {release: f"{new_folder()}/design.toml" for release in self.releases.values()}
        for release, path in paths.items():
            script("design", name, seed, path, cores=2, release=release)

        def reported(figure: str, release: str) -> float:
            return script("design_trials", paths[release], release=release).reported[figure]

        for figure, rounds in {"microseconds per spike": ROUNDS, "NRMSE": 1}.items():
            yield self._row(f"{label}: {figure}", functools.partial(reported, figure), rounds)

    def cortical_errors(self) -> Rows:
        """The NRMSE of each release's own cortical designs, by their medians over 30 trials.

        A cell has the geometric mean over six seeds of design, and a range is over those seeds.
        """
        for name in design_error.CORTICAL:
            row: dict[str, Any] = {"case": name}
            for code, release in self.releases.items():
                errors = [_design_error(name, seed, release) for seed in ACCURACY_SEEDS]
                row[code] = geometric_mean(errors)
                row[f"range, {code}"] = f"{min(errors):.3f} to {max(errors):.3f}"
            yield row | {"times better": row[self.commit] / row["now"]}

    def textbook_errors(self) -> Rows:
        """The same for the 20 textbook systems, with delayed synapses and one seed of design."""
        ratios = []
        for name in design_error.TEXTBOOK:
            row = self._row(name, functools.partial(_design_error, name, 0), rounds=1)
            ratios.append(row["times better"])
            yield row
        yield {"case": "geometric mean", "times better": geometric_mean(ratios)}

    def design_times(self) -> Rows:
        """Seconds of eb.design on two cores, with a warm cache."""
        for name in ("ideal", "delayed", "large", "equations"):

            def run(release: str, name: str = name) -> float:
                return script("design", name, 0, "design.toml", cores=2, release=release).loop

            self._row(name, run, rounds=1)  # which compiles
            yield self._row(name, run, rounds=1 if name == "equations" else ROUNDS)

    def sweeps(self) -> Rows:
        """Seconds of the whole command effnet sweep koren2025, for 100 rows."""
        self._compile("koren2025")
        for cores in (1, 2):
            sweep = functools.partial(batches.sweep, SWEEP_ROWS, cores)
            yield self._row(f"{cores} cores", lambda release, run=sweep: run(release=release).wall)

    def builds(self) -> Rows:
        """Seconds of a script that builds koren2025 and runs it for 100 ms, from an empty cache."""
        for target, rounds in BUILD_ROUNDS.items():

            def run(release: str, target: str = target) -> float:
                return script("build", target, new_folder(), cores=2, release=release).wall

            yield self._row(target, run, rounds)

    def reading(self) -> Rows:
        """Seconds and MB of a process that reads a CSV of 100 MB."""
        batches.write_large_csv()

        def seconds(release: str) -> float:
            return batches.read_large_csv(release=release).wall

        def megabytes(release: str) -> float:
            return batches.read_large_csv(release=release, watch=True).peak

        yield self._row("seconds", seconds, rounds=1)
        yield self._row("MB", megabytes, rounds=1)
