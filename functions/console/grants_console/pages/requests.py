"""Asking for access, and deciding."""

from flask import Blueprint

pages = Blueprint("requests", __name__)
