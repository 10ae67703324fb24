"""Old names of following a log, and of counting a meter's totals."""

MOVED = {
    "sunloop_analytics.engine.counters:increases": "sunloop_analytics.retired:increases",
    "sunloop_analytics.engine.counters:resets": "sunloop_analytics.retired:resets",
    "sunloop_gateway.log_sender": "sunloop_gateway.follow.sender",
    "sunloop_gateway.logfile.following": "sunloop_gateway.follow.follower",
    "sunloop_gateway.logfile.following:LIVE_MS": "sunloop.messaging.messages:LIVE_WITHIN_MS",
    "sunloop_gateway.logfile.following:MOST_LIVE_ROWS": "sunloop_gateway.follow.follower:MAX_LIVE_ROWS",
    "sunloop_gateway.logfile.following:News": "sunloop_gateway.follow.follower:FollowedRows",
    "sunloop_gateway.logfile.following:STATE_VERSION": "sunloop_gateway.follow.position:STATE_VERSION",
    "sunloop_gateway.logfile.growing:Position": "sunloop_gateway.follow.position:Position",
    "sunloop_gateway.logfile.timing:row_interval": "sunloop.retired:row_interval",
    "sunloop_gateway.logfile.growing": "sunloop_gateway.follow.growing_log",
    "sunloop_gateway.logfile.growing:Added": "sunloop_gateway.follow.growing_log:NewRows",
}
