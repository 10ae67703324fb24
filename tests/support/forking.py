"""Starts `sunloop` from a fork server that has imported the large libraries, which takes seconds each time otherwise.

It is still a process of its own, with its own signals, environment and exit status, and it imports sunloop itself.
"""

import multiprocessing
import os
import runpy
import subprocess
import sys

_FORKS = multiprocessing.get_context("forkserver")
# Not polars, whose threads do not survive a fork.
_FORKS.set_forkserver_preload(
    ["apprise", "fastapi", "influxdb_client", "jinja2", "paho.mqtt.client", "pvlib", "pydantic_settings", "typer"]
)


def _run(arguments, env, cwd, outputs):
    for descriptor, path in enumerate(outputs, 1):
        os.dup2(opened := os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND), descriptor)
        os.close(opened)
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(env)
    sys.argv[1:] = arguments
    runpy.run_module("sunloop_cli", run_name="__main__", alter_sys=True)


class ForkedCommand:
    """What the tests use of `subprocess.Popen`. Its output and errors are appended to two files."""

    def __init__(self, arguments, env, cwd, stdout, stderr):
        self._arguments = arguments
        self._process = _FORKS.Process(target=_run, args=(arguments, env, cwd, (stdout, stderr)))
        self._process.start()
        self.pid = self._process.pid

    def poll(self):
        return self._process.exitcode

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.poll() is None:
            raise subprocess.TimeoutExpired(self._arguments, timeout)
        return self.poll()

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)

    def terminate(self):
        self._process.terminate()

    def kill(self):
        self._process.kill()
