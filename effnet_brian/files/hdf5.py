"""The result file. docs/files.md describes its layout."""

import io
import json
from pathlib import Path
from typing import Any, TypeVar

import h5py
import numpy as np

from ..derived.signals import stimulus_blocks
from ..errors import InputError
from ..model import limits
from ..model.loading import check_format, model_from_json, model_to_json
from ..run.trial import Recording, Train, Trial, unit_of
from .atomic import Location, replacing

NAME, FORMAT = "effnet-brian result", 1
CHECKED = {"compression": "gzip", "compression_opts": 1, "fletcher32": True}
Kind = TypeVar("Kind", bound=Trial)


def save(trial: Trial, path: Location) -> None:
    model = trial.model
    limits.refuse_above(
        limits.RECORDED_VALUES, model.steps * model.features, "stimulus values to save", "save the spikes as CSV"
    )
    image = io.BytesIO()  # HDF5 can crash when a disk fills under it, so it writes to memory
    with h5py.File(image, "w", libver=("v110", "v110")) as file:  # this layout has checksums on its own structure
        file.attrs.update(format=np.bytes_(NAME), format_version=FORMAT, seed=trial.seed)
        file.attrs.update(target=np.bytes_(trial.target), versions=np.bytes_(json.dumps(trial.versions)))
        file.attrs.update(dt_ms=float(model.dt), duration_ms=float(model.duration))
        file.create_dataset("model", data=np.array([model_to_json(model).encode()]), **CHECKED)
        stimulus = file.create_dataset("stimulus", (model.steps, model.features), float, **CHECKED)
        for steps, s in stimulus_blocks(model, trial.seed):
            stimulus[steps[0] : steps[-1] + 1] = s
        arrays = {f"decoders/{y}": w for y, w in trial.decoders.items()}
        for y, (steps, neurons) in trial.trains.items():
            columns = {"step": steps, "neuron": neurons, "time_ms": trial.times(steps)}
            arrays |= {f"spikes/{y}/{name}": column for name, column in columns.items()}
        recordings = file.create_group("recordings", track_order=True)
        for name, (values, neurons, interval) in trial.samples.items():
            recordings.create_group(name).attrs.update(interval_steps=interval, unit=np.bytes_(unit_of(name)))
            arrays |= {f"recordings/{name}/values": values, f"recordings/{name}/neurons": neurons}
        for name, array in arrays.items():
            file.create_dataset(name, data=array, **(CHECKED if array.size else {}))
    with replacing(path) as partial:
        partial.write_bytes(image.getvalue())  # getbuffer() can crash Python 3.12 after an error


def load(kind: type[Kind], path: Path) -> Kind:
    if not path.is_file():
        raise InputError(f"cannot read {path}: no such file")
    try:
        with h5py.File(path, "r", locking=False) as file:
            if file.attrs.get("format") not in (NAME, NAME.encode()):
                raise InputError(f"{path} is an HDF5 file, but not an effnet-brian result")
            check_format(int(file.attrs["format_version"]), FORMAT, path)
            return _read(kind, file, path)
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"{path} is damaged, cut short or not an effnet-brian result: {error}") from None


def _read(kind: type[Kind], file: Any, path: Path) -> Kind:
    model = model_from_json(bytes(file["model"][0]), path)
    return kind(
        model=model,
        seed=int(file.attrs["seed"]),
        target=file.attrs["target"].decode(),
        versions=json.loads(file.attrs["versions"]),
        decoders={y: file[f"decoders/{y}"][:] for y in model.populations},
        trains={y: Train(file[f"spikes/{y}/step"][:], file[f"spikes/{y}/neuron"][:]) for y in model.populations},
        samples={
            name: Recording(group["values"][:], group["neurons"][:], int(group.attrs["interval_steps"]))
            for name, group in file["recordings"].items()
        },
    )
