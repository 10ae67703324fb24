"""Drafts a plant file from a log, for `sunloop init --from`.

`survey` parses every column of the log, since there is no plant file to choose among them. `sensor_entries` turns each
column of numbers into an entry of [sensors], and `roles` guesses units and roles from the names. `plant_file` runs
these steps and writes the TOML. Where `read_logs` would refuse an ambiguous log, a draft takes the likeliest setting
and marks it as a guess.
"""
