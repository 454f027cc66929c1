"""Let objects with the same code share one compiled Cython module.

Brian2 writes each object's name into its code, so the thresholds of two populations are compiled
apart, at several seconds each. Here those names become numbers, and the code is then the same.
"""

import re
from collections.abc import Iterable
from types import SimpleNamespace
from typing import Any

import brian2 as b2
from brian2.codegen.runtime.cython_rt import CythonCodeObject
from brian2.core.variables import ArrayVariable

BLOCKS = ("before_run", "run", "after_run")


class SharedCythonCode(CythonCodeObject):
    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        arrays = [variable for _, variable in sorted(self.variables.items())]
        owners = [array.owner.name for array in arrays if isinstance(array, ArrayVariable)]
        number_of = {owner: number for number, owner in enumerate(dict.fromkeys(owners))}
        longest_first = sorted(number_of, key=len, reverse=True)  # one name may start another
        pattern = re.compile(f"_array_({'|'.join(longest_first)})_")

        def renamed(text: str) -> str:
            return pattern.sub(lambda match: f"_array_{number_of[match[1]]}_", text)

        code: Any = self.code
        self.code: Any = SimpleNamespace(
            **{name: renamed(getattr(code, name, "")) for name in BLOCKS}
        )
        self.namespace: dict[str, Any] = {
            renamed(name): value for name, value in self.namespace.items()
        }
        self.nonconstant_values: list[Any] = [
            (renamed(name), read) for name, read in self.nonconstant_values
        ]


def share_modules(objects: Iterable[b2.BrianObject]) -> None:
    """Call it before each run, since the script may change the target between runs."""
    is_cython = b2.get_device().code_object_class() is CythonCodeObject
    for part in objects:
        if getattr(part, "codeobj_class", "none") in (None, SharedCythonCode):
            part.codeobj_class = SharedCythonCode if is_cython else None
        if isinstance(part, b2.Synapses):  # each pathway has code that hands spikes to its queue
            share_modules(part._pathways)
