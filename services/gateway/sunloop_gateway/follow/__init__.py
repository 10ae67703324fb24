"""Follows logs that another program is still writing, and sends their new rows as readings.

The `file` driver polls a `follower.Follower`, which finds the files that match a pattern and keeps a
`position.Position` in each. A `growing_log.GrowingLog` takes the complete `lines` after that position, divides them
into sections at each new header, and has `excerpts` read each. Both steps use the log reader, `sunloop.logs`, as an
import does. `cut_cells` leaves out what a logger may have written only half of.

The gateway passes the rows to `sender.LogSender`, which spools and publishes them. The positions are saved only once
the rows are in the spool, so a crash may send rows twice but loses none.
"""
