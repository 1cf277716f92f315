"""Services, and the head that makes the changes to each one serial."""

from dataclasses import dataclass, field
from datetime import datetime
from enum import StrEnum


class ServiceType(StrEnum):
    HTTP = "HTTP"
    REST = "REST"
    SOAP = "SOAP"


class State(StrEnum):
    ACTIVE = "ACTIVE"
    INACTIVE = "INACTIVE"


@dataclass(frozen=True)
class Service:
    id: str
    name: str
    created_at: datetime
    created_by: str
    updated_at: datetime
    updated_by: str
    version: str | None = None
    description: str | None = None
    type: ServiceType = ServiceType.HTTP
    state: State = State.ACTIVE
    state_comments: str | None = None
    # JSON text, so that numbers which neither DynamoDB nor a float can hold come back as sent.
    implementation: str | None = None
    specification: str | None = None

    @property
    def identity(self) -> tuple[str, str | None]:
        """No two services share this."""
        return self.name, self.version


@dataclass(frozen=True)
class Head:
    """Every change to a service replaces its head. It outlives the service, to reserve the id."""

    service_id: str
    revision: int
    changed_at: datetime
    permanent_managers: int
    deleted: bool = False
    defined: int = field(default=0, compare=False)
    """The revision that last wrote the definition, or 0 if that is not known."""
    touched: str | None = field(default=None, compare=False, repr=False)
    """Which grants this revision wrote and removed, as the store spells that."""
    summary: str | None = field(default=None, compare=False, repr=False)
    """Every grant to a group, as the store spells them. None if they must be read by key."""
    hash: str | None = field(default=None, compare=False, repr=False)
    """Of this revision's entry. None until that has joined the chain."""

    @property
    def tag(self) -> str:
        """Names this revision of this service."""
        return f"{self.service_id}-{self.revision}"
