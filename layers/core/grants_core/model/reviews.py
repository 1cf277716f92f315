"""Reviews of access."""

from collections.abc import Callable, Iterable

from grants_core.model.cases import Case, Place

PLACES: dict[str, Callable[[Case], Iterable[Place]]] = {}
