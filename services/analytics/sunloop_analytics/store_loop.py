"""The store thread: runs each plant's `StoreWriter` in turn, and tracks whether the store works."""

import contextlib
import logging
import time
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, cast

from sunloop.errors import SunloopError
from sunloop.store import Store, StoreError
from sunloop.store.former_ids import describe_former_ids
from sunloop.store.gathering import GatheringMark
from sunloop.system.process import Worker, error_text
from sunloop.times import now_ms
from sunloop_analytics.aside.file import AsideFile
from sunloop_analytics.scheduler import Scheduler
from sunloop_analytics.storing.writer import BULK_ROWS
from sunloop_analytics.throttle import Throttle

if TYPE_CHECKING:
    from sunloop_analytics.endpoint import PlantEndpoint

log = logging.getLogger(__name__)

_SHARE = 0.12  # of a core, for routine readings
_HOUSEKEEPING_EVERY_S, _HEALTH_EVERY_S, _RETRY_S = 0.5, 10, 1
_READERS_EVERY_S = 0.1


class StoreLoop:
    """Any thread may `add` a plant that has something to write. While the store fails, it retries every second."""

    def __init__(self, store: Store, aside: AsideFile, on_resumed: "Callable[[PlantEndpoint], None]") -> None:
        self._store, self._aside, self._on_resumed = store, aside, on_resumed
        self._problem: str | None = ""
        self._scheduler: Scheduler[PlantEndpoint] = Scheduler(Throttle(_SHARE))
        self._endpoints: Sequence[PlantEndpoint] = ()
        self._to_resume: list[PlantEndpoint] = []
        self._last_housekeeping = self._last_health_write = 0.0
        self._mark: GatheringMark | None = None  # made when readings first wait
        self._worker = Worker("store", self._work)

    @property
    def problem(self) -> str | None:
        """Why readings are not being stored. It is None while they are, and "" until the store has been tried."""
        faults = (each.writer.fault for each in self._endpoints)
        return self._problem if self._problem is not None else next(filter(None, faults), None)

    def start(self, endpoints: "Sequence[PlantEndpoint]") -> None:
        self._endpoints, self._to_resume = endpoints, list(endpoints)
        if self._store.folder and endpoints:  # one that a killed run left would keep a reader waiting
            GatheringMark(self._store.folder, endpoints[0].plant.id).remove()
        self._worker.start()

    def stop(self) -> None:
        """Writes what is queued, and closes the store."""
        self._worker.stop()
        if self._mark:
            self._mark.remove()
        self._store.close()

    def add(self, endpoint: "PlantEndpoint") -> None:
        """Schedules a plant's writer. A long queue, such as a backlog, is urgent. A short one is throttled."""
        urgent = endpoint.writer.queue.queued_rows >= BULK_ROWS
        if (urgent or endpoint.writer.has_work) and self._scheduler.add(endpoint, urgent) and self._problem is None:
            self._worker.wake()

    def _work(self) -> float:
        recovering = self._problem is not None
        try:
            if recovering:
                self._recover()
            self._serve_readers()
            self._write_ready_plants()
            if (
                recovering
                or self._worker.stopping
                or time.monotonic() - self._last_housekeeping >= _HOUSEKEEPING_EVERY_S
            ):
                self._housekeeping()
        except BaseException as error:  # of whatever type, it stops storing, and that must be told
            self._note_failure(error)
            return _RETRY_S
        if self._problem:
            log.info("The store at %s is back.", self._store.address)
        self._problem = None
        return self._scheduler.pause_s(_READERS_EVERY_S if self._mark else _HOUSEKEEPING_EVERY_S)

    def _note_failure(self, error: BaseException) -> None:
        explained = isinstance(error, SunloopError)
        problem = (
            str(error) if explained else f"Storing fails with {error_text(error)}. Analytics' log has the details."
        )
        if problem != self._problem:
            log.error("%s Readings are kept until it works.", problem, exc_info=None if explained else error)
        self._problem = problem
        for endpoint in self._endpoints:
            endpoint.writer.park()

    def _recover(self) -> None:
        """Prepares the store after a start or a failure.

        A store on a full disk can still be read, so it counts as working only once the failed write has succeeded.
        """
        self._store.prepare()
        self._write_health()  # fails here if the store's user may only read
        while self._to_resume and not self._worker.stopping:
            endpoint = self._to_resume[-1]
            endpoint.live.seed(*endpoint.writer.resume())
            self._on_resumed(self._to_resume.pop())
            with contextlib.suppress(StoreError):  # storing does not depend on it
                if hint := describe_former_ids(
                    self._store, endpoint.plant, [each.plant.id for each in self._endpoints]
                ):
                    log.warning("%s", hint)
        for endpoint in self._endpoints:
            if self._problem:
                endpoint.writer.write()
            self.add(endpoint)

    def _serve_readers(self) -> None:
        """Stores the gathered readings if a reader has asked for them, or has no way to ask yet."""
        if not self._mark and self._store.folder and any(each.writer.queue.is_gathering for each in self._endpoints):
            self._mark = GatheringMark(self._store.folder, self._endpoints[0].plant.id)
        if self._mark and not self._mark.is_set:
            for endpoint in self._endpoints:
                endpoint.writer.queue.stop_waiting()
                if endpoint.writer.queue.is_due:
                    endpoint.writer.write()
            self._mark.set()

    def _write_ready_plants(self) -> None:
        began = time.monotonic()
        for endpoint in self._endpoints if self._worker.stopping else ():
            if not endpoint.writer.queue.is_empty:
                self._scheduler.add(endpoint)
        for endpoint in self._scheduler.ready_items(unthrottled=self._worker.stopping):
            endpoint.writer.write()
            if endpoint.writer.has_work and not self._worker.stopping:
                self.add(endpoint)
            if time.monotonic() - began > _HOUSEKEEPING_EVERY_S and not self._worker.stopping:
                return

    def _housekeeping(self) -> None:
        self._aside.refresh()
        for endpoint in self._endpoints:
            endpoint.writer.store_alerts()
            if endpoint.writer.has_work:
                self.add(endpoint)
        if time.monotonic() - self._last_health_write > _HEALTH_EVERY_S:
            self._write_health()
        self._last_housekeeping = time.monotonic()

    def _write_health(self) -> None:
        now = now_ms()
        self._store.check()
        figures = {each.plant.id: cast(dict[str, float], each.figures()) for each in self._endpoints}
        self._store.write_health("analytics", now, figures)
        self._store.write_health("gateway", now, {each.plant.id: each.gateway_figures() for each in self._endpoints})
        self._last_health_write = time.monotonic()
