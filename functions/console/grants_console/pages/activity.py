"""What changed, across services."""

from flask import Blueprint

pages = Blueprint("activity", __name__)
