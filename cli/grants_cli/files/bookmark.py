"""Where a poller of the changes has come to, so that it gets each entry once."""

from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

from grants_cli import dates, jsontext
from grants_cli.faults import Findings
from grants_cli.files import versions
from grants_cli.files.saving import save
from grants_cli.files.source import Source
from grants_cli.jsontext import Json
from grants_core.model.instants import parse_instant
from grants_core.model.text import normalize

FORMAT = "service-grants-bookmark"
VERSION = 1


@dataclass
class Bookmark:
    since: datetime | None
    by: str | None = None
    seen: set[str] = field(default_factory=set)
    """The ids of the entries from `since` on that have been printed."""


def read(path: Path) -> Bookmark:
    source = Source(path, Findings())
    document = source.json
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        source.refuse("is not a bookmark of grants changes. Name a file that does not exist yet.")
    versions.check(source, document.get("formatVersion"), VERSION)
    try:
        since, by, seen = document["since"], document["by"], document["seen"]
        if not isinstance(seen, list):
            raise TypeError
        start = None if since is None else parse_instant(since)
        return Bookmark(start, None if by is None else normalize(by), set(map(normalize, seen)))
    except (AttributeError, KeyError, TypeError, ValueError):
        source.refuse("is a damaged bookmark. Remove it, and start again with --since.")


def write(path: Path, mark: Bookmark) -> None:
    document: Json = {"format": FORMAT, "formatVersion": VERSION, "since": dates.show(mark.since)}
    document |= {"by": mark.by, "seen": sorted(mark.seen)}
    save(path, (jsontext.indented(document) + "\n").encode())
