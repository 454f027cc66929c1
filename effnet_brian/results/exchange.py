"""Spikes for other tools: CSV, Neo and NWB."""

import uuid
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np

from ..basics.errors import advise, import_extra
from ..basics.units import MS_PER_SECOND
from ..formats.labels import as_cell, column_names
from ..formats.result_file import creating
from ..formats.writing import Location, write_csv
from ..measures import tables
from ..measures.conditions import label_names
from ..measures.traces import by_neuron
from ..measures.trial import Trial
from ..model.loading import model_to_json
from .origin import Origin
from .times import as_ms, events_of

SPIKES_AT_A_TIME = 2**18  # in a table on its way to CSV
PAUSE_MS = 1000  # after each trial of a task: pynapple would shorten or join trials that touch
# What NWB's tables and pynapple's intervals keep for themselves.
NWB_NAMES = (
    *("id", "tags", "timeseries", "name", "description", "columns", "colnames", "namespace"),
    *("neurodata_type", "object_id", "start", "end", ""),
)


def save_csv(trials: Sequence[Trial], path: Location, *, as_many: bool) -> None:
    """Each spike has the labels of its trial."""
    names = column_names(label_names(trials), ["trial", "area", "population", "neuron", "time_ms"])

    def pieces() -> Iterator[Any]:
        for trial in trials:
            labels = {name: as_cell(trial.labels.get(label)) for label, name in names.items()}
            spikes = sum(len(train.steps) for train in trial.trains.values())
            steps = max(len(trial.span) * SPIKES_AT_A_TIME // max(spikes, SPIKES_AT_A_TIME), 1)
            for first in range(0, len(trial.span), steps):
                piece = tables.spikes(trial.during(trial.span[first : first + steps]), as_many)
                for name, value in labels.items():
                    piece[name] = value
                yield piece

    later_pieces = pieces()
    first_piece = next(later_pieces)
    write_csv(first_piece, path, more=later_pieces)


def to_neo(trials: Sequence[Trial], origin: Origin, events: Any = None) -> Any:
    """A Segment for each trial, with a SpikeTrain for each neuron, silent ones too."""
    neo = import_extra("neo", "neo")
    first = trials[0]
    description, keys = _about(origin)
    provenance = _provenance(first, origin)
    block = neo.Block(
        description=description, seed=first.network.seed, model=keys, provenance=provenance
    )
    timed = (
        _timed_labels(trials) if events is None else [events] if isinstance(events, str) else events
    )
    steps_of = {label: [event.step for event in events_of(trials, label)] for label in timed}
    names = column_names(label_names(trials), ["trial"])
    for place, trial in enumerate(trials):
        start, stop = map(float, trial.bounds)
        trains = []
        for y in trial.trains:
            for neuron, times in enumerate(_times_by_neuron(trial, y)):
                labels = {"name": f"{y}{neuron}", "population": y, "neuron": neuron}
                train = neo.SpikeTrain(times, t_start=start, t_stop=stop, units="ms", **labels)
                trains.append(train)
        segment = neo.Segment(index=trial.number, trial=trial.number)
        segment.annotations |= {
            names[label]: as_cell(value) for label, value in trial.labels.items()
        }
        segment.spiketrains = trains
        for label, steps in steps_of.items():
            times = trial.times(np.array([steps[place]]))
            segment.events.append(neo.Event(times, np.array([label]), units="ms", name=label))
        block.segments.append(segment)
    return block


def _timed_labels(trials: Sequence[Trial]) -> list[str]:
    """Those that hold a time within each trial. A bare number must be past the first row."""

    def is_a_time(trial: Trial, label: str) -> bool:
        value = trial.labels.get(label)
        if trial.event and trial.event.label == label:
            return True
        is_bare = type(value) in (int, float)
        earliest = trial.episode.row if is_bare and trial.episode else 0
        return bool(earliest <= as_ms(value) <= trial.network.duration)

    timed = [
        name for name in label_names(trials) if all(is_a_time(trial, name) for trial in trials)
    ]
    if timed:
        advise(
            f"These labels are taken as times of events: {', '.join(timed)}. events= states them."
        )
    return timed


def _about(origin: Origin) -> tuple[str, str]:
    """The description of the whole model, and all its keys as JSON."""
    model = origin.of_the_whole.model
    return (model.description, model_to_json(model)) if model else ("", "")


def _provenance(trial: Trial, origin: Origin) -> str:
    """What it takes, beside the model, to get these spikes again."""
    lines = [f"Simulated with seed {trial.network.seed} by {origin.versions}"]
    if origin.area:
        lines.append(f"These neurons are the area {origin.area} of the model")
    if trial.episode or trial.changes.had_closed_loop:
        lines.append("The model has the input of the first trial; any other had its own")
    if trial.changes.reasons or trial.changes.weights:
        lines.append(
            "A script changed the circuit or let it learn, so the model does not give these spikes"
        )
    return ". ".join(lines)


def _padded_decoders(trial: Trial) -> np.ndarray:
    """Neurons by features. It is NaN where a population's readout lacks a feature."""
    features = max(map(len, trial.decoders.values()))
    parts = []
    for y, cells in trial.network.populations.items():
        part = np.full((cells.size, features), np.nan)
        if y in trial.decoders:
            part[:, : len(trial.decoders[y])] = trial.decoders[y].T
        parts.append(part)
    return np.vstack(parts)


def _times_by_neuron(trial: Trial, y: str) -> list[np.ndarray]:
    train = trial.trains[y]
    n = trial.network.populations[y].size
    ends = np.cumsum(np.bincount(train.neurons, minlength=n))
    return np.split(trial.times(train.steps)[by_neuron(train, n)], ends[:-1])


def save_nwb(trials: Sequence[Trial], origin: Origin, path: Location, *, as_many: bool) -> None:
    """NWB has one clock, so whole trials follow each other on it."""
    pynwb = import_extra("pynwb", "nwb")
    first = trials[0]
    description, keys = _about(origin)
    file = pynwb.NWBFile(
        session_description=description.replace("\0", " ") or "An effnet-brian simulation",
        identifier=str(uuid.uuid4()),
        session_start_time=datetime.now(UTC),
        notes=keys,
        data_collection=_provenance(first, origin),
    )
    lengths = [trial.network.duration + (PAUSE_MS if trial.episode else 0) for trial in trials]
    onsets = np.cumsum([0, *lengths[:-1]])
    offsets = onsets + [trial.zero * trial.network.dt for trial in trials]  # of each one's time 0
    observed = _seconds(offsets[:, None] + [trial.bounds for trial in trials])
    if as_many or first.number or first.episode:
        file.trials = _trials_table(pynwb, trials, observed, _seconds(onsets), _seconds(offsets))
    file.units = _units(pynwb, trials, offsets, observed)
    with creating(path) as disk, pynwb.NWBHDF5IO(file=disk, mode="w") as writer:
        writer.write(file)


def _seconds(ms: np.ndarray) -> np.ndarray:
    """To the nanosecond, so that a spike at the edge of a bin stays on its side."""
    return np.asarray(np.round(ms / MS_PER_SECOND, 9))


def _trials_table(
    pynwb: Any, trials: Sequence[Trial], observed: np.ndarray, onsets: np.ndarray, zeros: np.ndarray
) -> Any:
    columns: dict[str, tuple[str, Any]] = {
        "start_time": ("the start of the trial or its window, in seconds", observed[:, 0]),
        "stop_time": ("its end, in seconds", observed[:, 1]),
        "trial": ("with the seed, it fixes the trial's noise", [trial.number for trial in trials]),
    }
    if trials[0].episode:
        columns["onset_time"] = ("in seconds; a time among the labels is in ms from this", onsets)
    if event := trials[0].event:
        columns["aligned_time"] = (f"that of the label {event.label!r}, in seconds", zeros)
    for label, name in column_names(label_names(trials), [*columns, *NWB_NAMES], "/:.\0").items():
        columns[name] = (
            "a label of the task",
            _column([trial.labels.get(label) for trial in trials]),
        )
    vectors = [
        pynwb.core.VectorData(name=name, description=text, data=data)
        for name, (text, data) in columns.items()
    ]
    return pynwb.epoch.TimeIntervals(
        name="trials", description="simulated trials", id=np.arange(len(trials)), columns=vectors
    )


def _column(values: list[Any]) -> Any:
    """Of one type: numbers, with NaN for what is missing; or else text."""
    cells = [as_cell(value) for value in values]
    if all(isinstance(cell, int | float | None) for cell in cells):
        return np.array([np.nan if cell is None else cell for cell in cells])
    return ["" if cell is None else str(cell).replace("\0", " ") for cell in cells]


def _units(pynwb: Any, trials: Sequence[Trial], offsets: np.ndarray, observed: np.ndarray) -> Any:
    """Made from whole columns, since add_unit would hold each spike time as a Python float."""
    first = trials[0]
    sizes = {y: cells.size for y, cells in first.network.populations.items()}
    total = sum(sizes.values())
    seconds = []
    counts = []
    for y, n in sizes.items():
        neurons = np.concatenate([trial.trains[y].neurons for trial in trials])
        pairs = zip(offsets, trials, strict=True)
        by_trial = [offset + trial.times(trial.trains[y].steps) for offset, trial in pairs]
        times = np.concatenate(by_trial)
        seconds.append(_seconds(times[np.argsort(neurons, kind="stable")]))
        counts.append(np.bincount(neurons, minlength=n))

    def column(name: str, description: str, data: Any) -> Any:
        return pynwb.core.VectorData(name=name, description=description, data=data)

    def index(target: Any, ends: np.ndarray) -> Any:
        name = f"{target.name}_index"
        return pynwb.core.VectorIndex(name=name, data=ends.astype(np.uint64), target=target)

    indices = np.concatenate([np.arange(n) for n in sizes.values()])
    decoders = _padded_decoders(first)
    spike_times = column("spike_times", "in seconds", np.concatenate(seconds))
    when_simulated = np.tile(observed, (total, 1))
    intervals = column("obs_intervals", "when the neuron was simulated, in seconds", when_simulated)
    columns = [
        column("population", " or ".join(sizes), [y for y, n in sizes.items() for _ in range(n)]),
        column("neuron", "index within the population, from 0", indices),
        column("decoder", "decoding weight for each feature", decoders),
        spike_times,
        intervals,
        index(spike_times, np.cumsum(np.concatenate(counts))),
        index(intervals, len(trials) * np.arange(1, total + 1)),
    ]
    resolution = float(first.network.dt) / MS_PER_SECOND
    return pynwb.misc.Units(
        name="units", id=np.arange(total), columns=columns, resolution=resolution
    )
