"""Frequent connected subgraphs, by gSpan on all threads."""

from __future__ import annotations

import threading
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gdb.kernels import gspan
from gdb.kernels.gspan_graphs import Collection
from gdb.kernels.runtime import Runtime
from gdb.model import values
from gdb.model.batch import Elements, GraphBatch
from gdb.model.errors import QueryError
from gdb.model.kinds import Kind
from gdb.model.progress import Progress
from gdb.model.values import Array

from .structure import Label, kind_counts, kinds_by_code, numbers, structure

EMBEDDING_BYTES = 256 << 20  # the most that one thread spends on embeddings


class Frequent(NamedTuple):
    patterns: GraphBatch  # a pattern comes before those that were grown from it
    starts: Array  # int64; pattern i is in graphs[starts[i] : starts[i + 1]]
    graphs: Array  # uint32, ascending positions in the mined batch


def mine_frequent(
    batch: GraphBatch,
    support: int,
    runtime: Runtime,
    *,
    min_edges: int = 1,
    max_edges: int | None = None,
    closed: bool = False,
    maximal: bool = False,
) -> Frequent:
    """The connected subgraphs of the batch's graphs that, as queries, match at least `support` of them.

    `closed` and `maximal` compare a pattern with the others of at most `max_edges` edges.
    """
    vertex_labels, edge_labels = _rarest_first(batch.vertices), _rarest_first(batch.edges)
    most = gspan.MAX_EDGES + 1
    least, most = min(max(min_edges, 1), most), most if max_edges is None else min(max(max_edges, 0), most)
    try:
        collection = Collection(
            structure(batch, vertex_labels, edge_labels),
            vertex_labels,
            edge_labels,
            min(max(support, 1), batch.size + 1),
            runtime.control,
            lambda size: runtime.reserve(size, "mining"),
        )
        budget = min(EMBEDDING_BYTES, (runtime.memory - collection.size()) // (4 * runtime.threads))
        with Progress("Mining", "patterns") as progress:
            crew = _Crew(collection, runtime, progress)
            runtime.map(
                lambda _: crew.work(
                    lambda: gspan.Miner(collection, least, most, closed, maximal, budget, runtime.control)
                ),
                range(runtime.threads),
            )
    except OverflowError as error:
        raise QueryError(f"cannot mine the collection's patterns: {error}") from None
    sizes, labels, edges, graphs = crew.output()
    vertex_starts, edge_starts, starts = (values.starts_of(sizes[column::3]) for column in range(3))
    patterns = GraphBatch(
        Elements(vertex_starts, [Kind(label) for label in vertex_labels], labels, {}),
        Elements(edge_starts, kinds_by_code(edge_labels), edges[2::3].copy(), {}),
        edges[0::3].copy(),
        edges[1::3].copy(),
        None,
        {},
    )
    return Frequent(patterns, starts, graphs)


def _rarest_first(elements: Elements) -> list[Label]:
    """The labels in use. Codes start at their least label, and a rare one leaves few other codes to rule out."""
    counts: dict[Label, int] = {}
    by_kind = kind_counts(elements)
    for index in np.flatnonzero(by_kind).tolist():
        label = elements.kinds[index].label
        counts[label] = counts.get(label, 0) + int(by_kind[index])
    return sorted(counts, key=lambda label: (label is None, counts[label], label))


class _Crew:
    """Shares out the search: a thread that has no task gets part of another's."""

    def __init__(self, collection: Collection, runtime: Runtime, progress: Progress) -> None:
        self._runtime = runtime
        self._progress = progress
        self._changed = threading.Condition()  # guards all that follows
        self._tasks = [gspan.Task(label) for label in reversed(collection.roots())]
        self._busy = 0
        self._idle = 0
        self._outputs: list[tuple[list[int], list[tuple[bytes, ...]]]] = []
        self._patterns = 0
        self._held = collection.size()

    def work(self, new_miner: Callable[[], gspan.Miner]) -> None:
        miner = None
        while task := self._next_task():
            try:
                miner = miner or new_miner()
                self._mine(miner, task)
            except BaseException as error:
                self._runtime.control.cancel(error)  # before the others wake, so that they take no further task
                raise
            finally:
                with self._changed:
                    self._busy -= 1
                    self._changed.notify_all()

    def output(self) -> list[Array]:
        self._outputs.sort(key=lambda output: output[0])
        pieces = [piece for _, output in self._outputs for piece in output]
        return [numbers(b"".join(piece[column] for piece in pieces)) for column in range(4)]

    def _next_task(self) -> gspan.Task | None:
        with self._changed:
            self._idle += 1
            while self._busy and not self._tasks:
                self._changed.wait()
            self._idle -= 1
            self._runtime.control.check()
            if not self._tasks:
                return None
            self._busy += 1
            return self._tasks.pop()

    def _mine(self, miner: gspan.Miner, task: gspan.Task) -> None:
        pieces: list[tuple[bytes, ...]] = []
        self._outputs.append((task.rank(), pieces))
        miner.begin(task)
        more, held = True, 0
        while more:
            more = miner.run()
            pieces.append(miner.take())
            before, held = held, miner.held()
            with self._changed:
                self._patterns += len(pieces[-1][0]) // 12
                self._held += held - before + 2 * sum(map(len, pieces[-1]))  # joining the pieces copies them
                self._runtime.reserve(self._held, "mining")
                self._progress.update(self._patterns)
                while self._idle > len(self._tasks) and (part := miner.split()):
                    self._tasks.append(part)
                    self._changed.notify()
