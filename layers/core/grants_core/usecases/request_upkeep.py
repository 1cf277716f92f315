"""The background work of requests."""

from grants_core.store.table import Table


def run(table: Table) -> None:
    pass
