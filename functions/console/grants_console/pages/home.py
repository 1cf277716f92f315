"""What waits for me, what I can access and why, what I manage, and what expires soon."""

from datetime import UTC, datetime, timedelta

from flask import Blueprint, render_template

from grants_cli.jsontext import Json
from grants_console import api, sessions, words
from grants_console.pages import catalog
from grants_core.model.grants import GrantType
from grants_core.model.instants import parse_instant
from grants_core.model.paging import MAX_LIMIT

pages = Blueprint("home", __name__)

_SHOWN = 6
_LATELY = timedelta(days=7)


@pages.get("/")
def show() -> str:
    inbox = api.read("/inbox").body
    sessions.learn(inbox["caller"])
    user = sessions.current().user
    page = read = api.page("/holdings", user=user, fields="reason")
    held = page.rows
    if page.offset:
        read = api.first("/holdings", MAX_LIMIT, user=user)
        held = read.rows
    elif page.has_more:
        read = api.first("/holdings", MAX_LIMIT, user=user, **page.links["next"])
        held = held + read.rows
    managed = {
        each["service"]["id"]: each["service"]
        for each in held
        if each["type"] == GrantType.MANAGE and sessions.current().may_create
    }
    ending = [each for each in held if "expiresAt" in each and words.is_soon(each["expiresAt"])]
    ending.sort(key=lambda each: each["expiresAt"])
    return render_template(
        "home.html",
        page=page,
        managed=list(managed.values()),
        ending=ending,
        renewable=catalog.entries(each["service"]["id"] for each in ending[:_SHOWN]),
        counted=len(held) if read.has_more else None,
        inbox=inbox,
        asked=list(filter(_is_recent, inbox["ownRequests"])),
    )


def _is_recent(it: Json) -> bool:
    return "decidedAt" not in it or datetime.now(UTC) - parse_instant(it["decidedAt"]) < _LATELY
