"""Asking for access, and deciding."""

import typer

app = typer.Typer()
