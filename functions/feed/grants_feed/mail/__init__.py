"""Mail that events cause. It runs apart from the feed, behind a queue, so it delays no event."""
