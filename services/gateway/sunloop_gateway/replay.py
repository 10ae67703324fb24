"""Sends logged readings through the spool and the broker. They are marked as history, which sends no notifications."""

import logging
import math
import threading
import time
from collections.abc import Callable, Iterator

import numpy as np

from sunloop.errors import InputError
from sunloop.messaging import messages
from sunloop.messaging.bus import Broker, Bus
from sunloop.plant import Plant
from sunloop.table import Table
from sunloop.times import EARLIEST_MS, iso, now_ms
from sunloop_gateway.clock import Clock, Machine
from sunloop_gateway.spool import Entry, Spool
from sunloop_gateway.uplink import BATCH_ROWS, BATCHES_IN_FLIGHT, Uplink

log = logging.getLogger(__name__)

_MAX_SPOOLED_ROWS = 2 * BATCH_ROWS * BATCHES_IN_FLIGHT
_WARN_AFTER_S = 15


def entries(readings: Table) -> Iterator[Entry]:
    """A spool entry for each row, without its missing values. Rows with no value are skipped."""
    names = list(readings.columns)
    for stamp, row in zip(readings.times.tolist(), readings.matrix().T.tolist(), strict=True):
        values = dict(zip(names, row, strict=True))
        if not math.isfinite(sum(row)):
            values = {name: value for name, value in values.items() if math.isfinite(value)}
        if values:
            yield Entry(stamp, messages.encode(values))


def refuse_future(plant: Plant, readings: Table) -> None:
    """Raises InputError if the log ends in the future."""
    if len(readings) and readings.last > now_ms() + messages.MAX_FUTURE_MS:
        raise InputError(
            f"The log reaches {iso(readings.last, plant.zone)}, which is in the future, and cannot be stored. "
            "Check [logfile] timezone and date_order."
        )


def replay(
    plant: Plant,
    readings: Table,
    broker: Broker,
    spool: Spool,
    stop: threading.Event,
    speed: float | None = None,
    progress: Callable[[float], None] = lambda _: None,
) -> bool:
    """Sends the readings. Returns True once all are confirmed stored, or False if `stop` is set first.

    `speed` is a multiple of real time; None sends as fast as receipts come. `progress` is called with the share
    confirmed.
    """
    refuse_future(plant, readings)
    if len(readings) and readings.first < EARLIEST_MS:
        raise InputError(
            f"The log begins at {iso(readings.first, plant.zone)}, and the broker carries nothing from before 1990. "
            "Store it with `sunloop import`."
        )
    bus = Bus(broker)
    uplink = Uplink(plant.id, spool, bus, Clock(Machine(synchronised=lambda: True)), replay=True)
    bus.start()
    uplink.start()
    started_at = last_progress_at = time.monotonic()
    position = confirmed = 0
    try:
        while position < len(readings) or uplink.waiting:
            end = min(position + BATCH_ROWS, len(readings))
            if speed:
                log_time_now = readings.first + (time.monotonic() - started_at) * 1000 * speed
                end = min(end, int(np.searchsorted(readings.times, log_time_now, "right")))
            if end > position and uplink.waiting < _MAX_SPOOLED_ROWS:
                uplink.more_to_come = end < len(readings)
                uplink.submit_history(entries(readings.rows(slice(position, end))))
                position = end
            else:
                stop.wait(0.02)
            if stop.is_set():
                return False
            if uplink.confirmed > confirmed or not uplink.waiting:
                confirmed, last_progress_at = uplink.confirmed, time.monotonic()
            elif time.monotonic() - last_progress_at > _WARN_AFTER_S:
                log.warning(
                    "No receipts are coming. Is `sunloop analytics` running for %s, with its store up?", plant.id
                )
                last_progress_at = math.inf  # warn only once, until receipts resume
            progress(max(position - uplink.waiting, 0) / max(len(readings), 1))
        return True
    finally:
        bus.stop()
        uplink.stop()
