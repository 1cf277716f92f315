"""A review's evidence as CSV, for the command and the console."""

import csv
import io
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping

from grants_cli.client import grants
from grants_cli.files.cells import guard
from grants_cli.jsontext import Json, Number
from grants_core.model.principals import Kind
from grants_core.model.reviewing import TOTALS

COLUMNS = (
    *("review", "number", "serviceId", "service", "version", "serviceRevision", "type"),
    *("holderKind", "holder", "holderName", "issuedAt", "issuedBy", "expiresAt", "grantReason"),
    *("standing", "decision", "reviewer", "reviewerName", "decidedAt", "reason", "revision"),
)

NameOf = Callable[[Kind, str], str]
"""A display name, or else the id."""


def lines(review_id: str, items: Iterable[Json], name_of: NameOf) -> Iterator[bytes]:
    yield _line(COLUMNS).encode("utf-8-sig")  # Excel needs the mark to read UTF-8.
    for item in items:
        cells = _cells(review_id, item, name_of)
        yield _line(guard(c.text if isinstance(c, Number) else c or "") for c in cells).encode()


def totals(review: Json) -> Counter[str]:
    """By decision, for a review as an Administrator sees it."""
    return Counter({each.value: int(review["totals"][name].text) for each, name in TOTALS.items()})


def summary(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{counts[each]:,} {each}" for each in TOTALS if counts.get(each))


def _line(cells: Iterable[str]) -> str:
    csv.writer(out := io.StringIO()).writerow(cells)
    return out.getvalue()


def _cells(review_id: str, item: Json, name_of: NameOf) -> list[str | Number | None]:
    def called(kind: Kind, name: str | None) -> str | None:
        return found if name and (found := name_of(kind, name)) != name else None

    (grant_type, holder), reviewer = grants.key_of(item), item.get("decidedBy")
    return [
        *(review_id, item["number"]),
        *(item["service"].get(each) for each in ("id", "name", "version")),
        *(item["serviceRevision"], grant_type.name.lower(), *holder, called(*holder)),
        *map(item.get, ("createdAt", "createdBy", "expiresAt", "reason", "standing", "decision")),
        *(reviewer, called(Kind.USER, reviewer)),
        *map(item.get, ("decidedAt", "decisionReason", "revision")),
    ]
