"""The sandbox's mail, followed as its reader would: by the link, and by the command."""

import shlex
from datetime import UTC, datetime, timedelta
from email import message_from_bytes, policy

import pytest

from tests.cli.runner import Runner
from tests.support.api import REFERENCE, VIEW, grant
from tests.support.mail import ask, open_up, person, start_review, text
from tests.support.sandbox import eventually


@pytest.fixture
def follow(served, visit, monkeypatch, capsys):
    def follow(reader, subject):
        """Returns the page's text, reached through signing in, and what the command printed."""

        def arrived():
            files = served.folder.mail.glob("*.eml")
            found = (message_from_bytes(each.read_bytes(), policy=policy.strict) for each in files)
            theirs = (each for each in found if each["To"] == f"{reader.id}@example.com")
            return [text(each) for each in theirs if subject in each["Subject"]]

        (body,) = eventually(arrived)
        *_, link, _, _, command = body.splitlines()
        page = visit().sign_in(reader.id, link)
        assert (page.status, str(page.url)) == (200, link)
        grants = Runner(
            monkeypatch, capsys, {"GRANTS_URL": served.url, "GRANTS_TOKEN": reader.token}
        )
        result = grants(*shlex.split(command)[1:])
        return page.text, result.out + result.err

    return follow


def test_each_mails_link_and_command_lead_to_what_it_is_about(served, follow):
    admin = served.admin
    manager = person(admin, "mailed-manager", "ServiceManager")
    asker, holder = (person(admin, f"mailed-{each}", "APIManager") for each in ("asker", "holder"))
    service = manager.create_service("Mailed")
    open_up(manager, service)
    end = (datetime.now(UTC) + timedelta(days=1)).isoformat()
    terms = {"createdAt": "2020-01-01T00:00:00Z", "expiresAt": end}
    admin.fill(service, [grant(each, holder.id, **terms) for each in (VIEW, REFERENCE)])
    start_review(admin, services=[service.rpartition("/")[2]])
    request = ask(asker, service, "Incident 7")

    assert all("Incident 7" in each for each in follow(manager, "asks for"))
    manager.post(f"{request}/deny", {"reason": "Too wide"}).expect(204)
    assert all("Too wide" in each for each in follow(asker, "was denied"))
    assert all(holder.id in each for each in follow(manager, "2 grants to decide"))
    assert all("Mailed" in each for each in follow(holder, "Reference Service grant"))
    assert all("Mailed" in each for each in follow(holder, "View All Details grant"))
    assert [each["type"] for each in holder.all("/requests")] == [VIEW]
