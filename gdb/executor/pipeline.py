"""Running a plan: each node is a generator that reads the batches of the one before."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

from gdb.language import bound
from gdb.language.syntax import Type
from gdb.model.values import Column
from gdb.planner import plan

from . import expanding, finding, grouping, mining, relations, searching, seeking, writes
from .context import START, Batches, Context, watched
from .objects import to_objects

_OBJECT_ROWS = 1024  # whole graphs and elements are made this many at a time, as the reader gets to them

_NODES: dict[type, Callable[[Context, Any, Batches], Batches]] = {
    plan.Find: finding.find,
    plan.Search: searching.search,
    plan.Seek: seeking.seek,
    plan.Count: searching.count,
    plan.Expand: expanding.expand,
    plan.Join: relations.join,
    plan.Apart: relations.apart,
    plan.Subgraphs: relations.subgraphs,
    plan.Filter: relations.filter_rows,
    plan.Number: relations.number,
    plan.Extend: relations.project,
    plan.Project: relations.project,
    plan.Sort: relations.sort,
    plan.Slice: relations.slice_rows,
    plan.Optional: relations.optional,
    plan.Distinct: grouping.distinct,
    plan.Aggregate: grouping.aggregate,
    plan.Merge: writes.merge,
    bound.Unwind: relations.unwind,
    bound.Insert: writes.insert,
    bound.InsertGraph: writes.insert_graph,
    bound.Construct: writes.construct,
    bound.Update: writes.update,
    bound.Delete: writes.delete,
    bound.Mine: mining.mine,
}


def run(context: Context, nodes: plan.Plan, batches: Batches) -> Batches:
    for node in nodes:
        batches = watched(context, _NODES[type(node)](context, node, batches))
    return batches


def rows(context: Context, nodes: plan.Plan, columns: tuple[tuple[str, Type], ...]) -> Iterator[list[Column]]:
    """The result of a query, as columns of Python values."""
    plain = {type.kind for _, type in columns} == {"value"}
    for batch in context.run(nodes, START):
        for piece in () if not columns else (batch,) if plain else batch.pieces(_OBJECT_ROWS):
            yield [to_objects(context, type, piece.columns[name]) for name, type in columns]
