"""Responses and `PARAMETERS` of one concept each. Every module here is read for the document."""
