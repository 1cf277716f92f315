"""A service that takes requests, and the steps that people take on it."""

from datetime import UTC, datetime, timedelta

import pytest

from tests.support.api import MANAGE, VIEW

SM, AM = "ServiceManager", "APIManager"
HOUR, DAY = 3600, 86400
START = datetime(2090, 1, 1, tzinfo=UTC)


def at(seconds):
    """So long after the start, as the API writes it."""
    return (START + timedelta(seconds=seconds)).strftime("%Y-%m-%dT%H:%M:%S+0000")


@pytest.fixture
def clock(emulator, time_machine):
    """Stands still until it is shifted, by so many seconds."""
    time_machine.move_to(START, tick=False)
    return time_machine


class Desk:
    """`owner` and `deputy` manage the service. It takes requests for View and Manage, for a day."""

    def __init__(self, admin, owner, service):
        self.admin, self.owner, self.service = admin, owner, service
        self.bob, self.deputy = admin.add_user("bob", AM), admin.add_user("deputy", SM)
        owner.issue(service, MANAGE, "deputy").expect(204)
        self.open(VIEW, MANAGE, maxSeconds=DAY).expect(204)

    def open(self, *types, service=None, **more):
        return self.admin.put(f"{service or self.service}/request-policy", {"types": types, **more})

    def another(self, name):
        service = self.admin.create_service(name)
        self.open(VIEW, service=service).expect(204)
        return service

    def ask(self, caller=None, grant_type=VIEW, service=None, **more):
        body = {"type": grant_type, "reason": "Incident 7", **more}
        return (caller or self.bob).post(f"{service or self.service}/requests", body)

    def asked(self, *arguments, **more):
        return self.ask(*arguments, **more).expect(201).json["id"]

    def end(self, verb, request, caller=None, **body):
        return (caller or self.owner).post(f"{self.service}/requests/{request}/{verb}", body)

    def read(self, request):
        return self.admin.get(f"/requests/{request}").expect(200).json

    def held(self, user="bob", grant_type=VIEW):
        query = f"user={user}&type={grant_type}&fields=approval,createdBy,reason"
        return next(iter(self.admin.get(f"{self.service}/grants?{query}").items), None)

    def steps(self, request):
        entries = self.admin.all("/changes")
        own = (each for each in entries if each["history"] == f"request:{request}")
        return [(each["changes"][0]["action"], each["by"]) for each in own]


@pytest.fixture
def desk(clock, admin, owner, service):
    return Desk(admin, owner, service)


def ids(caller, url):
    return [each["id"] for each in caller.all(url)]
