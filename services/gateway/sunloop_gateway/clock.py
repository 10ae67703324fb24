"""The time for stamping readings, and whether it has been verified.

A Raspberry Pi has no battery-backed clock, so after a boot its time is wrong until NTP sets it. The clock counts as
verified once the operating system reports it synchronised, or a receipt has brought analytics' time. If that time
differs from this machine's by more than the tolerance, the gateway uses analytics' time, advanced by the uptime.

Until then, each spool entry also records the boot's id and the uptime, which setting the clock does not change. After
verification, the entry's true time is the time of the boot plus that uptime. This works only within one boot: entries
left from an earlier one stay in the spool until a person releases them.

Analytics on the same machine has the same clock error, so its receipts are weaker evidence. They do not verify a clock
that is behind the newest reading already taken, and do not release an entry that would be dated before that reading.

If no time service has set analytics' clock either, the stamps are provisional. They are sent with their base: the time
at which analytics' machine started, by the clock that made them. Analytics stores them at once. When it learns the true
time, it knows the error of each base, and moves those readings.
"""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field

from sunloop.messaging.messages import CLOCK_TOLERANCE_MS
from sunloop.system.clocks import SAME_BASE_MS, clock_is_steered, steady_ms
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
        self._newest = self._not_before  # includes the readings of this run
        self.boot = machine.boot
        self.verified = machine.synchronised()
        #: Whether it was verified by a time service or another machine, not only by analytics on this one.
        self.independently_verified = self.verified
        self._boot_time: int | None = None  # by analytics' clock; set only while this machine's disagrees with it
        self._started_behind = self.known_wrong
        # While stamps are provisional: the id of analytics' boot, and how far its uptime is ahead of this machine's.
        self._reference: tuple[str, int] | None = None
        self._base = 0
        self.boot_of_base: dict[int, str] = {}  # analytics' boot, for each base that stamps were given

    def now(self) -> int:
        return self._machine.wall() if self._boot_time is None else self._boot_time + self._machine.uptime()

    @property
    def known_wrong(self) -> bool:
        """Whether the clock is unverified, and behind readings that were already taken."""
        return not self.verified and self.now() <= self._not_before

    @property
    def synchronised(self) -> bool:
        return self._machine.synchronised()

    def provisional_base(self) -> int:
        """The base of stamps that are made now, or 0 if they are not provisional."""
        if self._reference is None:
            return 0
        boot, ahead = self._reference
        base = self.now() - self._machine.uptime() - ahead
        if abs(base - self._base) > SAME_BASE_MS:
            self._base = base
        self.boot_of_base[self._base] = boot
        return self._base

    def provisional_clock(self, entry: Entry) -> tuple[str, int] | None:
        """Analytics' boot and the base, if the entry has a provisional stamp."""
        boot = None if entry.boot else self.boot_of_base.get(entry.uptime)
        return None if boot is None else (boot, entry.uptime)

    def entry(self, stamp: int, values: bytes) -> Entry:
        """Makes a spool entry. While the clock is unverified, it includes the boot's id and the uptime at `stamp`."""
        if self.verified and not self._is_among_earlier(stamp):
            self._newest = stamp
            return Entry(stamp, values, "", self.provisional_base())
        return Entry(stamp, values, self.boot, self._machine.uptime() - (self.now() - stamp))

    def true_time(self, entry: Entry) -> int | None:
        """The corrected time of an unverified entry, or None if unknown. A stamp within the tolerance is kept."""
        if entry.boot != self.boot:
            return None
        corrected = self.now() - self._machine.uptime() + entry.uptime
        tolerance = SAME_BASE_MS if self._started_behind else CLOCK_TOLERANCE_MS
        time = entry.time if abs(corrected - entry.time) <= tolerance else corrected
        return None if self._is_among_earlier(time) else time

    def check_time_service(self) -> None:
        """Checks whether a time service has synchronised this machine. If so, its clock is verified, and is used."""
        in_doubt = not self.independently_verified or self._boot_time is not None or self._reference is not None
        if in_doubt and self._machine.synchronised():
            self.verified, self.independently_verified, self._boot_time, self._reference = True, True, None, None

    def verify_against_receipt(self, reference: int, reference_boot: str, reference_uptime: int | None = None) -> None:
        """Verifies the clock against the time in a recent receipt, unless a time service sets this machine's.

        A receipt gives analytics' uptime only if no time service has set its clock.
        """
        same_machine = reference_boot == self.boot
        if self._machine.synchronised() or (same_machine and self.known_wrong):
            return
        gone_back = reference < self._newest - CLOCK_TOLERANCE_MS <= self.now()
        if reference_uptime is not None and gone_back:  # this clock is the more likely to be right
            self.verified, self._reference = True, None
            return
        self._follow(reference, exactly=self._started_behind and not same_machine)
        if reference_uptime is None:
            self._reference = None
        elif self._reference is None or self._reference[0] != reference_boot:
            self._reference = reference_boot, 0 if same_machine else reference_uptime - self._machine.uptime()
        self.verified = True
        self.independently_verified |= not same_machine or self._boot_time is not None

    def _follow(self, reference: int, exactly: bool) -> None:
        """Uses analytics' time if this machine's is too far from it. With `exactly`, any difference is too far."""
        if abs(reference - self._machine.wall()) <= CLOCK_TOLERANCE_MS and not exactly:
            self._boot_time = None
        elif self._boot_time is None or abs(reference - self.now()) > CLOCK_TOLERANCE_MS / 2:
            self._boot_time = reference - self._machine.uptime()
            error_s = (self._machine.wall() - reference) / SECOND
            log.warning(
                "This machine's clock is %+.0f s out, so readings follow analytics' clock. Set up NTP.", error_s
            )

    def _is_among_earlier(self, time: int) -> bool:
        """Whether a reading with this time would be stored among readings that were taken before it."""
        return self._started_behind and not self.independently_verified and time <= self._not_before
