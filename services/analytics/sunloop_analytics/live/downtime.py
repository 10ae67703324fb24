"""Acts on a stop, a crash or a sleep of analytics, for all plants of the process."""

import logging
from collections.abc import Callable, Sequence

from sunloop_analytics.alerts.notify import notices
from sunloop_analytics.alerts.notify.notices import Notice
from sunloop_analytics.live.monitor import LiveMonitor
from sunloop_analytics.live.uptime import UptimeTracker

log = logging.getLogger(__name__)


def handle_downtime(
    uptime: UptimeTracker, monitors: Sequence[LiveMonitor], post: Callable[[str, Notice], None], now: int
) -> None:
    """Call this before any reading or timer is judged. It sends one notice, always if an alert had to be ended."""
    if (downtime := uptime.find_downtime(now)) is None:
        return
    alerts = [(each.plant, episode) for each in monitors for episode in each.interrupt(downtime)]
    notice = notices.about_downtime([each.plant for each in monitors], downtime, alerts)
    is_told = uptime.should_report(downtime) or any(episode.end is not None for _, episode in alerts)
    if is_told or downtime.reason == "clock":
        log.warning("%s", notice.title)
    if is_told:
        post(monitors[0].plant.id, notice)
