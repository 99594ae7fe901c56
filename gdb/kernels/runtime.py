"""What a running statement lends its kernels: threads, a cancel flag, a memory limit and a place for warnings."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

from gdb.model import limits
from gdb.model.errors import QueryError

from .control import Control

if TYPE_CHECKING:
    from concurrent.futures import Future, ThreadPoolExecutor

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


class Pool:
    """The threads of one database. They start when first needed; the calling thread counts as one."""

    def __init__(self, threads: int | None = None) -> None:
        available = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        self.threads = threads or available or 1
        self._executor: ThreadPoolExecutor | None = None
        self._lock = threading.Lock()
        self.remote_map: Callable[..., Iterator[Any]] | None = None  # a cluster, in place of worker processes

    def submit(self, task: Callable[[], None]) -> Future[None]:
        with self._lock:
            if self._executor is None:
                from concurrent.futures import ThreadPoolExecutor

                self._executor = ThreadPoolExecutor(max(1, self.threads - 1), "gammadb")
            return self._executor.submit(task)

    def close(self) -> None:
        with self._lock:
            executor, self._executor = self._executor, None
        if executor is not None:
            executor.shutdown()


class Runtime:
    __slots__ = ("control", "memory", "pool", "threads", "warnings")

    def __init__(
        self, pool: Pool | None = None, timeout: float | None = None, memory: int = limits.MEMORY_BYTES
    ) -> None:
        self.pool = pool or Pool(1)
        self.threads = self.pool.threads
        self.control = Control(timeout)
        self.memory = memory
        self.warnings: list[str] = []

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

    def reserve(self, size: int, purpose: str) -> None:
        """Fail if `purpose`, holding `size` bytes in all, is past the memory limit."""
        if size > self.memory:
            raise QueryError(
                f"{purpose} needs more than the memory limit of {self.memory >> 20:,} MiB; "
                "narrow the statement, or open the database with a higher memory_limit"
            )

    def map(self, function: Callable[[Item], Outcome], items: Sequence[Item]) -> list[Outcome]:
        """Apply `function` to each item on all threads. Returns or raises only when no call is still running.

        A busy pool may leave every item to the calling thread, so a call must never wait for one not yet begun.
        """
        outcomes: dict[int, Outcome] = {}
        pending = iter(list(enumerate(items)))

        def work() -> None:
            try:
                for position, item in pending:
                    self.control.check()
                    outcomes[position] = function(item)
            except BaseException as error:
                self.control.cancel(error)

        running = [self.pool.submit(work) for _ in range(min(self.threads, len(items)) - 1)]
        work()
        while running:
            try:
                if not running[-1].cancel():
                    running[-1].result()
                running.pop()
            except BaseException as error:
                self.control.cancel(error)
        self.control.check()
        return [outcomes[position] for position in range(len(items))]
