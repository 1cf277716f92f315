"""The chains, recomputed from the documented form alone."""

import hashlib
import json


def hash_of(record):
    hashed = {k: v for k, v in record.items() if k not in ("hash", "sealedAt", "importedAt")}
    text = json.dumps(hashed, sort_keys=True, separators=(",", ":"), ensure_ascii=False)
    return hashlib.sha256(text.encode()).hexdigest()


def histories(admin, query=""):
    """By name, each with its parts joined."""
    found = {}
    for part in admin.all(f"/histories{query}"):
        whole = found.setdefault(part["history"], {"entries": [], "grants": []})
        assert not whole.get("isLast")
        whole |= part | {name: whole[name] + part.get(name, []) for name in ("entries", "grants")}
    assert all(each["isLast"] for each in found.values())
    return found


def check_chained(admin):
    """Every entry is chained up to its head, and is among the changes once. Returns their ids."""
    ids = []
    for name, history in histories(admin).items():
        previous = None
        for revision, entry in enumerate(history["entries"], 1):
            assert (entry["revision"], entry.get("previous")) == (revision, previous), name
            assert (previous := entry["hash"]) == hash_of(entry), name
            ids += [] if entry.get("quiet") else [f"{name}:{revision}"]
        assert (history["head"]["revision"], history["head"]["hash"]) == (revision, previous), name
    assert sorted(each["id"] for each in admin.all("/changes")) == sorted(ids)
    return ids
