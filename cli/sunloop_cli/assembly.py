"""Builds analytics and the API from a command's arguments. A service's libraries load only if it is asked for."""

import socket
from collections.abc import Sequence
from pathlib import Path

from sunloop.messaging.bus import Broker
from sunloop.plant import Plant
from sunloop.system.settings import Settings
from sunloop_cli.lifetime import Service


def analytics(plants: Sequence[Plant], broker: Broker, store_url: str, data: Path, settings: Settings) -> Service:
    from sunloop.store import open_store
    from sunloop_analytics.alerts.notify.targets import targets
    from sunloop_analytics.service import Analytics

    addresses = targets(settings.notify.get_secret_value())
    heartbeat = settings.heartbeat.get_secret_value().strip() if settings.heartbeat else None
    return Analytics(plants, broker, open_store(store_url), data, addresses, heartbeat_url=heartbeat)


def api(
    plants: Sequence[Plant], broker: Broker | None, store_url: str, listener: socket.socket, settings: Settings
) -> Service:
    from sunloop_analytics.studies import study_upload
    from sunloop_api.app import Api, create_app

    return Api(create_app(plants, store_url, broker, settings, study_upload), listener)


def page_address(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    host = socket.gethostname() if host in ("0.0.0.0", "::") else f"[{host}]" if ":" in host else host
    return f"http://{host}:{port}/"
