"""Follows logs that another program is still writing, and sends their new rows as readings.

The `file` driver polls a `follower.Follower`, which finds the files that match a pattern and keeps a position in each.
A `growing_log.GrowingLog` parses the lines after that position with the log reader, `sunloop.logs`. The gateway passes
the rows to `sender.LogSender`, which spools and publishes them. The positions are saved only once the rows are in the
spool, so a crash may send rows twice but loses none.
"""
