"""An index on one property of graphs, vertices or edges, for equality and ranges.

A row is three words that keep the value's order (see `order_keys`), and the element's reference. They may keep too
much, never too little, so the caller still tests the condition.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from gdb.kernels.rows import group
from gdb.kernels.runtime import Runtime
from gdb.kernels.scalars import order_keys
from gdb.model.values import Array, Column
from gdb.storage.catalog import IndexDefinition
from gdb.storage.collection import Collection
from gdb.storage.keys import WINDOW
from gdb.storage.postings import ONES, Row

from .index import RowIndex

_TYPE_BITS = 56


def _bounds(operator: str, value: Any) -> tuple[Row, Row]:
    first, second, third = order_keys([value])[0].tolist()
    if operator == "=":
        return (first, second, third), (first, second, third)
    if operator == "starts with":
        free = (1 << 8 * max(0, 15 - len(value.encode() if isinstance(value, str) else b""))) - 1
        return (first, second, 0), (first | free >> 64, second | free & ONES, ONES)
    least = first >> _TYPE_BITS << _TYPE_BITS
    if operator in ("<", "<="):
        return (least, 0, 0), (first, second, ONES)
    return (first, second, 0), (least | (1 << _TYPE_BITS) - 1, ONES, ONES)


class PropertyIndex(RowIndex):
    kind = "property"
    words = 4

    def __init__(self, collection: Collection, definition: IndexDefinition, runtime: Runtime) -> None:
        super().__init__(collection, definition, runtime)
        self.watched = (self.settings["table"], self.settings["name"])

    def values_changed(self, references: Array, column: Column, added: bool) -> None:
        rows = np.column_stack([order_keys(column.tolist()), references.astype(np.uint64)])
        for window, mine in group((references >> 32) // WINDOW, 0):
            self.change(window, rows[mine][rows[mine][:, 0] > 0], added)

    def lookup(self, tests: Sequence[tuple[str, Any]], most: float) -> Array | None:
        """The ascending references of all that may pass every (operator, value); None if they are more than `most`."""
        spans = [((0, 0, 0), (ONES, ONES, ONES))]
        listed = next((value for operator, value in tests if operator == "in"), None)
        if isinstance(listed, list):
            spans = [(key, key) for key in set(map(tuple, order_keys(listed).tolist()))]
        for low, high in (_bounds(operator, value) for operator, value in tests if operator != "in"):
            spans = [(max(low, first), min(high, last)) for first, last in spans]  # type: ignore[misc]
        if len(spans) * len(self.collection.windows()) > max(most / 20, 1000):
            return None
        found = [np.zeros(0, dtype=np.uint64)]
        for window in self.collection.windows():
            for low, high in spans:
                rows = self.postings(window).between(low, high, most) if low <= high else None
                if rows is None and low <= high:
                    return None
                if rows is not None:
                    found.append(rows[:, 3])
                    most -= len(rows)
        return np.sort(np.concatenate(found).astype(np.int64))
