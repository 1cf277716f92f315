"""The background work of reviews: opening and closing large ones, and keeping items routed."""

import uuid
from datetime import timedelta
from functools import partial

from grants_core.model import instants
from grants_core.model.admission import Settings
from grants_core.model.review_items import Part
from grants_core.model.reviewing import Status
from grants_core.model.reviews import Shelf
from grants_core.store import cases, sweeps
from grants_core.store import reviews as stored
from grants_core.store.table import Table
from grants_core.usecases import close_review, open_review, reviewers
from grants_core.usecases.request_upkeep import AUTHOR
from grants_core.usecases.staff import Staff

_ROUTED_IN_AN_HOUR = 10_000
"""A review of this many services is routed afresh hourly, and a smaller one sooner."""
_PARTS_AT_ONCE = 100


def run(table: Table, settings: Settings) -> None:
    """When time runs out, this raises Unavailable."""
    run_id, unclosed = str(uuid.uuid4()), list(reviewers.unclosed(table))[::-1]
    for review in unclosed:
        if review.status is Status.OPENING:
            open_review.go_on(table, settings, review.id, run_id)
        elif review.status is Status.CLOSING:
            close_review.go_on(table, review.id, run_id)

    route = partial(_route, table, Staff(table, settings), run_id)
    for review in (each for each in unclosed if each.status is Status.OPEN):
        every = timedelta(hours=review.case.state["services"] / _ROUTED_IN_AN_HOUR)
        pending = stored.parts(table, stored.rows(table, Shelf.PENDING.of(review.id), None))
        sweeps.run(table, review.case.name, pending, route, instants.now() - every, _PARTS_AT_ONCE)


def _route(table: Table, staff: Staff, run_id: str, parts: list[Part]) -> None:
    """Managers come and go during a review. A part that loses a race waits for the next pass."""
    for part, managers, items in reviewers.undecided(table, staff, parts):
        if step := part.routed(managers.cannot_review(item.grant for item in items)):
            cases.write(table, [step], instants.now(), AUTHOR, run_id)
