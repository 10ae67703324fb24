"""Runs `sunloop` as a user does: in a process of its own."""

import os
import subprocess
import sys
from pathlib import Path

SUNLOOP = [sys.executable, "-m", "sunloop_cli"]


def environment(extra=None):
    """The developer's own SUNLOOP_ settings must not lead a test to their servers."""
    return {name: value for name, value in os.environ.items() if not name.startswith("SUNLOOP_")} | (extra or {})


def sunloop(*arguments, env=None, cwd=None, timeout=180):
    command = [*SUNLOOP, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, env=environment(env), cwd=cwd, timeout=timeout)


class Service:
    """A long-running command, with its output in `log`."""

    def __init__(self, log, *arguments, env=None):
        self.log = Path(log)
        self.command = [*SUNLOOP, *map(str, arguments)]
        self.env = environment(env)

    def start(self):
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(self.command, stdout=log, stderr=log, env=self.env, cwd=self.log.parent)
        return self

    def kill(self):
        self.process.kill()
        self.process.wait()

    def stop(self):
        """Sends SIGTERM and returns the exit status."""
        self.process.terminate()
        return self.process.wait(30)

    @property
    def output(self):
        return self.log.read_text()

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.kill()
