"""The HDF5 file of one trial or of many, from and to plain arrays. docs/files.md has its layout."""

import io
import json
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from ..basics import interrupts
from ..basics.errors import InputError
from .model_file import Keys, from_json, to_json
from .versioning import RESULT_FORMAT, check_format
from .writing import Location, replacing

NAME = "effnet-brian result"
LAYOUT = ("v110", "v110")  # the oldest layout of HDF5 that has checksums on its own structure
CHECKED = {"compression": "gzip", "compression_opts": 1, "fletcher32": True}
PIECE = 2**18  # values written at a time: 2 MB
CHUNK = PIECE // 8  # values in a chunk of HDF5, which then fits its default cache of 1 MB
DAMAGE = (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError)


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


@dataclass(frozen=True)
class Contents:
    """What a result file holds."""

    model: Keys | None  # of the first trial
    network: Keys | None  # with its target, if there is no model to build them from
    seed: int
    target: str
    versions: dict[str, str]
    decoders: dict[str, np.ndarray]
    spikes: dict[str, Spikes]
    samples: dict[str, Samples]
    trials: list[int]  # the number of each
    is_many: bool  # it is read as Trials, even if there is one
    window: range | None  # in steps; None in format 1, which holds a whole trial
    reasons: dict[str, str]  # why measures no longer apply to a changed circuit
    weights: dict[str, np.ndarray]  # of the pathways that were changed
    had_closed_loop: bool
    area: str  # if it is read as that one area of its model
    stimuli: Sequence[np.ndarray]  # if the trials' array stimuli differ, the values of each
    targets: Sequence[np.ndarray]  # x, if the model could not give it again: one, or one per trial


class Course(NamedTuple):
    """What the file also gives to readers that do not have the package."""

    dt: float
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
            target=np.bytes_(contents.target),
            versions=np.bytes_(json.dumps(contents.versions)),
            dt_ms=course.dt,
            duration_ms=course.duration,
        )
        if contents.had_closed_loop:  # an earlier release passes over it
            file.attrs["closed_loop"] = 1
        if contents.area:
            file.attrs["area"] = np.bytes_(contents.area)
        _fill(file, "stimulus", course.shape, float, course.stimulus)
        if version > 1:
            _write_since_format_2(file, contents)
        for place, values in enumerate(contents.stimuli):
            _write(file, f"stimuli/{place}", [values])
        for place, values in enumerate(contents.targets):
            _write(file, f"targets/{place}", [values])
        for y, decoders in contents.decoders.items():
            _write(file, f"decoders/{y}", [decoders])
        for y, spikes in contents.spikes.items():
            _write_spikes(file, f"spikes/{y}", spikes, course.dt)
        recordings = file.create_group("recordings", track_order=True)
        for name, samples in contents.samples.items():
            group = recordings.create_group(name)
            group.attrs.update(interval_steps=samples.interval, unit=np.bytes_(samples.unit))
            _write(group, "neurons", [samples.neurons])
            _write(group, "values", samples.values)


def _format_for(contents: Contents, course: Course, has_arrays: bool) -> int:
    if contents.model is None or contents.model["format"] >= 4:
        return 4
    has_loop = any(name.startswith("loop.") for name in contents.samples)
    if has_arrays or has_loop or contents.stimuli or contents.model["format"] >= 3:
        return 3
    is_first_trial = contents.trials == [0] and not contents.is_many
    is_whole = contents.window == range(course.shape[0])
    is_unchanged = not contents.reasons and not contents.weights
    is_designed = "design" in contents.model
    return 1 if is_first_trial and is_whole and is_unchanged and not is_designed else 2


def _write_since_format_2(file: Any, contents: Contents) -> None:
    assert contents.window
    file.attrs["many_trials"] = int(contents.is_many)
    file.attrs["window_steps"] = [contents.window.start, contents.window.stop]
    _write(file, "trials", [np.array(contents.trials)])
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
    trials = [0] if is_first_format else file["trials"][:].tolist()
    is_many = not is_first_format and bool(file.attrs["many_trials"])
    changed_weights = file.get("changes/weights", {})
    stimuli = range(len(trials)) if "stimuli" in file else ()
    return Contents(
        model=model,
        network=network,
        seed=int(file.attrs["seed"]),
        target=file.attrs["target"].decode(),
        versions=json.loads(file.attrs["versions"]),
        decoders={y: values[:] for y, values in file["decoders"].items()},
        spikes={y: _spikes(group, is_many) for y, group in file["spikes"].items()},
        samples={name: _samples(group, len(trials)) for name, group in file["recordings"].items()},
        trials=trials,
        is_many=is_many,
        window=None if is_first_format else range(*file.attrs["window_steps"]),
        reasons={} if is_first_format else json.loads(file["changes/reasons"][0]),
        weights={name: values[:] for name, values in changed_weights.items()},
        had_closed_loop="closed_loop" in file.attrs,
        area=file.attrs.get("area", b"").decode(),
        stimuli=[_read_only(file[f"stimuli/{place}"]) for place in stimuli],
        targets=[file[f"targets/{place}"][:] for place in range(len(file.get("targets", ())))],
    )


def _read_only(dataset: Any) -> np.ndarray:
    """A model takes such an array without a copy."""
    values: np.ndarray = dataset[:]
    values.flags.writeable = False
    return values


def _spikes(group: Any, is_many: bool) -> Spikes:
    ends = np.cumsum(group["per_trial"][:-1] if is_many else [], dtype=int)
    steps = np.split(group["step"][:], ends)
    neurons = np.split(group["neuron"][:], ends)
    return Spikes(steps=steps, neurons=neurons)


def _samples(group: Any, trials: int) -> Samples:
    return Samples(
        values=np.split(group["values"][:], trials),
        neurons=group["neurons"][:],
        interval=int(group.attrs["interval_steps"]),
        unit=group.attrs["unit"].decode(),
    )
