"""Work that holds the GIL, as RDKit's parsers do, on several cores.

Workers are fresh interpreters that exchange pickles over pipes. Unlike those of `multiprocessing` they do not import
the main script, copy no locks, and can be started by a daemonic process. One ends when its input closes.
"""

from __future__ import annotations

import os
import pickle
import queue
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, wait
from contextlib import suppress
from itertools import chain, islice
from typing import Any, TypeAlias, TypeVar

from gdb.kernels.runtime import Runtime
from gdb.model.errors import Error

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")
_Jobs: TypeAlias = "queue.SimpleQueue[tuple[Callable[[Any], Any], Any, Future[Any]] | None]"

TASKS_PER_WORKER = 4  # a task is about 50 ms of work, and it takes this many to make up for starting a worker
POLL_SECONDS = 0.02
_READY = b"ready\n"
# Output moves to another descriptor at once, so that nothing that a library prints gets among the pickles.
_PROGRAM = (
    "import os, sys; output = os.dup(1); os.dup2(2, 1); sys.path[:] = sys.argv[1:]; "
    f"from {__name__} import serve; serve(output)"
)


class WorkerLost(Error):
    """A worker died, and `task` is what it was doing."""

    def __init__(self, task: Any, status: int) -> None:
        super().__init__(f"a worker process ended with status {status}")
        self.task = task


def in_order(
    function: Callable[[Task], Outcome], tasks: Iterable[Task], runtime: Runtime
) -> Generator[Outcome, None, None]:
    """Like `map`, for a function that can be imported by name. Reads only a few tasks ahead."""
    if runtime.pool.remote_map is not None:
        yield from runtime.pool.remote_map(function, tasks, runtime)
        return
    remaining = iter(tasks)
    first = list(islice(remaining, TASKS_PER_WORKER * runtime.threads))
    count = len(first) // TASKS_PER_WORKER
    remaining = chain(first, remaining)
    del first
    if count > 1 and sys.executable and not getattr(sys, "frozen", False):
        yield from _on_workers(function, remaining, count, runtime)
        return
    for task in remaining:
        runtime.control.check()
        yield function(task)


def _on_workers(
    function: Callable[[Task], Outcome], tasks: Iterable[Task], count: int, runtime: Runtime
) -> Generator[Outcome, None, None]:
    jobs: _Jobs = queue.SimpleQueue()
    pending: deque[Future[Outcome]] = deque()
    workers: list[_Worker] = []

    def oldest() -> Outcome:
        runtime.control.check()
        while not wait([pending[0]], POLL_SECONDS).done:
            runtime.control.check()
        return pending.popleft().result()

    try:
        for _ in range(count):
            workers.append(_Worker(jobs))
            workers[-1].start()
        for task in tasks:
            pending.append(Future())
            jobs.put((function, task, pending[-1]))
            # Enough to keep the workers busy while the caller deals with a whole batch.
            if len(pending) > 16 + 2 * count:
                yield oldest()
        while pending:
            yield oldest()
    finally:
        for future in pending:
            future.cancel()
        for worker in workers:
            jobs.put(None)
            worker.kill()
        for worker in workers:
            worker.close()


class _Worker:
    """A process, and the thread that feeds it. If the process cannot start, the thread does the work itself."""

    def __init__(self, jobs: _Jobs) -> None:
        self._jobs = jobs
        self._process: subprocess.Popen[bytes] | None = None
        self._thread = threading.Thread(target=self._feed, name="gammadb-worker", daemon=True)

    def start(self) -> None:
        with suppress(OSError):
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", _PROGRAM, *(entry for entry in sys.path if isinstance(entry, str))],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
                start_new_session=True,  # Ctrl-C is for the caller to act on
            )
        self._thread.start()

    def kill(self) -> None:
        if self._process is not None:
            self._process.kill()

    def close(self) -> None:
        if self._thread.is_alive() and not sys.is_finalizing() and self._thread is not threading.current_thread():
            self._thread.join()
        if self._process is not None and not sys.is_finalizing():
            with suppress(OSError), self._process:  # closes the pipes, and waits
                pass
            self._process.wait()

    def _feed(self) -> None:
        process = self._process
        # Start-up files may print something first.
        is_ready = bool(process and process.stdout and any(line.endswith(_READY) for line in process.stdout))
        while (job := self._jobs.get()) is not None:
            function, task, future = job
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(_ask(process, function, task) if is_ready else function(task))
                except BaseException as error:
                    future.set_exception(error)


def _ask(process: Any, function: Callable[[Any], Any], task: Any) -> Any:
    try:
        process.stdin.write(pickle.dumps((function, task), pickle.HIGHEST_PROTOCOL))
        process.stdin.flush()
        succeeded, outcome = pickle.load(process.stdout)
    except (OSError, EOFError, pickle.UnpicklingError):
        process.kill()
        raise WorkerLost(task, process.wait()) from None
    if not succeeded:
        raise outcome
    return outcome


def serve(descriptor: int) -> None:
    """The life of a worker."""
    with os.fdopen(descriptor, "wb") as output, suppress(EOFError):
        output.write(_READY)
        while True:
            output.flush()
            function, task = pickle.load(sys.stdin.buffer)
            try:
                answer = (True, function(task))
            except Exception as error:
                answer = (False, error)
            output.write(pickle.dumps(answer, pickle.HIGHEST_PROTOCOL))
