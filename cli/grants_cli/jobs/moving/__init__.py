"""Exporting and importing an installation with its histories, in memory that does not grow."""
