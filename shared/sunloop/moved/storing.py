"""Old names of analytics' storing, imports and backups."""

MOVED = {
    "sunloop_analytics.importing": "sunloop_analytics.imports.importer",
    "sunloop_analytics.keeper": "sunloop_analytics.storing.writer",
    "sunloop_analytics.keeper:Keeper": "sunloop_analytics.storing.writer:StoreWriter",
    "sunloop_analytics.keeper:MOST_WAITING_ROWS": "sunloop_analytics.storing.pending:MOST_WAITING_ROWS",
    "sunloop_analytics.recorder": "sunloop_analytics.storing.recorder",
    "sunloop_analytics.storing.archive": "sunloop_analytics.backup.archive",
    "sunloop_analytics.storing.aside": "sunloop_analytics.aside.file",
    "sunloop_analytics.storing.import_alerts": "sunloop_analytics.imports.import_alerts",
    "sunloop_analytics.storing.importing": "sunloop_analytics.imports.importer",
    "sunloop_analytics.storing.loop": "sunloop_analytics.store_loop",
    "sunloop_analytics.storing.outcomes": "sunloop_analytics.imports.outcomes",
    "sunloop_analytics.storing.overlap": "sunloop_analytics.aside.overlap",
    "sunloop_analytics.storing.restoring": "sunloop_analytics.backup.restoring",
    "sunloop_analytics.storing.waiting": "sunloop_analytics.aside.retry",
    "sunloop_analytics.storing.writer:MOST_WAITING_ROWS": "sunloop_analytics.storing.pending:MOST_WAITING_ROWS",
}
