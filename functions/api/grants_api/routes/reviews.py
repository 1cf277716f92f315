"""Reviews of access. Each route imports what it needs, so that no cold start pays for it."""

from grants_api import jsontext, parameters
from grants_api.paging import PAGING, Pager
from grants_api.request import Request
from grants_api.response import NO_CONTENT, Response
from grants_api.routing import Router
from grants_core.model.text import clean_id
from grants_core.usecases.authorize import require_administrator
from grants_core.usecases.context import Context

router = Router()

_ONE = "/reviews/{reviewId}"
_FILTERS = ("show", "service", "from", "members")
_MOST_DIGITS = 10


@router.route("POST", "/reviews", body="NewReview", returns="Created", status=201)
def start_review(request: Request, context: Context) -> Response:
    """Start a review

    For Administrators. Its items are the grants in force now. A large one is listed in the
    background, and has the status `opening` until that is done.
    """
    from grants_api.bodies.reviews import NewReview
    from grants_core.usecases.open_review import start

    require_administrator(context)
    body = NewReview.read(request)
    made = start(context, body.name, body.due_at, body.services)
    return Response({"id": made}, 201, {"Location": f"{request.root}/reviews/{made}"})


@router.route("GET", "/reviews", parameters=("unclosed", *PAGING), returns="ReviewPage")
def get_reviews(request: Request, context: Context) -> Response:
    """List reviews

    Newest first. A manager sees those that have an item on one of their services.
    """
    from grants_api.review_views import show_review
    from grants_core.usecases.list_reviews import list_reviews

    pager = Pager(request, "/reviews", filters=["unclosed"])
    page = list_reviews(context, pager.window, bool(request.parameter("unclosed", parameters.flag)))
    shown = [show_review(request.root, each, context.actor.is_administrator) for each in page.items]
    return Response(pager.envelope(page, shown))


@router.route("GET", _ONE, returns="Review")
def get_review(request: Request, context: Context) -> Response:
    """Read a review

    For Administrators, and without its totals for the managers of its services.
    """
    from grants_api.review_views import show_review
    from grants_core.usecases.list_reviews import read_review

    review = read_review(context, _id(request))
    return Response(show_review(request.root, review, context.actor.is_administrator))


@router.route("GET", f"{_ONE}/items", parameters=(*_FILTERS, *PAGING), returns="ReviewItemPage")
def get_items(request: Request, context: Context) -> Response:
    """List a review's items

    One for each grant that was in force at the start, by service. A manager sees those of their
    services.
    """
    from grants_api.review_views import show_item
    from grants_core.usecases.list_reviews import Show, first_members, list_items

    pager = Pager(request, f"/reviews/{_id(request)}/items", filters=_FILTERS)
    with_members = request.parameter("members", parameters.flag)
    page = list_items(
        context,
        _id(request),
        pager.window,
        request.parameter("show", parameters.one_of(Show)),
        request.parameter("service", parameters.service_id),
        request.parameter("from", _item_number) or 1,
    )
    members = first_members(context, page.items) if with_members else {}
    return Response(pager.envelope(page, [show_item(request.root, i, members) for i in page.items]))


@router.route(
    "GET", f"{_ONE}/members", parameters=("service", "group", *PAGING), returns="MemberPage"
)
def get_members(request: Request, context: Context) -> Response:
    """List the members of a group that is under review

    Needs the action `grant` on `service`, on which the review has a grant to `group`.
    """
    from grants_api.review_views import show_member
    from grants_core.usecases.list_reviews import list_members

    pager = Pager(request, f"/reviews/{_id(request)}/members", filters=["service"])
    named = request.required("service", parameters.service_id), request.required("group", clean_id)
    page = list_members(context, _id(request), *named, pager.window)
    return Response(pager.envelope(page, [show_member(each) for each in page.items]))


@router.route("POST", f"{_ONE}/decisions", body="ReviewDecision | ReviewDecisions", errors=(409,))
def decide_items(request: Request, context: Context) -> Response:
    """Keep or revoke grants

    Needs the action `grant`, and is never for a grant that the caller holds. A revoke is carried
    out in the transaction that records it, and cannot take a service's last manager.
    """
    from grants_api.bodies.reviews import ReviewDecision, ReviewDecisions
    from grants_core.usecases.decide_review import decide

    sent = jsontext.loads(request.body)
    is_batch = isinstance(sent, dict) and "decisions" in sent
    body = ReviewDecisions.parse(sent) if is_batch else ReviewDecision.parse(sent)
    decide(context, _id(request), body.service, body.requests())
    return NO_CONTENT


@router.route("POST", f"{_ONE}/close", body="ReviewEnd", errors=(409,))
def close_review(request: Request, context: Context) -> Response:
    """Close a review

    For Administrators. No decision is taken from now on. A large one has the status `closing`
    until the background work has recorded how each grant stands.
    """
    from grants_api.bodies.reviews import ReviewEnd
    from grants_core.usecases.close_review import close

    require_administrator(context)
    close(context, _id(request), ReviewEnd.read(request).revoke_unreviewed)
    return NO_CONTENT


def _id(request: Request) -> str:
    return request.arguments["reviewId"]


def _item_number(text: str) -> int:
    if not (text.isascii() and text.isdecimal() and len(text) <= _MOST_DIGITS):
        raise ValueError("must be an item's number, such as 1")
    return int(text)
