"""Changes behind the API's back, to what `make_a_past` leaves, and what verify must call each."""

from grants_core.model import instants
from grants_core.model.cases import Step
from grants_core.store import cases, keys
from grants_core.store.keys import Key
from tests.support.api import MANAGE, VIEW
from tests.support.proving import BOB, DEFINITION, HEAD, entry, held

S, U, C = "service:100", "user:bob", "note:1"
_CASE = keys.case(C)
_LISTING = keys.summary("100")


def make_a_case(table):
    for patch in ({"status": "open", "more": {"a": 1}}, {"status": "shut"}):
        assert cases.write(
            table, [Step(cases.read(table, C), "s", patch)], instants.now(), "x", "r"
        )


def _set(key, **values):
    return lambda it: it.set(key, **values)


def _remove(*unwanted):
    return lambda it: it.remove(*unwanted)


def _of_service(code, subject=None):
    return {(S, code, subject)}


_ALTERED = _of_service("grant-altered", "bob")
_HEAD = _of_service("head-altered")
_DEFINED = _of_service("definition", 1)
_ANN = (S, "grant-removed", "ann")
_BOBS = {(U, "head-altered", None)}

TAMPERING = {
    "an entry": (_set(entry(2), requestId="x"), _of_service("entry-changed", 2)),
    "a hash": (_set(entry(2), hash="0" * 64), _of_service("entry-changed", 2)),
    "a stripped hash": (_set(entry(1), hash=None), _of_service("entry-changed", 1)),
    "a change under a stripped hash": (
        _set(entry(5), requestId="x", hash=None, previous=None),
        _of_service("entry-changed", 5),
    ),
    "a lost revoke": (_remove(entry(4)), {(S, "entry-missing", 4), _ANN}),
    "garbage for changes": (_set(entry(4), changes=[[7]]), {(S, "entry-unreadable", 4), _ANN}),
    "garbage for a time": (_set(entry(4), at=3), {(S, "entry-unreadable", 4), _ANN}),
    "garbage for an author": (_set(entry(4), by=[]), {(S, "entry-unreadable", 4), _ANN}),
    "a stray entry": (_set(Key(entry(1).pk, "zzz"), by="x"), _of_service("entry-unreadable")),
    "a vast revision": (
        lambda it: it.copy(entry(5), entry(10**20 - 1)),
        _of_service("entry-unreadable"),
    ),
    "a time to come": (
        _set(entry(4), at="2999-01-01T00:00:00+00:00"),
        _of_service("entry-changed", 4),
    ),
    "an added entry": (
        lambda it: it.copy(entry(5), entry(6)),
        {(S, "entry-changed", 5), (S, "entry-changed", 6), (S, "entry-added", 6)},
    ),
    "a planted grant": (
        lambda it: it.copy(held(VIEW, "bob"), held(MANAGE, "eve")),
        _of_service("grant-planted", "eve"),
    ),
    "garbage for a grant": (_set(Key(HEAD.pk, "GRANT#x"), a=1), _of_service("grant-planted", "")),
    "a removed grant": (_remove(held(VIEW, "bob")), _of_service("grant-removed", "bob")),
    "an expiry": (_set(held(VIEW, "bob"), expiresAt=None, clearAt=None), _ALTERED),
    "a reason": (_set(held(VIEW, "bob"), reason="Other"), _ALTERED),
    "an approval": (_set(held(VIEW, "bob"), approval="7"), _ALTERED),
    "an era": (_set(held(VIEW, "bob"), era=9), _ALTERED),
    "an origin": (_set(held(VIEW, "bob"), createdAt=[]), _ALTERED),
    "an early clearing": (_set(held(MANAGE, "bob"), clearAt=4 * 10**9), _ALTERED),
    "a disguise": (_set(held(VIEW, "bob"), id="owner"), _ALTERED),
    "a summary": (_set(HEAD, groupGrants=f'{{"{MANAGE}":{{"evil":[0,0]}}}}'), _HEAD),
    "garbage for a summary": (_set(HEAD, groupGrants="[1"), _HEAD),
    "a count": (_set(HEAD, permanentManagers=7), _HEAD),
    "a deletion": (_set(HEAD, deleted=True), _HEAD),
    "garbage for a revision": (_set(HEAD, revision="five"), _HEAD),
    "the head's hash stripped": (_set(HEAD, hash=None), _HEAD),
    "the head's hash": (_set(HEAD, hash="0"), _of_service("entry-changed", 5)),
    "the head's revision": (_set(HEAD, revision=900), _of_service("entry-missing", 900)),
    "no head": (_remove(HEAD), _of_service("head-missing")),
    "a planted head": (
        lambda it: it.copy(HEAD, keys.head("99")),
        {("service:99", "head-planted", 5)},
    ),
    "a name": (_set(DEFINITION, name="Other"), _DEFINED),
    "no definition": (_remove(DEFINITION), _DEFINED),
    "a listing": (_set(_LISTING, type="SOAP"), _DEFINED),
    "no listing": (_remove(_LISTING), _DEFINED),
    "no claim": (_remove(keys.name_claim("Orders", None)), _DEFINED),
    "a mark for clearing": (_set(keys.cleanup("100")), _of_service("loose-end", 5)),
    "no registration": (_remove(keys.registered(S)), _of_service("loose-end")),
    "a registration that leads elsewhere": (
        _set(keys.registered(S), history=U),
        _of_service("loose-end"),
    ),
    "an entry under another's id": (
        lambda it: it.copy(BOB, Key(BOB.pk, "USER#eve")),
        {("user:eve", "head-planted", 2)},
    ),
    "a role": (_set(BOB, roles=["Administrator"]), _BOBS),
    "a group": (_set(BOB, groups=["admins", "eng", "ops"]), _BOBS),
    "garbage for groups": (_set(BOB, groups={"a": 1}), _BOBS),
    "a role under a stripped hash": (
        _set(BOB, roles=[], hash=None, revision=None),
        {(U, "head-planted", None)},
    ),
    "no directory entry": (_remove(BOB), {(U, "head-missing", None)}),
    "a planted directory entry": (
        lambda it: (it.copy(BOB, eve := Key(BOB.pk, "USER#eve")), it.set(eve, id="eve")),
        {("user:eve", "head-planted", 2)},
    ),
    "an event": (lambda it: it.set(it.events(U)[0], by="x"), {(U, "entry-changed", 1)}),
    "a lost event": (lambda it: it.remove(it.events(U)[1]), {(U, "entry-missing", 2)}),
    "garbage for an event": (
        lambda it: it.set(it.events(U)[0], after=1),
        {(U, "entry-unreadable", 1)},
    ),
    "a state": (_set(_CASE, state='{"status":"open"}'), {(C, "head-altered", None)}),
    "garbage for a state": (_set(_CASE, state=5), {(C, "head-altered", None)}),
    "a step": (lambda it: it.set(it.events(C)[0], by="y"), {(C, "entry-changed", 1)}),
    "a whole case": (lambda it: it.remove(_CASE, *it.events(C)), {(C, "vanished", None)}),
}
