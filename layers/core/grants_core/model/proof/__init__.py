"""Checking a history against its own chain, and against what stands by it. Start at `audit`."""
