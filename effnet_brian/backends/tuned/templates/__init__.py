"""The C++ around Brian2's generated statements.

population.cpp and loop.cpp are Jinja templates, which Brian2 fills in. The rest is the runtime.
"""

import functools
from pathlib import Path

from ....compiling.headers import noise_header

FOLDER = Path(__file__).parent


@functools.cache
def runtime() -> dict[str, str]:
    """The text of runtime.cpp and of each header."""
    paths = [*sorted(FOLDER.glob("*.h")), FOLDER / "runtime.cpp", FOLDER.parents[1] / "floats.h"]
    return {path.name: path.read_text() for path in paths} | {"noise.h": noise_header()}


def write_runtime(project: Path) -> None:
    (project / "effnet").mkdir(parents=True, exist_ok=True)
    for name, text in runtime().items():
        (project / "effnet" / name).write_text(text)
