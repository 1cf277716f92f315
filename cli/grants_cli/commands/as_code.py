"""`grants plan` and `grants apply`."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from grants_cli import output, words
from grants_cli.client.http import Client
from grants_cli.commands import views
from grants_cli.commands.base import AsJson, Encoding, command, names_for, parsed
from grants_cli.errors import Exit
from grants_cli.faults import Findings
from grants_cli.files.source import Source
from grants_cli.jobs import planning, writing
from grants_cli.jobs.plans import Plan, tally

app = typer.Typer()

_PANEL = "Files"

File = Annotated[Path, typer.Argument(help="As grants export --format yaml writes it.")]


@command(app, "plan", "plan grants.yaml", panel=_PANEL)
def plan(client: Client, file: File, encoding: Encoding = None, as_json: AsJson = False) -> None:
    """Show how the grants differ from a YAML file, and exit with 3 if they do."""
    names = names_for(client, as_json)
    plans = _plans(client, file, encoding, None)
    if not as_json:
        views.show_changes(plans, names)
    _conclude(plans, as_json, is_done=False)
    if any(each.changes for each in plans):
        raise typer.Exit(Exit.NO)


@command(app, "apply", "apply grants.yaml --reason 'Quarterly review'", panel=_PANEL)
def apply(
    client: Client,
    file: File,
    reason: Annotated[str | None, typer.Option(help="For the history of each revoke.")] = None,
    encoding: Encoding = None,
    as_json: AsJson = False,
) -> None:
    """Issue and revoke until the grants match a YAML file.

    It does not ask first. Services that the file does not name are untouched.
    """
    names = names_for(client, as_json)
    plans = _plans(client, file, encoding, reason and parsed("--reason", words.reason, reason))
    if not as_json:
        views.show_changes(plans, names)
    writing.carry_out(plans, partial(writing.write_if_unchanged, client))
    _conclude(plans, as_json, is_done=True)


def _plans(client: Client, file: Path, encoding: str | None, reason: str | None) -> list[Plan]:
    from grants_cli.files import desired

    with Findings() as findings:
        sections = desired.read(Source(file, findings, encoding))
        return planning.plan_exactly(client, sections, findings, reason)


def _conclude(plans: list[Plan], as_json: bool, is_done: bool) -> None:
    counts = tally(plans)
    kept = sum(each.approved_left_alone for each in plans)
    if as_json:
        more = {"approvedKept": kept} if any(each.keeps_approved for each in plans) else {}
        changes = views.changes_as_json(plans)
        output.show_json(views.counts_as_json(counts) | more | {"changes": changes})
        return
    if any(each.changes for each in plans):
        output.say(f"{'Applied' if is_done else 'Plan'}: {views.summary(counts, is_done)}.")
    else:
        output.say("No changes: the grants match the file.")
    if kept:
        output.say(
            f"{output.counted(kept, 'approved grant is', 'approved grants are')} left alone."
        )
