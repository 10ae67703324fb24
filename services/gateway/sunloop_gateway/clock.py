"""A clock that knows whether it can be believed. A Raspberry Pi has none of its own, and boots into the past."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field

from sunloop.messaging.messages import CLOCK_TOLERANCE_MS
from sunloop.system.clocks import clock_is_steered, steady_ms
from sunloop.system.process import boot_id
from sunloop.times import EARLIEST_MS, SECOND, now_ms
from sunloop_gateway.spool import Entry

log = logging.getLogger(__name__)


@dataclass
class Machine:
    """What the operating system says about time."""

    wall: Callable[[], int] = now_ms
    uptime: Callable[[], int] = steady_ms
    synchronised: Callable[[], bool] = clock_is_steered
    boot: str = field(default_factory=boot_id)


class Clock:
    """Verified by a time service, or by the time in a receipt. Until then, readings also carry the uptime."""

    def __init__(self, machine: Machine, not_before: int = 0) -> None:
        self._machine, self._not_before = machine, max(not_before, EARLIEST_MS)
        self.boot = machine.boot
        self.verified = machine.synchronised()
        #: Whether a time service or another machine has vouched for it. Analytics on this machine shares its errors.
        self.independent = self.verified
        self._booted_at: int | None = None  # by analytics' clock, while ours disagrees with it

    def now(self) -> int:
        return self._machine.wall() if self._booted_at is None else self._booted_at + self._machine.uptime()

    @property
    def known_wrong(self) -> bool:
        """Whether it shows a time before readings that were already taken."""
        return not self.verified and self.now() < self._not_before - CLOCK_TOLERANCE_MS

    def entry(self, stamp: int, values: bytes) -> Entry:
        if self.verified:
            return Entry(stamp, values)
        return Entry(stamp, values, self.boot, self._machine.uptime() - (self.now() - stamp))

    def true_time(self, entry: Entry) -> int | None:
        """The time of an entry of this boot, if that can be known. A stamp that was about right stays."""
        if entry.boot != self.boot:
            return None
        true = self.now() - self._machine.uptime() + entry.uptime
        if true < self._not_before - CLOCK_TOLERANCE_MS and not self.independent:
            return None  # it would be filed among readings that were taken before it
        return entry.time if abs(true - entry.time) <= CLOCK_TOLERANCE_MS else true

    def ask_machine(self) -> None:
        if (not self.independent or self._booted_at is not None) and self._machine.synchronised():
            self.verified, self.independent, self._booted_at = True, True, None

    def hear(self, reference: int, reference_boot: str) -> None:
        """Takes the time of a fresh receipt, unless a time service steers this machine."""
        if self._machine.synchronised() or (reference_boot == self.boot and self.known_wrong):
            return
        if abs(reference - self._machine.wall()) <= CLOCK_TOLERANCE_MS:
            self._booted_at = None
        elif self._booted_at is None or abs(reference - self.now()) > CLOCK_TOLERANCE_MS / 2:
            self._booted_at = reference - self._machine.uptime()
            error_s = (self._machine.wall() - reference) / SECOND
            log.warning(
                "This machine's clock is %+.0f s out, so readings follow analytics' clock. Set up NTP.", error_s
            )
        self.verified = True
        self.independent |= reference_boot != self.boot or self._booted_at is not None
