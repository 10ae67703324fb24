"""Finds the columns that hold a log's time, and parses their cells.

`column_search` tries the possible columns on the first rows, helped by the vocabulary in `header_words`. Its result is
a `time_column.TimeColumn`, to which `start` adds the start time or year if the rows lack one. A TimeColumn parses cells
with `stamps`, which takes its date formats from `spellings`.

Most parsed times are wall times. `zones` finds the zone that the log states, and `daylight_saving` converts wall times
to UTC. The order of day and month stays open here: `reading.timing` decides it once all rows are parsed.
"""
