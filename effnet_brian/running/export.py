"""An exported C++ project, and the output folders that its program writes."""

import json
import shutil
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..backends import output
from ..backends.request import Plan, Request
from ..backends.tuned import program, templates
from ..backends.tuned.inputs import write_inputs
from ..backends.tuned.structure import structure_of
from ..basics import interrupts
from ..basics.errors import EffnetError, InputError, out_of_memory_as_error, without_advice
from ..basics.units import Milliseconds
from ..basics.version import versions
from ..compiling import toolchain
from ..compiling.scratch import scratch_folder
from ..formats.versioning import PROJECT_FORMAT, check_format
from ..formats.writing import Location, as_path, check_writable
from ..model.inputs import with_inputs
from ..model.loading import Source, model_from_json, model_to_json
from ..model.schema import Model
from ..model.stimulus import Stimulus
from ..results.origin import Origin
from ..results.result import Result
from ..theory.building import network_of
from ..theory.joining import places_of
from ..theory.remarks import model_for_run
from .outcome import result_of
from .simulation import request_for

MAKEFILE = f"""\
# CXX, CXXFLAGS and LDFLAGS are yours to set. Fast math would change the noise, and is refused.
NEEDED = {" ".join(toolchain.NEEDED_FLAGS)}
SPEED = {" ".join(toolchain.SPEED_FLAGS)}
ifeq ($(shell uname -m),x86_64)
SPEED += {" ".join(toolchain.X86_FLAGS)}
endif

main: $(wildcard *.cpp */*.cpp */*.h)
\t$(CXX) $(NEEDED) $(SPEED) $(CXXFLAGS) all.cpp effnet/runtime.cpp -o main $(LDFLAGS)

clean:
\trm -f main
"""


@out_of_memory_as_error("the export")
def export(
    model: Source,
    folder: Location,
    *,
    stimulus: Any = None,
    duration: Any = None,
    record: Any = None,
) -> Path:
    """Write a C++ project that builds with ``make``, and runs with ``./main SEED``.

    It has Brian2's generated code inside this package's own main loop. ``--stimulus FILE`` runs it
    on another input, as its README explains.

    Parameters
    ----------
    model : Model, str or path
        A Model, a shipped name or a TOML file.
    folder : path
        It must be new or empty.
    stimulus, duration, record : optional
        As for `simulate`.

    Returns
    -------
    pathlib.Path
        The folder.

    Examples
    --------
    >>> (eb.export("fig1b", "project", duration="500 ms") / "makefile").exists()
    True
    """
    model = model_for_run(model, stimulus, duration)
    folder = as_path(folder)
    request = request_for(model, seed=0, record=record)  # the program takes its seed later
    request = request._replace(row_ms=_row_time(model))
    check_writable(folder / "makefile")
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} exists and is not an empty folder; export into a new one")
    try:
        with scratch_folder() as project:
            _write_project(model, request, project)
            _move_whole(project, folder)
    except OSError as error:
        raise EffnetError(f"cannot write {folder}: {_cause(error)}") from None
    return folder


def _row_time(model: Model) -> float:
    """How long the rows of its arrays last, if all areas that know of one agree; or else 0."""
    times = {area.stimulus.dt or (area.design and area.design.row) for area in model.parts.values()}
    known = [time for time in times if time]
    return known[0] if len(known) == 1 else 0


def _write_project(model: Model, request: Request, project: Path) -> None:
    description = {
        "format": PROJECT_FORMAT,
        "model": model_to_json(model),
        "record": request.plan,
        "versions": versions(),
    }
    program.generate(structure_of(request), project)
    write_inputs(request, project)
    (project / "project.json").write_text(json.dumps(description))
    (project / "makefile").write_text(MAKEFILE)
    shutil.copyfile(templates.FOLDER / "README.md", project / "README.md")


@interrupts.held()
def _move_whole(project: Path, folder: Path) -> None:
    """A folder that is there keeps its permissions. After a failure it is empty again."""
    folder.mkdir(parents=True, exist_ok=True)
    names = [part.name for part in project.iterdir()]
    try:
        for name in names:
            shutil.move(project / name, folder)
    except BaseException:
        for name in names:
            shutil.rmtree(folder / name, ignore_errors=True)
            with suppress(OSError):
                (folder / name).unlink()
        raise


def _cause(error: OSError) -> str:
    if isinstance(error, shutil.Error) and isinstance(error.args[0], list):
        _, _, why = error.args[0][0]  # it lists every file that it could not copy
        return str(why)
    return error.strerror or str(error)


def load_output(folder: Path) -> Result:
    if not (folder / "status.txt").exists():
        raise InputError(
            f"{folder} is not the output of a finished ./main SEED; that is a folder like results/3"
        )
    try:
        description = json.loads((folder / "project.json").read_text())
        check_format(description["format"], PROJECT_FORMAT, folder)
        model = _as_it_was_run(model_from_json(description["model"], folder), folder)
        request = Request(network_of(model), Plan(*description["record"]))
        origin = Origin(model, "standalone", description["versions"])
        return result_of(origin, request, output.read(folder, request))
    except (OSError, LookupError, TypeError, json.JSONDecodeError) as error:
        raise InputError(f"{folder / 'project.json'} is missing or damaged: {error}") from None


def _as_it_was_run(model: Model, folder: Path) -> Model:
    """With any duration and stimulus that the program's command line gave."""
    words = (folder / "status.txt").read_text().split()
    steps = int(words[1]) if words[1:2] and words[1].isdecimal() else 0
    model = with_inputs(model, {}, max(steps, model.steps))  # a shorter run is cut as any is
    if not (folder / "stimulus.bin").exists():
        return model
    given = np.fromfile(folder / "stimulus.bin")
    if len(given) <= 2 or (len(given) - 2) % model.inputs:
        raise InputError(f"{folder / 'stimulus.bin'} is damaged")
    row, start = map(Milliseconds, given[:2])
    rows = given[2:].reshape(-1, model.inputs)
    with without_advice():
        stimuli = {
            name: Stimulus(kind="array", values=rows[:, place.inputs], dt=row, start=start or None)
            for name, place in places_of(model).items()
        }
    return with_inputs(model, stimuli, model.steps)
