"""Requests for access, and the policies that allow them."""

from collections.abc import Callable, Iterable

from grants_core.model.cases import Case, Place

PLACES: dict[str, Callable[[Case], Iterable[Place]]] = {}
