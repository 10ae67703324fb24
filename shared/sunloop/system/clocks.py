"""What the operating system says about its own clock."""

import ctypes
import sys
import time
from functools import cache

from sunloop.system.process import boot_id
from sunloop.times import now_ms

SAME_BASE_MS = 1000  # two values of `clock_base` that are nearer than this differ only by how they were read
_TIME_ERROR = 5  # what adjtimex returns while no time service steers the clock


def steady_ms() -> int:
    """The time since this machine started. Setting the clock does not change it, and sleep counts."""
    if sys.platform != "win32" and hasattr(time, "clock_gettime_ns"):
        # time.monotonic stops while Linux or macOS sleeps. On macOS, CLOCK_MONOTONIC does not.
        return time.clock_gettime_ns(getattr(time, "CLOCK_BOOTTIME", time.CLOCK_MONOTONIC)) // 1_000_000
    return time.monotonic_ns() // 1_000_000


def clock_base() -> int:
    """When this machine started, by its clock. It changes when the clock is set, and at a reboot."""
    return now_ms() - steady_ms()


def clock_is_steered() -> bool:
    if not boot_id():
        return True  # not Linux, so a computer with a battery-backed clock
    query_only = ctypes.create_string_buffer(512)
    return bool(0 <= _libc().adjtimex(query_only) < _TIME_ERROR)


@cache
def _libc() -> ctypes.CDLL:
    """Loaded once, as the clock is asked about with every message until a time service has set it."""
    return ctypes.CDLL(None)
