"""Closing a review: no more decisions, then a pass that records how each grant stands.

The pass is safe to interrupt, and to run twice at once.
"""

from collections.abc import Sequence
from contextlib import suppress
from itertools import islice

from grants_core.model import instants, reviewing, reviews
from grants_core.model.errors import Conflict, NotFound, Unavailable
from grants_core.model.grants import GrantType
from grants_core.model.paging import Position
from grants_core.model.policy import Action
from grants_core.model.review_items import Decision, Item, Part, Standing
from grants_core.model.reviewing import Outcome, Review, Status
from grants_core.store import cases
from grants_core.store import reviews as stored
from grants_core.store.table import Table
from grants_core.usecases import open_review
from grants_core.usecases.authorize import require_administrator
from grants_core.usecases.context import RACE_TRIES, Context
from grants_core.usecases.decide_review import plan_decisions, standing_in
from grants_core.usecases.write import Plan, Snapshot, change_service

UNREVIEWED = "Nobody reviewed it before the review was closed"

_PARTS_AT_ONCE = 16
_THE_SAME_GRANT = (Standing.UNCHANGED, Standing.CHANGED)


def close(context: Context, review_id: str, revokes_unreviewed: bool) -> None:
    table = context.table
    for _ in context.attempts():
        require_administrator(context)
        if (review := stored.read(table, review_id)) is None:
            raise reviewing.not_found()
        review.require_decidable()
        review.require_opened()
        by, now = context.actor.id, instants.now()
        step = review.closed(by, now, revokes_unreviewed)
        if cases.write(table, [step], now, by, context.request_id, context.expected()):
            break
    with suppress(Unavailable):
        go_on(table.within(open_review.HURRY_SECONDS), review_id, context.request_id)


def go_on(table: Table, review_id: str, request_id: str) -> None:
    """Finish the pass. When time runs out, this raises Unavailable."""
    while True:
        for _ in table.deadline.attempts(RACE_TRIES):
            review = stored.read(table, review_id)
            if review is None or review.status is not Status.CLOSING:
                return
            context = Context.of_system(table, review.case.state["closedBy"], request_id)
            if _advance(context, review):
                break


def _advance(context: Context, review: Review) -> bool:
    table, state = context.table, review.case.state
    origin = instants.now(), context.actor.id, context.request_id
    if state["itemsDone"] == review.population:
        return cases.write(table, [review.finished()], *origin)

    walk = stored.parts(table, stored.rows(table, reviews.Shelf.ALL.of(review.id), None))
    start = Position(state["cursor"]) if "cursor" in state else None
    parts = [part for _, part in islice(walk(start, _PARTS_AT_ONCE), _PARTS_AT_ONCE)]
    items = [item for part in parts for item in part.items]
    if not items or items[-1].number != state["itemsDone"] + len(items):
        return False  # A part is not visible yet.
    if state["revokeUnreviewed"]:
        for part in parts:
            _revoke_unreviewed(context, review, part)
        found = cases.read_many(table, [review.case.name, *(part.case.name for part in parts)])
        review, parts = Review(found.pop(review.case.name)), list(map(Part, found.values()))
        if review.case.state.get("itemsDone") != state["itemsDone"]:
            return True
        items = [item for part in parts for item in part.items]

    present = stored.present(table, items, instants.now())
    standings = {item: it.standing for item, it in present.items()}
    steps = [step for part in parts if (step := part.frozen(standings))]
    outcomes = [item.decided and item.decided.outcome for item in items]
    progress = review.passed(reviews.key_of(parts[-1].case), outcomes)
    as_read = [cases.as_read(part.case) for part in parts]
    return cases.write(table, [progress, *steps], *origin, as_read)


def _revoke_unreviewed(context: Context, review: Review, part: Part) -> None:
    """Managers go one by one, so that only the last is spared."""
    undecided = [item for item in part.items if not item.decided]
    singly = [[item] for item in undecided if item.grant.type is GrantType.MANAGE]
    together = [item for item in undecided if [item] not in singly]
    for some in filter(None, [together, *singly]):
        with suppress(Conflict, NotFound):  # The last manager, or a deleted service.
            _revoke(context, review, some)


def _revoke(context: Context, seen: Review, some: Sequence[Item]) -> None:
    names = seen.case.name, some[0].part.case.name

    def plan(snapshot: Snapshot) -> Plan:
        of_review, of_part = cases.read_many(context.table, names).values()
        review, part = Review(of_review), Part(of_part)
        if review.case.state.get("itemsDone") != seen.case.state["itemsDone"]:
            return Plan()  # Another run has frozen this part.
        decisions = {
            item: Decision(item.grant.key, Outcome.REVOKE_UNREVIEWED, UNREVIEWED)
            for item in (part.items[each.at] for each in some)
            if not item.decided and standing_in(snapshot, item) in _THE_SAME_GRANT
        }
        return plan_decisions(context, snapshot, review, decisions)

    touching = [item.grant.key for item in some]
    holders = {key.principal for key in touching}
    change_service(context, some[0].part.service_id, Action.GRANT, plan, touching, entries=holders)
