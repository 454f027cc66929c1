"""The C++ twin of network/noise.py, which the measures and every back end include."""

import functools
from pathlib import Path

from ..network import noise


@functools.cache
def noise_header() -> str:
    """With the constants that Python shares."""
    text = Path(__file__).with_name("noise.h").read_text()
    shared = {
        "FROM_PYTHON_LOG": map(repr, noise.LOG),
        "FROM_PYTHON_TOP": map(repr, noise.TOP),
        "FROM_PYTHON_BOTTOM": map(repr, noise.BOTTOM),
        "FROM_PYTHON_STREAMS": (f"{stream.name} = {stream.value}" for stream in noise.Stream),
    }
    for placeholder, items in shared.items():
        text = text.replace(placeholder, ", ".join(items))
    return text
