"""Whom to tell about a request for access."""

from collections.abc import Iterable, Iterator

from grants_core.model import admission, instants, policy
from grants_core.model.admission import Settings
from grants_core.model.grants import GrantType
from grants_core.model.principals import DirectoryEntry, Kind
from grants_core.store import directory, grants, members
from grants_core.store.table import Table

_MANY = 1_000


def approvers(
    table: Table, settings: Settings, service_id: str, requester_id: str
) -> list[DirectoryEntry]:
    """The people who manage the service by the directory, or else the Administrators, by id.

    They are active, and the requester is never among them.
    """

    def others(users: Iterable[DirectoryEntry], must_administer: bool) -> list[DirectoryEntry]:
        found = {}
        for user in users:
            subject = admission.as_recorded(user, {}, settings)
            is_eligible = policy.is_eligible(subject.roles, GrantType.MANAGE)
            is_person = user.listed and user.active and not user.is_client
            if is_person and (subject.is_administrator if must_administer else is_eligible):
                found[subject.id] = user
        return [found[each] for each in sorted(found) if each != requester_id]

    everyone = (user for _, user in directory.entries(table, [Kind.USER])(None, _MANY))
    return others(_managers(table, service_id), False) or others(everyone, True)


def _managers(table: Table, service_id: str) -> Iterator[DirectoryEntry]:
    rows = grants.in_force(table, service_id, GrantType.MANAGE, instants.now())(None, _MANY)
    held = {grant.principal: grant for _, grant in rows}
    for holder, entry in directory.records(table, held).items():
        if held[holder].era < entry.era:
            continue
        if holder.kind is Kind.USER:
            yield entry
        else:
            yield from (user for _, user in members.of(table, holder.id)(None, _MANY))
