"""A checkpoint: where each history's chain ended, in a file to keep somewhere else."""

import re
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path

from grants_cli import jsontext, words
from grants_cli.faults import Findings
from grants_cli.files import saving, versions
from grants_cli.files.source import Source
from grants_core.model import chain
from grants_core.model.chain import Link
from grants_core.model.instants import format_instant
from grants_core.model.proof.names import history_name

FORMAT = "service-grants-checkpoint"
VERSION = 1

_LINK = re.compile(r"([1-9][0-9]{0,14}):([0-9a-f]{64})")


def write(path: Path, links: Mapping[str, Link], at: datetime) -> int:
    """Returns how many histories it holds."""
    kept = {name: link for name, link in sorted(links.items()) if link.revision}
    document = {
        "format": FORMAT,
        "formatVersion": VERSION,
        "savedAt": format_instant(at),
        "digest": _digest(kept),
        "histories": {name: f"{link.revision}:{link.hash}" for name, link in kept.items()},
    }
    saving.save(path, f"{jsontext.indented(document)}\n".encode())
    return len(kept)


def read(path: Path) -> dict[str, Link]:
    with Findings() as findings:
        source = Source(path, findings)
        document = source.json
    if not isinstance(document, dict) or (
        words.fold(str(document.get("format"))) != words.fold(FORMAT)
    ):
        source.refuse("is not a checkpoint. grants verify --save writes one.")
    versions.check(source, document.get("formatVersion"), VERSION)
    if not isinstance(document.get("histories"), dict):
        source.refuse("is not a whole checkpoint: it has no object 'histories'.")

    links = {}
    for name, text in document["histories"].items():
        try:
            if not (found := _LINK.fullmatch(str(text).strip().lower())):
                raise ValueError("must have a revision, a colon and a hash of 64 digits")
            links[history_name(name.strip())] = Link(int(found[1]), found[2])
        except ValueError as error:
            source.refuse(f"is damaged: the history '{name}' {error}.")
    if str(document.get("digest")).strip().lower() != _digest(links):
        source.refuse("is damaged: its histories do not give its digest. Use another copy.")
    return links


def _digest(links: Mapping[str, Link]) -> str:
    """Against accidents: a line that was lost would otherwise leave a history unchecked."""
    return chain.digest({name: list(link) for name, link in links.items()})
