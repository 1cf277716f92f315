"""Repairing a history."""

OPERATIONS = {}


def prepare(admin, service):
    pass
