"""Work that MiniStack repeats for every item of a partition, done once for the Query."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

from ministack.services import dynamodb

_RANGE = re.compile(r"(\w+) = (:\w+) AND (\w+) BETWEEN (:\w+) AND (:\w+)")
_FEW = 500


def install() -> None:
    """At 50,000 grants, parsing the key condition for each item outlasts the read time-out.

    MiniStack still validates the condition, once a request.
    """
    general = dynamodb._evaluate_condition

    def evaluate(text: str, item: Any, values: Any, names: Any, **options: str) -> Any:
        if options.get("slot") == "KeyConditionExpression":
            return _key_condition(text)(item, values, names)
        return general(text, item, values, names, **options)

    dynamodb._evaluate_condition = evaluate
    dynamodb._condition_syntax_error = lru_cache(dynamodb._condition_syntax_error)
    dynamodb._query = partial(_narrowed, dynamodb._query)


def _narrowed(query: Callable[[Any], Any], request: Any) -> Any:
    """Show a Query only the items that it can reach, or paging would take quadratic time."""
    with dynamodb._lock:  # Keeps the TTL thread out.
        try:
            partitions, pk, reached = _reach(request)
        except (AttributeError, LookupError, TypeError):
            return query(request)
        whole = partitions[pk]
        partitions[pk] = {sk: whole[sk] for sk in reached}
        try:
            return query(request)
        finally:
            partitions[pk] = whole


def _reach(request: Any) -> tuple[Any, str, list[str]]:
    """Raises unless the request is for a stretch of a large partition, by keys that are text."""
    table = dynamodb._tables[request["TableName"]]
    match = _RANGE.fullmatch(request["KeyConditionExpression"])
    if not match or "IndexName" in request:
        raise LookupError
    pk, low, high = (request["ExpressionAttributeValues"][match[n]]["S"] for n in (2, 4, 5))
    if len(table["items"].get(pk, ())) <= _FEW:
        raise LookupError
    keys, limit = sorted(table["items"][pk]), request["Limit"]
    first, end = bisect_left(keys, low), bisect_right(keys, high)
    start = request["ExclusiveStartKey"][match[3]]["S"] if "ExclusiveStartKey" in request else None
    if request.get("ScanIndexForward", True):
        first = first if start is None else max(first, bisect_right(keys, start))
        return table["items"], pk, keys[first : min(end, first + limit)]
    end = end if start is None else min(end, bisect_left(keys, start))
    return table["items"], pk, keys[max(first, end - limit) : end]


@lru_cache
def _key_condition(text: str) -> Callable[[Any, Any, Any], Any]:
    tokens = dynamodb._tokenize(text)

    def interpreted(*operands: Any) -> Any:
        return dynamodb._ExprEval(tokens, *operands).evaluate()

    if not (match := _RANGE.fullmatch(text)):
        return interpreted
    pk, partition, sk, low, high = match.groups()

    def in_range(item: Any, values: Any, names: Any) -> Any:
        try:  # Code points sort as their UTF-8 does.
            is_within = values[low]["S"] <= item[sk]["S"] <= values[high]["S"]
            return is_within and item[pk]["S"] == values[partition]["S"]
        except KeyError:
            return interpreted(item, values, names)

    return in_range
