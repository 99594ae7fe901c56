"""A collection as a Python object."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from itertools import islice
from typing import Any, Protocol

import numpy as np

from gdb.executor.context import Context
from gdb.model import batch as batches
from gdb.model.batch import GraphBatch
from gdb.model.errors import InputError
from gdb.model.graph import Graph, as_graph
from gdb.result import Result
from gdb.storage import bulk
from gdb.storage.writing import Writing

_BATCH_GRAPHS = 1024


class _Connection(Protocol):
    def execute(self, text: str, parameters: dict[str, Any] | None = None) -> Result: ...


def _batches(graphs: Iterable[Any]) -> Iterator[GraphBatch]:
    remaining = iter(graphs)
    while given := list(islice(remaining, _BATCH_GRAPHS)):
        converted = [as_graph(each) for each in given]
        for each, graph in zip(given, converted, strict=True):
            if graph is None:
                raise InputError(f"a collection holds gdb.Graph, networkx or RDKit graphs, not a {type(each).__name__}")
        yield batches.from_graphs([graph for graph in converted if graph is not None])


class Collection:
    """The graphs under one name, by id. It is empty until the first write makes it."""

    def __init__(
        self,
        name: str,
        connection: _Connection,
        reading: Callable[[], AbstractContextManager[Context]],
        writing: Callable[[], AbstractContextManager[tuple[Context, Writing]]],
    ) -> None:
        self.name = name
        self._connection, self._reading, self._writing = connection, reading, writing

    def __repr__(self) -> str:
        return f"<Collection {self.name!r}>"

    def __len__(self) -> int:
        with self._reading() as context:
            return context.collection(self.name).header.graphs if context.exists(self.name) else 0

    def __iter__(self) -> Iterator[Graph]:
        if len(self):
            for (graph,) in self._connection.execute(f"FIND g IN `{self.name.replace('`', '``')}`"):
                yield graph

    def _has(self, context: Context, id: object) -> bool:
        if isinstance(id, bool) or not isinstance(id, int | np.integer) or not 0 < id < 1 << 62:
            return False
        return context.exists(self.name) and bool(
            context.collection(self.name).shapes(np.array([id], dtype=np.int64))[0]
        )

    def __contains__(self, id: object) -> bool:
        with self._reading() as context:
            return self._has(context, id)

    def _ids(self, context: Context, id: int) -> Any:
        if not self._has(context, id):
            raise KeyError(f"{self.name} has no graph {id!r}")
        return np.array([operator.index(id)])

    def __getitem__(self, id: int) -> Graph:
        with self._reading() as context:
            ids = self._ids(context, id)
            return next(context.collection(self.name).batch(ids).graphs())

    def add(self, graph: Graph) -> int:
        """Store a copy of a graph, and return its id."""
        return self.extend([graph])[0]

    def extend(self, graphs: Iterable[Graph]) -> list[int]:
        """Store all the graphs or, if one fails, none. Returns their ids."""
        with self._writing() as (context, writing):
            writer = context.writer(self.name)
            first = writer.collection.header.next_id
            bulk.append_all(writer, _batches(graphs), writing)
            return list(range(first, writer.collection.header.next_id))

    def delete(self, id: int) -> None:
        """Raises KeyError if there is no such graph."""
        with self._writing() as (context, _):
            ids = self._ids(context, id)
            context.writer(self.name).delete_graphs(ids)
