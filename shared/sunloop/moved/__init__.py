"""Keeps the Python names of earlier releases importable, with a DeprecationWarning that names the new place.

The files beside this one are tables from an old name to its new place, one for each part of sunloop. Entries are:

    "old.module": "new.module"                      a module or package that is gone, with all its names
    "old.module:Name": "new.module:NewName"         one name, whether or not its old module still exists
    "module:Class.old": "module:Class.new"          a renamed method, under the class's present name

A name's own entry wins over its module's. A name that has no successor points into its package's `retired.py`.
`importer.py` applies the tables through an import hook.
"""

from sunloop.moved import alerts, follow, gateway, importer, logs, shared, storing

MOVED: dict[str, str] = shared.MOVED | logs.MOVED | follow.MOVED | gateway.MOVED | alerts.MOVED | storing.MOVED


def install() -> None:
    importer.OldNameFinder(MOVED).install()
