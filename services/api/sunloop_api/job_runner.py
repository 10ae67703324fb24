"""Runs heavy requests in another process, one at a time, so that they never stall the live stream."""

import asyncio
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from multiprocessing.connection import wait
from typing import Any, TypeVar

from fastapi import HTTPException

Result = TypeVar("Result")

MOST_WAITING = 30  # a class that asks all at once
TIME_LIMIT_S = 120


class JobRunner:
    """One worker process for reports and large exports, with a bounded queue and a time limit."""

    def __init__(self) -> None:
        self._pool: ProcessPoolExecutor | None = None
        self._turn = asyncio.Lock()
        self.waiting = 0

    async def run(self, work: Callable[..., Result], *arguments: Any) -> Result:
        self.check_room()
        self.waiting += 1
        try:
            async with self._turn:
                self._pool = self._pool or ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _start_worker)
                return await asyncio.wait_for(asyncio.wrap_future(self._pool.submit(work, *arguments)), TIME_LIMIT_S)
        except (TimeoutError, BrokenExecutor):
            self.stop()
            raise HTTPException(413, f"That needed over {TIME_LIMIT_S} s or too much memory. Ask for less.") from None
        finally:
            self.waiting -= 1

    def check_room(self) -> None:
        if self.waiting >= MOST_WAITING:
            raise HTTPException(429, "Too many reports are being made. Try again shortly.", {"Retry-After": "10"})

    def stop(self) -> None:
        pool, self._pool = self._pool, None
        if pool:
            for process in list((pool._processes or {}).values()):  # the pool has no public way to end a running job
                process.kill()
            pool.shutdown(cancel_futures=True)


def _start_worker() -> None:
    """Yields the processor to the live stream, and ends with the server even if that is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if hasattr(os, "nice"):
        os.nice(10)
    if parent := multiprocessing.parent_process():
        threading.Thread(target=lambda: (wait([parent.sentinel]), os._exit(0)), daemon=True).start()
