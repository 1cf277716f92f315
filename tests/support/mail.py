"""People with addresses, and what they are sent."""

from datetime import timedelta

from grants_core.model import instants
from tests.support import reviews
from tests.support.api import VIEW

CONSOLE = "https://grants.example/console"
DAY = 86_400


def person(admin, name, *roles, groups=(), **more):
    """Record a user with an address, and return a caller whose token says the same."""
    record = {"roles": roles, "groups": groups, "email": f"{name}@example.com", **more}
    admin.put(f"/directory/users/{name}", record).expect(204)
    return admin.other(name, roles, groups)


def open_up(manager, service):
    manager.put(f"{service}/request-policy", {"types": [VIEW], "maxSeconds": 30 * DAY}).expect(204)


def ask(caller, service, reason="On call", **more):
    """Returns the request's path."""
    reply = caller.post(f"{service}/requests", {"type": VIEW, "reason": reason, **more})
    return f"{service}/requests/{reply.expect(201).json['id']}"


def readers(messages):
    return sorted(each["To"].removesuffix("@example.com") for each in messages)


def text(message):
    return message.get_content().replace("\r\n", "\n")


def start_review(admin, days=30, **more):
    return reviews.start(admin, "Q1", dueAt=(instants.now() + timedelta(days)).isoformat(), **more)
