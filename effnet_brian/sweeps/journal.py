"""A sweep's folder: what the sweep is (sweep.json), and a line for each finished trial (trials.jsonl)."""

import json
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ..errors import EffnetError, InputError, notice
from ..files.atomic import replacing
from ..model.loading import check_format, model_from_json, model_to_json
from ..model.schema import Model
from ..version import versions

FORMAT = 1
Row = dict[str, Any]


@contextmanager
def journal(folder: Path, model: Model, plan: dict[str, Any]) -> Iterator[tuple[dict[int, Row], Callable[[Row], None]]]:
    """The rows that the folder holds, by trial number, and a function that adds one for good."""
    manifest = folder / "sweep.json"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if not manifest.exists() and any(not path.name.startswith(".") for path in folder.iterdir()):
            raise InputError(f"{folder} holds other files and no sweep; choose an empty or a new folder")
        with FileLock(folder / ".lock", timeout=2):
            if manifest.exists():
                _check_same(manifest, model, plan)
            else:
                description = {"format": FORMAT, **plan, "versions": versions(), "model": model_to_json(model)}
                with replacing(manifest) as partial:
                    partial.write_text(json.dumps(description, indent=1))
            rows = _read_rows(folder / "trials.jsonl")
            with (folder / "trials.jsonl").open("ab") as file:

                def keep(row: Row) -> None:
                    # The newline comes first, so that a line torn by a crash cannot spoil the next.
                    file.write(b"\n" + json.dumps(row).encode())
                    file.flush()
                    os.fsync(file.fileno())

                yield rows, keep
    except Timeout:
        raise InputError(f"another sweep is running in {folder}") from None
    except OSError as error:
        raise EffnetError(
            f"cannot write to {folder}: {error.strerror or error}; finished trials are kept, and the same call resumes"
        ) from None


def _check_same(manifest: Path, model: Model, plan: dict[str, Any]) -> None:
    try:
        held = json.loads(manifest.read_text())
        check_format(held["format"], FORMAT, manifest)
        differing = [key for key, value in plan.items() if held[key] != value]
        differing += ["model"] * (model_from_json(held["model"], manifest) != model)
    except (KeyError, TypeError, UnicodeError, json.JSONDecodeError) as error:
        raise InputError(f"{manifest} is damaged or not a sweep's: {error}") from None
    if differing:
        raise InputError(
            f"{manifest.parent} holds a different sweep (other {' and '.join(differing)}); choose another folder"
        )


def _read_rows(path: Path) -> dict[int, Row]:
    rows, damaged = {}, 0
    for line in filter(None, path.read_bytes().split(b"\n") if path.exists() else []):
        try:
            row = json.loads(line)
            rows[row["trial"]] = row
        except (ValueError, KeyError, TypeError):
            damaged += 1
    if damaged:
        notice(f"Skipped {damaged} damaged line(s) in {path}; any trial that is missing runs again.")
    return rows
