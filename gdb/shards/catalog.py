"""The statements that report on every shard: SHOW, DESCRIBE, CHECK and EXPLAIN."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from gdb import maintenance
from gdb.executor import catalog, explaining
from gdb.executor.catalog import Table
from gdb.executor.context import Context
from gdb.kernels.runtime import Runtime
from gdb.language.sources import Inputs
from gdb.model.batch import GraphBatch
from gdb.model.errors import StorageError
from gdb.planner import printing
from gdb.planner.plan import Plan
from gdb.session import Session

from . import files
from .cluster import Task
from .manifest import Shard
from .merging import MergingContext, positions_for
from .scanning import ShardContext
from .splitting import Scatter

Report = Callable[[Context, str], Table]

_KINDS = ("size", "vertex label", "edge label", "graph property", "vertex property", "edge property", "index")
_FIGURE = re.compile(r" \([^()]*\)$")  # that an index gives of itself, after its settings


def sizes(shards: Sequence[Shard]) -> tuple[int, ...]:
    return tuple(sum(getattr(shard, field) for shard in shards) for field in ("graphs", "vertices", "edges"))


def show_collections(context: MergingContext) -> Table:
    rows = [(name, *sizes(context.shards(name))) for name in sorted(context.collections)]
    return ("name", "graphs", "vertices", "edges"), rows


def _report(runtime: Runtime, shard: Shard, report: Report) -> Sequence[Sequence[Any]]:
    with files.opened(shard, runtime.control.check) as collection:
        return report(ShardContext(collection, Inputs({}, runtime, file_access=False)), shard.collection)[1]


def _reports(context: MergingContext, name: str, report: Report) -> Iterator[Sequence[Any]]:
    tasks = (Task((shard, report), [shard], home) for home, shard in enumerate(context.shards(name)))
    return (row for rows in context.map(_report, tasks) for row in rows)


def _indexes(context: MergingContext, name: str) -> list[tuple[str, str, int]]:
    totals: dict[tuple[str, str], int] = {}
    for _, kind, description, size in _reports(context, name, catalog.show_indexes):
        key = (kind, _FIGURE.sub("", description) if kind == "frequent" else description)
        totals[key] = totals.get(key, 0) + size
    return [(*key, size) for key, size in totals.items()]


def show_indexes(context: MergingContext, only: str | None) -> Table:
    names = sorted(context.collections) if only is None else [only]
    rows = [(name, *row) for name in names for row in _indexes(context, name)]
    return ("collection", "kind", "settings", "bytes"), rows


def describe(context: MergingContext, name: str) -> Table:
    counts: dict[tuple[str, str], int] = {}
    types: dict[tuple[str, str], set[str]] = {}
    for kind, subject, count, detail in _reports(context, name, catalog.describe):
        if kind.endswith("property"):
            types.setdefault((kind, subject), set()).update(filter(None, detail.split(" or ")))
        elif kind != "index":
            counts[kind, subject] = counts.get((kind, subject), 0) + count
    counts["size", "shards"] = len(context.shards(name))
    rows: list[Sequence[Any]] = [(*key, count, None) for key, count in counts.items()]
    rows.sort(key=lambda row: () if row[0] == "size" else (-row[2], row[1]))
    rows += [(*key, None, " or ".join(sorted(names))) for key, names in types.items()]
    rows += [("index", kind, size, settings or None) for kind, settings, size in _indexes(context, name)]
    return ("kind", "name", "count", "detail"), sorted(rows, key=lambda row: _KINDS.index(row[0]))


def _problems(runtime: Runtime, shard: Shard) -> list[Sequence[Any]]:
    try:
        files.verify(shard, runtime.control.check)
        with files.environment_of(shard, runtime.control.check) as file:
            session = Session(file, read_only=True, busy_timeout=0)
            found = maintenance.check(session, Inputs({}, runtime, file_access=False))[1]
    except StorageError as error:
        return [(shard.collection, shard.path, str(error))]
    return [(shard.collection, f"{shard.path}, {place}", problem) for _, place, problem in found]


def check(context: MergingContext) -> Table:
    tasks = (Task((shard,), [shard]) for entry in context.collections.values() for shard in entry.shards)
    rows = [row for rows in context.map(_problems, tasks) for row in rows]
    return ("collection", "place", "problem"), rows


def graphs(context: MergingContext, name: str) -> Iterator[GraphBatch]:
    """Every graph in order, read in this process."""
    for shard in context.shards(name):
        with files.opened(shard, context.runtime.control.check) as collection:
            yield from collection.batches()


def explain(context: MergingContext, whole: Plan) -> Table:
    """Each shard chooses its own strategy. The first one's is shown."""
    nodes, lines = context.split(whole), []
    if isinstance(nodes[0], Scatter):
        scatter, nodes = nodes[0], nodes[1:]
        shards, positions = context.shards(scatter.search.collection), positions_for(context, scatter.search)
        with files.opened(shards[positions[0]], context.runtime.control.check) as collection:
            first = ShardContext(collection, context.inputs)
            first.stats = context.stats
            lines.append(f"Scatter to {len(positions):,} of {len(shards):,} shards")
            lines += ["  " + line for (line,) in explaining.explain(first, scatter.plan)[1]]
    lines += printing.lines(nodes, lambda _: ["on the shards"])
    return ("plan",), [(line,) for line in lines]
