"""The C++ around Brian2's generated statements."""

import functools
from pathlib import Path

from ...derived import noise


@functools.cache
def runtime() -> dict[str, str]:
    """The text of runtime.cpp and of each header, with the constants that they share with Python filled in."""
    folder = Path(__file__).parent
    texts = {
        path.name: path.read_text()
        for path in [*sorted(folder.glob("*.h")), folder / "runtime.cpp"]
    }
    constants = {
        name: ", ".join(map(repr, getattr(noise, name))) for name in ("LOG", "TOP", "BOTTOM")
    }
    constants["STREAMS"] = ", ".join(f"{stream.name} = {stream.value}" for stream in noise.Stream)
    for name, text in constants.items():
        texts["noise.h"] = texts["noise.h"].replace(f"@{name}@", text)
    return texts


def write_runtime(project: Path) -> None:
    (project / "effnet").mkdir(parents=True, exist_ok=True)
    for name, text in runtime().items():
        (project / "effnet" / name).write_text(text)
