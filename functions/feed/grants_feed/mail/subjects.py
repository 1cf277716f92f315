"""Reading what an event is about."""

from datetime import datetime, timedelta

from grants_core.model import instants
from grants_core.model.cases import Case
from grants_core.store import cases, ledger
from grants_core.store.attributes import optional_instant
from grants_core.store.table import Table
from grants_feed.events import Event

_NEWS_FOR = timedelta(days=14)
"""As long as a queue keeps an event, and shorter than `mailed` remembers."""
_TRIES = 8


def case_of(table: Table, event: Event) -> Case:
    """As of the event's step or later. The stream can bring a step before its head is visible."""
    for _ in table.deadline.attempts(_TRIES):
        case = cases.read(table, event["subject"])
        if case.link.revision >= event["data"].get("revision", 1):
            break
    return case


def is_news(table: Table, case: Case, happened: datetime) -> bool:
    """Not if it is old, or from before the case was imported, as a lapse recorded since can be."""
    first = table.get(ledger.key_of({"history": case.name, "revision": 1}))
    imported = optional_instant(first, "importedAt") if first else None
    return instants.now() - happened <= _NEWS_FOR and (imported or happened) <= happened
