"""Running tasks on Dask. A task has no effect but its outcome and files of its own, so Dask may run it again.

Tasks and outcomes travel as pickles, because Dask would search tuples for keys and for further tasks.
"""

from __future__ import annotations

import contextlib
import os
import pickle
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Sequence
from itertools import islice, takewhile
from typing import Any, NamedTuple, TypeVar

from gdb.kernels.runtime import Runtime
from gdb.language.syntax import placed
from gdb.model.errors import Error, QueryError, require

from . import files
from .manifest import Shard

Outcome = TypeVar("Outcome")

CONNECT_SECONDS = 10
POLL_SECONDS = 0.02
TASKS_PER_THREAD = 4  # under way at once; their outcomes wait on the workers until the caller gets to them
_ROSTER_SECONDS = 1.0


class Task(NamedTuple):
    arguments: tuple[Any, ...]
    shards: Sequence[Shard] = ()  # that it reads
    home: int | None = None  # tasks with the same one go to the same worker if it is free, whose cache is then warm


def _perform(pickled: bytes, memory: int) -> bytes:
    """On a worker."""
    from distributed import get_worker

    worker, runtime = get_worker(), Runtime(memory=memory)
    key, finished = worker.get_current_task(), threading.Event()
    if worker.memory_manager.memory_limit:
        files.fit_within(worker.memory_manager.memory_limit)

    def watch() -> None:
        """Dask cannot stop a thread, but it marks a task that nobody waits for any more."""
        if finished.is_set():
            return
        if getattr(worker.state.tasks.get(key), "state", "cancelled") == "cancelled":
            runtime.control.cancel(Error("the task was cancelled"))
        else:
            worker.loop.call_later(POLL_SECONDS, watch)

    worker.loop.add_callback(worker.loop.call_later, POLL_SECONDS, watch)
    try:
        function, arguments = pickle.loads(pickled)
        return pickle.dumps((function(runtime, *arguments), None, None), pickle.HIGHEST_PROTOCOL)
    except (Error, OSError, MemoryError) as error:  # as an outcome, or the worker would log it as its own failure
        return pickle.dumps((None, error, vars(error).get("_offset")))
    finally:
        finished.set()


def _outcome(pickled: bytes) -> Any:
    outcome, error, offset = pickle.loads(pickled)
    if error is not None:
        raise placed(error, offset) if isinstance(error, QueryError) and offset is not None else error
    return outcome


class _Running(NamedTuple):
    task: Task
    future: Any
    done: threading.Event


class Cluster:
    """A given client, a scheduler's address, or None for a local cluster, which starts when it is first needed."""

    def __init__(self, given: Any) -> None:
        self._distributed = require("dask.distributed", "dask", "a folder of shards")
        self._lock = threading.Lock()
        self._owned = contextlib.ExitStack()
        self._roster: tuple[float, dict[str, int]] = (-_ROSTER_SECONDS, {})
        self._client = self._connect(given) if isinstance(given, str) else given
        if self._client is not None and (not hasattr(self._client, "submit") or self._client.asynchronous):
            raise Error(
                f"client must be a blocking dask.distributed.Client or a scheduler's address, not {given!r:.60}"
            )

    def _connect(self, address: Any, **options: Any) -> Any:
        try:
            client = self._distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False, **options)
        except (OSError, ValueError) as error:
            raise Error(f"cannot reach the Dask scheduler at {address!r}: {error}") from None
        self._owned.callback(client.close)
        return client

    @property
    def client(self) -> Any:
        with self._lock:
            if self._client is None:
                from . import local

                try:
                    cluster = local.start()
                except (OSError, RuntimeError) as error:
                    raise Error(f"cannot start a local Dask cluster: {error}") from error
                self._owned.callback(cluster.close)
                self._client = self._connect(cluster, direct_to_workers=True)
        if self._client.status != "running":
            raise Error(f"the Dask client is {self._client.status}, so nothing can run")
        return self._client

    def close(self) -> None:
        """A given client stays open."""
        self._owned.close()

    def _workers(self) -> dict[str, int]:
        """Their threads, by address. It only guides how work is shared out, so it may be a moment old."""
        client = self.client
        if time.monotonic() - self._roster[0] > _ROSTER_SECONDS:
            try:
                self._roster = (time.monotonic(), dict(sorted(client.nthreads().items())))
            except OSError as error:
                raise Error(f"the Dask scheduler does not answer: {error}") from None
        return self._roster[1]

    @property
    def threads(self) -> int:
        return sum(self._workers().values()) or 1

    def _submit(self, function: Callable[..., Any], task: Task, runtime: Runtime) -> _Running:
        workers = list(self._workers())
        home = [workers[task.home % len(workers)]] if workers and task.home is not None else None
        future = self.client.submit(
            _perform,
            pickle.dumps((function, task.arguments), pickle.HIGHEST_PROTOCOL),
            runtime.memory,
            key=f"gammadb_{function.__name__.strip('_')}-{os.urandom(16).hex()}",
            workers=home,
            allow_other_workers=home is not None,
        )
        done = threading.Event()
        future.add_done_callback(lambda _: done.set())
        return _Running(task, future, done)

    def map(
        self, function: Callable[..., Outcome], tasks: Iterable[Task], runtime: Runtime
    ) -> Generator[Outcome, None, None]:
        """`function(runtime, *arguments)` for each task, in order. Closing the generator cancels what is left."""
        waiting, running, fetched = iter(tasks), deque[_Running](), deque[bytes]()
        try:
            while True:
                for task in islice(waiting, max(0, TASKS_PER_THREAD * self.threads - len(running))):
                    running.append(self._submit(function, task, runtime))
                if not running:
                    return
                runtime.control.check()
                if not fetched:
                    fetched.extend(self._fetch(running, runtime))
                running.popleft().future.release()
                yield _outcome(fetched.popleft())
        finally:
            for each in running:
                each.future.release()

    def _fetch(self, running: deque[_Running], runtime: Runtime) -> list[bytes]:
        """The outcomes of the first task, and of those after it that have finished too."""
        while not running[0].done.wait(POLL_SECONDS):
            runtime.control.check()
            _ = self.client
        futures = [each.future for each in running]
        try:
            return list(self.client.gather([futures[0], *takewhile(lambda each: each.done(), futures[1:])]))
        except self._distributed.KilledWorker:
            # Dask blames every task that a dying worker held, so any of these shards may be the cause.
            suspects = dict.fromkeys(shard for each in running for shard in each.task.shards)
            for shard in suspects:
                files.verify(shard, runtime.control.check)
            reading = f" while reading {', '.join(shard.path for shard in islice(suspects, 8))}" if suspects else ""
            raise Error(f"one worker after another died{reading}; they may be short of memory") from None
        except (OSError, self._distributed.CancelledError) as error:
            raise Error(f"the Dask cluster dropped the statement: {error}") from None
        except ImportError as error:
            raise Error(f"a worker cannot run the statement; it needs this GammaDB installed: {error}") from None
