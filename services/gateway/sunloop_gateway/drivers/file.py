"""A log that another program is writing, such as BenchLink, LabVIEW or RESOL's software."""

import time
from typing import TYPE_CHECKING, Annotated

import numpy as np
from pydantic import Field

from sunloop.messaging.messages import LIVE_WITHIN_MS, MAX_FUTURE_MS
from sunloop.plant.fields import Section
from sunloop.table import Table
from sunloop.times import SECOND, format_duration, iso, now_ms
from sunloop_gateway.drivers.base import DeviceError, DeviceSettings, Driver, Interval, Logged, Sample

if TYPE_CHECKING:
    from sunloop_gateway.follow.follower import Follower


class FileSettings(DeviceSettings):
    path: Annotated[str, Field(min_length=1)]
    interval: Interval | None = 2 * SECOND


class LogFile(Driver[FileSettings, Section]):
    """Gives rows with the log's own times. Sensors name their `column`, and the plant's [logfile] applies."""

    Settings, Channel = FileSettings, Section
    gives_logged = True

    def set_up(self) -> None:
        self._follower: Follower | None = None
        self._grew: float | None = None
        self._started = time.monotonic()
        self._errors: dict[str, str] = {}
        assert self.context.plant is not None
        self._plant = self.context.plant

    def read(self) -> Sample:
        follower = self._follower = self._follower or self._follow()
        news = follower.look()
        while self.context.probing and (more := follower.look()).bytes_read:
            news = more
        history, live = Table.merge(news.history), Table.merge(news.live)
        self.dropped += news.skipped_rows
        if news.bytes_read:
            self._grew = time.monotonic()
            self._note_errors(follower, history, live)
        else:
            self._check_alive(follower, news.problem)
        sample = Sample(errors=dict(self._errors), offers=news.last_row, logged=Logged(history, live))
        for name, values in Table.merge([history, live]).columns.items() if self.context.probing else ():
            if len(known := values[~np.isnan(values)]):
                sample.values[name] = float(known[-1])
        return sample

    def delivered(self) -> None:
        if self._follower:
            self._follower.save()

    def _follow(self) -> "Follower":
        from sunloop_gateway.follow.follower import Follower  # it loads polars, which other drivers do without

        plant, data = self._plant, self.context.data
        state = data / f"{plant.id}.{self.name}.position.json" if data else None
        return Follower(plant.model_copy(update={"sensors": dict(self.sensors)}), self.settings.path, state)

    def _check_alive(self, follower: "Follower", problem: str | None) -> None:
        """A new day's file has no rows at first, so a problem counts only once rows are overdue, or never came."""
        patience = 2 * max([self._plant.step, *(sensor.max_age for sensor in self.sensors.values())])
        overdue = (time.monotonic() - (self._grew or self._started)) * SECOND > patience
        if problem and (overdue or self._grew is None):
            raise DeviceError(problem)
        if overdue and not follower.on_change:
            raise DeviceError(
                f"nothing was added to {self.settings.path} for over {format_duration(patience)}. Check that the "
                "program is logging, and that it writes each row at once."
            )

    def _note_errors(self, follower: "Follower", history: Table, live: Table) -> None:
        """Notes, for `status` and `probe`, which sensors have no column, and whether the log's clock is off."""
        present, plant = history.columns.keys() | live.columns.keys(), self._plant
        if present and not follower.is_long_form:
            absent = {name: sensor.column or name for name, sensor in self.sensors.items() if name not in present}
            self._errors = {name: f'the log has no column "{column}"' for name, column in absent.items()}
        elif present:
            self._errors = {}
        newest = max([table.last for table in (history, live) if len(table)], default=0)
        if newest > now_ms() + MAX_FUTURE_MS or (len(live) and newest < now_ms() - LIVE_WITHIN_MS - 2 * plant.step):
            why = f"the log's newest row is dated {iso(newest, plant.zone)}. Check its clock and [logfile] timezone"
            self._errors = dict.fromkeys(self.sensors, why) | self._errors
