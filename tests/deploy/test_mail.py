"""The deployed mailer: from a request, through the stream, the bus and the queue, to SES."""

from datetime import timedelta

import pytest

from grants_core.model import instants
from grants_feed.mail.occasions import WRITERS
from tests.deploy.processed import EXTERNAL, MAIL, process, statements, variables
from tests.support.api import MANAGE, VIEW, grant
from tests.support.mail import ask, open_up, person, start_review
from tests.support.sandbox import eventually


def test_a_request_and_its_approval_are_mailed_with_a_link_to_the_console(stack):
    admin = stack.signed_in("mail-admin", "Administrator")
    manager = stack.signed_in("mail-manager", "ServiceManager")
    asker = stack.signed_in("mail-asker", "APIManager")
    person(admin, manager.id, "ServiceManager")
    person(admin, asker.id, "APIManager")
    service = manager.create_service("Mailed")
    open_up(manager, service)
    request = ask(asker, service)

    with stack.polling("FeedStream"), stack.polling("MailSource"):
        (asked,) = eventually(lambda: stack.mail_to(manager.id))
        manager.post(f"{request}/approve", {}).expect(204)
        (approved,) = eventually(lambda: stack.mail_to(asker.id))

    link = stack.outputs["ConsoleUrl"] + request.removeprefix(service)
    assert link in asked.split()
    assert link in approved.split()
    asker.get(service).expect(200)


def test_a_reviewer_and_a_holder_are_mailed_after_a_sweep(stack):
    admin = stack.signed_in("sweep-admin", "Administrator")
    person(admin, "sweep-reviewer", "ServiceManager", groups=["sweepers"])
    person(admin, "sweep-holder", "APIManager")
    service = admin.create_service("Swept")
    terms = {"createdAt": "2020-01-01T00:00:00Z", "expiresAt": str(instants.now() + timedelta(1))}
    admin.fill(service, [grant(MANAGE, group="sweepers"), grant(VIEW, "sweep-holder", **terms)])
    review = start_review(admin, services=[service.rpartition("/")[2]])

    with stack.polling("FeedStream"), stack.polling("MailSource"):
        (to_reviewer,) = eventually(lambda: stack.mail_to("sweep-reviewer"))
        (to_holder,) = eventually(
            lambda: stack.invoke("FeedFunction") and stack.mail_to("sweep-holder")
        )

    assert stack.outputs["ConsoleUrl"] + review in to_reviewer.split()
    assert stack.outputs["ConsoleUrl"] + service in to_holder.split()


def test_there_is_no_mailer_without_a_sender():
    assert not [name for name in process()[0] if "Mail" in name]


def test_the_rule_takes_the_types_that_cause_mail_and_no_backfill():
    pattern = process(**MAIL)[0]["MailRule"]["Properties"]["EventPattern"]
    assert (pattern["detail-type"], pattern["detail"]) == (sorted(WRITERS), {"backfill": [False]})


def test_an_event_stays_hidden_for_as_long_as_its_mail_may_take():
    resources, _ = process(**MAIL)
    queue, function = (resources[name]["Properties"] for name in ("MailQueue", "MailFunction"))
    assert queue["VisibilityTimeout"] > function["Timeout"]
    assert queue["RedrivePolicy"]["deadLetterTargetArn"] == "<FailedMail>.Arn"


def test_the_mailer_may_send_only_as_the_sender():
    allowed = statements(process(**MAIL)[0]["MailRole"])
    (sending,) = (each for each in allowed if each["Action"][0].startswith("ses:"))
    assert list(sending["Condition"].values()) == [{"ses:FromAddress": MAIL["MailFrom"]}]


@pytest.mark.parametrize("more", [{}, {"PublicBaseUrl": "https://g.example"}, EXTERNAL])
def test_links_lead_to_the_console_if_there_is_one(more):
    resources, outputs = process(**MAIL, **more)
    console = outputs.get("ConsoleUrl", {"Value": ""})["Value"]
    assert variables(resources, "MailFunction")["CONSOLE_URL"] == console
