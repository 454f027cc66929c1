"""The package's version, and those of the libraries that shape a result."""

import functools
import platform

__version__ = "0.5.0"


@functools.cache
def versions() -> dict[str, str]:
    from importlib.metadata import version

    return {
        "effnet_brian": __version__,
        "brian2": version("brian2"),
        "numpy": version("numpy"),
        "python": platform.python_version(),
    }
