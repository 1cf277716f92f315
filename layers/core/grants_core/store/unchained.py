"""Finding the histories that have not joined the chain."""

from collections.abc import Iterator

import orjson

from grants_core.model import chain
from grants_core.model.paging import Position, Walk
from grants_core.store import directory, keys
from grants_core.store.attributes import Item, attributes, item, key_of
from grants_core.store.keys import Key, KeyRange
from grants_core.store.table import Table

SWEEP = "chain"

_END = "end"
_HEADS_WITH_NO_HASH = {
    "FilterExpression": "attribute_not_exists(#hash) AND "
    "(pk = :directory OR (sk = :head AND begins_with(pk, :service)))",
    "ExpressionAttributeNames": {"#hash": "hash"},
    "ExpressionAttributeValues": attributes(
        **{":directory": keys.DIRECTORY, ":head": keys.HEAD, ":service": keys.service_pk("")}
    ),
}


def anywhere(table: Table) -> Walk[list[str]]:
    """Their names, for each megabyte of the table.

    This is the only scan. Nothing else leads to a service that an earlier release deleted.
    """

    def walk(start: Position | None, _wanted: int) -> Iterator[tuple[str, list[str]]]:
        place = start.key if start else None
        while place != _END:
            resumed = {"ExclusiveStartKey": item(Key(*orjson.loads(place)))} if place else {}
            reply = table.call("scan", ConsistentRead=True, **_HEADS_WITH_NO_HASH, **resumed)
            last = reply.get("LastEvaluatedKey")
            place = orjson.dumps(tuple(key_of(last))).decode() if last else _END
            yield place, [_history(each) for each in reply["Items"]]

    return walk


def _history(head: Item) -> str:
    pk = key_of(head).pk
    if pk == keys.DIRECTORY:
        return chain.of_principal(directory.decode(head).principal)
    return chain.of_service(pk.removeprefix(keys.service_pk("")))


def marked(table: Table) -> list[str]:
    """The ids of the services whose head this release found with no hash, and could only mark."""
    replies = table.query(KeyRange.whole(keys.UNSEALED))
    return [key_of(marker).sk for reply in replies for marker in reply["Items"]]


def unmark(table: Table, service_id: str) -> None:
    table.delete_many([Key(keys.UNSEALED, service_id)])
