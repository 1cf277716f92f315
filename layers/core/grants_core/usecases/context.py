"""What every use case is given."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Protocol

from grants_core.model.admission import Settings
from grants_core.model.principals import DirectoryEntry, Principal, Role, Subject
from grants_core.store.isolation import Expected
from grants_core.store.table import Table
from grants_core.usecases.gate import Gate

RACE_TRIES = 50


class IdentityProvider(Protocol):
    def look_up(self, principal: Principal) -> DirectoryEntry | None:
        """Ask the provider itself, for a principal that the directory has not caught up with."""


@dataclass(frozen=True)
class Context:
    table: Table
    caller: Subject
    """As the token has it. Decide on `actor`."""
    request_id: str
    provider: IdentityProvider | None = None
    gate: Gate | None = None
    """Without one, the caller is taken as given."""
    settings: Settings = field(default_factory=Settings)
    uses_summaries: bool = False
    """Quicker, but a grant to a group then comes out of a decision without origin and reason."""

    @classmethod
    def of_system(cls, table: Table, name: str, request_id: str) -> "Context":
        """For work that no token asks for. History calls it `name`."""
        return cls(table.alone(), Subject(name, frozenset([Role.ADMINISTRATOR])), request_id)

    @property
    def actor(self) -> Subject:
        """The caller as the directory admits them. It costs nothing once anything has been read."""
        return self.gate.admit() if self.gate else self.caller

    @property
    def display_name(self) -> str | None:
        """The actor's, by the directory."""
        entries = self.gate.entries().values() if self.gate else ()
        return next((e.display_name for e in entries if e.principal.id == self.actor.id), None)

    @property
    def presumed(self) -> Subject:
        """The actor's id, roles and groups, with no read where the token settles them."""
        return self.actor if self.waits_for_directory else self.caller

    @property
    def waits_for_directory(self) -> bool:
        return self.gate is not None and self.gate.has_the_last_word

    def expected(self) -> list[Expected]:
        """What every write must be conditional on."""
        return self.gate.expected() if self.gate else []

    def attempts(self) -> Iterator[int]:
        """Yield before each try at a write. After a lost race the caller is admitted afresh."""
        for attempt in self.table.deadline.attempts(RACE_TRIES):
            if attempt and self.gate:
                self.gate.reset()
            yield attempt
