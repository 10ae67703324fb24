"""The time for stamping readings, and whether it has been verified.

A Raspberry Pi has no battery-backed clock, so after a boot its time is wrong until NTP sets it. The clock counts as
verified once the operating system reports it synchronised, or a receipt has brought analytics' time. If that time
differs from this machine's by more than the tolerance, the gateway uses analytics' time, advanced by the uptime.

Until then, each spool entry also records the boot's id and the uptime, which setting the clock does not change. After
verification, the entry's true time is the time of the boot plus that uptime. This works only within one boot: entries
left from an earlier one stay in the spool until a person releases them.

Analytics on the same machine has the same clock error, so its receipts are weaker evidence. They do not verify a clock
that is behind the newest reading already taken, and do not release an entry that would be dated before that reading.
"""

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
    """The operating system's clocks in ms, whether a time service such as NTP sets them, and the boot's id."""

    wall: Callable[[], int] = now_ms
    uptime: Callable[[], int] = steady_ms
    synchronised: Callable[[], bool] = clock_is_steered
    boot: str = field(default_factory=boot_id)


class Clock:
    """Gives the time in ms. `not_before` is the time of the newest reading stamped by a verified clock."""

    def __init__(self, machine: Machine, not_before: int = 0) -> None:
        self._machine, self._not_before = machine, max(not_before, EARLIEST_MS)
        self.boot = machine.boot
        self.verified = machine.synchronised()
        #: Whether it was verified by a time service or another machine, not only by analytics on this one.
        self.independently_verified = self.verified
        self._boot_time: int | None = None  # by analytics' clock; set only while this machine's disagrees with it

    def now(self) -> int:
        return self._machine.wall() if self._boot_time is None else self._boot_time + self._machine.uptime()

    @property
    def known_wrong(self) -> bool:
        """Whether the clock is unverified, and behind readings that were already taken."""
        return not self.verified and self.now() < self._not_before - CLOCK_TOLERANCE_MS

    def entry(self, stamp: int, values: bytes) -> Entry:
        """Makes a spool entry. While the clock is unverified, it includes the boot's id and the uptime at `stamp`."""
        if self.verified:
            return Entry(stamp, values)
        return Entry(stamp, values, self.boot, self._machine.uptime() - (self.now() - stamp))

    def true_time(self, entry: Entry) -> int | None:
        """The corrected time of an unverified entry, or None if unknown. A stamp within the tolerance is kept."""
        if entry.boot != self.boot:
            return None
        corrected = self.now() - self._machine.uptime() + entry.uptime
        if corrected < self._not_before - CLOCK_TOLERANCE_MS and not self.independently_verified:
            return None  # it would be stored among readings that were taken before it
        return entry.time if abs(corrected - entry.time) <= CLOCK_TOLERANCE_MS else corrected

    def check_time_service(self) -> None:
        """Checks whether a time service has synchronised this machine. If so, its clock is verified, and is used."""
        if (not self.independently_verified or self._boot_time is not None) and self._machine.synchronised():
            self.verified, self.independently_verified, self._boot_time = True, True, None

    def verify_against_receipt(self, reference: int, reference_boot: str) -> None:
        """Verifies the clock against the time in a recent receipt, unless a time service sets this machine's."""
        if self._machine.synchronised() or (reference_boot == self.boot and self.known_wrong):
            return
        if abs(reference - self._machine.wall()) <= CLOCK_TOLERANCE_MS:
            self._boot_time = None
        elif self._boot_time is None or abs(reference - self.now()) > CLOCK_TOLERANCE_MS / 2:
            self._boot_time = reference - self._machine.uptime()
            error_s = (self._machine.wall() - reference) / SECOND
            log.warning(
                "This machine's clock is %+.0f s out, so readings follow analytics' clock. Set up NTP.", error_s
            )
        self.verified = True
        self.independently_verified |= reference_boot != self.boot or self._boot_time is not None
