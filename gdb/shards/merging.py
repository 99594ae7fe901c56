"""The caller's side of a query. Searches go to the cluster, and other nodes run here, in the ordinary executor."""

from __future__ import annotations

import weakref
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from functools import partial
from itertools import chain
from typing import Any, cast

import numpy as np

from gdb.executor import pipeline
from gdb.executor.context import START, Batch, Batches, Context
from gdb.executor.expressions import evaluate
from gdb.executor.patterns import listed_ids, lookups
from gdb.executor.relations import crossed, row_count
from gdb.kernels.rows import group
from gdb.kernels.runtime import Runtime
from gdb.language import bound
from gdb.language.sources import Inputs
from gdb.matching.profile import Stage
from gdb.model.errors import QueryError
from gdb.model.values import Array, Column
from gdb.planner import plan
from gdb.storage.collection import Collection
from gdb.storage.part import gather
from gdb.storage.transaction import Transaction

from . import files
from .cluster import Cluster, Outcome, Task
from .manifest import Entry, Shard
from .mining import frequent
from .scanning import Scanned, job_of, scan
from .splitting import Scatter, anchor_of, is_summary, search_of, split


class MergingContext(Context):
    """It has no transaction of its own. What a reference points to is read from its shard, in this process."""

    def __init__(self, collections: Mapping[str, Entry], cluster: Cluster, inputs: Inputs) -> None:
        super().__init__(cast(Transaction, None), inputs, _run)
        self.collections = collections
        self._cluster = cluster
        self._maps = weakref.WeakSet[Generator[Any, None, None]]()
        self._present: set[str] = set()
        self._mentioned: set[tuple[str, ...]] = set()

    @property
    def threads(self) -> int:
        return self._cluster.threads

    def map(self, function: Callable[..., Outcome], tasks: Iterable[Task]) -> Iterator[Outcome]:
        outcomes = self._cluster.map(function, tasks, self.runtime)
        self._maps.add(outcomes)
        return outcomes

    def close(self) -> None:
        """Cancel the tasks that are left. Dropping their outcomes does too, but a traceback can hold on to those."""
        for outcomes in list(self._maps):
            outcomes.close()

    def split(self, nodes: plan.Plan) -> tuple[Any, ...]:
        return split(nodes, partial(row_count, self))

    def run(self, plan: plan.Plan, batch: Batch) -> Batches:
        return super().run(self.split(plan) if batch is START else plan, batch)

    def shards(self, name: str) -> tuple[Shard, ...]:
        """A missing one is an error even if the statement could do without it."""
        if name not in self._present:
            for shard in self.collections[name].shards:
                files.status(shard)
            self._present.add(name)
        return self.collections[name].shards

    def exists(self, name: str) -> bool:
        return name in self.collections

    def collection(self, name: str) -> Collection:
        raise QueryError("shards do not support this statement: it needs the whole collection in one file")

    def holders(self, name: str, ids: Array) -> Iterator[tuple[int, Array | slice]]:
        """The positions of the shards that hold some graphs, each with which of them. Null goes to the first."""
        firsts = np.array([shard.first_id for shard in self.shards(name)[1:]], dtype=np.int64)
        return iter(group(firsts.searchsorted(ids, "right"), 0))

    def read(self, name: str, references: Array, reader: Callable[[Collection, Array | slice], Column]) -> Column:
        pieces = []
        for position, rows in self.holders(name, references >> 32):
            with files.opened(self.shards(name)[position], self.runtime.control.check) as collection:
                pieces.append((rows, reader(collection, rows)))
        return gather(pieces, len(references))

    def mention(self, name: str, table: str, what: str, text: str) -> None:
        """Warn only if every shard would."""
        if (name, table, what, text) in self._mentioned:
            return
        self._mentioned.add((name, table, what, text))
        warnings: list[str] = []
        for shard in self.shards(name):
            with files.opened(shard, self.runtime.control.check) as collection:
                context = Context(collection.transaction, Inputs({}, Runtime(), False), pipeline.run)
                context.mention(name, table, what, text)
            if not context.runtime.warnings:
                return
            warnings += context.runtime.warnings
        self.runtime.warn(max(warnings, key=len))  # one with a suggestion, if any has

    def absorb(self, scanned: Scanned) -> None:
        """All but its rows."""
        for name, figure in scanned.stats.items():
            if isinstance(figure, int):
                self.count(name, figure)
            else:
                self.stats.setdefault(name, figure)
        for warning in scanned.warnings:
            self.runtime.warn(warning)
        for mention in scanned.mentions:
            self.mention(*mention)
        if self.profile is not None and scanned.profile is not None:
            for name, theirs in scanned.profile.stages.items():
                stage = self.profile.stages.setdefault(name, Stage())
                stage.rows, stage.seconds = stage.rows + theirs.rows, stage.seconds + theirs.seconds
                stage.space = stage.space if theirs.space is None else (stage.space or 0) + theirs.space


def _on_shards(context: MergingContext, name: str, nodes: plan.Plan, given: list[tuple[int, Batch]]) -> Batches:
    """`given` has the position of each shard, with the rows that the plan starts from there."""
    job, shards = job_of(context, nodes), context.shards(name)

    def task(some: list[tuple[int, Batch]]) -> Task:
        starts = [(shards[position], rows) for position, rows in some]
        return Task((job, starts), [shard for shard, _ in starts], home=some[0][0])

    outcomes: Iterable[Scanned]
    if is_summary(nodes):  # a task costs Dask milliseconds, so each thread gets just one
        step = min(context.threads, len(given))
        bundles = list(context.map(scan, (task(given[first::step]) for first in range(step))))
        outcomes = (bundles[at % step][at // step] for at in range(len(given)))
    else:
        outcomes = chain.from_iterable(context.map(scan, (task([one]) for one in given)))
    for scanned in outcomes:
        context.absorb(scanned)
        yield from scanned.rows.pieces()


def positions_for(context: MergingContext, search: plan.Find | plan.Search) -> list[int]:
    """The shards that a search must look at: all of them, unless it lists the ids of its graphs."""
    shards = context.shards(search.collection)
    variable, where = (
        (search.variable, search.where) if isinstance(search, plan.Find) else (search.graph, search.graph_where)
    )
    listed = listed_ids(lookups(context, where, variable)) if variable else None
    if listed is None:
        return list(range(len(shards)))
    ids = [id for id in listed if type(id) in (int, float) and 0 < id < shards[-1].next_id]
    return sorted(position for position, _ in context.holders(search.collection, np.array(ids or [0], dtype=np.int64)))


def _scatter(context: MergingContext, node: Scatter, batches: Batches) -> Batches:
    for batch in batches:
        given, total = [(position, START) for position in positions_for(context, node.search)], 0
        for found in _on_shards(context, node.search.collection, node.plan, given):
            yield from crossed(batch, found)
            if node.enough and (total := total + sum(found.columns[node.enough[0]].tolist())) >= node.enough[1]:
                break


def _anchored(context: MergingContext, node: plan.Search | plan.Expand, batches: Batches) -> Batches:
    anchor = anchor_of(node)
    assert anchor is not None
    for batch in batches:
        holders = context.holders(node.collection, evaluate(context, anchor, batch) >> 32)
        given = [(position, batch.take(np.arange(batch.size)[rows])) for position, rows in holders]
        yield from _on_shards(context, node.collection, (node,), given)


def _run(context: Any, nodes: plan.Plan, batches: Batches) -> Batches:
    for node in cast(tuple[Any, ...], nodes):
        if isinstance(node, Scatter):
            batches = _scatter(context, node, batches)
        elif anchor_of(node) is not None:
            batches = _anchored(context, node, batches)
        elif (search := search_of(node)) is not None:
            batches = _scatter(context, Scatter(search, (node,)), batches)
        elif isinstance(node, bound.Mine):
            batches = frequent(context, context.map, context.shards(node.collection), node)
        else:
            batches = pipeline.run(context, (node,), batches)
    return batches
