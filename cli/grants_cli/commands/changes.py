"""`grants changes`."""

import typer

app = typer.Typer()
