"""To whom an item goes: the service's managers who do not hold it, or else the Administrators."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from grants_core.model import admission, instants, policy
from grants_core.model.admission import Settings
from grants_core.model.grants import Grant, GrantKey, GrantType
from grants_core.model.principals import DirectoryEntry, Kind, Principal
from grants_core.model.review_items import Item, Part, Standing
from grants_core.model.reviewing import Review
from grants_core.model.reviews import Shelf
from grants_core.store import directory, grants, members
from grants_core.store import reviews as stored
from grants_core.store.table import Table, chunks, in_parallel

_MANY = 1_000
_PARTS_AT_ONCE = 50


class Managers(NamedTuple):
    """The people who manage one service by the directory, under the grantee that makes them so."""

    by_grantee: dict[Principal, list[DirectoryEntry]]

    def other_than(self, holder: Principal) -> Iterator[DirectoryEntry]:
        """Someone may come twice."""
        lists = (people for grantee, people in self.by_grantee.items() if grantee != holder)
        return (user for people in lists for user in people if not _is_among(user, holder))

    def cannot_review(self, held: Iterable[Grant]) -> set[GrantKey]:
        return {grant.key for grant in held if not any(self.other_than(grant.principal))}


class Staff:
    """Reads each group's members once, since many services share a group of managers."""

    def __init__(self, table: Table, settings: Settings) -> None:
        self._table, self._settings = table, settings
        self._members: dict[str, list[DirectoryEntry]] = {}

    def among(self, held: Sequence[Iterable[Grant]]) -> list[Managers]:
        """For each service's grants in force."""
        manage = [[each for each in some if each.type is GrantType.MANAGE] for some in held]
        known = directory.records(self._table, {g.principal for some in manage for g in some})
        counting = ([g for g in some if g.era >= known[g.principal].era] for some in manage)
        return [
            Managers({g.principal: self._people(known[g.principal]) for g in some})
            for some in counting
        ]

    def undecided(self, parts: Sequence[Part]) -> Iterator[tuple[Part, Managers, list[Item]]]:
        """Each part with its service's managers now, and the items that still wait."""
        table, now = self._table, instants.now()

        def manage_grants(service_id: str) -> list[Grant]:
            rows = grants.in_force(table, service_id, GrantType.MANAGE, now)(None, _MANY)
            return [grant for _, grant in rows]

        ids = sorted({part.service_id for part in parts})
        managers = dict(zip(ids, self.among(in_parallel(manage_grants, ids)), strict=True))
        present = stored.present(table, [i for p in parts for i in p.items if not i.decided], now)
        live = {item for item, it in present.items() if it.standing is not Standing.ENDED}
        for part in parts:
            yield part, managers[part.service_id], [item for item in part.items if item in live]

    def administrators(self) -> list[DirectoryEntry]:
        everyone = directory.entries(self._table, [Kind.USER])(None, _MANY)
        subjects = ((u, admission.as_recorded(u, {}, self._settings)) for _, u in everyone)
        return [user for user, it in subjects if it.is_administrator and self._may_manage(user)]

    def _people(self, holder: DirectoryEntry) -> list[DirectoryEntry]:
        kind, name = holder.principal
        if kind is Kind.USER:
            return [holder] if self._may_manage(holder) else []
        if name not in self._members:
            rows = members.of(self._table, name)(None, _MANY)
            self._members[name] = [user for _, user in rows if self._may_manage(user)]
        return self._members[name]

    def _may_manage(self, user: DirectoryEntry) -> bool:
        is_person = user.listed and user.active and not user.is_client
        return is_person and policy.is_eligible(
            self._settings.role_names.of(user), GrantType.MANAGE
        )


def unclosed(table: Table) -> Iterator[Review]:
    return (review for _, review in stored.newest_first(table, only_unclosed=True)(None, _MANY))


def waiting(table: Table, settings: Settings, review: Review) -> list[tuple[DirectoryEntry, int]]:
    """Everyone for whom items wait, by id, with how many. It reads every undecided service."""
    staff, people = Staff(table, settings), dict[str, DirectoryEntry]()
    counts, for_administrators = Counter[str](), Counter[Principal]()
    rows = stored.parts(table, stored.rows(table, Shelf.PENDING.of(review.id), None))
    for some in chunks((part for _, part in rows(None, _PARTS_AT_ONCE)), _PARTS_AT_ONCE):
        for _, managers, items in staff.undecided(some):
            for holder in (item.grant.principal for item in items):
                found = {user.principal.id: user for user in managers.other_than(holder)}
                people |= found
                counts.update(found.keys())
                for_administrators.update([] if found else [holder])
    for user in staff.administrators() if for_administrators else ():
        people[user.principal.id] = user
        theirs = (n for holder, n in for_administrators.items() if not _is_among(user, holder))
        counts[user.principal.id] += sum(theirs)
    return [(people[name], count) for name, count in sorted(counts.items()) if count]


def _is_among(user: DirectoryEntry, holder: Principal) -> bool:
    return user.principal == holder or (holder.kind is Kind.GROUP and holder.id in user.groups)
