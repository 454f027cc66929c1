"""An exported C++ standalone project, and the output folders that its program writes."""

import json
import shutil
import tempfile
from pathlib import Path
from typing import Any

from ..errors import EffnetError, InputError
from ..generate import templates
from ..generate.record import Plan, plan
from ..model.loading import Source, check_format, load_trial, model_from_json, model_to_json
from . import output, standalone, toolchain
from .inputs import write_inputs
from .trial import Request, Trial
from ..version import versions
from ..formats.writing import Location, as_path, check_writable

FORMAT = 1
MAKEFILE = f"""\
# CXX, CXXFLAGS and LDFLAGS are yours to set. Leave out -ffast-math: it changes the noise.
SPEED = {" ".join(toolchain.SPEED_FLAGS)}
ifeq ($(shell uname -m),x86_64)
SPEED += {" ".join(toolchain.X86_FLAGS)}
endif

main: $(wildcard *.cpp */*.cpp */*.h)
\t$(CXX) {" ".join(toolchain.NEEDED_FLAGS)} $(SPEED) $(CXXFLAGS) all.cpp effnet/runtime.cpp -o main $(LDFLAGS)

clean:
\trm -f main
"""


def export(
    model: Source,
    folder: Location,
    *,
    stimulus: Any = None,
    duration: Any = None,
    record: Any = None,
) -> Path:
    """Write a Brian2 C++ standalone project: ``make``, then ``./main SEED``. Returns its path.

    `folder` must be new or empty. `model`, `stimulus`, `duration` and `record` are as for `simulate`.

    >>> (export("fig1b", "project", duration="500 ms") / "makefile").exists()
    True
    """
    model, folder = load_trial(model, stimulus, duration), as_path(folder)
    recording = plan(model, record)
    check_writable(folder / "makefile")
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} exists and is not an empty folder; export into a new one")
    description = {
        "format": FORMAT,
        "model": model_to_json(model),
        "record": recording,
        "versions": versions(),
    }
    try:
        with tempfile.TemporaryDirectory(prefix="effnet-") as name:
            project = Path(name, "project")
            project.mkdir()
            standalone.generate(model, recording, project)
            write_inputs(Request(model, 0, recording), project)
            (project / "project.json").write_text(json.dumps(description))
            (project / "makefile").write_text(MAKEFILE)
            shutil.copyfile(Path(templates.__file__).with_name("README.md"), project / "README.md")
            folder.mkdir(parents=True, exist_ok=True)  # one that is there keeps its permissions
            for part in project.iterdir():
                shutil.move(part, folder)
    except OSError as error:
        raise EffnetError(f"cannot write {folder}: {error}") from None
    return folder


def load_output(folder: Path) -> Trial:
    if not (folder / "status.txt").exists():
        raise InputError(
            f"{folder} is not the output of a finished ./main SEED; that is a folder like results/3"
        )
    try:
        description = json.loads((folder / "project.json").read_text())
        check_format(description["format"], FORMAT, folder)
        model, recording = (
            model_from_json(description["model"], folder),
            Plan(*description["record"]),
        )
        return output.read(folder, model, recording, "standalone", description["versions"])
    except (OSError, KeyError, TypeError, json.JSONDecodeError) as error:
        raise InputError(f"{folder / 'project.json'} is missing or damaged: {error}") from None
