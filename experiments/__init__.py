"""The experiments, each written on the public interface alone and runnable as a script."""

import pkgutil

NAMES = [
    each.name.replace("_", "-") for each in pkgutil.iter_modules(__path__) if each.name[0] != "_"
]
NAMES.remove("figures")  # a command of its own
