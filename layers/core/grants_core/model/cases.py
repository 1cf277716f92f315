"""A case: anything else that has a history, such as a request or a review.

Its state is plain JSON, and each step is a merge patch to it (RFC 7396). So whatever is kept as a
case is chained, verified, moved and streamed with no code of its own.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, NamedTuple

from grants_core.model.chain import Link, Record

ID_BYTES = 8

_ID = re.compile(r"[0-9a-f]{16}\Z")


class Place(NamedTuple):
    """A case's row in a list. No two cases may have the same."""

    list: str
    key: str


@dataclass(frozen=True)
class Case:
    name: str
    """Its kind, a colon and its id. That is also the name of its history."""
    state: Record = field(default_factory=dict)
    link: Link = Link()  # noqa: RUF009
    changed_at: datetime | None = None

    @property
    def kind(self) -> str:
        return self.name.partition(":")[0]

    @property
    def id(self) -> str:
        return self.name.partition(":")[2]

    @property
    def exists(self) -> bool:
        return self.link.revision > 0


class Step(NamedTuple):
    case: Case
    """As it was read. The step is taken only if it is still so."""
    action: str
    patch: Record
    """Text, whole numbers, booleans, lists and objects. None removes a field."""
    about: Record | None = None
    """The `service`, `user` or `group` concerned, each as {"id": …}, to show beside the step."""
    is_quiet: bool = False
    """Bookkeeping, which is neither among the changes across services nor an event."""


def patched(state: Mapping[str, Any], patch: Mapping[str, Any]) -> Record:
    result = dict(state)
    for name, value in patch.items():
        if value is None:
            result.pop(name, None)
        elif isinstance(value, Mapping):
            inner = result.get(name)
            result[name] = patched(inner if isinstance(inner, Mapping) else {}, value)
        else:
            result[name] = value
    return result


def name_of(kind: str, case_id: str) -> str:
    """For a case with a random id. What cannot be one gets a name that no case has."""
    return f"{kind}:{case_id if _ID.match(case_id) else ''}"


def present(fields: Mapping[str, object]) -> Record:
    return {name: value for name, value in fields.items() if value is not None}
