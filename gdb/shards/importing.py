"""The second half of an import: cutting pieces into shards, which the workers store and index.

A shard's ids depend on how many records before it were skipped, so it can be built only once those are all read.
"""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import closing
from itertools import pairwise
from typing import Any

import numpy as np

from gdb.formats import Report
from gdb.kernels.runtime import Runtime
from gdb.model import limits, values
from gdb.model.errors import InputError, QueryError
from gdb.model.progress import Progress
from gdb.model.values import Array

from .building import DEFAULT_INDEXES, build
from .cluster import Cluster, Task
from .folder import Change
from .manifest import Entry, Shard
from .pieces import Piece, Weighed
from .reading import read_pieces

SHARD_ELEMENTS = 50_000_000  # the graphs, vertices and edges of a full shard: about a million drug-like molecules
_LEAST_ELEMENTS = 100_000  # of a shard, unless their number is given


def _round(found: Iterator[Weighed], most: int) -> tuple[list[Piece], Array]:
    """The next pieces, until they weigh `most`; and each graph's weight."""
    pieces, held, total = [], [np.zeros(0, dtype=np.uint32)], 0
    for piece, weights in found:
        if weights.max() > SHARD_ELEMENTS:
            raise InputError(
                f"a graph with {weights.max() - 1:,} vertices and edges is too large for one shard, which holds "
                f"{SHARD_ELEMENTS:,}; shards split a collection between its graphs, so keep a network in one file"
            )
        pieces.append(piece)
        held.append(weights)
        if (total := total + int(weights.sum())) >= most:
            break
    return pieces, np.concatenate(held)


def _cuts(weights: Array, count: int) -> list[int]:
    """Where `count` runs of about equal weight start, and where the last ends. None is empty."""
    count, ends, cuts = min(count, len(weights)), np.cumsum(weights, dtype=np.int64), [0]
    for left in range(count, 1, -1):
        done = int(ends[cuts[-1] - 1]) if cuts[-1] else 0
        even = int(ends.searchsorted(done + (int(ends[-1]) - done) // left, "right"))
        cuts.append(min(max(even, cuts[-1] + 1), len(weights) - left + 1))
    return [*cuts, len(weights)]


def _between(pieces: list[Piece], starts: Array, start: int, end: int) -> list[Piece]:
    return [
        pieces[at]._replace(start=max(0, start - int(starts[at])), end=min(pieces[at].end, end - int(starts[at])))
        for at in range(int(starts.searchsorted(start, "right")) - 1, int(starts.searchsorted(end)))
    ]


def append(change: Change, name: str, found: Iterator[Weighed], cluster: Cluster, runtime: Runtime) -> list[Shard]:
    """Add at least one graph to a collection, making it if need be. Returns the new shards."""
    entry = change.collections.get(name, Entry((), DEFAULT_INDEXES))
    added: list[Shard] = []
    while True:
        first_id = 1 + entry.graphs + sum(shard.graphs for shard in added)
        count = change.spread or 2 * cluster.threads
        pieces, weights = _round(found, count * SHARD_ELEMENTS)
        if not pieces:
            break
        if first_id + len(weights) - 1 > limits.GRAPH_ID:
            raise QueryError(f"a collection can be given at most {limits.GRAPH_ID:,} graphs")
        count = change.spread or min(count, 1 + int(weights.sum()) // _LEAST_ELEMENTS)
        starts = values.starts_of([piece.end for piece in pieces])
        tasks = [
            Task((change.staging, name, first_id + start, entry.indexes, _between(pieces, starts, start, end)))
            for start, end in pairwise(_cuts(weights, count))
        ]
        added += cluster.map(build, tasks, runtime)
        for piece in pieces:
            os.unlink(piece.path)
    change.collections[name] = entry._replace(shards=(*(shard for shard in entry.shards if shard.graphs), *added))
    return added


def import_graphs(
    change: Change, name: str, source: Any, options: dict[str, Any], cluster: Cluster, runtime: Runtime
) -> tuple[list[Shard], int]:
    """Returns the new shards, and how many records were skipped."""
    report = Report()
    found = read_pieces(source, options, report, change.staging, cluster, runtime)

    def counted(progress: Progress) -> Iterator[Weighed]:
        graphs = 0
        for each in found:
            yield each
            graphs += len(each.weights)
            if graphs > 1:
                progress.update(graphs, report.fraction)

    with closing(found), Progress("Importing", "graphs") as progress:
        return append(change, name, counted(progress), cluster, runtime), report.skipped
