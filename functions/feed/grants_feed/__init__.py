"""The feed: history and reminders as events on EventBridge, and the mail that they cause."""

ENTRY_PARTITIONS = ("HISTORY#", "PAST#", "STEPS#")
"""What the stream is filtered by, in the stack and in the sandbox."""
