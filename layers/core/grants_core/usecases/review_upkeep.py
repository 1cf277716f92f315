"""The background work of reviews."""

from grants_core.store.table import Table


def run(table: Table) -> None:
    pass
