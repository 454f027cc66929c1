"""Compile a circuit's many small files as one, on Brian2's C++ standalone device.

Brian2 writes a file for each threshold, reset, monitor and synapse, and the compiler spends most
of its time reading the same headers for each. Files with any code of the user's stay as
they are.
"""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import brian2 as b2
from brian2.devices.cpp_standalone.device import CPPStandaloneDevice

from ..functions import FUNCTIONS

JOINED = "code_objects/effnet_circuits.cpp"
INCLUDE = re.compile(r"^[ \t]*#include.*$", re.M)
MACRO = re.compile(r"^[ \t]*#define\s+(\w+)", re.M)
ENTRY = re.compile(r"^void (_\w+)\(\)", re.M)  # a function that the rest of the project calls
BLOCK_PREFIX = re.compile(r"^(before|after)_run_")


def join_sources(objects: Iterable[b2.BrianObject]) -> None:
    """From now on the device joins the files of these objects, whenever it builds."""
    device = b2.get_device()
    if type(device) is not CPPStandaloneDevice:  # other devices have other projects
        return
    if not isinstance(device.generate_makefile, _JoiningFirst):
        device.generate_makefile = _JoiningFirst(device.generate_makefile)
    device.generate_makefile.owners.update(f"{part.name}_" for part in objects)


class _JoiningFirst:
    """Stands in for the device's method that writes the makefile, which lists the files."""

    def __init__(self, generate_makefile: Any) -> None:
        self.generate_makefile = generate_makefile
        self.owners: set[str] = set()  # what the names of their code objects start with

    def __call__(self, writer: Any, *arguments: Any, **options: Any) -> Any:
        texts = {}
        for name in sorted(writer.source_files):
            code_object = BLOCK_PREFIX.sub("", Path(name).stem)
            if code_object.startswith(tuple(self.owners)) and _is_all_ours(code_object):
                texts[name] = Path(writer.project_dir, name).read_text()
        texts = {name: text for name, text in texts.items() if ENTRY.search(text)}
        if texts:
            writer.source_files -= texts.keys()
            writer.write(JOINED, _joined(list(texts.values())))
        return self.generate_makefile(writer, *arguments, **options)


def _is_all_ours(name: str) -> bool:
    """Whether a code object calls only the functions of Brian2 and of the package.

    The code of any other, a TimedArray among them, may not bear being put into a namespace.
    """
    known = [*b2.DEFAULT_FUNCTIONS.values(), *FUNCTIONS.values()]
    used = b2.get_device().code_objects[name].variables.values()
    return all(variable in known for variable in used if isinstance(variable, b2.Function))


def _joined(texts: list[str]) -> str:
    """Each file brings its own helpers and macros, so each goes into a namespace."""
    includes = [line.strip() for text in texts for line in INCLUDE.findall(text)]
    lines = list(dict.fromkeys(includes))
    for place, text in enumerate(texts):
        namespace = f"effnet_part_{place}"
        lines += [f"namespace {namespace} {{", INCLUDE.sub("", text), "}"]
        lines += [f"#undef {macro}" for macro in MACRO.findall(text)]
        lines += [f"void {entry}() {{ {namespace}::{entry}(); }}" for entry in ENTRY.findall(text)]
    return "\n".join(lines) + "\n"
