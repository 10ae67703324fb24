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
    from sunloop_gateway.follow.follower import FollowedRows, Follower


class FileSettings(DeviceSettings):
    path: Annotated[str, Field(min_length=1)]
    interval: Interval | None = 2 * SECOND


class LogFile(Driver[FileSettings, Section]):
    """Returns new rows with the log's own times. Sensors name their `column`, and the plant's [logfile] applies."""

    Settings, Channel = FileSettings, Section
    gives_logged = True

    def set_up(self) -> None:
        self._follower: Follower | None = None
        self._last_usable: float | None = None  # when the last usable row came, on the monotonic clock
        self._unusable = ""  # why what was added since then could not be used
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
        if result.sensor_errors is not None:
            self._errors = self._clock_errors(history, live) | result.sensor_errors
        if result.has_usable_row:
            self._last_usable, self._unusable = time.monotonic(), ""
        elif result.fault:
            self._unusable = result.fault
        elif result.bytes_read and not (follower.on_change or self._unusable):
            self._unusable = "They hold no row with a new time and a value for a sensor. Check the program's output."
        # Rows that were read must be sent, so a device is down only in a poll that has none.
        if not (len(history) or len(live)):
            self._check_alive(follower, result)
        elif not result.has_usable_row and self._is_overdue():
            self._errors = dict.fromkeys(self.sensors, self._unusable) | self._errors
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

    @property
    def _timeout_ms(self) -> int:
        return 2 * max([self._plant.step, *(sensor.max_age for sensor in self.sensors.values())])

    def _is_overdue(self) -> bool:
        return (time.monotonic() - (self._last_usable or self._started)) * SECOND > self._timeout_ms

    def _check_alive(self, follower: "Follower", result: "FollowedRows") -> None:
        """Raises DeviceError if the log cannot be read, or usable rows are overdue.

        A new day's file has no rows at first, and any log may have a broken row. So these count only once rows are
        overdue, or if none ever came.
        """
        overdue, path = self._is_overdue(), self.settings.path
        is_silent = overdue or self._last_usable is None
        if result.problem and (is_silent or not result.may_pass):
            raise DeviceError(result.problem)
        doubts = "".join(f" {error}" for error in list(dict.fromkeys(self._errors.values()))[:3])
        if self._unusable and overdue:
            raise DeviceError(f"the lines that are added to {path} cannot be used. {self._unusable}{doubts}")
        if overdue and not follower.on_change:
            raise DeviceError(
                f"nothing was added to {path} for over {format_duration(self._timeout_ms)}. Check that the program is "
                f"logging, and that it writes each row at once.{doubts}"
            )

    def _clock_errors(self, history: Table, live: Table) -> dict[str, str]:
        """Returns an error for each sensor, for `status` and `probe`, if the log's clock is wrong."""
        plant, newest = self._plant, max([table.last for table in (history, live) if len(table)], default=0)
        if newest > now_ms() + MAX_FUTURE_MS or (len(live) and newest < now_ms() - LIVE_WITHIN_MS - 2 * plant.step):
            problem = f"the log's newest row is dated {iso(newest, plant.zone)}. Check its clock and [logfile] timezone"
            return dict.fromkeys(self.sensors, problem)
        return {}
