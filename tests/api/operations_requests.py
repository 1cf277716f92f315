"""Requests for access."""

OPERATIONS = {}


def prepare(admin, service):
    pass
