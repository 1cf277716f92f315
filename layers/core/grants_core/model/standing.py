"""What has become of a grant since a review began."""

from collections.abc import Callable, Sequence
from datetime import datetime
from enum import StrEnum
from typing import NamedTuple

from grants_core.model.grants import Grant, GrantKey
from grants_core.model.principals import DirectoryEntry, Principal


class Standing(StrEnum):
    UNCHANGED = "unchanged"
    CHANGED = "changed"
    RENAMED = "renamed"
    REISSUED = "reissued"
    ENDED = "ended"


class Bearer(NamedTuple):
    """A user or group through their renames. Whoever has one of the names next is another."""

    names: Sequence[tuple[Principal, int]]
    """Each with its era, oldest first."""
    entry: DirectoryEntry | None
    """None if the provider has deleted them."""
    vacant: Sequence[Principal] = ()
    """Their earlier names that nobody has taken, by which a token may still know them."""

    def keys(self, grant: Grant) -> list[GrantKey]:
        return [GrantKey(grant.type, name) for name, _ in self.names]


class Fate(NamedTuple):
    standing: Standing
    grant: Grant | None = None
    """What its holder has in its place, under their present name. None if it has ended."""
    stored: Sequence[GrantKey] = ()
    """What a revoke must remove. During a rename, that may be under an earlier name."""
    is_suspended: bool = False
    vacant: Sequence[Principal] = ()

    def holders(self, then: Grant) -> list[Principal]:
        """Whose it is. Someone who has only taken an earlier name is not among them."""
        return [(self.grant or then).principal, *self.vacant]


def trace(
    then: Grant,
    was_revoked: bool,
    bearer: Bearer,
    find: Callable[[GrantKey], Grant | None],
    now: datetime,
) -> Fate:
    found = filter(None, map(find, dict.fromkeys(bearer.keys(then))))
    held = [
        each for each in found if (each.principal, each.era) in bearer.names and each.in_force(now)
    ]
    stored = [each.key for each in held]
    if not held or bearer.entry is None:
        return Fate(Standing.ENDED, None, stored)
    name, era = bearer.names[-1]
    grant = max(held, key=lambda each: each.end)._replace(principal=name, era=era)
    if was_revoked or grant.created_at != then.created_at:
        standing = Standing.REISSUED
    elif name != then.principal:
        standing = Standing.RENAMED
    else:
        standing = Standing.UNCHANGED if grant == then._replace(era=era) else Standing.CHANGED
    return Fate(standing, grant, stored, not bearer.entry.active, bearer.vacant)
