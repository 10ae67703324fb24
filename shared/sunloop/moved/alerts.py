"""Old names of analytics' alerts and live path."""

MOVED = {
    "sunloop_analytics.alerts.desk": "sunloop_analytics.alerts.manager",
    "sunloop_analytics.alerts.desk:Desk": "sunloop_analytics.alerts.manager:AlertManager",
    "sunloop_analytics.alerts.notifier:targets": "sunloop_analytics.alerts.targets:targets",
    "sunloop_analytics.journal:Journal.together": "sunloop_analytics.journal:Journal.transaction",
    "sunloop_analytics.live:LIVE_WITHIN_MS": "sunloop_analytics.live.arrivals:LIVE_WITHIN_MS",
    "sunloop_analytics.live:Live": "sunloop_analytics.live.monitor:LiveMonitor",
    "sunloop_analytics.live:is_live": "sunloop_analytics.live.arrivals:is_live",
    "sunloop_analytics.station": "sunloop_analytics.endpoint",
    "sunloop_analytics.station:Station": "sunloop_analytics.endpoint:PlantEndpoint",
}
