"""Every number that the tuned program needs, in the form that templates/files.h reads.

An entry has an owner and a name. The owner of a part of a population is "POPULATION/PART".
"""

from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from ...basics import limits
from ...basics.units import MILLI
from ...network.activity import LOOP
from ...network.description import Input, Network, Population, Projection
from ...network.noise import Stream, noise_seed
from ...network.signals import Signal
from ...network.vectors import EVEN_ROUNDS, Draw, Vectors
from ...network.weights import shuffle_keys
from ..brian.size import neuron_pairs
from ..equations import words_in
from ..loops.loop import DIVERGED, Loop, read_by_loop
from ..parameters import FACTORED_CURRENT, in_si_units, parameter_values, schedules, states_of
from ..request import Request, runaway_rule

STORED_PAIRS = 8_000_000  # 64 MB of weights; storing more saves little time (benchmarks: growth)
SPARSE = 0.25  # up to this probability of wiring, a list of targets is faster than a whole row
# In such lists, and in packed rows. Beyond it, a neuron's are found anew for each spike.
BYTES_FOR_SYNAPSES = 256e6
NEURONS_PER_THREAD = 1500  # with fewer, threads wait for each other about as long as they work
FEATURES_PER_UPDATE = 20  # this many features cost as much as the rest of a neuron's step
STEADY = Signal(amplitudes=np.ones(1))

Entries = dict[str, Any]  # numbers or arrays by name; None is an entry with no values


def useful_threads(network: Network) -> float:
    work = sum(
        cells.size * (1 + cells.tuning.tuned_features / FEATURES_PER_UPDATE)
        for cells in network.populations.values()
    )
    return work / NEURONS_PER_THREAD


def write_inputs(request: Request, folder: Path) -> None:
    with (folder / "inputs.bin").open("wb") as file:
        for owner, entries in _Inputs(request).owners.items():
            for name, value in entries.items():
                values = np.ascontiguousarray([] if value is None else value, dtype=float)
                file.write(f"{owner} {name} {values.size}\n".encode())
                if values.size:
                    file.write(values.data)


class _Inputs:
    def __init__(self, request: Request) -> None:
        self.request = request
        self.network = request.network
        self.numbers: dict[Vectors, int] = {}
        self.owners: dict[str, Entries] = {"run": _run(request)}
        for place, signal in enumerate(self.network.stimulus):
            self.owners[f"stimulus/{place}"] = _signal(signal)
        for cells in self.network.populations.values():
            self._add_population(cells)
        for projection in self.network.projections.values():
            self.owners[f"{projection.post}/{projection.name}"] = self._projection(projection)
        if request.loop:
            self._add_loop(request.loop)

    def _number_of(self, vectors: Vectors) -> int:
        """The program keeps each array once, however many parts use it."""
        if vectors not in self.numbers:
            self.numbers[vectors] = len(self.numbers)
            self.owners[f"vectors/{self.numbers[vectors]}"] = _vectors(vectors)
        return self.numbers[vectors]

    def _add_population(self, cells: Population) -> None:
        y = cells.name
        recorded = self.request.plan.neurons[y]
        self.owners[f"{y}/variables"] = self._variables(cells)
        self.owners[y] = {
            "n": cells.size,
            "features": cells.tuning.features,
            "noisy": np.any(cells.noise.sigma),
            "packed_noise": cells.noise.is_packed,
            "noise_stream": Stream.noise.of_population(cells.number),
            "start_stream": Stream.start.of_population(cells.number),
            "V_start": MILLI * (cells.rest + cells.start_mean),
            "V_start_sd": MILLI * cells.start_deviation,
            "V_start_uniform": cells.start_is_uniform,
            "threshold_vectors": self._number_of(cells.threshold.vectors),
            "one_spike_per_step": cells.one_spike_per_step,
            "recorded_neurons": np.sort(recorded),
            "recorded_columns": np.argsort(recorded),
            "recorded_factored": [
                place
                for place, name in enumerate(self.request.plan.variables[y])
                if name in self.network.projections and self.network.projections[name].factored
            ],
        }
        if cells.input:
            self.owners[f"{y}/drive"] = self._drive(cells.input)
        for variable, protocols in schedules(cells).items():
            for place, protocol in enumerate(protocols):
                self.owners[f"{y}/{variable}/{place}"] = {
                    **_signal(protocol.waveform or STEADY),
                    "neurons": protocol.neurons,
                    "amounts": protocol.amounts,
                    "first_step": protocol.start,
                    "end_step": protocol.stop,
                }
        for projection in self.network.onto(y):
            if projection.start is not None:
                self._add_start(projection)

    def _add_start(self, projection: Projection) -> None:
        y = projection.post
        states = states_of(projection)
        if projection.factored:
            self.owners[f"{y}/{projection.name}/starting"] = dict.fromkeys(states)
            return
        vectors = self._number_of(projection.weights.post)
        for state in states:
            self.owners[f"{y}/start/{state}"] = {"vectors": vectors, "times": projection.start}

    def _variables(self, cells: Population) -> Entries:
        """Each has one value, or one per neuron; or none, if it cannot matter in this trial."""
        entries: Entries = {"dt": MILLI * self.network.dt, FACTORED_CURRENT: None}
        for name, value in parameter_values(self.network, cells).items():
            is_same_for_all = np.ndim(value) and not np.ptp(value)
            entries[name] = value[0] if is_same_for_all else value
        for projection in self.network.onto(cells.name):
            if not projection.acts or (projection.factored and projection.weights.pairs == "all"):
                entries |= dict.fromkeys(states_of(projection))
        if any(projection.factored for projection in self.network.onto(cells.name)):
            entries |= _shared_length(cells.threshold.vectors)
        needed = words_in(*(current.expression for current in cells.currents if current.acts))
        if "r" not in {*needed, *self.request.plan.variables[cells.name]}:
            entries["r"] = None
            for current in cells.currents:
                if not current.acts:  # its r would hold nonsense
                    entries |= dict.fromkeys(current.factors, 0)
        return entries

    def _is_steady(self, given: Input) -> bool:
        """Whether no signal reaches it, as in an area that has only its links."""
        if given.matrix is None:
            return False
        is_on = [
            (signal.amplitudes != 0) | (signal.values is not None)
            for signal in self.network.stimulus
        ]
        is_driven = np.concatenate(is_on)
        is_driven[list(self.request.loop.text.inputs) if self.request.loop else []] = True
        return not given.matrix[:, is_driven].any()

    def _drive(self, given: Input) -> Entries:
        return {
            "vectors": self._number_of(given.weights),
            "is_steady": self._is_steady(given),
            "matrix": given.matrix,
            "constant": given.constant,
            "pauses": given.pauses,
            **{name: getattr(given.filter, name, None) for name in ("A", "G", "C", "start")},
        }

    def _projection(self, projection: Projection) -> Entries:
        rule = projection.weights
        rows, columns = np.nonzero(rule.kernel)
        values = rule.kernel[rows, columns] * in_si_units(projection)
        return {
            "post": self._number_of(rule.post),
            "pre": self._number_of(rule.pre),
            "kernel": np.column_stack([rows, columns, values]),
            "low": rule.low * in_si_units(projection),
            "high": rule.high * in_si_units(projection),
            "masked": rule.masked,
            "shuffle_keys": shuffle_keys(projection) if rule.shuffled else None,
            "seed": rule.seed,
            "jitter": rule.jitter,
            "probability": rule.probability,
            "number": projection.wiring_number,
            "failure": projection.failure,
            "failure_number": projection.number,
            "delay": projection.delay_steps,
            "silences": projection.silences,
            "skips_self": rule.pairs == "others",
            "factored": projection.factored,
            "start": projection.start,
            "sparse": _is_sparse(self.request, projection),
            "only_self": rule.pairs == "self",
        }

    def _add_loop(self, loop: Loop) -> None:
        """No variable of Brian2 starts with an underscore, so those names are free."""
        self.owners[LOOP] = {
            **loop.values,
            "dt": MILLI * self.network.dt,
            "_bound": DIVERGED,
            "_outputs": loop.text.outputs,
        }
        for place, (y, readout) in enumerate(read_by_loop(self.network).items()):
            self.owners[f"{LOOP}/{place}"] = {
                "population": list(self.network.populations).index(y),
                "vectors": self._number_of(readout.vectors),
                "matrix": np.eye(readout.outputs) if readout.matrix is None else readout.matrix,
                "first_output": readout.first_output,
            }


def _run(request: Request) -> Entries:
    network = request.network
    window, per_window = runaway_rule(network)
    entries = {
        "steps": network.steps,
        "dt": network.dt,
        "row_ms": request.row_ms,
        "window": window,
        "max_per_window": list(per_window.values()),
        "max_spikes": limits.SPIKES,
        "record_interval": request.plan.interval,
        "bytes_for_rows": _bytes_for_rows(request),
        "bytes_for_synapses": 0 if request.weights == "computed" else BYTES_FOR_SYNAPSES,
        "most_useful_threads": useful_threads(network),
        "most_features": max(cells.tuning.features for cells in network.populations.values()),
    }
    if request.trial:  # otherwise it is the seed, which an exported program gets when it is run
        entries["noise_seed"] = noise_seed(network.seed, request.trial)
    return entries


def _is_sparse(request: Request, projection: Projection) -> bool:
    return projection.weights.probability <= SPARSE and request.weights != "stored"


def _bytes_for_rows(request: Request) -> float:
    parts = [
        part
        for part in request.network.projections.values()
        if part.acts and not part.factored and not _is_sparse(request, part)
    ]
    pairs = sum(map(neuron_pairs, parts))
    if request.weights == "stored":
        limits.refuse_above(limits.SYNAPSES, pairs, "weights to store", 'use weights="computed"')
        return np.inf
    if request.weights == "computed":
        return 0
    if pairs <= STORED_PAIRS:
        return np.inf
    return BYTES_FOR_SYNAPSES if any(part.packed for part in parts) else 0


def _shared_length(vectors: Vectors) -> Entries:
    """One w2 for all neurons, if they differ by rounding alone. A large network then reads less."""
    tuned = vectors.tuned
    if isinstance(tuned, Draw) and tuned.kind != "normal":
        return {"w2": MILLI * (tuned.scale**2 + (vectors.common or 0) ** 2)}
    return {"w2": 0} if isinstance(tuned, np.ndarray) and not vectors.values(0).any() else {}


def needs_only_rows(request: Request) -> bool:
    parts = request.network.projections.values()
    return not any(part.factored or part.packed or _is_sparse(request, part) for part in parts)


def _signal(signal: Signal) -> Entries:
    return {item.name: getattr(signal, item.name) for item in fields(signal)}


def _vectors(vectors: Vectors) -> Entries:
    entries = {"neurons": vectors.neurons, "features": vectors.features, "common": vectors.common}
    if not isinstance(vectors.tuned, Draw):
        return entries | {"given": vectors.tuned}
    return entries | {
        "given": None,
        "stream": vectors.tuned.stream,
        "scale": vectors.tuned.scale,
        "fixed_length": vectors.tuned.kind != "normal",
        "even_rounds": EVEN_ROUNDS if vectors.tuned.kind == "even" else 0,
    }
