"""Bringing what an earlier release wrote into the chain and among the changes, while in use."""

from datetime import datetime, timedelta
from functools import partial

from grants_core.model import chain, instants
from grants_core.store import directory, edits, heads, sealing, sweeps, unchained
from grants_core.store.isolation import SETTLES_WITHIN, once_whole
from grants_core.store.sweeps import Progress
from grants_core.store.table import Table, in_parallel
from grants_core.usecases.context import RACE_TRIES

AUTHOR = "system:upgrade"
OVERLAP = timedelta(minutes=30)
"""For how long after a deploy the earlier release may still be writing."""

_EVERY = timedelta(days=1)


def run(table: Table) -> None:
    """Make a pass in each run until the overlap is over, and then daily, in case of a rollback."""
    for service_id in unchained.marked(table):
        _join(table, False, chain.of_service(service_id))
        unchained.unmark(table, service_id)

    now, is_upgrading = instants.now(), not is_over(sweeps.read(table, unchained.SWEEP))

    def join(found: list[list[str]]) -> None:
        in_parallel(partial(_join, table, is_upgrading), [name for some in found for name in some])

    stale = now + timedelta(microseconds=1) if is_upgrading else now - _EVERY
    sweeps.run(table, unchained.SWEEP, unchained.anywhere(table), join, stale, step=1)


def is_over(progress: Progress | None) -> bool:
    whole = progress and progress.whole_as_of
    return bool(progress and whole and whole > progress.first_begun + OVERLAP)


def complete_until(progress: Progress | None, now: datetime) -> datetime | None:
    """No entry from before this instant can still turn up among the changes."""
    known = now if is_over(progress) else progress and progress.whole_as_of
    return known - SETTLES_WITHIN if known else None


def _join(table: Table, is_upgrading: bool, history: str) -> None:
    """Once the upgrade is over, an entry with no history is for `verify` to report."""
    service_id, principal = chain.service_of(history), chain.principal_of(history)
    for _ in table.deadline.attempts(RACE_TRIES):
        if service_id and (head := heads.read(table, service_id)) and not head.hash:
            is_done = once_whole(table, partial(sealing.seal_service, table, head))
        elif principal and is_upgrading and not directory.record(table, principal).hash:
            is_done = edits.adopt(table, principal, AUTHOR, "upgrade")
        else:
            is_done = True
        if is_done:
            return
