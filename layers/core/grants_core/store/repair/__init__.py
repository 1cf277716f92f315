"""Bringing what stands back in line with a history, in an entry that says so."""
