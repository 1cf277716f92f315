"""A module for each group of pages."""

from grants_console.pages import (
    access,
    activity,
    admin,
    catalog,
    downloads,
    evidence,
    grants,
    history,
    home,
    people,
    requests,
    review_items,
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
        evidence,
        grants,
        history,
        home,
        people,
        requests,
        review_items,
        reviews,
        services,
        signin,
    )
]
