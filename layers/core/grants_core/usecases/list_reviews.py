"""Reading reviews. An Administrator sees all of one, and a manager their services' items."""

from collections.abc import Collection, Iterator
from enum import StrEnum
from functools import cached_property, partial
from itertools import islice
from typing import NamedTuple

from grants_core.model import explain, instants, policy, reviewing, reviews
from grants_core.model.errors import Forbidden, NotFound
from grants_core.model.grants import GrantKey, GrantType
from grants_core.model.paging import Page, Position, Walk, Window, by_size, paginate, where
from grants_core.model.policy import Action
from grants_core.model.principals import DirectoryEntry, Kind, Principal
from grants_core.model.review_items import Item, Standing
from grants_core.model.reviewing import Outcome, Review, Status
from grants_core.model.reviews import Shelf
from grants_core.store import members, requests
from grants_core.store import reviews as stored
from grants_core.store.reviews import Present
from grants_core.store.table import Table, chunks, in_parallel
from grants_core.usecases import managers
from grants_core.usecases.authorize import authorize, keys_of
from grants_core.usecases.context import Context

FIRST_MEMBERS = 10


class Show(StrEnum):
    WAITING = "waiting"
    PENDING = "pending"
    DECIDED = "decided"


class Seen(NamedTuple):
    """An item as one caller sees it."""

    item: Item
    outcome: Outcome
    standing: Standing
    present: Present | None
    """None once the review is closed."""
    is_own: bool
    may_decide: bool


class _Reach:
    """The services whose items the caller may see. The index proposes them, the table decides."""

    def __init__(self, context: Context, service_id: str | None = None) -> None:
        self._context, self.service_id = context, service_id
        if not policy.usable_types(context.actor, Action.GRANT):
            raise explain.refusal(context.actor, Action.GRANT)
        self.is_everything = context.actor.is_administrator

    @cached_property
    def proofs(self) -> dict[str, list[GrantKey]]:
        actor = self._context.actor
        if self.service_id is not None:
            return {self.service_id: keys_of(actor, [GrantType.MANAGE])}
        return requests.maybe_managed(self._context.table, actor.principals)

    def managed(self, service_ids: Collection[str]) -> set[str]:
        """Those on which they hold a Manage grant."""
        actor, asked = (
            self._context.actor,
            {i: self.proofs[i] for i in service_ids if i in self.proofs},
        )
        found = requests.standing(self._context.table, asked)
        now = instants.now()
        return {i for i, it in found.items() if policy.evaluate(actor, it.grants, now).effective}

    def includes(self, review: Review) -> bool:
        if self.is_everything:
            return True
        rows = stored.rows(self._context.table, Shelf.ALL.of(review.id), self.proofs)(None, 1)
        return any(map(self.managed, chunks((reviews.service_in(key) for key, _ in rows), 1)))

    def read(self, review_id: str) -> Review:
        review = stored.read(self._context.table, review_id)
        if review and self.includes(review):
            return review
        if self.is_everything:
            raise reviewing.not_found()
        raise Forbidden(
            "grant-required",
            "Only Administrators and the managers of its services can see a review. Check the id.",
        )


def list_reviews(context: Context, window: Window, only_unclosed: bool) -> Page[Review]:
    """Newest first."""
    walk = stored.newest_first(context.table, only_unclosed)
    return paginate(where(walk, _Reach(context).includes), window)


def read_review(context: Context, review_id: str) -> Review:
    return _Reach(context).read(review_id)


def list_items(
    context: Context,
    review_id: str,
    window: Window,
    show: Show | None = None,
    service_id: str | None = None,
    first_number: int = 1,
) -> Page[Seen]:
    """In the order of their numbers, which is by service and then as grants are listed."""
    reach = _Reach(context, service_id)
    return paginate(_items(context, reach, reach.read(review_id), show, first_number), window)


def waiting(context: Context, most: int, window: Window) -> Iterator[tuple[Review, Page[Seen]]]:
    """The latest reviews that have items for the caller, each with a page of those."""
    reach, unclosed = _Reach(context), stored.newest_first(context.table, only_unclosed=True)
    pages = (
        (review, paginate(_items(context, reach, review, Show.WAITING, 1), window))
        for _, review in unclosed(None, most)
    )
    return islice((each for each in pages if each[1].items), most)


def _items(
    context: Context, reach: _Reach, review: Review, show: Show | None, first_number: int
) -> Walk[Seen]:
    table = context.table
    only = None if reach.is_everything and reach.service_id is None else reach.proofs
    shelf = Shelf.PENDING if show in (Show.WAITING, Show.PENDING) else Shelf.ALL
    names = stored.rows(table, shelf.of(review.id), only, first_number)
    if show is Show.WAITING and not review.takes_decisions:
        names = stored.either()
    elif show is Show.WAITING and reach.is_everything:
        routed = stored.rows(table, Shelf.ADMINISTRATORS.of(review.id), only, first_number)
        names = stored.either(
            routed, stored.rows(table, shelf.of(review.id), reach.proofs, first_number)
        )

    def is_candidate(item: Item) -> bool:
        return item.number >= first_number and (
            show is None or (item.decided is not None) == (show is Show.DECIDED)
        )

    def walk(start: Position | None, wanted: int) -> Iterator[tuple[str, Seen]]:
        rows = where(stored.items(stored.parts(table, names)), is_candidate)(start, wanted)
        for chunk in chunks(rows, wanted):
            items = [item for _, item in chunk]
            needs_grants = show is Show.WAITING or not reach.is_everything
            managed = reach.managed({i.part.service_id for i in items}) if needs_grants else set()
            is_closed = review.status is Status.CLOSED
            present = {} if is_closed else stored.present(table, items, instants.now())
            for key, item in chunk:
                seen = _seen(context, review, item, present.get(item))
                is_theirs = item.part.service_id in managed or (
                    reach.is_everything and (show is not Show.WAITING or item.is_for_administrators)
                )
                if is_theirs and (show is not Show.WAITING or seen.may_decide):
                    yield key, seen

    return walk


def _seen(context: Context, review: Review, item: Item, present: Present | None) -> Seen:
    standing = present.standing if present else item.at_close
    is_own = managers.is_callers(context, item.grant.principal)
    is_over = standing is Standing.ENDED or item.is_revoked or not review.takes_decisions
    outcome = item.decided.outcome if item.decided else review.undecided
    return Seen(item, outcome, standing, present, is_own, not (is_own or is_over))


def first_members(context: Context, seen: Collection[Seen]) -> dict[str, list[DirectoryEntry]]:
    """For each group among items that the caller has seen, up to one more than `FIRST_MEMBERS`."""
    holders = {each.item.grant.principal for each in seen}
    groups = sorted(name for kind, name in holders if kind is Kind.GROUP)
    found = in_parallel(partial(_first_members, context.table), groups)
    return dict(zip(groups, found, strict=True))


def _first_members(table: Table, group_id: str) -> list[DirectoryEntry]:
    rows = members.of(table, group_id)(None, FIRST_MEMBERS + 1)
    return [user for _, user in islice(rows, FIRST_MEMBERS + 1)]


def list_members(
    context: Context, review_id: str, service_id: str, group_id: str, window: Window
) -> Page[DirectoryEntry]:
    """Who is now in a group whose grant on the service is under review, by id."""
    authorize(context, service_id, Action.GRANT, past=True)
    wanted = [GrantKey(each, Principal(Kind.GROUP, group_id)) for each in GrantType]
    review = stored.read(context.table, review_id)
    if not (review and stored.find(context.table, review.id, service_id, wanted)):
        raise NotFound("item-not-found", "The review has no grant to that group on this service.")
    return paginate(members.of(context.table, group_id), window, share=by_size)
