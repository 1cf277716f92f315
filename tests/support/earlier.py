"""Writing to the table as the first release does: no hash, no registration, no rows of changes."""

from grants_core.store import keys
from grants_core.store.attributes import item, key_of
from grants_core.store.table import connect
from tests.support.snapshot import Snapshot

_KINDS = ("SERVICE#", "HISTORY#", "SERVICES", "NAME#", "DIRECTORY", "CLEANUP", "TABLE")
_OF_A_HEAD = ("pk", "sk", "formatVersion", "revision", "changedAt", "permanentManagers", "deleted")
_OF_AN_ENTRY = ("pk", "sk", "ipk", "isk", "id", "roles", "groups")


class Earlier:
    def __init__(self, emulator, table_name):
        self._client, self._name = connect(emulator.endpoint), table_name
        self._snapshot = Snapshot(emulator, table_name)

    def __enter__(self):
        """What is written within becomes what that release would have written."""
        self._before = self._snapshot.read()

    def __exit__(self, *_):
        now = self._snapshot.read()
        self._snapshot.items = {key: self._before[key] for key in self._before if key in now}
        for key, stored in now.items():
            if stored != self._before.get(key) and key.pk.startswith(_KINDS):
                self._snapshot.items[key] = _as_released(stored)
                if "unlisted" in stored:
                    del self._snapshot.items[key]
        self._snapshot.restore(now)

    def forget_the_chain(self):
        """As the release that had the directory's history, but no hashes."""
        now, rows = self._snapshot.read(), ("BY#", keys.CHANGES, keys.HISTORIES, "SWEEPS")
        self._snapshot.items = {
            key: _without(stored, "hash", "previous", "allGroups", *_numbered(key))
            for key, stored in now.items()
            if not key.pk.startswith(rows)
        }
        self._snapshot.restore(now)

    def update(self, key, **values):
        stored = self._client.get_item(TableName=self._name, Key=item(key))["Item"]
        self._client.put_item(TableName=self._name, Item=stored | item(key, **values))


def _numbered(key):
    return ["revision"] if key.pk.startswith(("PAST#", keys.DIRECTORY)) else []


def _without(stored, *names):
    return {name: value for name, value in stored.items() if name not in names}


def _as_released(stored):
    pk, sk = key_of(stored)
    if pk == keys.DIRECTORY or sk == keys.HEAD:
        kept = _OF_A_HEAD if sk == keys.HEAD else _OF_AN_ENTRY
        return {name: stored[name] for name in kept if name in stored}
    return _without(stored, "hash", "previous", "revision")
