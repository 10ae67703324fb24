"""Changes to a plant's stored history: importing logs, undoing an import, and recomputing results.

`importer.Importer` does all three, directly on the store. `outcomes` counts what changed, for the command's report.
`import_alerts` retracts the alerts of an import that is undone. The record of each import is in `storing.provenance`,
and `storing.view` decides which readings are used where imports and live readings overlap.
"""
