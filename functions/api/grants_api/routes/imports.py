"""Importing histories."""

from grants_api.routing import Router

router = Router()
