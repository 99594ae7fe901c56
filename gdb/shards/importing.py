"""Spreading graphs over new shards.

The caller reads the input, so it sees the same records and errors as with one file, and workers run RDKit on them.
A shard's ids depend on how many records before it were skipped, so the parsed graphs wait in a file until a round of
shards can be cut from them. Workers then store and index those.
"""

from __future__ import annotations

import hashlib
import os
import pickle
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing
from functools import partial
from itertools import chain, islice, pairwise, repeat, takewhile
from typing import Any

import numpy as np

from gdb import formats
from gdb.kernels.runtime import Pool, Runtime
from gdb.model import limits, values
from gdb.model.batch import GraphBatch
from gdb.model.errors import InputError, QueryError
from gdb.model.progress import Progress
from gdb.model.values import Array

from .building import DEFAULT_INDEXES, Piece, build
from .cluster import Cluster, Task
from .folder import Change
from .manifest import Entry, Shard

SHARD_ELEMENTS = 50_000_000  # the graphs, vertices and edges of a full shard: about a million drug-like molecules
_LEAST_ELEMENTS = 100_000  # of a shard, unless their number is given
_CALLS_PER_TASK = 8  # of a parser, each about 50 ms


def _calls(runtime: Runtime, function: Callable[[Any], Any], arguments: list[Any]) -> list[Any]:
    return runtime.map(function, arguments)


def _remote_map(
    cluster: Cluster, function: Callable[[Any], Any], arguments: Iterable[Any], runtime: Runtime
) -> Generator[Any, None, None]:
    remaining = iter(arguments)
    first = list(islice(remaining, 2))
    if len(first) < 2:  # less work than a round trip
        yield from map(function, first)
        return
    remaining = chain(first, remaining)
    sizes = chain(repeat(1, 2 * cluster.threads), repeat(_CALLS_PER_TASK))  # so that a short file busies every worker
    tasks = (Task((function, some)) for some in takewhile(bool, (list(islice(remaining, size)) for size in sizes)))
    with closing(cluster.map(_calls, tasks, runtime)) as outcomes:
        yield from chain.from_iterable(outcomes)


def _weights(batch: GraphBatch) -> Array:
    weights = 1 + batch.vertices.counts() + batch.edges.counts()
    if weights.max() > SHARD_ELEMENTS:
        raise InputError(
            f"a graph with {weights.max() - 1:,} vertices and edges is too large for one shard, which holds "
            f"{SHARD_ELEMENTS:,}; shards split a collection between its graphs, so keep a network in one database file"
        )
    return np.asarray(weights, dtype=np.int32)


def _spill(batches: Iterator[GraphBatch], path: str, most: int) -> tuple[list[Piece], Array]:
    """Write batches until they weigh `most`. Also returns each graph's weight."""
    pieces, weights, total = [], [np.zeros(0, dtype=np.int32)], 0
    with open(path, "wb") as file:
        for batch in batches:
            weights.append(_weights(batch))
            pickled = pickle.dumps(batch, pickle.HIGHEST_PROTOCOL)
            pieces.append(Piece(path, file.tell(), len(pickled), hashlib.sha256(pickled).digest(), 0, batch.size))
            file.write(pickled)
            total += int(weights[-1].sum())
            if total >= most:
                break
    return pieces, np.concatenate(weights)


def _cuts(weights: Array, count: int) -> list[int]:
    """Where `count` runs of about equal weight start, and where the last ends. None is empty."""
    count, ends, cuts = min(count, len(weights)), np.cumsum(weights), [0]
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


def append(change: Change, name: str, batches: Iterator[GraphBatch], cluster: Cluster, runtime: Runtime) -> list[Shard]:
    """Add at least one graph to a collection, making it if need be. Returns the new shards."""
    entry = change.collections.get(name, Entry((), DEFAULT_INDEXES))
    added: list[Shard] = []
    while True:
        first_id = 1 + entry.graphs + sum(shard.graphs for shard in added)
        path, count = os.path.join(change.staging, f"graphs-{first_id}"), change.spread or 2 * cluster.threads
        pieces, weights = _spill(batches, path, count * SHARD_ELEMENTS)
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
        os.unlink(path)
    change.collections[name] = entry._replace(shards=(*(shard for shard in entry.shards if shard.graphs), *added))
    return added


def import_graphs(
    change: Change, name: str, source: Any, options: dict[str, Any], cluster: Cluster, runtime: Runtime
) -> tuple[list[Shard], int]:
    """Returns the new shards, and how many records were skipped."""
    runtime.pool = Pool()
    runtime.pool.remote_map = partial(_remote_map, cluster)
    report = formats.Report()
    batches = formats.read_batches(source, options, report, runtime)

    def counted(progress: Progress) -> Iterator[GraphBatch]:
        graphs = 0
        for batch in batches:
            yield batch
            graphs += batch.size
            if graphs > 1:
                progress.update(graphs, report.fraction)

    try:
        with Progress("Importing", "graphs") as progress:
            added = append(change, name, counted(progress), cluster, runtime)
    finally:
        batches.close()  # type: ignore[attr-defined]
        runtime.pool.close()
    return added, report.skipped
