"""The HDF5 file of one trial or of many, from and to plain arrays. docs/files.md has its layout."""

import io
import json
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from ..basics import interrupts
from ..basics.errors import InputError
from .labels import labels_as_data, labels_from_data
from .model_file import Keys, from_json, to_json
from .versioning import RESULT_FORMAT, check_format
from .writing import Location, replacing

NAME = "effnet-brian result"
LAYOUT = ("v110", "v110")  # the oldest layout of HDF5 that has checksums on its own structure
CHECKED = {"compression": "gzip", "compression_opts": 1, "fletcher32": True}
PIECE = 2**18  # values written at a time: 2 MB
CHUNK = PIECE // 8  # values in a chunk of HDF5, which then fits its default cache of 1 MB
DAMAGE = (
    OSError,
    LookupError,
    ValueError,
    TypeError,
    AttributeError,
    RuntimeError,
    ArithmeticError,
)
DETAILS = ("steps", "target", "versions", "given", "event")  # of a trial, as JSON holds them


class Spikes(NamedTuple):
    """One population's, with an array for each trial."""

    steps: Sequence[np.ndarray]
    neurons: Sequence[np.ndarray]


class Samples(NamedTuple):
    """One recorded variable."""

    values: Sequence[np.ndarray]  # for each trial, samples by neurons
    neurons: np.ndarray
    interval: int  # in steps
    unit: str


class Shown(NamedTuple):
    """A trial of a task. Its arrays are time by column."""

    row_ms: float
    labels: dict[str, Any]
    arrays: dict[str, np.ndarray]  # by a name such as "inputs", "outputs.V1" or "rates"


@dataclass(frozen=True)
class Own:
    """What each trial has of its own."""

    number: int
    steps: int
    window: range
    target: str
    versions: dict[str, str]
    given: int | None = None  # a checksum of its stimuli before any loop; None before format 5
    event: tuple[str, int] | None = None  # the label and the step to which it is aligned
    stimuli: dict[str, np.ndarray] = field(default_factory=dict)  # by area, if trials differ in it
    x: np.ndarray | None = None  # if the model could not give it again, and it is not the first's
    shown: Shown | None = None


@dataclass(frozen=True)
class Contents:
    """What a result file holds."""

    model: Keys | None  # of the first trial
    network: Keys | None  # with its target, if there is no model to build them from
    seed: int
    decoders: dict[str, np.ndarray]
    spikes: dict[str, Spikes]
    samples: dict[str, Samples]
    trials: list[Own]
    is_many: bool  # it is read as Trials, even if there is one
    reasons: dict[str, str]  # why measures no longer apply to a changed circuit
    weights: dict[str, np.ndarray]  # of the pathways that were changed
    had_closed_loop: bool
    area: str  # if it is read as that one area of its model
    dt: float


class Course(NamedTuple):
    """What the file also gives to readers that do not have the package."""

    duration: float
    shape: tuple[int, int]  # of the stimulus: steps by features
    stimulus: Iterable[np.ndarray]  # in blocks of steps


class _Forgiving(io.FileIO):
    """HDF5 can crash if a write fails. So the failure is kept from it, and raised afterwards."""

    failure: BaseException | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        try:
            while rest and not self.failure:
                written = super().write(rest)
                rest = rest[written:]
        except BaseException as error:
            self.failure = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except BaseException as error:
            self.failure = self.failure or error
            return 0


@contextmanager
def creating(path: Location, **options: Any) -> Iterator[h5py.File]:
    """A new HDF5 file, which appears whole or not at all."""
    with replacing(path) as partial, _Forgiving(partial, "w+") as disk:
        try:
            with h5py.File(disk, "w", **options) as file:
                yield file
        finally:
            if disk.failure:
                raise disk.failure


def write(path: Location, contents: Contents, course: Course) -> None:
    """Under the oldest format that holds the contents."""
    with creating(path, libver=LAYOUT) as file:

        def as_dataset(values: np.ndarray) -> Keys:
            name = f"arrays/{len(file.get('arrays', ()))}"
            _write(file, name, [values])
            return {"shape": list(values.shape), "dataset": name}

        if contents.model:
            _write_text(file, "model", to_json(contents.model, pack=as_dataset))
        else:
            _write_text(file, "network", json.dumps(contents.network, default=as_dataset))
        version = _format_for(contents, course, has_arrays="arrays" in file)
        file.attrs.update(
            format=np.bytes_(NAME),
            format_version=version,
            seed=contents.seed,
            target=np.bytes_(contents.trials[0].target),
            versions=np.bytes_(json.dumps(contents.trials[0].versions)),
            dt_ms=contents.dt,
            duration_ms=course.duration,
        )
        if contents.had_closed_loop:  # an earlier release passes over it
            file.attrs["closed_loop"] = 1
        if contents.area:
            file.attrs["area"] = np.bytes_(contents.area)
        _fill(file, "stimulus", course.shape, float, course.stimulus)
        if version > 1:
            _write_since_format_2(file, contents)
        if version > 4:
            _write_since_format_5(file, contents)
        for place, own in enumerate(contents.trials):
            for area, values in own.stimuli.items():
                _write(file, f"stimuli/{place}/{area}".removesuffix("/"), [values])
            if own.x is not None:
                _write(file, f"targets/{place}", [own.x])
        for y, decoders in contents.decoders.items():
            _write(file, f"decoders/{y}", [decoders])
        for y, spikes in contents.spikes.items():
            _write_spikes(file, f"spikes/{y}", spikes, contents.dt)
        recordings = file.create_group("recordings", track_order=True)
        for name, samples in contents.samples.items():
            group = recordings.create_group(name)
            group.attrs.update(interval_steps=samples.interval, unit=np.bytes_(samples.unit))
            _write(group, "neurons", [samples.neurons])
            _write(group, "values", samples.values)
            if version > 4:
                _write(group, "per_trial", [np.array(list(map(len, samples.values)))])


def _format_for(contents: Contents, course: Course, has_arrays: bool) -> int:
    first = contents.trials[0]
    if contents.model is None or contents.model["format"] >= 5 or _needs_format_5(contents):
        return 5
    if contents.model["format"] == 4:
        return 4
    has_loop = any(name.startswith("loop.") for name in contents.samples)
    if has_arrays or has_loop or first.stimuli or contents.model["format"] == 3:
        return 3
    is_first_trial = first.number == 0 and not contents.is_many
    is_whole = first.window == range(course.shape[0])
    is_unchanged = not contents.reasons and not contents.weights
    return 1 if is_first_trial and is_whole and is_unchanged else 2


def _needs_format_5(contents: Contents) -> bool:
    """Earlier formats have one of each of these for all trials, and stimuli only without areas."""
    first = contents.trials[0]
    if first.shown or set(first.stimuli) - {""}:
        return True
    has_mixed_loops = contents.had_closed_loop and len({own.given for own in contents.trials}) > 1
    ran_alike = all(
        (own.target, own.versions) == (first.target, first.versions) for own in contents.trials
    )
    return has_mixed_loops or not ran_alike


def _write_since_format_5(file: Any, contents: Contents) -> None:
    """A task's arrays of one name follow each other in one dataset."""
    details = []
    arrays: dict[str, list[np.ndarray]] = {}
    for own in contents.trials:
        detail = {name: getattr(own, name) for name in DETAILS}
        detail["window"] = [own.window.start, own.window.stop]
        if own.shown:
            rows = {name: len(values) for name, values in own.shown.arrays.items()}
            labels = labels_as_data(own.shown.labels)
            detail["task"] = {"row_ms": own.shown.row_ms, "labels": labels, "rows": rows}
            for name, values in own.shown.arrays.items():
                arrays.setdefault(name, []).append(values)
        details.append(detail)
    _write_text(file, "trial_details", json.dumps(details))
    for name, of_trials in arrays.items():
        _write(file, f"task/{name}", of_trials)


def _write_since_format_2(file: Any, contents: Contents) -> None:
    window = contents.trials[0].window
    file.attrs["many_trials"] = int(contents.is_many)
    file.attrs["window_steps"] = [window.start, window.stop]
    _write(file, "trials", [np.array([own.number for own in contents.trials])])
    _write_text(file, "changes/reasons", json.dumps(contents.reasons))
    for name, weights in contents.weights.items():
        _write(file, f"changes/weights/{name}", [weights])
    if contents.is_many:
        for y, spikes in contents.spikes.items():
            counts = np.array([len(steps) for steps in spikes.steps])
            _write(file, f"spikes/{y}/per_trial", [counts])


def _write_spikes(file: Any, name: str, spikes: Spikes, dt: float) -> None:
    _write(file, f"{name}/step", spikes.steps)
    _write(file, f"{name}/neuron", spikes.neurons)
    times = (np.round(steps * dt, 9) for steps in _pieces(spikes.steps))
    _fill(file, f"{name}/time_ms", file[f"{name}/step"].shape, float, times)


def _write_text(group: Any, name: str, text: str) -> None:
    _write(group, name, [np.array([text.encode()])])


def _write(group: Any, name: str, arrays: Sequence[np.ndarray]) -> None:
    """The arrays one after another along their first axis, without a copy of them all."""
    shape = (sum(map(len, arrays)), *arrays[0].shape[1:])
    _fill(group, name, shape, arrays[0].dtype, _pieces(arrays))


def _pieces(arrays: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
    for array in arrays:
        row_size = max(array[:1].size, 1)
        rows = max(PIECE // row_size, 1)
        for first in range(0, len(array), rows):
            yield array[first : first + rows]


def _fill(
    group: Any, name: str, shape: tuple[int, ...], dtype: Any, pieces: Iterable[np.ndarray]
) -> None:
    options: dict[str, Any] = {}
    if shape[0]:  # an empty dataset can have no chunks
        rows = max(CHUNK // int(np.prod(shape[1:])), 1)
        options = {**CHECKED, "chunks": (min(rows, shape[0]), *shape[1:])}
    dataset = group.create_dataset(name, shape, dtype, **options)
    first = 0
    for piece in pieces:
        interrupts.deliver()
        dataset[first : first + len(piece)] = piece
        first += len(piece)


@interrupts.held()  # h5py's clean-up would swallow one
def read(path: Path) -> Contents:
    try:
        # Through Python's file, HDF5 takes no lock, and does not mind that h5py has it open too.
        disk = path.open("rb")
    except OSError as error:
        raise InputError(f"cannot read {path}: {str(error.strerror).lower()}") from None
    with disk, damage_as_error(path), h5py.File(disk, "r") as file:
        if file.attrs.get("format") not in (NAME, NAME.encode()):
            raise InputError(f"{path} is an HDF5 file, but not an effnet-brian result")
        check_format(int(file.attrs["format_version"]), RESULT_FORMAT, path)
        return _contents(file, path)


@contextmanager
def damage_as_error(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except DAMAGE as error:
        raise InputError(
            f"{path} is damaged, cut short or not an effnet-brian result: {error}"
        ) from None


def _contents(file: Any, path: Path) -> Contents:
    def from_dataset(stand_in: Keys) -> np.ndarray:
        return _read_only(file[stand_in["dataset"]])

    def with_arrays(held: Keys) -> Any:
        return from_dataset(held) if "dataset" in held else held

    model = None
    network = None
    if "network" in file:
        network = json.loads(file["network"][0], object_hook=with_arrays)
    else:
        model = from_json(bytes(file["model"][0]), path, unpack=from_dataset)
    is_first_format = file.attrs["format_version"] == 1
    trials = _trials(file)
    is_many = not is_first_format and bool(file.attrs["many_trials"])
    require(is_many or len(trials) == 1, "it has one trial's spikes, and several trials' numbers")
    changed_weights = file.get("changes/weights", {})
    dt = float(file.attrs["dt_ms"])
    return Contents(
        model=model,
        network=network,
        seed=int(file.attrs["seed"]),
        decoders={y: values[:] for y, values in file["decoders"].items()},
        spikes={y: _spikes(group, is_many, len(trials), dt) for y, group in file["spikes"].items()},
        samples={name: _samples(group, len(trials)) for name, group in file["recordings"].items()},
        trials=trials,
        is_many=is_many,
        reasons={} if is_first_format else json.loads(file["changes/reasons"][0]),
        weights={name: values[:] for name, values in changed_weights.items()},
        had_closed_loop="closed_loop" in file.attrs,
        area=_text(file.attrs.get("area", "")),
        dt=dt,
    )


def require(holds: Any, otherwise: str) -> None:
    """For use within `damage_as_error`."""
    if not holds:
        raise ValueError(f"its parts do not fit together, since {otherwise}")


def _text(attribute: str | bytes) -> str:
    return attribute.decode() if isinstance(attribute, bytes) else attribute


def _trials(file: Any) -> list[Own]:
    version = file.attrs["format_version"]
    numbers = file["trials"][:].tolist() if version > 1 else [0]
    steps = round(file.attrs["duration_ms"] / file.attrs["dt_ms"])
    require(len(file["stimulus"]) == steps, "the stimulus has another length than the trial")
    first = {
        "steps": steps,
        "window": list(file.attrs["window_steps"]) if version > 1 else [0, steps],
        "target": _text(file.attrs["target"]),
        "versions": json.loads(file.attrs["versions"]),
    }
    details = json.loads(file["trial_details"][0]) if version > 4 else [first] * len(numbers)
    require(len(details) == len(numbers) > 0, "the trials' details and numbers differ in count")
    require(first.items() <= details[0].items(), "the attributes are not the first trial's")
    unread = {name: values[:] for name, values in file.get("task", {}).items()}
    trials = []
    for place, (number, detail) in enumerate(zip(numbers, details, strict=True)):
        own = Own(
            number=number,
            window=range(*detail["window"]),
            stimuli=_stimuli(file[f"stimuli/{place}"]) if _has_stimuli(file, place) else {},
            x=file[f"targets/{place}"][:] if f"targets/{place}" in file else None,
            shown=_shown(detail["task"], unread) if "task" in detail else None,
            **{name: detail[name] for name in DETAILS if name in detail},
        )
        trials.append(own)
    require(not any(map(len, unread.values())), "the task has more rows than its trials")
    return trials


def _has_stimuli(file: Any, place: int) -> bool:
    """Without a task, all trials have their own or none has."""
    return f"stimuli/{place}" in file if "task" in file else "stimuli" in file


def _stimuli(held: Any) -> dict[str, np.ndarray]:
    by_area = held if isinstance(held, h5py.Group) else {"": held}
    return {area: _read_only(values) for area, values in by_area.items()}


def _shown(detail: dict[str, Any], unread: dict[str, np.ndarray]) -> Shown:
    """It takes its rows off the front of `unread`."""
    arrays = {}
    for name, rows in detail["rows"].items():
        require(len(unread[name]) >= rows, "the task has fewer rows than its trials")
        arrays[name] = unread[name][:rows].copy()
        arrays[name].flags.writeable = False
        unread[name] = unread[name][rows:]
    return Shown(detail["row_ms"], labels_from_data(detail["labels"]), arrays)


def _read_only(dataset: Any) -> np.ndarray:
    """A model takes such an array without a copy."""
    values: np.ndarray = dataset[:]
    values.flags.writeable = False
    return values


def _spikes(group: Any, is_many: bool, trials: int, dt: float) -> Spikes:
    steps = group["step"][:]
    neurons = group["neuron"][:]
    require(steps.shape == neurons.shape, f"{group.name} has unequal numbers of steps and neurons")
    are_whole = steps.dtype.kind in "iu" and neurons.dtype.kind in "iu"
    require(are_whole and steps.ndim == 1, f"{group.name} must have lists of whole numbers")
    require(_are_the_times(group["time_ms"], steps, dt), f"{group.name} has other times than steps")
    counts = group["per_trial"][:] if is_many else np.array([len(steps)])
    require(len(counts) == trials, f"{group.name} has another number of trials")
    return Spikes(_split(steps, counts, group.name), _split(neurons, counts, group.name))


def _are_the_times(times: Any, steps: np.ndarray, dt: float) -> bool:
    pieces = (slice(first, first + PIECE) for first in range(0, len(steps), PIECE))
    is_as_long = times.shape == steps.shape
    return is_as_long and all(np.abs(times[part] / dt - steps[part]).max() < 0.5 for part in pieces)


def _split(values: np.ndarray, counts: np.ndarray, name: str) -> list[np.ndarray]:
    is_all = counts.min() >= 0 and counts.sum() == len(values)
    require(is_all, f"{name} has other rows than its trials' counts add up to")
    return np.split(values, np.cumsum(counts[:-1], dtype=int))


def _samples(group: Any, trials: int) -> Samples:
    values = group["values"][:]
    counts = (
        group["per_trial"][:] if "per_trial" in group else np.full(trials, len(values) // trials)
    )
    return Samples(
        values=_split(values, counts, group.name),
        neurons=group["neurons"][:],
        interval=int(group.attrs["interval_steps"]),
        unit=_text(group.attrs["unit"]),
    )
