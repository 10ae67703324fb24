"""Parses the rows of logs into one table of readings.

`reader.read_logs` runs the steps. `batches` opens each file (`opening`), detects its layout and parses it. A
`parsing.ParsedLog` holds the result: `rows` or `record_rows` splits blocks of text into columns, `scanning` parses
their times and counts the skipped rows, and `parsing` fills a column for each sensor. `timing` then converts the times
to UTC, and the files are merged. Where a new header appears among the rows, `sections` finds it, and `division` parses
each part by its own names.

`exports` handles sunloop's own exports, and `on_change` logs that write only changes. `checks` refuses or reports data
that would give wrong totals, and `notes` words what the user is told.

All steps after parsing are run by `conversion.Converter`. The gateway calls it too, for the new rows of a growing log,
and passes it what is needed of the `earlier` rows.
"""
