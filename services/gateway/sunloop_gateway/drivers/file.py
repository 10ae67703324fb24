"""The driver for a log that another program is writing, such as BenchLink, LabVIEW or RESOL's software."""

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
    """Returns new rows with the log's own times. Sensors name their `column`, and the plant's [logfile] applies."""

    Settings, Channel = FileSettings, Section
    gives_logged = True

    def set_up(self) -> None:
        self._follower: Follower | None = None
        self._last_growth: float | None = None
        self._started = time.monotonic()
        self._errors: dict[str, str] = {}
        assert self.context.plant is not None
        self._plant = self.context.plant

    def read(self) -> Sample:
        follower = self._follower = self._follower or self._create_follower()
        result = follower.poll()
        # A probe shows the newest values, so it reads to the end of the log.
        while self.context.probing and (more := follower.poll()).bytes_read:
            result = more
        history, live = Table.merge(result.history), Table.merge(result.live)
        self.dropped += result.skipped_rows
        if result.bytes_read:
            self._last_growth = time.monotonic()
            self._update_sensor_errors(follower, history, live)
        else:
            self._check_alive(follower, result.problem)
        sample = Sample(errors=dict(self._errors), offers=result.last_row, logged=Logged(history, live))
        for name, values in Table.merge([history, live]).columns.items() if self.context.probing else ():
            if len(known := values[~np.isnan(values)]):
                sample.values[name] = float(known[-1])
        return sample

    def delivered(self) -> None:
        if self._follower:
            self._follower.save()

    def _create_follower(self) -> "Follower":
        from sunloop_gateway.follow.follower import Follower  # imports polars, which other drivers do not need

        plant, data = self._plant, self.context.data
        state = data / f"{plant.id}.{self.name}.position.json" if data else None
        return Follower(plant.model_copy(update={"sensors": dict(self.sensors)}), self.settings.path, state)

    def _check_alive(self, follower: "Follower", problem: str | None) -> None:
        """Raises DeviceError if the log has stopped growing, or cannot be read.

        A new day's file has no rows at first, so a `problem` counts only once rows are overdue, or if none ever came.
        """
        timeout_ms = 2 * max([self._plant.step, *(sensor.max_age for sensor in self.sensors.values())])
        overdue = (time.monotonic() - (self._last_growth or self._started)) * SECOND > timeout_ms
        if problem and (overdue or self._last_growth is None):
            raise DeviceError(problem)
        if overdue and not follower.on_change:
            raise DeviceError(
                f"nothing was added to {self.settings.path} for over {format_duration(timeout_ms)}. Check that the "
                "program is logging, and that it writes each row at once."
            )

    def _update_sensor_errors(self, follower: "Follower", history: Table, live: Table) -> None:
        """Records, for `status` and `probe`, which sensors have no column, and whether the log's clock is wrong."""
        present, plant = history.columns.keys() | live.columns.keys(), self._plant
        if present and not follower.is_long_form:
            absent = {name: sensor.column or name for name, sensor in self.sensors.items() if name not in present}
            self._errors = {name: f'the log has no column "{column}"' for name, column in absent.items()}
        elif present:
            self._errors = {}
        newest = max([table.last for table in (history, live) if len(table)], default=0)
        if newest > now_ms() + MAX_FUTURE_MS or (len(live) and newest < now_ms() - LIVE_WITHIN_MS - 2 * plant.step):
            problem = f"the log's newest row is dated {iso(newest, plant.zone)}. Check its clock and [logfile] timezone"
            self._errors = dict.fromkeys(self.sensors, problem) | self._errors
