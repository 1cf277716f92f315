"""The import that is under way: one item, on which each of its transactions is conditional.

It is there from the first row to the last, so nothing can be written as an import at another time.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import orjson
from botocore.exceptions import ClientError

from grants_core import aws
from grants_core.model.chain import Link
from grants_core.model.errors import Conflict, Fault, Invalid
from grants_core.model.moving.reading import Reading
from grants_core.store import isolation, keys
from grants_core.store.attributes import Item, item, key_of, text
from grants_core.store.isolation import Action, Expected, Transaction
from grants_core.store.keys import Key, KeyRange
from grants_core.store.table import Table, in_parallel

KEY = keys.IMPORT
IMPORTING = "importing"
"""On the registration of a history that has not wholly arrived."""

_BATCH_WRITE = 25


class Cursor(NamedTuple):
    digest: str
    last_id: str | None = None
    reading: Reading = Reading()
    histories: int = 0
    entries: int = 0
    summary: str | None = None
    """Of the open service's grants to groups."""
    former: str | None = None
    """The case in which the open history is kept, if its name was taken."""
    steps: Link = Link()
    """The end of that case."""


def read(table: Table) -> Cursor | None:
    return decode(table.get(KEY))


def is_open(table: Table) -> bool:
    return table.get(KEY) is not None


def decode(stored: Item | None) -> Cursor | None:
    if stored is None:
        return None
    fields = orjson.loads(text(stored, "fields") or "")
    parts = {"reading": Reading(**fields["reading"]), "steps": Link(*fields["steps"])}
    return Cursor(**fields | parts)


def _encode(cursor: Cursor) -> Item:
    parts = {"reading": cursor.reading._asdict(), "steps": list(cursor.steps)}
    fields = orjson.dumps(cursor._asdict() | parts).decode()
    return item(KEY, digest=cursor.digest, check=cursor.reading.check, fields=fields)


def has_had_services(table: Table) -> bool:
    spans = KeyRange.starting(keys.HISTORIES, "SERVICE#"), KeyRange.whole(keys.CATALOGUE)
    return any(next(table.walk(span, None, 1), None) for span in spans)


@dataclass
class Writes:
    """What some rows come to. Of several actions on one item, the last stands."""

    actions: dict[Key, Action] = field(default_factory=dict)
    pointers: list[Item] = field(default_factory=list)
    expected: dict[Key, Expected] = field(default_factory=dict)
    claims: dict[Key, str] = field(default_factory=dict)
    """Items that must not exist, each with what to say if it does."""

    def do(self, *actions: Action) -> None:
        for verb, body in actions:
            self.actions[key_of(body.get("Item") or body["Key"])] = verb, body

    def put(self, *items: Item) -> None:
        self.do(*map(isolation.put, items))

    def expect(self, *expected: Expected) -> None:
        self.expected |= {each.key: each for each in expected}

    def claim(self, key: Key, otherwise: str) -> None:
        self.claims[key] = otherwise
        self.expect(Expected.absent(key))

    def include(self, whole: Transaction) -> None:
        self.do(*whole.actions)
        self.pointers += whole.pointers
        self.expect(*whole.expected)

    def has_room_for(self, more: "Writes", reserved: int) -> bool:
        """A transaction can neither update the fence twice, nor see its own writes."""
        taken = {*self.actions, *self.expected, *more.actions, *more.expected}
        is_apart = self.actions.keys().isdisjoint(more.expected)
        has_two_fences = keys.FENCE in self.actions and keys.FENCE in more.actions
        return is_apart and not has_two_fences and len(taken) + reserved < isolation.MAX_ACTIONS

    def extend(self, more: "Writes") -> None:
        self.actions |= more.actions
        self.pointers += more.pointers
        self.expected |= more.expected
        self.claims |= more.claims


def commit(
    table: Table, writes: Writes, before: Cursor, after: Cursor, expected: Iterable[Expected]
) -> bool:
    """Write, and move the cursor on. After False, read afresh. Raises Conflict at a claim."""
    is_first, is_last = not before.reading.position, after.reading.is_finished
    at_cursor = Expected.like(_encode(before), "digest", "check")
    conditions = [Expected.absent(KEY) if is_first else at_cursor, *writes.expected.values()]
    conditions += expected
    actions = [*writes.actions.values()]
    actions.append(isolation.delete(KEY) if is_last else isolation.put(_encode(after)))
    pointers = list({key_of(each): each for each in writes.pointers}.values())
    spare = max(isolation.MAX_ACTIONS - len(isolation.guarded(actions, conditions)), 0)
    starts = range(spare, len(pointers), _BATCH_WRITE)
    try:
        in_parallel(table.put_many, [pointers[at : at + _BATCH_WRITE] for at in starts])
        if isolation.write(table, [*actions, *map(isolation.put, pointers[:spare])], conditions):
            return True
    except ClientError as error:
        if aws.error_code(error) not in ("ValidationException", "TransactionCanceledException"):
            raise
        span = f"{before.reading.position + 1:,} to {after.reading.position:,}"
        raise Invalid(Fault("rows", f"One of the rows {span} is too large to store.")) from None
    found = table.get_many(writes.claims)
    # Read second: if the cursor is still there, it was not this import that wrote them.
    if found and (not is_open(table) if is_first else at_cursor.holds(table.get(KEY))):
        raise Conflict("import-conflict", writes.claims[min(found)])
    return False
