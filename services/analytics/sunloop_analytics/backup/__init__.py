"""Backup and restore of a plant's readings, imports, runs and alerts, between any two kinds of store.

`archive` defines the zip file's format, and writes and reads it. `restoring` merges an archive into a store without
overwriting anything, and computes the results again with `imports.importer`. `renaming` uses both to give a plant the
history of its former id.
"""
