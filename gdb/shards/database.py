"""Opening a folder of shards and running statements: parse, bind, plan, execute."""

from __future__ import annotations

import contextlib
import os
import weakref
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

from gdb import formats
from gdb.commands import place_of
from gdb.connection import Connection, check_positive, table_result
from gdb.executor import explaining, pipeline
from gdb.executor.catalog import Table
from gdb.indexes.registry import KINDS
from gdb.kernels.runtime import Pool
from gdb.language import binder, bound
from gdb.language.scope import resolve_collection
from gdb.language.sources import Inputs
from gdb.language.syntax import Block, Clause, Statement, error_at
from gdb.model import limits
from gdb.model.errors import Error, QueryError
from gdb.planner.plan import Plan
from gdb.planner.queries import plan_query
from gdb.result import Result

from . import building, catalog, files, importing
from .cluster import Cluster, Task
from .folder import Change, Folder
from .manifest import NAME, SHARD_NAME, Entry, Index
from .merging import MergingContext
from .pieces import spill

_NO_TRANSACTIONS = "transactions; each statement is all or nothing by itself"
_WRITING = ("create collection", "drop collection", "create index", "drop index", "import", "compact")
_UNSUPPORTED = {
    **dict.fromkeys(("begin", "commit", "rollback"), _NO_TRANSACTIONS),
    "backup": "BACKUP; copy the folder while nobody writes to it",
}


def open_shards(
    folder: str | os.PathLike[str],
    shards: int | None = None,
    client: Any = None,
    *,
    timeout: float | None = None,
    read_only: bool = False,
    memory_limit: int = limits.MEMORY_BYTES,
) -> ShardedDatabase:
    """Open a folder of shards, making it if need be.

    `shards` is how many files each import is spread over. `client` is a `dask.distributed.Client` or a scheduler's
    address; without one, a local cluster is started. `timeout` is the seconds that a statement may run.
    `memory_limit` is the bytes that it may hold here, and in each task.
    """
    check_positive("shards", shards, whole=True)
    check_positive("timeout", timeout)
    check_positive("memory_limit", memory_limit, whole=True)
    path = os.fspath(folder) if isinstance(folder, str | os.PathLike) else None
    if not isinstance(path, str) or not path or "\0" in path:
        raise Error(f"{folder!r} is not a path")
    cluster = Cluster(client)
    try:
        opened = Folder(os.path.realpath(os.path.expanduser(path)), shards, read_only)
        return ShardedDatabase(opened, cluster, timeout, memory_limit)
    except BaseException:
        cluster.close()
        raise


def _release(folder: Folder, cluster: Cluster, pool: Pool, process: int) -> None:
    if os.getpid() == process:
        pool.close()
        files.close_all(folder.path)
        cluster.close()


class ShardedDatabase(Connection):
    """A connection, from `gdb.open_shards`. Threads may share it.

    Closing it closes a cluster that it started, but not one that it was given.
    """

    def __init__(self, folder: Folder, cluster: Cluster, timeout: float | None, memory_limit: int) -> None:
        super().__init__(None, timeout, memory_limit, file_access=True)
        self._folder, self._cluster = folder, cluster
        self._finalizer = weakref.finalize(self, _release, folder, cluster, self._pool, os.getpid())

    @property
    def in_transaction(self) -> bool:
        """Never, since shards have no transactions."""
        return False

    def _run(self, statement: Statement, text: str, inputs: Inputs) -> Result:
        if statement.verb in _UNSUPPORTED:
            raise QueryError(f"shards do not support {_UNSUPPORTED[statement.verb]}")
        if statement.verb == "query":
            return self._query(statement, text, inputs)
        handler = "_" + statement.verb.replace(" ", "_")
        if statement.verb in _WRITING:
            with self._folder.writing(inputs.runtime.control.check) as change:
                context = MergingContext(change.collections, self._cluster, inputs)
                table = getattr(self, handler)(statement, context, change)
            if self._default not in change.collections:
                self._default = None
        else:
            with self._reading(inputs) as context:
                table = getattr(self, handler)(statement, context)
        return table_result(table, inputs, context.stats)

    @contextlib.contextmanager
    def _reading(self, inputs: Inputs) -> Iterator[MergingContext]:
        with (
            self._folder.reading() as manifest,
            contextlib.closing(MergingContext(manifest.collections, self._cluster, inputs)) as context,
        ):
            yield context

    @contextlib.contextmanager
    def _revisit(
        self, statement: Statement, parameters: Mapping[str, Any], default: str | None, patterns: dict[str, Block]
    ) -> Iterator[tuple[Any, ...]]:
        """For drawing a result: its statement, on the shards as they are now, with a way to bind variations of it."""
        with self._reading(self._inputs(parameters, None)) as context:
            yield (
                context,
                statement,
                lambda each: binder.bind(each, context.collections, default, patterns, context.inputs),
            )

    def _plan(self, statement: Statement, context: MergingContext) -> tuple[bound.Query, Plan]:
        for clause in (clause for clause in statement.body if isinstance(clause, Clause)):
            if clause.verb == "discover":
                raise error_at("shards do not support DISCOVER, which needs all the graphs in one file", clause.at)
            if clause.verb in binder.WRITING_VERBS:
                cause = "a shard never changes, so graphs are added only by IMPORT"
                raise error_at(f"shards do not support {clause.verb.upper()}: {cause}", clause.at)
        query = binder.bind(statement, context.collections, self._default, self._patterns, context.inputs)
        for mention in query.mentions:
            context.mention(*mention)
        return query, plan_query(query)

    def _query(self, statement: Statement, text: str, inputs: Inputs) -> Result:
        with contextlib.ExitStack() as stack:
            context = stack.enter_context(self._reading(inputs))
            query, nodes = self._plan(statement, context)
            rows = pipeline.rows(context, nodes, query.columns)
            stream = self._stream(rows, inputs, text, statement.at, stack.pop_all().close)
        result = Result([name for name, _ in query.columns], stream, inputs.runtime.warnings, context.stats)
        result._revisit = partial(self._revisit, statement, inputs.given, self._default, self._patterns)
        return self._started(result)

    def _name(self, statement: Statement, context: MergingContext, new: bool = False) -> str:
        return resolve_collection(statement.collection, context.collections, self._default, statement.at, new)

    # Each other statement that reads: from its syntax to its table, if it has one.

    def _use(self, statement: Statement, context: MergingContext) -> None:
        self._default = self._name(statement, context)

    def _show_collections(self, _: object, context: MergingContext) -> Table:
        return catalog.show_collections(context)

    def _show_indexes(self, statement: Statement, context: MergingContext) -> Table:
        return catalog.show_indexes(context, self._name(statement, context) if statement.collection else None)

    def _describe(self, statement: Statement, context: MergingContext) -> Table:
        return catalog.describe(context, self._name(statement, context))

    def _check(self, _: object, context: MergingContext) -> Table:
        return catalog.check(context)

    def _explain(self, statement: Statement, context: MergingContext) -> Table:
        if statement.body.verb != "query":
            return ("plan",), [(statement.body.verb.capitalize(),)]
        return catalog.explain(context, self._plan(statement.body, context)[1])

    def _profile(self, statement: Statement, context: MergingContext) -> Table:
        if statement.body.verb != "query":
            raise error_at("PROFILE takes a query, such as FIND, MATCH or MINE", statement.body.at)
        return explaining.profile(context, self._plan(statement.body, context)[1])

    def _target(self, statement: Statement, inputs: Inputs) -> tuple[Any, dict[str, Any]]:
        path, options = place_of(statement, inputs), inputs.settings(statement.settings)
        for each in (each for each in (path, options.get("vertices")) if isinstance(each, str | os.PathLike)):
            folder, name = os.path.split(os.path.realpath(os.path.expanduser(each).replace("\0", "")))
            if folder == self._folder.path and (name == NAME or SHARD_NAME.fullmatch(name)):
                raise QueryError("that file is part of the database itself")
        return path, options

    def _export(self, statement: Statement, context: MergingContext) -> Table:
        (path, options), name = self._target(statement, context.inputs), self._name(statement, context)
        formats.write_graphs(path, partial(catalog.graphs, context, name), options, context.runtime)
        return ("graphs", "vertices", "edges"), [catalog.sizes(context.shards(name))]

    def _export_query(self, statement: Statement, context: MergingContext) -> Table:
        path, options = self._target(statement, context.inputs)
        query, nodes = self._plan(statement.body, context)
        names, rows = [name for name, _ in query.columns], pipeline.rows(context, nodes, query.columns)
        return ("rows",), [(formats.write_rows(path, names, rows, options, context.runtime),)]

    # Each statement that writes. It changes `change.collections`, which the context reads.

    def _create_collection(self, statement: Statement, context: MergingContext, change: Change) -> None:
        name = self._name(statement, context, new=True)
        if not context.exists(name):
            empty = building.build(context.runtime, change.staging, name, 1, building.DEFAULT_INDEXES, ())
            change.collections[name] = Entry((empty,), building.DEFAULT_INDEXES)
        elif not statement.body:
            raise QueryError(f"the collection {name!r} already exists")

    def _drop_collection(self, statement: Statement, context: MergingContext, change: Change) -> None:
        change.collections.pop(self._name(statement, context, new=bool(statement.body)), None)

    def _import(self, statement: Statement, context: MergingContext, change: Change) -> Table:
        source, options = place_of(statement, context.inputs), context.inputs.settings(statement.settings)
        name = self._name(statement, context, new=True)
        added, skipped = importing.import_graphs(change, name, source, options, self._cluster, context.runtime)
        return ("graphs", "vertices", "edges", "skipped"), [(*catalog.sizes(added), skipped)]

    def _compact(self, _: object, context: MergingContext, change: Change) -> Table:
        """Spreads each collection anew, as one import would."""
        before = MergingContext(dict(change.collections), self._cluster, context.inputs)
        for name, entry in before.collections.items():
            if entry.graphs:
                change.collections[name] = entry._replace(shards=())
                pieces = (spill(batch, change.staging) for batch in catalog.graphs(before, name))
                importing.append(change, name, pieces, self._cluster, context.runtime)
        states = (before.collections.values(), change.collections.values())
        sizes = [sum(shard.size for entry in entries for shard in entry.shards) for entries in states]
        return ("bytes_before", "bytes_after"), [sizes]

    def _create_index(self, statement: Statement, context: MergingContext, change: Change) -> None:
        name, (kind, subject) = self._name(statement, context), statement.body
        index = Index(kind, subject, context.inputs.settings(statement.settings))
        KINDS[index.kind].checked(index.settings)
        if index.subject.get("name", "id") not in ("id", "label"):
            context.mention(name, index.subject.get("table", "vertex"), "property", index.subject["name"])
        self._reindex(context, change, name, index, wanted=True)

    def _drop_index(self, statement: Statement, context: MergingContext, change: Change) -> None:
        name, (kind, subject) = self._name(statement, context), statement.body
        index = Index(kind, subject, {})
        if not any(other[:2] == index[:2] for other in change.collections[name].indexes):
            raise QueryError(f"{name} has no such {index.kind} index; SHOW INDEXES lists them")
        self._reindex(context, change, name, index, wanted=False)

    def _reindex(self, context: MergingContext, change: Change, name: str, index: Index, wanted: bool) -> None:
        tasks = (Task((change.staging, shard, index, wanted), [shard]) for shard in context.shards(name))
        shards = tuple(self._cluster.map(building.reindex, tasks, context.runtime))
        others = [other for other in change.collections[name].indexes if other[:2] != index[:2]]
        change.collections[name] = Entry(shards, (*others, index) if wanted else tuple(others))
