"""Alerts: finds faults in a rig and in the pipeline, and decides who is notified and when.

Data passes through the modules in this order:

- `rules` turns readings or results into a `Signal`: at each time, whether a condition holds. `pipeline` does the same
  for devices, the gateway, clocks, disks and the store.
- `watch` knows when each sensor gave no usable reading. No episode reaches over such a gap.
- `signal` debounces a signal into episodes. An episode is one alert, from its start to its end. `judge` runs all of a
  plant's rules in this way, and returns the episodes that changed.
- `manager` saves and publishes those changes. It asks `conversation` which of them deserve a notice, and `silences`
  which are muted.
- `notify` words the notices and delivers them.

Imports and `analyze` use the same rules and judge, but send nothing.
"""
