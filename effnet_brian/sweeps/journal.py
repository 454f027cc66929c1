"""A sweep's folder: what the sweep is (sweep.json), and a line for each finished trial (trials.jsonl)."""

import json
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import EffnetError, InputError, notice
from ..model.loading import check_format, model_from_json, model_to_json
from ..model.schema import Model
from ..version import __version__, versions
from ..formats.writing import locked, replacing
from .grid import Points, names_a_file
from ..batches.workers import Row

FORMAT = 2
SAME_ROWS = {__version__, "0.1.0"}  # the versions whose rows may stand beside this one's


class Sweep(NamedTuple):
    model: Model
    points: Points
    seeds: list[int]
    measures: dict[str, str]  # the user's own, each with a digest of its code
    versions: dict[str, str]


@contextmanager
def journal(folder: Path, sweep: Sweep) -> Iterator[tuple[dict[int, Row], Callable[[Row], None]]]:
    """The rows that the folder holds, by trial number, and a function that adds one for good."""
    manifest = folder / "sweep.json"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if not manifest.exists() and any(
            not path.name.startswith(".") for path in folder.iterdir()
        ):
            raise InputError(
                f"{folder} holds other files and no sweep; choose an empty or a new folder"
            )
        with locked(folder / ".lock", 2):
            if not manifest.exists():
                _describe(manifest, sweep)
            held = described(folder)
            _check_same(folder, held, sweep)
            rows = read_rows(folder, held)
            with (folder / "trials.jsonl").open("ab") as file:

                def keep(row: Row) -> None:
                    # The newline comes first, so that a line torn by a crash cannot spoil the next.
                    file.write(b"\n" + json.dumps(row | {"version": __version__}).encode())
                    file.flush()
                    os.fsync(file.fileno())

                yield rows, keep
    except TimeoutError:
        raise InputError(f"another sweep is running in {folder}") from None
    except OSError as error:
        raise EffnetError(
            f"cannot write to {folder}: {error.strerror or error}; finished trials are kept, and the same call resumes"
        ) from None


def _describe(manifest: Path, sweep: Sweep) -> None:
    description = {
        "format": FORMAT,
        **sweep.points._asdict(),
        "seeds": sweep.seeds,
        "measures": sweep.measures,
    }
    with replacing(manifest) as partial:
        partial.write_text(
            json.dumps(
                description | {"versions": versions(), "model": model_to_json(sweep.model)},
                indent=1,
            )
        )


def described(folder: Path) -> Sweep:
    manifest = folder / "sweep.json"
    try:
        held = json.loads(manifest.read_text())
        check_format(held["format"], FORMAT, manifest)
        held = {"points": None, "files": {}, "measures": {}} | held  # which format 1 lacks
        points = Points(*(held[key] for key in Points._fields))
        return Sweep(
            model_from_json(held["model"], manifest),
            points,
            held["seeds"],
            held["measures"],
            held["versions"],
        )
    except OSError as error:
        raise InputError(
            f"{folder} is not a sweep's folder: cannot read sweep.json ({error.strerror})"
        ) from None
    except (KeyError, TypeError, UnicodeError, json.JSONDecodeError) as error:
        raise InputError(f"{manifest} is damaged or not a sweep's: {error}") from None


def _check_same(folder: Path, held: Sweep, sweep: Sweep) -> None:
    differing = [
        name
        for name in ("model", "seeds", "measures")
        if getattr(held, name) != getattr(sweep, name)
    ]
    pairs = [*zip(held.points.each(), sweep.points.each(), strict=False)]
    if any(sum(1 for _ in each.points.each()) != len(pairs) for each in (held, sweep)) or not all(
        list(old) == list(new) and (old == new or _same_model(held, old, sweep, new))
        for old, new in pairs
    ):
        differing.append("grid")
    if differing:
        raise InputError(
            f"{folder} holds a different sweep (other {' and '.join(differing)}); choose another folder"
        )
    for name, contents in sweep.points.files.items():
        key, value = json.loads(name)
        if held.points.files.get(name, contents) != contents:
            raise InputError(
                f"{value}, a value of {key}, has changed since the sweep in {folder} began; "
                "put it back, or choose another folder"
            )
    if not held.points.files and any(
        names_a_file(*item) for old, _ in pairs for item in old.items()
    ):
        notice(
            f"{folder} is of format 1, which kept no copy of swept files. They are taken to be unchanged."
        )


def _same_model(held: Sweep, old: dict[str, Any], sweep: Sweep, new: dict[str, Any]) -> bool:
    """The same point may be written in two ways: format 1 spelled out every key of a dict, and a Path's contents."""
    try:
        return held.points.model_at(held.model, old) == sweep.points.model_at(sweep.model, new)
    except InputError:
        return False


def read_rows(folder: Path, held: Sweep) -> dict[int, Row]:
    path, rows, damaged = folder / "trials.jsonl", {}, 0
    for line in filter(None, path.read_bytes().split(b"\n") if path.exists() else []):
        try:
            row = {"version": held.versions["effnet_brian"]} | json.loads(line)
            rows[row["trial"]] = row
        except (ValueError, KeyError, TypeError):
            damaged += 1
    if damaged:
        notice(
            f"Skipped {damaged} damaged line(s) in {path}; any trial that is missing runs again."
        )
    return rows


def check_versions(folder: Path, rows: dict[int, Row]) -> None:
    """Before more rows are added to these."""
    others = {
        described(folder).versions["effnet_brian"],
        *(row["version"] for row in rows.values()),
    } - SAME_ROWS
    if others and rows:
        raise InputError(
            f"{folder} was begun with effnet-brian {min(others)}, and this is {__version__}; "
            "finish it with that version, or choose another folder"
        )
