"""What the long-running services share: worker threads that cannot die, and a log that does not repeat itself."""

import logging
import threading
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


class OnceLog:
    """Logs each distinct message once, up to a bound, so that a flood of one fault stays one line."""

    def __init__(self, logger: logging.Logger, most: int = 200) -> None:
        self._logger, self._most = logger, most
        self._seen: set[str] = set()

    def warning(self, message: str) -> None:
        if message not in self._seen and len(self._seen) < self._most:
            self._seen.add(message)
            self._logger.warning("%s", message)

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
            except Exception:
                log.exception("The %s worker failed, and goes on.", self._thread.name)
                pause = 1
            if last:
                return
            if not self.stopping:
                self._woken.wait(pause)
