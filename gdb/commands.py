"""The statements that are not queries. Each is a method named after its verb, which returns its table if it has one."""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import Any

from gdb.executor import catalog, pipeline
from gdb.executor.catalog import Table
from gdb.executor.context import Context
from gdb.indexes.registry import create_index, drop_index
from gdb.language import binder, bound
from gdb.language.scope import resolve_collection
from gdb.language.sources import Inputs
from gdb.language.syntax import Statement, error_at
from gdb.model.errors import QueryError
from gdb.planner.plan import Plan
from gdb.session import Session
from gdb.storage.catalog import drop_collection, read_catalog


def place_of(statement: Statement, inputs: Inputs) -> Any:
    """The path or table that a statement names."""
    assert statement.path is not None
    return inputs.place(statement.path)


class Command:
    """`default` is the collection in use, which the statement may change."""

    def __init__(
        self,
        session: Session,
        statement: Statement,
        inputs: Inputs,
        default: str | None,
        plan: Callable[[Statement, Context], tuple[bound.Query, Plan]],
    ) -> None:
        self._session, self._statement, self._inputs, self._planner = session, statement, inputs, plan
        self.default = default
        self.stats: dict[str, Any] = {}

    def run(self) -> Table | None:
        table: Table | None = getattr(self, "_" + self._statement.verb.replace(" ", "_"))()
        return table

    def _name(self, context: Context, new: bool = False) -> str:
        known = read_catalog(context.transaction).numbers
        return resolve_collection(self._statement.collection, known, self.default, self._statement.at, new)

    def _options(self) -> dict[str, Any]:
        return self._inputs.settings(self._statement.settings)

    def _plan(self, context: Context) -> tuple[bound.Query, Plan]:
        """Of the query within this statement."""
        context.stats = self.stats
        return self._planner(self._statement.body, context)

    def _target(self) -> Any:
        """The path to write."""
        path, own = place_of(self._statement, self._inputs), self._session.environment.path
        for each in (path, self._options().get("vertices")):
            if isinstance(each, str | os.PathLike) and os.path.realpath(os.path.expanduser(each)) in (
                own,
                own + "-lock",
            ):
                raise QueryError("that file is the database itself")
        return path

    def _begin(self) -> None:
        self._session.begin(self._inputs)

    def _commit(self) -> None:
        self._session.end(commit=True)

    def _rollback(self) -> None:
        self._session.end(commit=False)

    def _use(self) -> None:
        with self._session.reading(self._inputs) as context:
            self.default = self._name(context)

    def _create_collection(self) -> None:
        with self._session.writing(self._inputs) as (context, _):
            name = self._name(context, new=True)
            if context.exists(name) and not self._statement.body:
                raise QueryError(f"the collection {name!r} already exists")
            context.writer(name)

    def _drop_collection(self) -> None:
        with self._session.writing(self._inputs) as (context, _):
            name = self._name(context, new=bool(self._statement.body))
            if context.exists(name):
                drop_collection(context.transaction, name)
        self.default = None if self.default == name else self.default

    def _show_collections(self) -> Table:
        with self._session.reading(self._inputs) as context:
            return catalog.show_collections(context)

    def _show_indexes(self) -> Table:
        with self._session.reading(self._inputs) as context:
            return catalog.show_indexes(context, self._name(context) if self._statement.collection else None)

    def _describe(self) -> Table:
        with self._session.reading(self._inputs) as context:
            return catalog.describe(context, self._name(context))

    def _create_index(self) -> None:
        with self._session.writing(self._inputs) as (context, _):
            name, (kind, subject) = self._name(context), self._statement.body
            if subject.get("name", "id") not in ("id", "label"):
                context.mention(name, subject.get("table", "vertex"), "property", subject["name"])
            create_index(context.writer(name), kind, subject, self._options())

    def _drop_index(self) -> None:
        with self._session.writing(self._inputs) as (context, _):
            name, (kind, subject) = self._name(context), self._statement.body
            if not drop_index(context.writer(name), kind, subject):
                raise QueryError(f"{name} has no such {kind} index; SHOW INDEXES lists them")

    def _import(self) -> Table:
        source, options = place_of(self._statement, self._inputs), self._options()
        with self._session.writing(self._inputs) as (context, writing):
            return catalog.import_graphs(context, source, options, self._name(context, new=True), writing)

    def _export(self) -> Table:
        path = self._target()
        with self._session.reading(self._inputs) as context:
            return catalog.export_graphs(context, path, self._options(), self._name(context))

    def _export_query(self) -> Table:
        from gdb import formats

        path = self._target()
        if binder.writes(self._statement.body):
            raise error_at("EXPORT takes a query that only reads", self._statement.body.at)
        with self._session.reading(self._inputs) as context:
            query, plan = self._plan(context)
            names, rows = [name for name, _ in query.columns], pipeline.rows(context, plan, query.columns)
            return ("rows",), [(formats.write_rows(path, names, rows, self._options(), context.runtime),)]

    def _check(self) -> Table:
        from gdb.maintenance import check

        return check(self._session, self._inputs)

    def _backup(self) -> Table:
        from gdb.maintenance import backup

        return backup(self._session, self._inputs, self._target())

    def _compact(self) -> Table:
        from gdb.maintenance import compact

        return compact(self._session, self._inputs)

    def _explain(self) -> Table:
        from gdb.executor.explaining import explain

        if self._statement.body.verb != "query":
            return ("plan",), [(self._statement.body.verb.capitalize(),)]
        with self._session.reading(self._inputs) as context:
            return explain(context, self._plan(context)[1])

    def _profile(self) -> Table:
        from gdb.executor.explaining import profile

        if self._statement.body.verb != "query":
            raise error_at("PROFILE takes a query, such as FIND, MATCH or MINE", self._statement.body.at)
        if binder.writes(self._statement.body):
            with self._session.writing(self._inputs) as (context, _):
                return profile(context, self._plan(context)[1])
        with self._session.reading(self._inputs) as context:
            return profile(context, self._plan(context)[1])
