"""`grants verify` and `grants repair`."""

import typer

app = typer.Typer()
