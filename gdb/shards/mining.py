"""MINE FREQUENT, exactly, in two rounds.

The graphs are dealt into samples, and each is mined for its share of the support. A pattern that falls short of its
share in every sample is not frequent, so the union misses none. Every shard then counts the patterns that some sample
lacked. A shard would make a poor sample: files are often sorted, and like graphs share exponentially many subgraphs.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from gdb.executor.context import Batch, Batches, Context
from gdb.executor.finding import found_ids
from gdb.executor.mining import DEFAULT_SUPPORT, frequent_options
from gdb.indexes.index import least_support
from gdb.kernels.runtime import Runtime
from gdb.language import bound
from gdb.language.sources import Inputs
from gdb.language.syntax import Containment
from gdb.mining.canonical import canonical_forms
from gdb.mining.frequent import mine_frequent
from gdb.model import batch as batches
from gdb.model import values
from gdb.model.batch import GraphBatch
from gdb.model.deferred import deferred_graphs
from gdb.model.pattern import from_graph
from gdb.model.values import Array
from gdb.planner import plan
from gdb.storage.editing import ids_of
from gdb.storage.keys import WINDOW

from . import files
from .cluster import Task
from .manifest import Shard
from .scanning import ShardContext

LEAST_SHARE = 100  # of the support, for a sample; the lower it is, the more patterns are frequent there by chance
_STRIPES = 256  # runs of consecutive graphs in a sample
_PATTERNS_AT_ONCE = 2048
_NO_IDS = np.zeros(0, dtype=np.int64)

OnCluster = Callable[[Callable[..., Any], Iterable[Task]], Iterator[Any]]
Sample = list[tuple[Shard, int, int]]  # runs of ids


class _Occurrences(NamedTuple):
    """Of some patterns, in some of the graphs."""

    supports: Array
    ids: Array  # pattern after pattern, if they are wanted


def _labelling(runtime: Runtime, shard: Shard) -> set[tuple[str, bool]]:
    """For "vertex" and "edge": whether some have a label, and whether some have none."""
    with files.opened(shard, runtime.control.check) as collection:
        return {
            (table, bool(label))
            for table in ("vertex", "edge")
            for label in np.unique(
                collection.vocabulary.of(table).labels[getattr(collection.header, f"{table}_counts") > 0]
            )
        }


def _mine(
    runtime: Runtime, sample: Sample, support: int, options: dict[str, Any], listing: bool
) -> tuple[GraphBatch, _Occurrences]:
    held, elements = [], 0
    for shard, start, end in sample:
        with files.opened(shard, runtime.control.check) as collection:
            for first in range(start, end, WINDOW):
                held.append(collection.batch(np.arange(first, min(first + WINDOW, end)), properties=False))
                elements += len(held[-1].vertices.kind) + len(held[-1].sources)
                runtime.reserve(32 * elements, "mining")
                runtime.control.check()
    graphs = batches.join(held)
    del held
    mined = mine_frequent(graphs, support, runtime, **options)
    return mined.patterns, _Occurrences(np.diff(mined.starts), ids_of(graphs)[mined.graphs] if listing else _NO_IDS)


def _count(runtime: Runtime, shard: Shard, patterns: GraphBatch, listing: bool) -> _Occurrences:
    supports, listed = [], [_NO_IDS]
    with files.opened(shard, runtime.control.check) as collection:
        context = ShardContext(collection, Inputs({}, runtime, file_access=False))
        for graph in patterns.graphs():
            search = plan.Search(shard.collection, from_graph(graph), first_only=True)
            find = plan.Find("g", shard.collection, Containment("containing", 0, pattern=(search,)), (), None)
            ids = list(found_ids(context, find))
            supports.append(sum(map(len, ids)))
            listed += ids if listing else ()
    return _Occurrences(np.array(supports, dtype=np.int64), np.concatenate(listed))


def _samples(shards: Sequence[Shard], count: int) -> list[Sample]:
    """Stripes go to the samples in turn, from a different one each round, in case the data has a period."""
    end = shards[-1].next_id
    length = end if count == 1 else max(1, end // (count * _STRIPES))
    samples: list[Sample] = [[] for _ in range(count)]
    turns = np.random.default_rng(0).integers(count, size=end // (length * count) + 1).tolist()
    for shard in shards:
        for stripe in range((shard.first_id - 1) // length, -(-(shard.next_id - 1) // length)):
            start = 1 + stripe * length
            run = (shard, max(start, shard.first_id), min(start + length, shard.next_id))
            samples[(stripe + turns[stripe // count]) % count].append(run)
    return samples


def _mixes_labels(on_cluster: OnCluster, shards: Sequence[Shard]) -> bool:
    """An unlabelled part of a pattern matches any label. It may then be frequent in a sample that never shows it."""
    seen = set[tuple[str, bool]]().union(*on_cluster(_labelling, (Task((s,), [s], at) for at, s in enumerate(shards))))
    return len(seen) > len({table for table, _ in seen})


def _without_an_edge(patterns: GraphBatch) -> tuple[Array, GraphBatch]:
    """Each pattern less each of its edges, and less any vertex that this isolates; and whose each remainder is."""
    owners = patterns.edges.owners()
    copies = patterns.take(owners)
    kept = np.flatnonzero(copies.edges.offsets() != patterns.edges.offsets()[copies.edges.owners()])
    graph = copies.edges.owners()[kept]
    ends = [copies.vertices.starts[graph] + end[kept] for end in (copies.sources, copies.targets)]
    used = values.distinct(np.concatenate(ends))
    starts = used.searchsorted(copies.vertices.starts)
    sources, targets = ((used.searchsorted(end) - starts[graph]).astype(np.uint32) for end in ends)
    edges = copies.edges.select(kept, values.starts_of(copies.edges.counts() - 1))
    return owners, GraphBatch(copies.vertices.select(used, starts), edges, sources, targets, None, {})


def _outgrown(patterns: GraphBatch, supports: Array, any_support: bool, runtime: Runtime) -> Array:
    """Which patterns are another one less an edge, with the same support unless `any_support`."""
    numbers = {form: number for number, form in enumerate(canonical_forms(patterns, runtime))}
    outgrown, larger = np.zeros(patterns.size, dtype=np.bool_), np.flatnonzero(patterns.edges.counts() > 1)
    for first in range(0, len(larger), _PATTERNS_AT_ONCE):
        some = larger[first : first + _PATTERNS_AT_ONCE]
        owners, remainders = _without_an_edge(patterns.take(some))
        found = np.array([numbers.get(form, -1) for form in canonical_forms(remainders, runtime)])
        outgrown[found[(found >= 0) & (any_support | (supports[found] == supports[some[owners]]))]] = True
    return outgrown


class _Tally:
    """The occurrences of the candidates, as they come in."""

    def __init__(self, runtime: Runtime, size: int) -> None:
        self.supports = np.zeros(size, dtype=np.int64)
        self._runtime = runtime
        self._pairs = [_NO_IDS]  # each a candidate's number above a graph's id

    def add(self, numbers: Array, found: _Occurrences) -> None:
        self.supports[numbers] += found.supports
        if len(found.ids):
            self._pairs.append(numbers.repeat(found.supports) << 32 | found.ids)
            self._runtime.reserve(16 * sum(map(len, self._pairs)), "listing each pattern's graphs")

    def forget(self, numbers: Array) -> None:
        self.supports[numbers] = 0
        self._pairs = [pairs[~np.isin(pairs >> 32, numbers)] for pairs in self._pairs]

    def rows(self, patterns: GraphBatch, chosen: Array, columns: Sequence[str]) -> Batches:
        pairs = np.sort(np.concatenate(self._pairs))
        for first in range(0, len(chosen), _PATTERNS_AT_ONCE):
            some = chosen[first : first + _PATTERNS_AT_ONCE]
            rows = {"support": self.supports[some]}
            if "pattern" in columns:
                rows["pattern"] = values.objects(deferred_graphs(patterns.take(some), 0, len(some)))
            if "graphs" in columns:
                self._runtime.reserve(40 * int(rows["support"].sum()), "listing each pattern's graphs")
                ids = (pairs[values.ranges(pairs.searchsorted(some << 32), rows["support"])] & 0xFFFFFFFF).tolist()
                starts = values.starts_of(rows["support"]).tolist()
                rows["graphs"] = values.objects([ids[start:end] for start, end in pairwise(starts)])
            yield Batch(len(some), rows)


def frequent(context: Context, on_cluster: OnCluster, shards: Sequence[Shard], node: bound.Mine) -> Batches:
    runtime, settings, listing = context.runtime, context.inputs.settings(node.settings), "graphs" in node.columns
    options, graphs = frequent_options(settings), sum(shard.graphs for shard in shards)
    support = least_support(settings.get("support", DEFAULT_SUPPORT), graphs)
    if support > graphs:
        return
    count = min(len(shards), support // LEAST_SHARE)
    if count <= 1 or _mixes_labels(on_cluster, shards):
        [(patterns, found)] = on_cluster(_mine, [Task((*_samples(shards, 1), support, options, listing), shards)])
        tally = _Tally(runtime, patterns.size)
        tally.add(np.arange(patterns.size), found)
        yield from tally.rows(patterns, np.arange(patterns.size), node.columns)
        return

    samples, every = _samples(shards, count), {**options, "closed": False, "maximal": False}
    shares = [-(-support * sum(end - start for _, start, end in sample) // graphs) for sample in samples]
    tasks = (Task((sample, share, every, listing)) for sample, share in zip(samples, shares, strict=True))
    numbers: dict[str, int] = {}
    fresh, reports = [], []
    for patterns, found in on_cluster(_mine, tasks):
        known, forms = len(numbers), canonical_forms(patterns, runtime)
        theirs = np.array([numbers.setdefault(form, len(numbers)) for form in forms], dtype=np.int64)
        fresh.append(patterns.take(np.flatnonzero(theirs >= known)))
        reports.append((theirs, found))
    patterns, tally = batches.join(fresh), _Tally(runtime, len(numbers))
    uncounted = np.full(patterns.size, sum(shares) - count)  # at most: one less than its share, in each other sample
    for (theirs, found), share in zip(reports, shares, strict=True):
        tally.add(theirs, found)
        uncounted[theirs] -= share - 1
    unsure = np.flatnonzero((uncounted > 0) & (tally.supports + uncounted >= support))
    tally.forget(unsure)
    blocks = [unsure[first : first + _PATTERNS_AT_ONCE] for first in range(0, len(unsure), _PATTERNS_AT_ONCE)]
    tasks = (Task((s, some, listing), [s], at) for some in map(patterns.take, blocks) for at, s in enumerate(shards))
    for block, found in zip((block for block in blocks for _ in shards), on_cluster(_count, tasks), strict=True):
        tally.add(block, found)
    chosen = np.flatnonzero(tally.supports >= support)
    if options["closed"] or options["maximal"]:
        chosen = chosen[~_outgrown(patterns.take(chosen), tally.supports[chosen], options["maximal"], runtime)]
    yield from tally.rows(patterns, chosen, node.columns)
