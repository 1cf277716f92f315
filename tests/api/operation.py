"""A valid request for a route, and who is meant to be allowed to make it."""

from typing import NamedTuple

from tests.support.api import MANAGE, REFERENCE, VIEW

SM, AM, GM = "ServiceManager", "APIManager", "GatewayManager"
ANY = object()

# Who is allowed, besides Administrators, as (role, grant held). Written out, not derived from the
# policy, so that it checks the policy.
ANYONE = [(ANY, ANY)]
NOBODY_ELSE = []
MANAGERS = [(SM, MANAGE)]
HISTORIANS = [*MANAGERS, (SM, VIEW), (AM, VIEW), (GM, VIEW)]
VIEWERS = [*HISTORIANS, (SM, REFERENCE), (AM, REFERENCE)]


class Operation(NamedTuple):
    allowed: list
    url: str
    body: object = None
    is_for_administrators: bool = True
    """If not, it is for `root` alone, and not by that role."""

    def run(self, caller, route, service):
        return caller.request(route.split()[0], self.url.format(service), self.body)
