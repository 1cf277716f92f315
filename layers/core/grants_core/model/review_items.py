"""A review's items: each a grant as it was at the start, with what was decided about it.

They are kept in parts. A part is a case with a few items of one service.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum
from functools import cached_property
from typing import NamedTuple

from grants_core.model import reviews
from grants_core.model.asking import stamp
from grants_core.model.cases import Case, Step
from grants_core.model.chain import Record
from grants_core.model.grants import Grant, GrantKey, GrantType
from grants_core.model.principals import DirectoryEntry, Kind, Principal
from grants_core.model.reviewing import Outcome

PART_SIZE = 20
MOST_DECISIONS = 20
"""In one transaction. Each may lie in another part, and a part has at most 200 KB."""

_ORDER_IN_A_KEY = 120


class Standing(StrEnum):
    """What has become of a grant since the review began."""

    UNCHANGED = "unchanged"
    CHANGED = "changed"
    REISSUED = "reissued"
    ENDED = "ended"


class Census(NamedTuple):
    """A service at one revision, with the grants in force in the order of `order`."""

    service_id: str
    name: str
    version: str | None
    revision: int
    grants: Sequence[Grant]


class Decision(NamedTuple):
    key: GrantKey
    outcome: Outcome
    reason: str | None = None
    path: str = ""
    """Where it stands in the request, for error messages."""


class Decided(NamedTuple):
    outcome: Outcome
    by: str
    at: datetime
    reason: str | None
    standing: Standing
    """Of the grant when it was decided."""
    revision: int | None = None
    """Of the service, if the decision changed it."""


def order(key: GrantKey) -> str:
    return f"{key.type}#{key.principal.kind}#{key.principal.id}"


def lowest_key(service_id: str, key: GrantKey) -> str:
    """No part with a lower key in a list has this grant."""
    return reviews.service_prefix(service_id) + order(key)[:_ORDER_IN_A_KEY]


@dataclass(frozen=True)
class Part:
    case: Case

    @property
    def service_id(self) -> str:
        return str(self.case.state["service"])

    @cached_property
    def items(self) -> list["Item"]:
        return [Item(self, at, _grant(each)) for at, each in enumerate(self.case.state["items"])]

    def decided(self, decisions: Mapping["Item", Decided]) -> Step:
        made = {
            str(item.at): {
                **_key_fields(item.grant.key),
                "decision": each.outcome.value,
                "decidedBy": each.by,
                "decidedAt": stamp(each.at),
                "reason": each.reason,
                "standing": each.standing.value,
                "revision": each.revision,
            }
            for item, each in decisions.items()
        }
        patch = {"review": self.case.state["review"], "decisions": made}
        return Step(self.case, "decide", patch, {"service": {"id": self.service_id}})

    def routed(self, to_administrators: Collection[GrantKey]) -> Step | None:
        """None if that is where its undecided items go already."""
        undecided = [each for each in self.items if not each.decided]
        wanted = [each.at for each in undecided if each.grant.key in to_administrators]
        if wanted == [each.at for each in undecided if each.is_for_administrators]:
            return None
        return Step(self.case, "route", {"forAdministrators": wanted or None}, is_quiet=True)

    def frozen(self, standings: Mapping["Item", Standing]) -> Step | None:
        """None if every item stands as it would be taken to."""
        odd = {str(it.at): now.value for it in self.items if (now := standings[it]) != it.at_close}
        return Step(self.case, "freeze", {"standings": odd}, is_quiet=True) if odd else None


@dataclass(frozen=True, eq=False)
class Item:
    part: Part
    at: int
    grant: Grant

    @property
    def number(self) -> int:
        """From 1 to the review's population."""
        return int(self.part.case.state["first"]) + self.at

    @cached_property
    def decided(self) -> Decided | None:
        if (found := self.part.case.state.get("decisions", {}).get(str(self.at))) is None:
            return None
        return Decided(
            Outcome(found["decision"]),
            found["decidedBy"],
            datetime.fromisoformat(found["decidedAt"]),
            found.get("reason"),
            Standing(found["standing"]),
            found.get("revision"),
        )

    @property
    def is_revoked(self) -> bool:
        return self.decided is not None and self.decided.outcome is not Outcome.KEEP

    @property
    def is_for_administrators(self) -> bool:
        return self.at in self.part.case.state.get("forAdministrators", ())

    @property
    def at_close(self) -> Standing:
        usual = Standing.ENDED if self.is_revoked else Standing.UNCHANGED
        return Standing(self.part.case.state.get("standings", {}).get(str(self.at), usual))

    def standing(self, stored: Grant | None, holder: DirectoryEntry, now: datetime) -> Standing:
        then = self.grant
        if stored is None or not stored.in_force(now) or stored.era < holder.era:
            return Standing.ENDED
        if self.is_revoked or (stored.created_at, stored.era) != (then.created_at, then.era):
            return Standing.REISSUED
        return Standing.UNCHANGED if stored == then else Standing.CHANGED


def listed(
    review_id: str, first: int, census: Census, to_administrators: Collection[GrantKey]
) -> Step:
    """The step that makes a part of a census's grants, of which it has at most `PART_SIZE`."""
    grants = census.grants
    state = {
        "review": review_id,
        "service": census.service_id,
        "serviceName": census.name,
        "serviceVersion": census.version,
        "revision": census.revision,
        "first": first,
        "through": order(grants[-1].key)[:_ORDER_IN_A_KEY],
        "items": [_fields(each) for each in grants],
        "forAdministrators": [i for i, g in enumerate(grants) if g.key in to_administrators]
        or None,
    }
    case, about = Case(f"review-part:{review_id}-{first}"), {"service": {"id": census.service_id}}
    return Step(case, "list", _present(state), about, is_quiet=True)


def _key_fields(key: GrantKey) -> Record:
    return {"type": key.type.value, key.principal.kind.value: {"id": key.principal.id}}


def _fields(grant: Grant) -> Record:
    terms = {
        "createdAt": stamp(grant.created_at),
        "createdBy": grant.created_by,
        "expiresAt": grant.expires_at and stamp(grant.expires_at),
        "reason": grant.reason,
        "era": grant.era or None,
        "approval": grant.approval,
    }
    return _key_fields(grant.key) | _present(terms)


def _grant(fields: Record) -> Grant:
    kind = Kind.USER if Kind.USER in fields else Kind.GROUP
    return Grant(
        GrantType(fields["type"]),
        Principal(kind, fields[kind]["id"]),
        datetime.fromisoformat(fields["createdAt"]),
        fields["createdBy"],
        datetime.fromisoformat(fields["expiresAt"]) if "expiresAt" in fields else None,
        fields.get("reason"),
        fields.get("era", 0),
        fields.get("approval"),
    )


def _present(fields: Mapping[str, object]) -> Record:
    return {name: value for name, value in fields.items() if value is not None}
