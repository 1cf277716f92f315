"""Requests for access."""

from unittest.mock import patch

from tests.api.operation import AM, ANY, ANYONE, GM, MANAGERS, NOBODY_ELSE, SM, Operation
from tests.support.api import REFERENCE, VIEW, Api

_POLICY = "/services/{serviceId}/request-policy"
_REQUESTS = "/services/{serviceId}/requests"
_BOBS, _ROOTS = "b0" * 8, "a0" * 8


class Asking(Operation):
    """Makes the same id each time, so that two runs can be compared."""

    def run(self, caller, route, service, made="ef" * 8):
        with patch("secrets.token_hex", lambda _: made):
            return super().run(caller, route, service)


_ASK = Asking([(SM, ANY), (AM, ANY), (GM, ANY)], "{}/requests", {"type": VIEW, "reason": "Audit"})
OPERATIONS = {
    f"GET {_POLICY}": Operation(MANAGERS, "{}/request-policy"),
    f"PUT {_POLICY}": Operation(MANAGERS, "{}/request-policy", {"types": [VIEW], "maxSeconds": 60}),
    "GET /catalog": Operation(ANYONE, "/catalog"),
    "GET /requests": Operation(ANYONE, "/requests"),
    "GET /requests/{requestId}": Operation(MANAGERS, f"/requests/{_BOBS}"),
    f"POST {_REQUESTS}": _ASK,
    f"POST {_REQUESTS}/{{requestId}}/approve": Operation(
        MANAGERS, f"{{}}/requests/{_BOBS}/approve", {}
    ),
    f"POST {_REQUESTS}/{{requestId}}/deny": Operation(MANAGERS, f"{{}}/requests/{_BOBS}/deny", {}),
    f"POST {_REQUESTS}/{{requestId}}/withdraw": Operation(
        NOBODY_ELSE, f"{{}}/requests/{_ROOTS}/withdraw", {}, is_for_administrators=False
    ),
}


def prepare(admin, service):
    admin.put(f"{service}/request-policy", {"types": [VIEW, REFERENCE]}).expect(204)
    asking = _ASK._replace(body={"type": REFERENCE, "reason": "A new API"})
    asking.run(Api("bob", [SM], ["eng"]), "POST", service, _BOBS).expect(201)
    asking.run(admin, "POST", service, _ROOTS).expect(201)
