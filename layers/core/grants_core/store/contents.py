"""Every history with what stands by it, as plain JSON, for a client that trusts none of it."""

import heapq
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain as joined
from itertools import groupby, islice
from operator import itemgetter
from typing import Any, NamedTuple

import orjson

from grants_core.model import chain
from grants_core.model.chain import Record
from grants_core.model.paging import Position, Walk
from grants_core.model.principals import Kind
from grants_core.store import cases, keys, ledger
from grants_core.store.attributes import Item, key_of, plain, text
from grants_core.store.keys import Key, KeyRange
from grants_core.store.table import Table, begun, in_parallel

_PART_BYTES = 250_000
_AHEAD = 16
_ROWS = 500
_NAMES = 150
_THEN = "\x1e"  # No id has it.
_STATE, _ENTRIES, _END = "1", "2", "3"
_LISTS = ("grants", "entries")

_Row = tuple[str, str, Any]
"""Its place in the history, the field of a part that it goes in, and its value."""


class Part(NamedTuple):
    """A stretch of one history. What stands comes first, and is read before the entries."""

    fields: Record
    size: int


def parts(table: Table, only: str | None = None) -> Walk[Part]:
    """Of one history, or of all. It walks forward only."""

    def walk(start: Position | None, _wanted: int) -> Iterator[tuple[str, Part]]:
        low, _, place = start.key.partition(_THEN) if start else ("", "", "")
        names = iter([(keys.registered(only).sk, only)]) if only else _names(table, low)

        def begin(named: tuple[str, str]) -> Iterator[tuple[str, Part]]:
            return begun(_parts(table, *named, place if named[0] == low else ""))

        while some := list(islice(names, _AHEAD)):
            yield from joined.from_iterable(in_parallel(begin, some))

    return walk


def _names(table: Table, low: str) -> Iterator[tuple[str, str]]:
    """The catalogue and the directory are read too, so that what was planted there is found."""

    def rows(pk: str, first: str) -> Iterator[tuple[str, Item]]:
        span = KeyRange.whole(pk)
        return table.walk(span._replace(low=first or span.low), None, _NAMES)

    service = f"{chain.SERVICE.upper()}#"
    registered = ((sk, text(row, "history") or sk) for sk, row in rows(keys.HISTORIES, low))
    listed = (
        (service + sk, chain.of_service(sk.lstrip("0") or "0"))
        for sk, _ in rows(keys.CATALOGUE, low.removeprefix(service) * low.startswith(service))
    )
    people = (
        (sk, f"{sk.partition('#')[0].lower()}:{plain(row).get('id', sk.partition('#')[2])}")
        for sk, row in rows(keys.DIRECTORY, low)
        if sk.partition("#")[0] in Kind.__members__
    )
    is_past = low > service + keys.LAST
    merged = heapq.merge(registered, () if is_past else listed, people, key=itemgetter(0))
    return (next(same) for _, same in groupby(merged, itemgetter(0)))


def _parts(table: Table, key: str, history: str, after: str) -> Iterator[tuple[str, Part]]:
    if after == _END:
        return
    fields: Record = {"history": history}
    size = 0
    for place, name, value in _rows(table, key, history, after):
        if name in _LISTS:
            fields.setdefault(name, []).append(value)
        else:
            fields[name] = value
        size += len(orjson.dumps(value))
        if size > _PART_BYTES and name in _LISTS:
            yield key + _THEN + place, Part(fields | {"isLast": False}, size)
            fields, size = {"history": history}, 0
    yield key + _THEN + _END, Part(fields | {"isLast": True}, size + len(key))


def _rows(table: Table, key: str, history: str, after: str) -> Iterator[_Row]:
    stage, start = after[:1], after[1:]
    if stage != _ENTRIES:
        if service_id := chain.service_of(history):
            yield from _service(table, service_id, start)
        elif principal := chain.principal_of(history):
            stored = table.get(keys.directory_entry(principal))
            yield from [("", "head", _fields(stored))] if stored else []
        else:
            yield from _case(table, history)
    # An event's key ends in its principal, which a cursor has no room to repeat.
    suffix = key if chain.principal_of(history) else ""
    position = Position(start + suffix) if stage == _ENTRIES else None
    for sk, stored in ledger.entries(table, history)(position, _ROWS):
        yield _ENTRIES + sk.removesuffix(suffix), "entries", ledger.record_of(history, stored)


def _service(table: Table, service_id: str, after: str) -> Iterator[_Row]:
    if not after:
        wanted = {
            "head": keys.head(service_id),
            "definition": keys.definition(service_id),
            "listing": keys.summary(service_id),
        }
        found = table.get_many(wanted.values())
        yield from (("", name, _fields(found[key])) for name, key in wanted.items() if key in found)
        if (defined := found.get(wanted["definition"])) and "S" in defined.get("name", {}):
            version = defined.get("version", {}).get("S")
            if claim := table.get(keys.name_claim(defined["name"]["S"], version)):
                yield "", "nameClaim", _fields(claim)
    start = Position(after) if after else None
    for sk, stored in table.walk(keys.grants(service_id), start, _ROWS):
        named = dict(zip(("type", "kind", "id"), sk.split("#", 3)[1:], strict=False))
        yield _STATE + sk, "grants", _fields(stored) | named | _whole_id(stored, named)


def _whole_id(stored: Item, named: Record) -> Record:
    """Access goes by the key, so an `id` counts only if that is what the key stands for."""
    whole = stored.get("id", {}).get("S")
    return {"id": whole} if whole and keys.fit(whole) == named.get("id") else {}


def _case(table: Table, name: str) -> Iterator[_Row]:
    key = keys.case(name)
    if (stored := table.get(key)) is None:
        return
    yield "", "head", _fields(stored)
    with suppress(KeyError, TypeError, ValueError):  # The client will name a damaged head.
        rows = {key_of(row): row for row in cases.rows(cases.among({key: stored}, name))}
        found = table.get_many(rows)
        if missing := [_list(key) for key, row in rows.items() if found.get(key) != row]:
            yield "", "missingFrom", missing


def _list(key: Key) -> str:
    return key.pk.removeprefix(keys.list_pk(""))


def _fields(stored: Item) -> Record:
    return {k: v for k, v in plain(stored).items() if k not in ("pk", "sk", "ipk", "isk")}
