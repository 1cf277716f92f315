"""Importing histories."""

OPERATIONS = {}


def prepare(admin, service):
    pass
