"""The result file, of one trial or of many. docs/files.md describes its layout."""

import io
import json
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..derived.signals import stimulus_blocks
from ..errors import InputError
from ..model.loading import check_format, model_from_json, model_to_json
from ..run.trial import UNCHANGED, Changes, Recording, Train, Trial, unit_of
from .writing import Location, replacing

NAME, FORMAT = "effnet-brian result", 2
CHECKED = {"compression": "gzip", "compression_opts": 1, "fletcher32": True}
PIECE = 2**18  # values written at a time


class _Forgiving(io.FileIO):
    """HDF5 can crash when a write fails under it. So the failure is kept from it, and raised once it has closed."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        size = len(rest)
        try:
            while rest and not self.failure:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return 0


@contextmanager
def creating(path: Location, **options: Any) -> Iterator[h5py.File]:
    with replacing(path) as partial, _Forgiving(partial, "w+") as disk:
        try:
            with h5py.File(disk, "w", **options) as file:
                yield file
        finally:
            if disk.failure:
                raise disk.failure


def save(trials: Sequence[Trial], path: Location, *, as_many: bool) -> None:
    """Under the oldest format that holds them."""
    first, model = trials[0], trials[0].model
    with creating(
        path, libver=("v110", "v110")
    ) as file:  # this layout has checksums on its own structure
        is_newer = (
            as_many or first.trial or first._part or first._changes != UNCHANGED or model.design
        )
        file.attrs.update(
            format=np.bytes_(NAME), format_version=2 if is_newer else 1, seed=first.seed
        )
        file.attrs.update(
            target=np.bytes_(first.target), versions=np.bytes_(json.dumps(first.versions))
        )
        file.attrs.update(dt_ms=float(model.dt), duration_ms=float(model.duration))
        _write(file, "model", [np.array([model_to_json(model).encode()])])
        _fill(
            file,
            "stimulus",
            (model.steps, model.inputs),
            float,
            (s for _, s in stimulus_blocks(model, first.seed)),
        )
        if is_newer:
            file.attrs.update(
                many_trials=int(as_many), window_steps=[first.span.start, first.span.stop]
            )
            _write(file, "trials", [np.array([each.trial for each in trials])])
            _write(
                file, "changes/reasons", [np.array([json.dumps(first._changes.reasons).encode()])]
            )
        for name, weights in first._changes.weights.items():
            _write(file, f"changes/weights/{name}", [weights])
        for y, w in first.decoders.items():
            _write(file, f"decoders/{y}", [w])
            steps, neurons = zip(*(each.history[y] for each in trials), strict=True)
            _write(file, f"spikes/{y}/step", steps)
            _write(file, f"spikes/{y}/neuron", neurons)
            _fill(
                file,
                f"spikes/{y}/time_ms",
                (sum(map(len, steps)),),
                float,
                map(first.times, _pieces(steps)),
            )
            if as_many:
                _write(file, f"spikes/{y}/per_trial", [np.array(list(map(len, steps)))])
        recordings = file.create_group("recordings", track_order=True)
        for name, (_, neurons, interval) in first.samples.items():
            recordings.create_group(name).attrs.update(
                interval_steps=interval, unit=np.bytes_(unit_of(name))
            )
            _write(recordings, f"{name}/neurons", [neurons])
            _write(recordings, f"{name}/values", [each.samples[name].values for each in trials])


def _pieces(arrays: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
    for array in arrays:
        rows = max(PIECE // max(array[:1].size, 1), 1)
        yield from (array[first : first + rows] for first in range(0, len(array), rows))


def _write(group: Any, name: str, arrays: Sequence[np.ndarray]) -> None:
    """One after another along their first axis, without a copy of them all."""
    _fill(
        group, name, (sum(map(len, arrays)), *arrays[0].shape[1:]), arrays[0].dtype, _pieces(arrays)
    )


def _fill(
    group: Any, name: str, shape: tuple[int, ...], dtype: Any, pieces: Iterable[np.ndarray]
) -> None:
    chunks = (min(shape[0], max(PIECE // 8 // int(np.prod(shape[1:])), 1)), *shape[1:])
    dataset, end = (
        group.create_dataset(
            name, shape, dtype, **({**CHECKED, "chunks": chunks} if shape[0] else {})
        ),
        0,
    )
    for piece in pieces:
        dataset[end : (end := end + len(piece))] = piece


def load(path: Path) -> Trial | list[Trial]:
    try:
        # Through Python's own file, HDF5 takes no lock, and does not mind that h5py has the same file open.
        with path.open("rb") as disk:
            try:
                with h5py.File(disk, "r") as file:
                    return _read(file, path)
            except InputError:
                raise
            except (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError) as error:
                raise InputError(
                    f"{path} is damaged, cut short or not an effnet-brian result: {error}"
                ) from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {str(error.strerror).lower()}") from None


def _read(file: Any, path: Path) -> Trial | list[Trial]:
    if file.attrs.get("format") not in (NAME, NAME.encode()):
        raise InputError(f"{path} is an HDF5 file, but not an effnet-brian result")
    check_format(int(file.attrs["format_version"]), FORMAT, path)
    model, is_newer = (
        model_from_json(bytes(file["model"][0]), path),
        file.attrs["format_version"] > 1,
    )
    decoders = {y: file[f"decoders/{y}"][:] for y in model.populations}
    about = (
        int(file.attrs["seed"]),
        file.attrs["target"].decode(),
        json.loads(file.attrs["versions"]),
    )
    empty, numbers, span, as_many = (
        Trial(model, *about, decoders, {}, {}),
        [0],
        range(model.steps),
        False,
    )
    if is_newer:
        weights = {name: values[:] for name, values in file["changes"].get("weights", {}).items()}
        empty = replace(empty, _changes=Changes(json.loads(file["changes/reasons"][0]), weights))
        numbers, span, as_many = (
            file["trials"][:].tolist(),
            range(*file.attrs["window_steps"]),
            file.attrs["many_trials"],
        )

    trains, samples = {}, {}
    for y, group in ((y, file["spikes"][y]) for y in model.populations):
        ends = np.cumsum(group["per_trial"][:-1] if as_many else [], dtype=int)
        trains[y] = list(
            map(Train, np.split(group["step"][:], ends), np.split(group["neuron"][:], ends))
        )
    for name, group in file["recordings"].items():
        rest = group["neurons"][:], int(group.attrs["interval_steps"])
        samples[name] = [
            Recording(values, *rest) for values in np.split(group["values"][:], len(numbers))
        ]
    trials = []
    for k, number in enumerate(numbers):
        trial = replace(empty, trial=number, trains={y: each[k] for y, each in trains.items()})
        trial = trial if span == trial.span else trial._during(span)
        trials.append(replace(trial, samples={name: each[k] for name, each in samples.items()}))
    return trials if as_many else trials[0]
