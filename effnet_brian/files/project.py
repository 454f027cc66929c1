"""An exported C++ standalone project, and the output folders that its program writes."""

import json
import shutil
import tempfile
from pathlib import Path
from typing import Any, TypeVar

from ..errors import EffnetError, InputError
from ..generate import templates
from ..generate.record import Plan, plan
from ..model.loading import Source, check_format, load_trial, model_from_json, model_to_json
from ..run import standalone, toolchain
from ..run.trial import Trial
from ..version import versions
from .atomic import Location

FORMAT = 1
Kind = TypeVar("Kind", bound=Trial)
MAKEFILE = f"""\
CXXFLAGS = {" ".join(toolchain.FLAGS)}
ifeq ($(shell uname -m),x86_64)
CXXFLAGS += {" ".join(toolchain.X86_FLAGS)}
endif

main: $(wildcard *.cpp *.h */*.cpp */*.h)
\t$(CXX) $(CXXFLAGS) all.cpp -o main

clean:
\trm -f main
"""


def export(model: Source, folder: Location, *, stimulus: Any = None, duration: Any = None, record: Any = None) -> Path:
    """Write a Brian2 C++ standalone project: ``make``, then ``./main SEED``. `folder` must be new or empty."""
    model, folder = load_trial(model, stimulus, duration), Path(folder).expanduser()
    recording = plan(model, record)
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} exists and is not an empty folder; export into a new one")
    description = {"format": FORMAT, "model": model_to_json(model), "record": recording, "versions": versions()}
    try:
        with tempfile.TemporaryDirectory(prefix="effnet-") as name:
            project = Path(name, "project")
            project.mkdir()
            standalone.generate(model, recording, project)
            standalone.write_inputs(model, recording, "auto", project)
            (project / "project.json").write_text(json.dumps(description))
            (project / "makefile").write_text(MAKEFILE)
            (project / "make.deps").unlink(missing_ok=True)
            shutil.copyfile(Path(templates.__file__).with_name("README.md"), project / "README.md")
            shutil.copytree(project, folder, dirs_exist_ok=True)
    except OSError as error:
        raise EffnetError(f"cannot write {folder}: {error}") from None
    return folder


def load_output(kind: type[Kind], folder: Path) -> Kind:
    if not (folder / "status.txt").exists():
        raise InputError(f"{folder} is not the output of a finished ./main SEED; that is a folder like results/3")
    try:
        description = json.loads((folder / "project.json").read_text())
        check_format(description["format"], FORMAT, folder)
        model, recording = model_from_json(description["model"], folder), Plan(*description["record"])
        return kind.read(folder, model, recording, "standalone", description["versions"])
    except (OSError, KeyError, TypeError, json.JSONDecodeError) as error:
        raise InputError(f"{folder / 'project.json'} is missing or damaged: {error}") from None
