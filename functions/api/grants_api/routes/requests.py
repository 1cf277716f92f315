"""Requests for access. Each route imports what it needs, so that no cold start pays for it."""

import re
from collections.abc import Callable

from grants_api import parameters
from grants_api.paging import PAGING, Pager
from grants_api.request import Request
from grants_api.response import NO_CONTENT, Response
from grants_api.routing import Router
from grants_core.model.paging import MAX_LIMIT
from grants_core.model.text import clean_id
from grants_core.usecases.context import Context

router = Router()

_POLICY = "/services/{serviceId}/request-policy"
_REQUESTS = "/services/{serviceId}/requests"
_ONE = f"{_REQUESTS}/{{requestId}}"
_FILTERS = ("view", "status", "service")
_CATALOG_FILTERS = ("services", "name", "search")
_PENDING_ALREADY = '299 - "This request was pending already, and keeps its reason and duration."'


@router.route("GET", _POLICY, returns="RequestPolicy")
def get_policy(request: Request, context: Context) -> Response:
    """Read which requests a service takes

    Needs the action `grant`.
    """
    from grants_api.request_views import show_policy
    from grants_core.usecases.ask import read_policy

    return Response(show_policy(read_policy(context, request.service_id)))


@router.route("PUT", _POLICY, body="NewRequestPolicy")
def put_policy(request: Request, context: Context) -> Response:
    """Open a service to requests, or close it

    Needs the action `grant`. Everyone who is eligible for one of the types then sees the service's
    name in the catalogue. The service's ETag stays as it is.
    """
    from grants_api.bodies.requests import NewRequestPolicy
    from grants_core.model.asking import Policy
    from grants_core.usecases.ask import set_policy

    body = NewRequestPolicy.read(request)
    set_policy(context, request.service_id, Policy.allowing(body.types, body.max_seconds))
    return NO_CONTENT


@router.route("GET", "/catalog", parameters=(*_CATALOG_FILTERS, *PAGING), returns="CatalogPage")
def get_catalog(request: Request, context: Context) -> Response:
    """List the services that the caller may ask for

    Any token will do. By ascending id.
    """
    from grants_api.request_views import show_askable
    from grants_core.usecases.list_requests import list_catalog

    pager = Pager(request, "/catalog", filters=("services", "search"))
    page = list_catalog(
        context,
        pager.window,
        request.parameter("services", _service_ids),
        request.parameter("name", clean_id),
        request.parameter("search", clean_id),
    )
    return Response(pager.envelope(page, [show_askable(request.root, each) for each in page.items]))


@router.route(
    "POST", _REQUESTS, body="NewAccessRequest", returns="Created", status=201, errors=(409,)
)
def ask_for_access(request: Request, context: Context) -> Response:
    """Ask for a grant

    Needs a role that is eligible for the type. While the caller has a pending request for the same
    grant, the answer is that one's id, with a `Warning` header.
    """
    from grants_api.bodies.requests import NewAccessRequest
    from grants_core.model.asking import Wish
    from grants_core.usecases.ask import ask

    body = NewAccessRequest.read(request)
    made, is_new = ask(context, request.service_id, Wish(body.type, body.reason, body.seconds))
    headers = {"Location": f"{request.root}/requests/{made}"}
    return Response({"id": made}, 201, headers | ({} if is_new else {"Warning": _PENDING_ALREADY}))


@router.route("POST", f"{_ONE}/approve", body="RequestDecision", errors=(409,))
def approve_request(request: Request, context: Context) -> Response:
    """Approve a request

    Needs the action `grant`, and is never for the requester. The grant is issued in the same
    transaction, and its time runs from now. One that is held for longer stays as it is.
    """
    from grants_core.usecases.decide_request import approve

    return _end(request, context, approve)


@router.route("POST", f"{_ONE}/deny", body="RequestDecision", errors=(409,))
def deny_request(request: Request, context: Context) -> Response:
    """Deny a request

    Needs the action `grant`, and is never for the requester.
    """
    from grants_core.usecases.decide_request import deny

    return _end(request, context, deny)


@router.route("POST", f"{_ONE}/withdraw", body="RequestDecision", errors=(409,))
def withdraw_request(request: Request, context: Context) -> Response:
    """Withdraw a request

    Only its requester can.
    """
    from grants_core.usecases.ask import withdraw

    return _end(request, context, withdraw)


@router.route("GET", "/requests", parameters=(*_FILTERS, *PAGING), returns="AccessRequestPage")
def get_requests(request: Request, context: Context) -> Response:
    """List requests for access

    Any token will do. The caller's own, and the pending ones that they can decide, newest first.
    """
    from grants_api.request_views import show_request
    from grants_core.model.asking import Status
    from grants_core.usecases.list_requests import View, list_requests

    pager = Pager(request, "/requests", filters=_FILTERS)
    page = list_requests(
        context,
        pager.window,
        request.parameter("view", parameters.one_of(View)),
        request.parameter("status", parameters.one_of(Status)),
        request.parameter("service", parameters.service_id),
    )
    return Response(pager.envelope(page, [show_request(request.root, each) for each in page.items]))


@router.route("GET", "/requests/{requestId}", returns="AccessRequest")
def get_request(request: Request, context: Context) -> Response:
    """Read a request for access

    For its requester, and for whoever has the action `grant` on its service.
    """
    from grants_api.request_views import show_request
    from grants_core.usecases.list_requests import read_request

    seen = read_request(context, request.arguments["requestId"])
    return Response(show_request(request.root, seen))


def _service_ids(text: str) -> list[str]:
    if not re.fullmatch(rf"[0-9]{{1,20}}(,[0-9]{{1,20}}){{0,{MAX_LIMIT - 1}}}", text):
        raise ValueError(f"must be up to {MAX_LIMIT} ids, separated by commas, such as 101,103")
    return [str(int(each)) for each in text.split(",")]


def _end(
    request: Request, context: Context, act: Callable[[Context, str, str, str | None], None]
) -> Response:
    from grants_api.bodies.requests import RequestDecision

    reason = RequestDecision.read(request).reason
    act(context, request.service_id, request.arguments["requestId"], reason)
    return NO_CONTENT
