"""The experiments. Each is written on the public interface alone, and runs as a script too."""

import pkgutil

_MODULES = [module.name for module in pkgutil.iter_modules(__path__)]
# The paper's figures have a command of their own.
NAMES = [name.replace("_", "-") for name in _MODULES if name[0] != "_" and name != "figures"]
