"""Users, groups and their roles."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from enum import StrEnum
from functools import cached_property
from typing import NamedTuple

from grants_core.model.text import json_size

MAX_GROUPS = 200
MAX_DIRECTORY_GROUPS = 1_000
"""For one user, where groups come from the directory and so need not fit in a token."""

SCIM_ORIGIN = "scim/"
CLIENT_PREFIX = "client:"
"""A registered machine is the user whose id is this, then its client id."""


class Role(StrEnum):
    ADMINISTRATOR = "Administrator"
    API_MANAGER = "APIManager"
    APPLICATION_DEVELOPER = "ApplicationDeveloper"
    GATEWAY_MANAGER = "GatewayManager"
    GATEWAY_RUNTIME = "GatewayRuntime"
    PLAN_MANAGER = "PlanManager"
    SERVICE_MANAGER = "ServiceManager"


ROLE_NAMES = frozenset(role.value for role in Role)


class Kind(StrEnum):
    GROUP = "group"
    USER = "user"


class Principal(NamedTuple):
    kind: Kind
    id: str

    def __str__(self) -> str:
        return f"{self.kind} '{self.id}'"


@dataclass(frozen=True)
class Subject:
    """A user whose access is being decided: the caller, or someone whom the caller asks about."""

    id: str
    roles: frozenset[Role] = frozenset()
    groups: frozenset[str] = frozenset()
    groups_withheld: bool = False
    """The identity provider left the groups out of the token because there are too many."""
    eras: Mapping[Principal, int] = field(default_factory=dict, compare=False)
    """A principal's grants from before this era were given to an earlier bearer of the name."""
    may_evaluate: bool = False

    @property
    def is_administrator(self) -> bool:
        return Role.ADMINISTRATOR in self.roles

    @cached_property
    def principals(self) -> frozenset[Principal]:
        """Everyone whose grants count as this user's."""
        groups = (Principal(Kind.GROUP, group) for group in self.groups)
        return frozenset((Principal(Kind.USER, self.id), *groups))


@dataclass(frozen=True)
class DirectoryEntry:
    """What the directory knows of a user or group."""

    principal: Principal
    roles: frozenset[Role] = frozenset()
    groups: frozenset[str] = frozenset()
    active: bool = True
    display_name: str | None = None
    email: str | None = None
    is_client: bool = False
    may_evaluate: bool = False
    listed: bool = True
    """False for a name that has no entry now. What must outlive an entry is still kept."""
    disabled: bool = False
    """It was the identity provider that suspended them."""
    origin: str | None = field(default=None, compare=False)
    """Which provider keeps the entry and, after a slash, its own lasting id for the bearer."""
    era: int = 0
    """How many bearers of the name the provider has deleted or renamed."""
    departed_at: datetime | None = None
    """When the last of them went, for as long as nobody has the name."""
    was_renamed: bool = False
    """Its bearer had another name, from which grants may still be on their way."""
    changed_at: datetime | None = field(default=None, compare=False)
    """Grows with every change. None if there has been none since history began."""
    revision: int = field(default=0, compare=False)
    hash: str | None = field(default=None, compare=False, repr=False)
    """Of its latest event. None until that has joined the chain."""

    @property
    def size(self) -> int:
        """An upper bound on the bytes that it takes in a response, with its links."""
        texts = (*[self.principal.id] * 7, *self.groups, self.display_name, self.email)
        return 2_000 + sum(json_size(each) for each in texts if each)

    def blank(self) -> "DirectoryEntry":
        """An entry for the same name with nothing in it yet."""
        return DirectoryEntry(self.principal, era=self.era, was_renamed=self.was_renamed)

    def or_blank(self) -> "DirectoryEntry":
        return self if self.listed else self.blank()

    def removed(self) -> "DirectoryEntry":
        """Taken out of the directory, with its grants left alone."""
        if not self.listed:
            return self
        return replace(self.blank(), listed=False, is_client=self.is_client)

    def departed(self, at: datetime) -> "DirectoryEntry":
        """Deleted or renamed by the provider: the name's grants so far count no more."""
        return replace(self.blank(), listed=False, era=self.era + 1, departed_at=at)

    def told(self, enabled: bool) -> "DirectoryEntry":
        """The provider can always suspend, but resumes only those whom it had disabled."""
        if not (self.active or self.disabled):
            return self
        return replace(self, active=enabled, disabled=not enabled)
