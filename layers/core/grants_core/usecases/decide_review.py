"""Keeping and revoking the grants of a review, in the transaction that records it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from grants_core.model import reviewing
from grants_core.model.errors import Conflict, Fault, Forbidden, Invalid, NotFound
from grants_core.model.grants import GrantKey, Revoke
from grants_core.model.policy import Action
from grants_core.model.review_items import Decided, Decision, Item, Standing
from grants_core.model.reviewing import Outcome, Review
from grants_core.store import reviews as stored
from grants_core.usecases import managers
from grants_core.usecases.change_grants import plan_changes
from grants_core.usecases.context import Context
from grants_core.usecases.write import Plan, Snapshot, change_service


def decide(
    context: Context, review_id: str, service_id: str, decisions: Sequence[Decision]
) -> None:
    """All or none. One that stands already is left out, and a keep can still become a revoke."""
    by_key: dict[GrantKey, Decision] = {}
    for each in decisions:
        if (first := by_key.setdefault(each.key, each))[:-1] != each[:-1]:
            message = f"{each.path} names the same grant as {first.path}. Keep one of the two."
            raise Invalid(Fault(each.path, message))

    def plan(snapshot: Snapshot) -> Plan:
        if (review := stored.read(context.table, review_id)) is None:
            raise reviewing.not_found()
        review.require_decidable()
        items = stored.find(context.table, review.id, service_id, by_key)
        for key in by_key:
            if key not in items:
                review.require_opened()
                raise NotFound(
                    "item-not-found",
                    f"The review does not have {_named(key)} on this service. It has only the "
                    "grants that were in force when it began.",
                )
            if managers.is_callers(context, key.principal):
                raise Forbidden(
                    "own-grant",
                    f"You cannot review {_named(key)}, since it is or may be yours. Another "
                    "manager or an Administrator can.",
                )
        return plan_decisions(context, snapshot, review, {items[k]: d for k, d in by_key.items()})

    holders = {key.principal for key in by_key}
    change_service(context, service_id, Action.GRANT, plan, list(by_key), entries=holders)


def standing_in(snapshot: Snapshot, item: Item) -> Standing:
    key = item.grant.key
    holder = snapshot.sight.entries([key.principal])[key.principal]
    return item.standing(snapshot.grants.get(key), holder, snapshot.now)


def plan_decisions(
    context: Context, snapshot: Snapshot, review: Review, decisions: Mapping[Item, Decision]
) -> Plan:
    made: dict[Item, Decided] = {}
    for item, (key, outcome, reason, _) in decisions.items():
        ends = outcome is not Outcome.KEEP and key in snapshot.grants
        revision = snapshot.head.revision + 1 if ends else None
        standing = standing_in(snapshot, item)
        decided = Decided(outcome, context.actor.id, snapshot.now, reason, standing, revision)
        if _is_news(item, decided):
            made[item] = decided
    if not made:
        return Plan()

    known = snapshot.sight.entries({item.grant.principal for item in made})
    revokes = [
        Revoke(item.grant.key, each.reason)
        for item, each in made.items()
        if each.outcome is not Outcome.KEEP
    ]
    revoking = plan_changes(context, snapshot, revokes, known)
    if context.actor.is_administrator:  # Elsewhere they may leave a service with no manager.
        after = dict.fromkeys(each.key for each in revokes)
        stays = managers.require_an_active_manager(context, snapshot, after, known)
        revoking = replace(revoking, expected=stays)

    parts = {item.part.case.name: item.part for item in made}.values()
    steps = [p.decided({i: each for i, each in made.items() if i.part is p}) for p in parts]
    changes = ((item.decided and item.decided.outcome, it.outcome) for item, it in made.items())
    notes = {"review": {"id": review.id, "name": review.name}}
    return replace(revoking, notes=notes, steps=(*steps, review.tallied(changes)))


def _is_news(item: Item, new: Decided) -> bool:
    old, grant = item.decided, _named(item.grant.key)
    if old and item.is_revoked:
        if new.outcome is Outcome.KEEP:
            advice = "To give it back, issue it again."
        elif new.standing is Standing.REISSUED:
            advice = "It has been issued again since. Revoke that grant on the service."
        else:
            return False
        raise Conflict("item-revoked", f"'{old.by}' has revoked {grant} in this review. {advice}")
    if new.outcome is Outcome.KEEP and new.standing is Standing.ENDED:
        raise Conflict("grant-ended", f"You cannot keep {grant}, since it has ended meanwhile.")
    return old is None or old._replace(at=new.at) != new


def _named(key: GrantKey) -> str:
    return f"the {key.type} of {key.principal}"
