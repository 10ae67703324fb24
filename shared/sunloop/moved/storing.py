"""Old names of analytics' storing, imports and backups."""

MOVED = {
    "sunloop_analytics.importing": "sunloop_analytics.storing.importing",
    "sunloop_analytics.keeper": "sunloop_analytics.storing.writer",
    "sunloop_analytics.keeper:Keeper": "sunloop_analytics.storing.writer:StoreWriter",
    "sunloop_analytics.recorder": "sunloop_analytics.storing.recorder",
}
