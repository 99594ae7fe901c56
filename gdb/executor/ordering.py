"""The one order of all values, for ORDER BY, min and max: numbers, then text, booleans, lists, the rest, and null."""

from __future__ import annotations

from typing import Any

import numpy as np

from gdb.kernels import scalars
from gdb.model.values import Array, Column


def sort_key(value: Any) -> tuple[Any, ...]:
    kind = type(value)
    if kind in (int, float):
        return (0, value) if value == value else (1,)
    if kind in (str, bool):
        return (2 if kind is str else 3, value)
    if kind is list:
        return (4, [sort_key(member) for member in value])
    if kind is dict:
        return (5, [(name, sort_key(value[name])) for name in sorted(value)])
    return (7,) if value is None else (6, repr(getattr(value, "_place", "")))


def ranks(column: Column) -> Array:
    """Integers that are ordered as the values are. They can be compared within this column only."""
    if column.dtype == np.float64:
        bits = np.where(np.isnan(column), np.nan, column + 0.0).view(np.int64)
        return np.asarray(bits ^ (bits >> 63 & np.int64(0x7FFFFFFFFFFFFFFF)))
    if column.dtype != object:
        return column.astype(np.int64, copy=False)
    codes = scalars.encode(column.tolist(), {})
    distinct = np.empty(int(codes.max(initial=-1)) + 1, dtype=object)
    distinct[codes] = column
    present = np.flatnonzero(~scalars.is_null(distinct))
    keys = distinct[present].tolist()
    if set(map(type, keys)) not in ({str}, {int}):
        keys = list(map(sort_key, keys))
    rank = np.full(len(distinct), len(distinct))
    rank[present[sorted(range(len(keys)), key=keys.__getitem__)]] = np.arange(len(keys))
    return rank[codes]
