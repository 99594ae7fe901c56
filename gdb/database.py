"""Opening a database and running statements: parse, bind, plan, execute."""

from __future__ import annotations

import contextlib
import os
import weakref
from collections.abc import Callable, Hashable, Iterator, Mapping
from functools import partial
from typing import Any

from gdb.collection import Collection
from gdb.executor import catalog, pipeline
from gdb.executor.catalog import Table
from gdb.executor.context import Context, bytes_of
from gdb.indexes.registry import create_index, drop_index
from gdb.kernels.runtime import Pool, Runtime
from gdb.language import binder, bound
from gdb.language.parser import parse
from gdb.language.scope import resolve_collection
from gdb.language.sources import Inputs
from gdb.language.syntax import Block, Statement, error_at, locate
from gdb.model import limits, values
from gdb.model.errors import Error, QueryError
from gdb.planner.plan import Plan
from gdb.planner.queries import plan_query
from gdb.result import Result, Stream
from gdb.session import Session
from gdb.storage import environment
from gdb.storage.catalog import drop_collection, read_catalog

Binding = Callable[[Statement], bound.Query]

_CACHED_PLANS = 512
_NO_TABLE: Table = ((), ())


def _check_positive(name: str, value: object, whole: bool = False, zero: bool = False) -> None:
    number = isinstance(value, int) or (isinstance(value, float) and not whole)
    if value is not None and (isinstance(value, bool) or not number or not (value > 0 or (zero and value == 0))):  # type: ignore[operator]
        raise Error(f"{name} must be a positive {'integer' if whole else 'number of seconds'}, not {value!r}")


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
    _check_positive("threads", threads, whole=True)
    _check_positive("timeout", timeout)
    _check_positive("busy_timeout", busy_timeout, zero=True)
    _check_positive("memory_limit", memory_limit, whole=True)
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


class Database:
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
        immutable: bool = False,
    ) -> None:
        folder = None
        if path is None:
            import tempfile

            folder = tempfile.mkdtemp(prefix="gammadb-")
            path = os.path.join(folder, "temporary.gdb")
        elif not isinstance(path, str | os.PathLike) or "\0" in os.fspath(path):
            raise Error(f"{path!r} is not a path")
        acquired = environment.acquire(os.path.expanduser(path), read_only and folder is None, immutable)
        self._session = Session(acquired, read_only, busy_timeout)
        self._pool = Pool(threads)
        self._timeout, self._memory_limit, self._file_access = timeout, memory_limit, file_access
        self._default: str | None = None
        self._patterns: dict[str, Block] = {}
        self._plans: dict[Hashable, tuple[Statement, bound.Query, Plan]] = {}
        self._results = weakref.WeakSet[Result]()
        self._finalizer = weakref.finalize(self, _release, self._session, self._pool, folder)

    def __enter__(self) -> Database:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """An open transaction is rolled back, and unread results are closed."""
        if self._finalizer.alive and not self._session.environment.inherited:
            self._session.close()
            for result in list(self._results):
                with contextlib.suppress(ValueError):  # another thread is reading it
                    result.close()
        self._finalizer()

    @property
    def in_transaction(self) -> bool:
        return self._session.in_transaction

    @property
    def current_collection(self) -> str | None:
        """The one that USE named."""
        return self._default

    def _inputs(self, parameters: Mapping[str, Any] | None = None, timeout: float | None = None) -> Inputs:
        if not self._finalizer.alive:
            raise Error("the database is closed")
        runtime = Runtime(self._pool, self._timeout if timeout is None else timeout, self._memory_limit)
        return Inputs(parameters or {}, runtime, self._file_access)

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

    def execute(self, text: str, parameters: Mapping[str, Any] | None = None, timeout: float | None = None) -> Result:
        """Run one or more statements, and return the last one's result, with the warnings of all."""
        if not isinstance(text, str) or not (parameters is None or isinstance(parameters, Mapping)):
            raise Error("execute takes the statements as text, and their parameters as a mapping from names to values")
        _check_positive("timeout", timeout)
        result, at = None, 0
        try:
            for statement in parse(text):
                inputs, at = self._inputs(parameters, timeout), statement.at
                if result is not None:
                    result._finish()
                    inputs.runtime.warnings += result.warnings
                result = self._run(statement, text, inputs)
        except QueryError as error:
            locate(error, text, at)
            raise
        except MemoryError:
            raise Error("the statement ran out of memory") from None
        return result or Result([], None, self._inputs().runtime.warnings, {})

    def _run(self, statement: Statement, text: str, inputs: Inputs) -> Result:
        if statement.verb != "query":
            stats: dict[str, Any] = {}
            columns, rows = getattr(self, "_" + statement.verb.replace(" ", "_"))(statement, inputs, stats) or _NO_TABLE
            batches = [[values.column(cells) for cells in zip(*rows, strict=True)]] if rows else []
            return Result(list(columns), (batch for batch in batches), inputs.runtime.warnings, stats)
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
            stream = self._stream(context, query, plan, text, statement.at)
            if self._session.in_transaction:  # the next statement may change what this one reads
                stream = (batch for batch in _held(context, stream))
        result = Result([name for name, _ in query.columns], stream, inputs.runtime.warnings, context.stats)
        if not query.writes:
            result._revisit = partial(self._revisit, statement, inputs, self._default, self._patterns)
        result._read_ahead(2)
        if result._stream is not None:
            self._results.add(result)
        return result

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

    def _stream(self, context: Context, query: bound.Query, plan: Plan, text: str, at: int) -> Stream:
        """It keeps the connection alive. The time limit counts only the time spent in here."""
        control = context.runtime.control
        try:
            for batch in pipeline.rows(context, plan, query.columns):
                control.pause()
                yield batch
                control.resume()
                self._session.environment.check_process()
        except QueryError as error:
            locate(error, text, at)
            raise
        except MemoryError:
            raise Error("the statement ran out of memory") from None
        finally:
            context.transaction.close()

    # Each other statement: from its syntax, its inputs and a place for its stats to its table, if it has one.

    def _name(self, statement: Statement, context: Context, new: bool = False) -> str:
        known = read_catalog(context.transaction).numbers
        return resolve_collection(statement.collection, known, self._default, statement.at, new)

    def _begin(self, statement: Statement, inputs: Inputs, _: object) -> None:
        self._session.begin(inputs)

    def _commit(self, *_: object) -> None:
        self._session.end(commit=True)

    def _rollback(self, *_: object) -> None:
        self._session.end(commit=False)

    def _define(self, statement: Statement, *_: object) -> None:
        self._patterns = {**self._patterns, statement.body.name.text: statement.body}

    def _use(self, statement: Statement, inputs: Inputs, _: object) -> None:
        with self._session.reading(inputs) as context:
            self._default = self._name(statement, context)

    def _create_collection(self, statement: Statement, inputs: Inputs, _: object) -> None:
        with self._session.writing(inputs) as (context, _):
            name = self._name(statement, context, new=True)
            if context.exists(name) and not statement.body:
                raise QueryError(f"the collection {name!r} already exists")
            context.writer(name)

    def _drop_collection(self, statement: Statement, inputs: Inputs, _: object) -> None:
        with self._session.writing(inputs) as (context, _):
            name = self._name(statement, context, new=bool(statement.body))
            if context.exists(name):
                drop_collection(context.transaction, name)
        self._default = None if self._default == name else self._default

    def _show_collections(self, statement: Statement, inputs: Inputs, _: object) -> Table:
        with self._session.reading(inputs) as context:
            return catalog.show_collections(context)

    def _show_indexes(self, statement: Statement, inputs: Inputs, _: object) -> Table:
        with self._session.reading(inputs) as context:
            return catalog.show_indexes(context, self._name(statement, context) if statement.collection else None)

    def _describe(self, statement: Statement, inputs: Inputs, _: object) -> Table:
        with self._session.reading(inputs) as context:
            return catalog.describe(context, self._name(statement, context))

    def _create_index(self, statement: Statement, inputs: Inputs, _: object) -> None:
        with self._session.writing(inputs) as (context, _):
            name, (kind, subject) = self._name(statement, context), statement.body
            if "name" in subject and subject["name"] not in ("id", "label"):
                context.mention(name, subject.get("table", "vertex"), "property", subject["name"])
            create_index(context.writer(name), kind, subject, inputs.settings(statement.settings))

    def _drop_index(self, statement: Statement, inputs: Inputs, _: object) -> None:
        with self._session.writing(inputs) as (context, _):
            name, (kind, subject) = self._name(statement, context), statement.body
            if not drop_index(context.writer(name), kind, subject):
                raise QueryError(f"{name} has no such {kind} index; SHOW INDEXES lists them")

    def _import(self, statement: Statement, inputs: Inputs, _: object) -> Table:
        source, options = _place(statement, inputs), inputs.settings(statement.settings)
        with self._session.writing(inputs) as (context, writing):
            return catalog.import_graphs(context, source, options, self._name(statement, context, new=True), writing)

    def _target(self, statement: Statement, inputs: Inputs) -> Any:
        path = _place(statement, inputs)
        own = self._session.environment.path
        if isinstance(path, str | os.PathLike) and os.path.realpath(os.path.expanduser(path)) in (own, own + "-lock"):
            raise QueryError("that file is the database itself")
        return path

    def _export(self, statement: Statement, inputs: Inputs, _: object) -> Table:
        path, options = self._target(statement, inputs), inputs.settings(statement.settings)
        with self._session.reading(inputs) as context:
            return catalog.export_graphs(context, path, options, self._name(statement, context))

    def _export_query(self, statement: Statement, inputs: Inputs, stats: dict[str, Any]) -> Table:
        from gdb import formats

        path, options = self._target(statement, inputs), inputs.settings(statement.settings)
        if binder.writes(statement.body):
            raise error_at("EXPORT takes a query that only reads", statement.body.at)
        with self._session.reading(inputs) as context:
            context.stats = stats
            query, plan = self._plan(statement.body, context)
            names, rows = [name for name, _ in query.columns], pipeline.rows(context, plan, query.columns)
            return ("rows",), [(formats.write_rows(path, names, rows, options, context.runtime),)]

    def _check(self, statement: Statement, inputs: Inputs, _: object) -> Table:
        from gdb.maintenance import check

        return check(self._session, inputs)

    def _backup(self, statement: Statement, inputs: Inputs, _: object) -> Table:
        from gdb.maintenance import backup

        return backup(self._session, inputs, self._target(statement, inputs))

    def _compact(self, statement: Statement, inputs: Inputs, _: object) -> Table:
        from gdb.maintenance import compact

        return compact(self._session, inputs)

    def _inspect(
        self, statement: Statement, context: Context, stats: dict[str, Any], how: Callable[..., Table]
    ) -> Table:
        context.stats = stats
        return how(context, self._plan(statement.body, context)[1])

    def _explain(self, statement: Statement, inputs: Inputs, stats: dict[str, Any]) -> Table:
        from gdb.executor.explaining import explain

        if statement.body.verb != "query":
            return ("plan",), [(statement.body.verb.capitalize(),)]
        with self._session.reading(inputs) as context:
            return self._inspect(statement, context, stats, explain)

    def _profile(self, statement: Statement, inputs: Inputs, stats: dict[str, Any]) -> Table:
        from gdb.executor.explaining import profile

        if statement.body.verb != "query":
            raise error_at("PROFILE takes a query, such as FIND, MATCH or MINE", statement.body.at)
        if binder.writes(statement.body):
            with self._session.writing(inputs) as (context, _):
                return self._inspect(statement, context, stats, profile)
        with self._session.reading(inputs) as context:
            return self._inspect(statement, context, stats, profile)


def _place(statement: Statement, inputs: Inputs) -> Any:
    assert statement.path is not None
    return inputs.place(statement.path)


def _held(context: Context, stream: Iterator[list[values.Column]]) -> list[list[values.Column]]:
    held, size = [], 0
    for batch in stream:
        held.append(batch)
        size += bytes_of(batch)
        context.runtime.reserve(size, "a result within a transaction")
    return held
