"""A module for each group of pages."""

from grants_console.pages import (
    access,
    activity,
    admin,
    catalog,
    downloads,
    grants,
    history,
    home,
    people,
    requests,
    reviews,
    services,
    signin,
)

BLUEPRINTS = [
    each.pages
    for each in (
        access,
        activity,
        admin,
        catalog,
        downloads,
        grants,
        history,
        home,
        people,
        requests,
        reviews,
        services,
        signin,
    )
]
