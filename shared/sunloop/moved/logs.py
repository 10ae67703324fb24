"""Old names of the log reader, and of following a log."""

MOVED = {}
