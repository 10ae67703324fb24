"""The alert rules on a rig's data. Each is a function from a plant and a table to signals, and keeps no state.

`table` lists the rules, with what each needs from the plant file. Those in `limits` see every reading. Those in
`diagnoses` and `forecast` see the results of complete steps, except `sensor_dead`, which sees what `watch` found. The
other modules are helpers: `causes` explains an overheat, `controller` models the rig's own controller, and `windows`
looks back over a span of time.
"""
