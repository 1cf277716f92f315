"""Reading what an event is about."""

from grants_core.model.cases import Case
from grants_core.store import cases
from grants_core.store.table import Table
from grants_feed.events import Event

_TRIES = 8


def case_of(table: Table, event: Event) -> Case:
    """As of the event's step or later. The stream can bring a step before its head is visible."""
    for _ in table.deadline.attempts(_TRIES):
        case = cases.read(table, event["subject"])
        if case.link.revision >= event["data"].get("revision", 1):
            break
    return case
