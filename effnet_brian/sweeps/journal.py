"""A sweep's folder: what the sweep is (sweep.json), and a line per finished row (trials.jsonl)."""

import json
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from ..basics import interrupts
from ..basics.errors import EffnetError, InputError, notice
from ..basics.version import __version__
from ..batches.jobs import Measures, Outcome
from ..formats.versioning import SWEEP_FORMAT, check_format
from ..formats.writing import Busy, locked, replacing
from ..model.loading import model_from_json, model_to_json
from .digests import UNSEEN, digest_of_format_2
from .labels import has_a_file
from .plan import Part, Stop, Sweep, episodes_from
from .points import from_json, to_json
from .released import upgraded_points

# The versions whose rows may stand beside this one's.
SAME_ROWS = {__version__, "0.4.0", "0.3.0", "0.2.0", "0.1.0"}
LOCK_SECONDS = 2  # a sweep that has just been killed may hold its lock for a moment

Line = dict[str, Any]  # "trial" is its row; then "status", "reason", "version" and the measures


class Journal(NamedTuple):
    lines: dict[int, Line]  # that the folder held, by row
    add: Callable[[Outcome], None]  # for good


@contextmanager
def opened(folder: Path, sweep: Sweep, measures: Measures) -> Iterator[Journal]:
    """Begin the sweep in the folder, or take up the same one there."""
    with ExitStack() as stack:
        with _writing_to(folder):
            _claim(folder, stack)
            held = sweep
            if (folder / "sweep.json").exists():
                held = described(folder)
                _check_same(folder, held, sweep)
            else:
                _describe(folder, sweep)
            lines = _read_lines(folder, held)
            _check_same_measures(folder, held, sweep, measures, has_rows=bool(lines))
            file = stack.enter_context((folder / "trials.jsonl").open("ab", buffering=0))

        def add(outcome: Outcome) -> None:
            # The newline comes first, so that a line torn by a crash cannot spoil the next.
            rest = b"\n" + json.dumps(as_line(outcome)).encode()
            with interrupts.held(), _writing_to(folder):
                while rest:
                    rest = rest[file.write(rest) :]
                os.fsync(file.fileno())

        yield Journal(lines, add)


def as_line(outcome: Outcome) -> Line:
    line = {"trial": outcome.row, "status": outcome.status, "reason": outcome.reason}
    return line | outcome.values | {"version": __version__}


@contextmanager
def _writing_to(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise EffnetError(
            f"cannot write to {folder}: {error.strerror or repr(error)}; finished trials are kept, "
            "and the same call resumes"
        ) from None


def _claim(folder: Path, stack: ExitStack) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    has_files = any(not path.name.startswith(".") for path in folder.iterdir())
    if has_files and not (folder / "sweep.json").exists():
        raise InputError(
            f"{folder} holds other files and no sweep; choose an empty or a new folder"
        )
    try:
        stack.enter_context(locked(folder / ".lock", LOCK_SECONDS))
    except Busy:
        raise InputError(f"another sweep is running in {folder}") from None


def _describe(folder: Path, sweep: Sweep) -> None:
    description: dict[str, Any] = {
        "format": sweep.format,
        "loop": sweep.loop,
        "seeds": sweep.seeds,
        "measures": sweep.measures,
        "versions": sweep.versions,
        "task": sweep.task_as_data,
    }
    parts = {
        name: to_json(part.points) | {"model": model_to_json(part.model)}
        for name, part in sweep.parts.items()
    }
    description |= parts.get("") or {"models": parts}
    with replacing(folder / "sweep.json") as partial, partial.open("w") as file:
        json.dump(description, file, indent=1)


def described(folder: Path) -> Sweep:
    manifest = folder / "sweep.json"
    try:
        held = json.loads(manifest.read_text())
        check_format(held["format"], SWEEP_FORMAT, manifest)
        parts = {}
        for name, part in held.get("models", {"": held}).items():
            model = model_from_json(part["model"], manifest)
            points = from_json(part) if held["format"] >= 4 else upgraded_points(model, part)
            parts[name] = Part(model, points)
        return Sweep(
            parts=parts,
            episodes=episodes_from(held.get("task")),
            seeds=held["seeds"],
            measures=held.get("measures", {}),
            loop=held.get("loop"),
            versions=held["versions"],
            format=held["format"],
        )
    except OSError as error:
        raise InputError(
            f"{folder} is not a sweep's folder: cannot read sweep.json ({error.strerror})"
        ) from None
    except (LookupError, TypeError, UnicodeError, json.JSONDecodeError) as error:
        raise InputError(f"{manifest} is damaged or not a sweep's: {error}") from None


def _different(folder: Path, what: str) -> InputError:
    return InputError(f"{folder} holds a different sweep (other {what}); choose another folder")


def _check_same(folder: Path, held: Sweep, sweep: Sweep) -> None:
    def essence(plan: Sweep) -> dict[str, Any]:
        return {
            "model": [(name, part.model) for name, part in plan.parts.items()],
            "seeds": plan.seeds,
            "loop": plan.loop,
            "task": json.dumps(plan.task_as_data),  # as text, in which NaN equals NaN
            "measures": set(plan.measures),
            "grid": ({part.points.size for part in plan.parts.values()}, set(plan.keys)),
        }

    then = essence(held)
    if differing := [name for name, now in essence(sweep).items() if now != then[name]]:
        raise _different(folder, " and ".join(differing))

    for old_stop, new_stop in zip(held.stops(), sweep.stops(), strict=True):
        if _is_same_point(old_stop, new_stop):
            continue
        old, new = old_stop.point, new_stop.point
        if old == new and (keys := [key for key in new if has_a_file(key, new[key])]):
            named = " or ".join(f"{new[key]}, a value of {key}," for key in keys)
            raise InputError(
                f"{named} has changed since the sweep in {folder} began; put it back, or choose "
                "another folder"
            )
        raise _different(folder, "grid")
    values = (item for stop in held.stops() for item in stop.point.items())
    if held.format == 1 and any(has_a_file(key, value) for key, value in values):
        notice(
            f"{folder} is of format 1, which kept no copy of swept files. They are taken to be "
            "unchanged."
        )


def _is_same_point(old: Stop, new: Stop) -> bool:
    """One point may be written in two ways, and one file's name may stand for two contents."""
    is_plain = all(stop.place not in stop.part.points.resolved for stop in (old, new))
    if old.point == new.point and is_plain:
        return True
    old_model = old.model()
    new_model = new.model()
    if isinstance(old_model, str) and isinstance(new_model, str):
        return old.point == new.point
    return old_model == new_model


def _check_same_measures(
    folder: Path, held: Sweep, sweep: Sweep, measures: Measures, has_rows: bool
) -> None:
    for name, stored in held.measures.items():
        digest = sweep.measures[name] if held.format >= 3 else digest_of_format_2(measures[name])
        if digest.startswith(UNSEEN):
            doubt = (
                f"the measure {name!r} refers to {digest.removeprefix(UNSEEN)}, so there is no "
                "telling whether it has changed"
            )
            remedy = "make that object inside the function, and the sweep can vouch for it"
            if has_rows:
                raise InputError(f"{folder} cannot be resumed: {doubt}; in a new folder, {remedy}")
            notice(f"The sweep in {folder} will not be able to resume: {doubt}; {remedy}.")
        if digest != stored:
            raise _different(folder, f"measures: {name!r} or what it refers to has changed")
    if held.measures and held.format < 3:
        notice(
            f"{folder} is of format 2, which kept too little of your measures to show every change "
            "to them. They are taken to be unchanged."
        )


def _read_lines(folder: Path, held: Sweep) -> dict[int, Line]:
    path = folder / "trials.jsonl"
    texts = path.read_bytes().split(b"\n") if path.exists() else []
    lines = {}
    damaged = 0
    for text in filter(None, texts):
        try:
            line = {"version": held.versions["effnet_brian"]} | json.loads(text)
            lines[line["trial"]] = line
        except (ValueError, KeyError, TypeError):
            damaged += 1
    if damaged:
        notice(
            f"Skipped {damaged} damaged line(s) in {path}; any trial that is missing runs again."
        )
    return lines


def check_versions(folder: Path, lines: dict[int, Line]) -> None:
    """Before more rows are added to these."""
    found = {line["version"] for line in lines.values()}
    found.add(described(folder).versions["effnet_brian"])
    if lines and (others := found - SAME_ROWS):
        raise InputError(
            f"{folder} was begun with effnet-brian {min(others)}, and this is {__version__}; "
            "finish it with that version, or choose another folder"
        )
