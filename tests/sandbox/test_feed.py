"""The sandbox's events, in a file."""

import json
import shutil
from datetime import UTC, datetime, timedelta
from pathlib import Path

from tests.support.api import VIEW, grant
from tests.support.chains import check_chained
from tests.support.sandbox import Sandbox, eventually

RELEASED = Path(__file__).parents[1] / "fixtures/format-1/sandbox"


def events(sandbox):
    *lines, _unfinished = sandbox.folder.events.read_text().split("\n")
    return [json.loads(line) for line in lines]


def ids(sandbox):
    return [event["id"] for event in events(sandbox)]


def test_an_older_folder_is_migrated_at_once_and_its_events_outlast_a_kill(tmp_path):
    data = shutil.copytree(RELEASED, tmp_path / "data")
    with Sandbox(data) as first:
        assert first.admin.get("/changes").items
        old = eventually(lambda: set(ids(first)) >= set(check_chained(first.admin)) and ids(first))
        first.admin.fill("/services/100", [grant(VIEW, "marker")])
        eventually(lambda: "marker" in first.folder.events.read_text())

        # The file cannot be written, so this change is acknowledged and its event is not out.
        saved = first.folder.events.rename(tmp_path / "saved")
        first.folder.events.mkdir()
        end = (datetime.now(UTC) + timedelta(seconds=2)).isoformat()
        first.admin.fill("/services/100", [grant(VIEW, "brief", expiresAt=end)])
        first.kill()
    first.folder.events.rmdir()
    first.folder.events.write_text(saved.read_text() + '{"specversion":"1.')

    def of_brief():
        return [event["type"] for event in events(second) if "brief" in json.dumps(event)]

    with Sandbox(data) as second:
        eventually(lambda: "service-grants.grant.expired" in of_brief())
        assert of_brief()[0] == "service-grants.grants.changed"
        assert [each for each in ids(second) if each in old] == old
