"""Repairing a history."""

from tests.api.operation import NOBODY_ELSE, Operation

OPERATIONS = {"POST /repairs": Operation(NOBODY_ELSE, "/repairs", {"history": "service:100"})}


def prepare(admin, service):
    pass
