"""Brian2's groups, for which a script's variables never clash with their own."""

from collections.abc import Mapping
from typing import Any

import brian2 as b2


class _OwnNamesFirst:
    """Brian2 would prefer the group's names too, but warn of each that the script also has."""

    variables: Any
    namespace: Any

    def resolve_all(
        self, identifiers: Any, run_namespace: Mapping[str, Any], *more: Any, **options: Any
    ) -> Any:
        others = {
            name: run_namespace[name]
            for name in identifiers
            if name in run_namespace and not self._knows(name)
        }
        return super().resolve_all(identifiers, others, *more, **options)  # type: ignore[misc]

    def _knows(self, name: str) -> bool:
        return name in self.variables or name in self.namespace


class NeuronGroup(_OwnNamesFirst, b2.NeuronGroup):
    pass


class Synapses(_OwnNamesFirst, b2.Synapses):
    pass
