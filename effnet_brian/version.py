"""The package's version, and those of the libraries that shape a result."""

import functools
import platform

__version__ = "0.2.0"


@functools.cache
def versions() -> dict[str, str]:
    from importlib.metadata import version

    libraries = {name: version(name) for name in ("brian2", "numpy")}
    return {"effnet_brian": __version__, **libraries, "python": platform.python_version()}
