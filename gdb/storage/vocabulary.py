"""The kinds of vertex and edge that a collection has ever held, numbered. Kind 0 marks what was deleted."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from gdb.kernels.scalars import encode, is_null, tighten
from gdb.model import kinds as kind_model
from gdb.model import limits, values
from gdb.model.batch import Elements
from gdb.model.errors import QueryError
from gdb.model.kinds import Kind, identity
from gdb.model.values import Array, Column

DELETED = 0


class Kinds:
    """A list of kinds, with tables over their numbers. It never changes: `extended` gives another."""

    def __init__(self, kinds: list[Kind] | None = None) -> None:
        self.kinds = kinds or [Kind(None)]
        self._traits: dict[str, Column] = {}

    def __len__(self) -> int:
        return len(self.kinds)

    @cached_property
    def _numbers(self) -> dict[Hashable, int]:
        return {identity(kind): number for number, kind in enumerate(self.kinds) if number != DELETED}

    @cached_property
    def label_numbers(self) -> dict[str | None, int]:
        """Labels are numbered in order of first appearance; no label is 0."""
        return {label: number for number, label in enumerate(dict.fromkeys([kind.label for kind in self.kinds]))}

    @cached_property
    def labels(self) -> Array:
        numbers = self.label_numbers
        return np.array([numbers[kind.label] for kind in self.kinds], dtype=np.uint32)

    @cached_property
    def label_texts(self) -> Column:
        return values.objects([kind.label for kind in self.kinds])

    @cached_property
    def directed(self) -> Array:
        return np.array([kind.directed for kind in self.kinds], dtype=np.bool_)

    @cached_property
    def steps(self) -> Array:
        """For each arc code: three times its label, plus 1 if outgoing or 2 if incoming."""
        return np.asarray(3 * self.labels[:, None] + self.directed[:, None] * np.array([1, 2]), np.uint32).ravel()

    @cached_property
    def trait_names(self) -> set[str]:
        return {name for kind in self.kinds for name, _ in kind.traits}

    def trait(self, name: str) -> Column:
        """A trait's value for each kind. That of the deleted kind is arbitrary, so that the column can be typed."""
        if name not in self._traits:
            listed = [next((value for key, value in kind.traits if key == name), None) for kind in self.kinds]
            self._traits[name] = tighten([listed[-1], *listed[1:]])
        return self._traits[name]

    def extended(self, kinds: Sequence[Kind], kind: Array) -> tuple[Kinds, Array]:
        """These kinds and those of some elements, and the elements' numbers among them."""
        if kinds is self.kinds:
            return self, kind
        numbers = np.zeros(len(kinds), dtype=np.uint32)
        new: dict[Any, int] = {}
        for used in range(len(kind[:1])) if len(kinds) == 1 else np.bincount(kind).nonzero()[0].tolist():
            key = identity(kinds[used])
            numbers[used] = self._numbers.get(key) or new.setdefault(key, len(self) + len(new))
        if not new:
            return self, numbers[kind]
        longer = Kinds(self.kinds + [added for added, _ in new])
        longer._numbers = self._numbers | new
        return longer, numbers[kind]


class Vocabulary:
    def __init__(self, vertices: Kinds, edges: Kinds) -> None:
        if len(edges) > limits.EDGE_KINDS:
            raise QueryError(f"a collection can have at most {limits.EDGE_KINDS - 1:,} different edge labels")
        self.vertices = vertices
        self.edges = edges
        self.memo: dict[Hashable, Any] = {}  # for what others work out from these kinds alone

    def of(self, table: str) -> Kinds:
        return self.vertices if table == "vertex" else self.edges


def trait_names(table: str) -> tuple[str, ...]:
    return {"vertex": kind_model.VERTEX_TRAITS, "edge": kind_model.EDGE_TRAITS}.get(table, ())


def vary(kinds: Sequence[Kind], kind: Array, name: str, column: Column) -> tuple[list[Kind], Array, Column]:
    """Give elements a new label or trait. Returns their kinds, and the values that must go in a column instead."""
    listed = column.tolist()
    codes = encode(listed, {})
    if column.dtype == object:  # 1 and 1.0 group together, but only one is a trait
        codes = 2 * codes + np.fromiter(map(float.__instancecheck__, listed), np.bool_, len(listed))
    _, firsts, inverse = np.unique(codes << 32 | kind, return_index=True, return_inverse=True)
    varied, absorbed = [], np.ones(len(firsts), dtype=np.bool_)
    for position, first in enumerate(firsts.tolist()):
        old, value = kinds[kind[first]], listed[first]
        if name == "label":
            varied.append(old._replace(label=value))
        else:
            absorbed[position] = kind_model.is_trait_value(value)
            varied.append(kind_model.with_trait(old, name, value if absorbed[position] else None))
    rest = values.assigned(column, np.flatnonzero(absorbed[inverse]), values.nulls(1))
    return varied, inverse.astype(np.uint32), rest


def fold_traits(elements: Elements, table: str) -> Elements:
    """Move the properties that can be traits out of their columns and into the kinds."""
    for name in trait_names(table):
        if name in elements.properties:
            kinds, kind, rest = vary(elements.kinds, elements.kind, name, elements.column(name))
            properties = {**elements.properties, name: rest}
            if is_null(rest).all():
                del properties[name]
            elements = Elements(elements.starts, kinds, kind, properties)
    return elements
