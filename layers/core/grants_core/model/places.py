"""Which lists a case is in. That follows from its state alone, so lists can be rebuilt."""

from collections.abc import Callable, Iterable

from grants_core.model import requests, reviews
from grants_core.model.cases import Case, Place

_BY_KIND: dict[str, Callable[[Case], Iterable[Place]]] = requests.PLACES | reviews.PLACES


def places_of(case: Case) -> set[Place]:
    places = _BY_KIND.get(case.kind)
    return set(places(case)) if places and case.exists else set()
