"""Repairing a history."""

from grants_api.routing import Router

router = Router()
