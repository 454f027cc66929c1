"""The C++ around Brian2's generated statements."""

import functools
from pathlib import Path

from ...derived import noise


@functools.cache
def headers() -> dict[str, str]:
    """The text of each header, with the constants that it shares with Python filled in."""
    texts = {path.name: path.read_text() for path in sorted(Path(__file__).parent.glob("*.h"))}
    constants = {name: ", ".join(map(repr, getattr(noise, name))) for name in ("LOG", "TOP", "BOTTOM")}
    constants["STREAMS"] = ", ".join(f"{stream.name} = {stream.value}" for stream in noise.Stream)
    for name, text in constants.items():
        texts["noise.h"] = texts["noise.h"].replace(f"@{name}@", text)
    return texts
