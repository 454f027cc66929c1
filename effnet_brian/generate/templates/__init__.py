"""The C++ around Brian2's generated statements.

population.cpp and loop.cpp are Jinja templates, which Brian2 fills in. The rest is the runtime.
"""

import functools
from pathlib import Path

from ...derived import noise

FOLDER = Path(__file__).parent


@functools.cache
def runtime() -> dict[str, str]:
    """The text of runtime.cpp and of each header, with the constants that Python shares."""
    paths = [*sorted(FOLDER.glob("*.h")), FOLDER / "runtime.cpp"]
    texts = {path.name: path.read_text() for path in paths}
    shared = {
        "FROM_PYTHON_LOG": map(repr, noise.LOG),
        "FROM_PYTHON_TOP": map(repr, noise.TOP),
        "FROM_PYTHON_BOTTOM": map(repr, noise.BOTTOM),
        "FROM_PYTHON_STREAMS": (f"{stream.name} = {stream.value}" for stream in noise.Stream),
    }
    for placeholder, items in shared.items():
        texts["noise.h"] = texts["noise.h"].replace(placeholder, ", ".join(items))
    return texts


def write_runtime(project: Path) -> None:
    (project / "effnet").mkdir(parents=True, exist_ok=True)
    for name, text in runtime().items():
        (project / "effnet" / name).write_text(text)
