"""What the long-running services share: worker threads that cannot die, and a log that does not repeat itself."""

import logging
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

log = logging.getLogger(__name__)


@cache
def boot_id() -> str:
    """Names this start of this machine. Empty outside Linux."""
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    except OSError:
        return ""


def error_text(error: BaseException) -> str:
    """An unexpected error's type and text, in one short line that can be encoded."""
    text = " ".join(f"{type(error).__name__}: {error}".split())[:300].rstrip(".:")
    return text.encode(errors="replace").decode()


class OnceLog:
    """Logs each distinct message once, and at most `most` an hour, so that a flood of faults stays short."""

    def __init__(self, logger: logging.Logger, most: int = 200) -> None:
        self._logger, self._most = logger, most
        self._lock = threading.Lock()
        self._seen: dict[str, None] = {}  # the newest that were logged
        self._hour_began, self._this_hour = time.monotonic(), 0

    def warning(self, message: str) -> None:
        with self._lock:
            if message in self._seen:
                return
            if time.monotonic() - self._hour_began > 3600:
                self._hour_began, self._this_hour = time.monotonic(), 0
            self._this_hour += 1
            if self._this_hour <= self._most:
                self._seen[message] = None
                if len(self._seen) > 5 * self._most:
                    del self._seen[next(iter(self._seen))]
                self._logger.warning("%s", message)
            elif self._this_hour == self._most + 1:
                self._logger.warning("After %d different warnings, others are left out for up to an hour.", self._most)

    @contextmanager
    def surviving(self, what: str, *passed_on: type[Exception]) -> Iterator[None]:
        """Keeps a fault of ours in one part from stopping the others."""
        try:
            yield
        except passed_on:
            raise
        except Exception:
            self.warning(f"{what} failed, and the rest goes on.\n{traceback.format_exc()}")


class Worker:
    """A thread that calls `work` when woken, and at the latest after the seconds that its last call returned."""

    def __init__(self, name: str, work: Callable[[], float]) -> None:
        self._work = work
        self._woken = threading.Event()
        self.stopping = False
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def wake(self) -> None:
        self._woken.set()

    def stop(self, seconds: float = 5) -> None:
        """Lets it work once more, so that nothing handed over is left behind."""
        self.stopping = True
        self.wake()
        if self._thread.is_alive():
            self._thread.join(seconds)

    def _run(self) -> None:
        while True:
            last = self.stopping
            self._woken.clear()
            try:
                pause = self._work()
            except BaseException:  # a panic in a compiled library is no Exception
                log.exception("The %s worker failed, and goes on.", self._thread.name)
                pause = 1
            if last:
                return
            if not self.stopping:
                self._woken.wait(pause)
