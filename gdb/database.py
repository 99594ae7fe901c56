"""Opening a database and running statements: parse, bind, plan, execute."""

from __future__ import annotations

import contextlib
import os
import weakref
from collections.abc import Callable, Hashable, Iterator
from functools import partial

from gdb.collection import Collection
from gdb.commands import Command
from gdb.connection import Connection, check_positive, table_result
from gdb.executor import pipeline
from gdb.executor.context import Context, bytes_of
from gdb.kernels.runtime import Pool
from gdb.language import binder, bound
from gdb.language.sources import Inputs
from gdb.language.syntax import Block, Statement
from gdb.model import limits, values
from gdb.model.errors import Error
from gdb.planner.plan import Plan
from gdb.planner.queries import plan_query
from gdb.result import Result
from gdb.session import Session
from gdb.storage import environment
from gdb.storage.catalog import read_catalog

Binding = Callable[[Statement], bound.Query]

_CACHED_PLANS = 512


def open(
    path: str | os.PathLike[str] | None = None,
    *,
    read_only: bool = False,
    threads: int | None = None,
    timeout: float | None = None,
    busy_timeout: float = 5.0,
    memory_limit: int = limits.MEMORY_BYTES,
    file_access: bool = True,
) -> Database:
    """Open a database file, making it if need be. With no path it is temporary.

    `timeout` is the seconds that a statement may run, and `busy_timeout` those that a writer waits for another.
    `memory_limit` is the bytes that a statement may hold. Without `file_access`, no statement can name a file.
    """
    check_positive("threads", threads, whole=True)
    check_positive("timeout", timeout)
    check_positive("busy_timeout", busy_timeout, zero=True)
    check_positive("memory_limit", memory_limit, whole=True)
    return Database(path, read_only, threads, timeout, busy_timeout, memory_limit, file_access)


def _release(session: Session, pool: Pool, folder: str | None) -> None:
    if session.environment.inherited:
        return
    with contextlib.suppress(Error):
        session.close()
    pool.close()
    session.environment.release()
    if folder is not None:
        import shutil

        shutil.rmtree(folder, ignore_errors=True)


class Database(Connection):
    """A connection, from `gdb.open`. Threads may share it."""

    def __init__(
        self,
        path: str | os.PathLike[str] | None,
        read_only: bool,
        threads: int | None,
        timeout: float | None,
        busy_timeout: float,
        memory_limit: int,
        file_access: bool,
    ) -> None:
        folder = None
        if path is None:
            import tempfile

            folder = tempfile.mkdtemp(prefix="gammadb-")
            path = os.path.join(folder, "temporary.gdb")
        elif not isinstance(path, str | os.PathLike) or "\0" in os.fspath(path):
            raise Error(f"{path!r} is not a path")
        acquired = environment.acquire(os.path.expanduser(path), read_only and folder is None)
        super().__init__(threads, timeout, memory_limit, file_access)
        self._session = Session(acquired, read_only, busy_timeout)
        self._plans: dict[Hashable, tuple[Statement, bound.Query, Plan]] = {}
        self._finalizer = weakref.finalize(self, _release, self._session, self._pool, folder)

    def close(self) -> None:
        """An open transaction is rolled back, and unread results are closed."""
        if self._session.environment.inherited:
            self._finalizer()
            return
        self._session.close()
        super().close()

    @property
    def in_transaction(self) -> bool:
        return self._session.in_transaction

    def collection(self, name: str) -> Collection:
        if not isinstance(name, str) or not name or name != name.encode(errors="replace").decode():
            raise Error(f"{name!r} cannot name a collection")
        session = self._session
        return Collection(name, self, lambda: session.reading(self._inputs()), lambda: session.writing(self._inputs()))

    @contextlib.contextmanager
    def transaction(self) -> Iterator[Database]:
        """Commits at the end of the block, or rolls back on an exception."""
        self._session.begin(self._inputs())
        done = False
        try:
            yield self
            done = True
        finally:
            if self._session.in_transaction:
                self._session.end(commit=done)

    def _run(self, statement: Statement, text: str, inputs: Inputs) -> Result:
        if statement.verb != "query":
            command = Command(self._session, statement, inputs, self._default, self._plan)
            table = command.run()
            if statement.verb in ("use", "drop collection"):
                self._default = command.default
            return table_result(table, inputs, command.stats)
        if binder.writes(statement):
            with self._session.writing(inputs) as (context, _):
                query, plan = self._plan(statement, context)
                batches = _held(context, pipeline.rows(context, plan, query.columns))
            stream = (batch for batch in batches)
        else:
            context = self._session.snapshot(inputs)
            try:
                query, plan = self._plan(statement, context)
            except BaseException:
                context.transaction.close()
                raise
            rows = pipeline.rows(context, plan, query.columns)
            stream = self._stream(rows, inputs, text, statement.at, context.transaction.close)
            if self._session.in_transaction:  # the next statement may change what this one reads
                stream = (batch for batch in _held(context, stream))
        result = Result([name for name, _ in query.columns], stream, inputs.runtime.warnings, context.stats)
        if not query.writes:
            result._revisit = partial(self._revisit, statement, inputs, self._default, self._patterns)
        return self._started(result)

    def _resumed(self) -> None:
        self._session.environment.check_process()

    @contextlib.contextmanager
    def _revisit(
        self, statement: Statement, inputs: Inputs, default: str | None, patterns: dict[str, Block]
    ) -> Iterator[tuple[Context, Statement, Binding]]:
        """For drawing a result: its statement, on a new snapshot, with a way to bind variations of it."""
        with self._session.reading(self._inputs(inputs.given)) as context:
            known = read_catalog(context.transaction).numbers
            yield (
                context,
                statement,
                lambda each: binder.bind(each, known, default, patterns, context.inputs),
            )

    def _plan(self, statement: Statement, context: Context) -> tuple[bound.Query, Plan]:
        collections = read_catalog(context.transaction).numbers
        key = (id(statement), self._default, *collections)
        cached = self._plans.get(key)
        if cached is None:
            query = binder.bind(statement, collections, self._default, self._patterns, context.inputs)
            cached = (statement, query, plan_query(query))
            if query.reusable:
                if len(self._plans) >= _CACHED_PLANS:
                    self._plans.clear()
                self._plans[key] = cached
        for mention in cached[1].mentions:
            context.mention(*mention)
        return cached[1], cached[2]


def _held(context: Context, stream: Iterator[list[values.Column]]) -> list[list[values.Column]]:
    held, size = [], 0
    for batch in stream:
        held.append(batch)
        size += bytes_of(batch)
        context.runtime.reserve(size, "a result within a transaction")
    return held
