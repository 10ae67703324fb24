"""Detects how a log is laid out, from its first lines.

`detection.detect` returns a `Layout`, which holds all that is needed to parse the rows. It finds the separator and the
time column together, and then calls `headers` for the column names and units, and `long_form` for a log whose rows name
their series. If the lines name their own values (`named_values`), `records` supplies the columns instead. Before all
this, `transposed` rewrites a table whose times run along the header.
"""
