"""Requests for access."""

from grants_api.routing import Router

router = Router()
