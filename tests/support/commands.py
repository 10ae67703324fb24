"""Runs `sunloop` as a user does: in a process of its own."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.support.forking import ForkedCommand

SUNLOOP = [sys.executable, "-m", "sunloop_cli"]


def environment(extra=None):
    """The developer's own SUNLOOP_ settings must not lead a test to their servers."""
    return {name: value for name, value in os.environ.items() if not name.startswith("SUNLOOP_")} | (extra or {})


def _start(command, env, cwd, stdout, stderr):
    """Tests fork it, unless they set what Python reads as it starts. Benchmarks measure a new interpreter."""
    changed = [name for name, value in env.items() if os.environ.get(name) != value]
    read_at_start = any(name.startswith(("PYTHON", "LANG", "LC_", "LD_", "TZ")) for name in changed)
    if "PYTEST_VERSION" in os.environ and command[:3] == SUNLOOP and not read_at_start:
        return ForkedCommand(command[3:], env, cwd, stdout, stderr)
    with stdout.open("ab") as output, stderr.open("ab") as errors:
        return subprocess.Popen(command, stdout=output, stderr=errors, env=env, cwd=cwd)


def sunloop(*arguments, env=None, cwd=None, timeout=180):
    command = [*SUNLOOP, *map(str, arguments)]
    with tempfile.TemporaryDirectory() as folder:
        outputs = Path(folder, "stdout"), Path(folder, "stderr")
        process = _start(command, environment(env), cwd or Path.cwd(), *outputs)
        try:
            status = process.wait(timeout)
        finally:
            process.kill()
        return subprocess.CompletedProcess(command, status, *(each.read_text() for each in outputs))


class Service:
    """A long-running command, with its output in `log`."""

    def __init__(self, log, *arguments, env=None):
        self.log = Path(log)
        self.command = [*SUNLOOP, *map(str, arguments)]
        self.env = environment(env)

    def start(self):
        self.log.touch()
        self.process = _start(self.command, self.env, self.log.parent, self.log, self.log)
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
