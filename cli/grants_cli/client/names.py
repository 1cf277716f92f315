"""What the users and groups in the server's answers are called."""

import re

from grants_cli.jsontext import Json
from grants_core.model.principals import Kind, Principal

_MENTION = re.compile(r"(?i)\b(user|group) '(.+?)'(?!\w)")


class Names:
    """Empty until it is wanted, and then filled by every read, at no further request.

    The id always comes first, since anyone may be called anything.
    """

    def __init__(self) -> None:
        self.is_wanted = False
        self._known: dict[Principal, str] = {}

    def take_from(self, answer: Json) -> None:
        for kinds, names in answer.pop("displayNames", {}).items():
            kind = Kind(kinds.removesuffix("s"))
            self._known |= {Principal(kind, each): name for each, name in names.items()}

    def cell(self, kind: Kind, name: str) -> str:
        return name + self._after(Principal(kind, name))

    def phrase(self, principal: Principal) -> str:
        return f"{principal}{self._after(principal)}"

    def within(self, sentences: str) -> str:
        """For the server's own words, which have no text of a user's but ids."""
        return _MENTION.sub(
            lambda found: found[0] + self._after(Principal(Kind(found[1].lower()), found[2])),
            sentences,
        )

    def _after(self, principal: Principal) -> str:
        name = self._known.get(principal, principal.id)
        return "" if name == principal.id else f" ({name})"


NO_NAMES = Names()
