"""A batch from the table's stream."""

import logging
from typing import Any

from grants_core.model import instants
from grants_core.store.attributes import key_of
from grants_feed.feed import Feed

logger = logging.getLogger(__name__)

RETRIED_FOR_SECONDS = 60


def handle(feed: Feed, records: list[dict[str, Any]]) -> dict[str, list[dict[str, str]]]:
    """Every entry ends on the bus or in the queue, or Lambda is told to bring it again.

    Lambda goes back to the lowest sequence number that is reported, so only the first is.
    """
    changes = [each["dynamodb"] for each in records if "NewImage" in each["dynamodb"]]
    failures = feed.announce(change["NewImage"] for change in changes)
    for change in changes:
        key = key_of(change["Keys"])
        if (failure := failures.get(key)) is None:
            continue
        age = instants.now().timestamp() - float(change["ApproximateCreationDateTime"])
        if failure.may_pass and age < RETRIED_FOR_SECONDS:
            return _again_from(change)
        try:
            feed.park(key, failure)
        except Exception:
            logger.exception("Could not park an event")
            return _again_from(change)
    return {"batchItemFailures": []}


def _again_from(change: dict[str, Any]) -> dict[str, list[dict[str, str]]]:
    return {"batchItemFailures": [{"itemIdentifier": change["SequenceNumber"]}]}
