"""Every route, a file for each resource. A route's docstring is its text in the OpenAPI file."""

from grants_api.routes import (
    audit,
    authzen,
    clients,
    directory,
    directory_history,
    discovery,
    grant_types,
    grants,
    imports,
    inbox,
    repairs,
    requests,
    reviews,
    scim_tokens,
    services,
    trail,
)

_RESOURCES = (
    grants,
    grant_types,
    services,
    audit,
    trail,
    repairs,
    imports,
    inbox,
    requests,
    reviews,
    directory,
    directory_history,
    clients,
    scim_tokens,
    discovery,
    authzen,
)
ROUTES = [route for resource in _RESOURCES for route in resource.router.routes]
