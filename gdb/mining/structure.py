"""A batch as the mining kernels see it: labels and directions, with the labels numbered."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from gdb.model.batch import Elements, GraphBatch
from gdb.model.kinds import Kind
from gdb.model.values import Array

Label: TypeAlias = str | None


class Structure(NamedTuple):
    """The kernels unpack this by position."""

    vertex_starts: Array
    vertex_kind: Array
    vertex_table: Array  # for each kind, the number of its label
    edge_starts: Array
    edge_kind: Array
    edge_table: Array  # for each kind its code: twice the number of its label, plus 1 if directed
    sources: Array
    targets: Array


def sorted_labels(kinds: Iterable[Kind]) -> list[Label]:
    """The distinct labels, the missing one first."""
    return sorted({kind.label for kind in kinds}, key=lambda label: (label is not None, label))


def kind_counts(elements: Elements) -> Array:
    counts = np.zeros(len(elements.kinds), dtype=np.int64)
    for begin in range(0, len(elements.kind), 1 << 20):  # bincount makes a 64-bit copy of what it is given
        counts += np.bincount(elements.kind[begin : begin + (1 << 20)], minlength=len(counts))
    return counts


def used_kinds(elements: Elements) -> list[Kind]:
    return [elements.kinds[index] for index in np.flatnonzero(kind_counts(elements)).tolist()]


def label_table(kinds: Sequence[Kind], labels: Sequence[Label]) -> Array:
    """For each kind, its label's position in `labels`. A kind that no element has need not be there."""
    numbers = {label: number for number, label in enumerate(labels)}
    return np.array([numbers.get(kind.label, 0) for kind in kinds], dtype=np.uint32)


def structure(batch: GraphBatch, vertex_labels: Sequence[Label], edge_labels: Sequence[Label]) -> Structure:
    directed = np.array([kind.directed for kind in batch.edges.kinds], dtype=np.uint32)
    return Structure(
        np.ascontiguousarray(batch.vertices.starts, dtype=np.int64),
        np.ascontiguousarray(batch.vertices.kind, dtype=np.uint32),
        label_table(batch.vertices.kinds, vertex_labels),
        np.ascontiguousarray(batch.edges.starts, dtype=np.int64),
        np.ascontiguousarray(batch.edges.kind, dtype=np.uint32),
        2 * label_table(batch.edges.kinds, edge_labels) + directed,
        np.ascontiguousarray(batch.sources, dtype=np.uint32),
        np.ascontiguousarray(batch.targets, dtype=np.uint32),
    )


def kinds_by_code(edge_labels: Sequence[Label]) -> list[Kind]:
    return [Kind(label, (), directed) for label in edge_labels for directed in (False, True)]


def numbers(data: bytes) -> Array:
    """The unsigned 32-bit numbers that a kernel handed back."""
    return np.frombuffer(data, dtype=np.uint32)
