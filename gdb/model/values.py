"""Values and columns of values.

A value is None, a bool, a 64-bit int, a float, a str, a list of values or a dict from str to values.
A column is a one-dimensional array: bool, int64 or float64 when every value has that type, else of objects,
with None for null.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from . import limits

Array: TypeAlias = "np.ndarray[Any, Any]"
Column: TypeAlias = "np.ndarray[Any, Any]"

INT_MIN = -(1 << 63)
INT_MAX = (1 << 63) - 1
_DTYPES: dict[type, type] = {bool: np.bool_, int: np.int64, float: np.float64}


def checked(value: object, depth: int = 0, seen: list[int] | None = None) -> Any:
    """`value` as a plain storable value. Raises ValueError, with the cause, if it is none.

    `seen` counts members, since a list that holds another many times over is small in Python and vast here.
    """
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, str):
        if not value.isascii():
            try:
                value.encode()
            except UnicodeEncodeError:
                raise ValueError("text holds a lone surrogate, which is not valid Unicode") from None
        if len(value) > limits.VALUE_BYTES:
            raise ValueError(f"a text of {len(value):,} characters is past the limit of {limits.VALUE_BYTES:,}")
        return str(value)
    if isinstance(value, int):
        if not INT_MIN <= value <= INT_MAX:
            raise ValueError("an integer does not fit in 64 bits")
        return int(value)
    if isinstance(value, float):
        return float(value)
    if depth >= limits.NESTING:
        raise ValueError(f"lists and maps are nested more than {limits.NESTING} deep")
    seen = seen or [0]
    seen[0] += len(value) if isinstance(value, list | tuple | range | Mapping) else 0
    if seen[0] > limits.VALUE_BYTES:
        raise ValueError(f"lists and maps hold more than {limits.VALUE_BYTES:,} members in all")
    if isinstance(value, list | tuple | range):
        return [checked(item, depth + 1, seen) for item in value]
    if isinstance(value, Mapping):
        if not all(isinstance(key, str) for key in value):
            raise ValueError("the keys of a map must be text")
        return {checked(key): checked(item, depth + 1, seen) for key, item in value.items()}
    if isinstance(value, set | frozenset):
        return sorted((checked(item, depth + 1, seen) for item in value), key=lambda item: (type(item).__name__, item))
    if isinstance(value, np.generic | np.ndarray) and value.dtype.kind in "biufUO":
        return checked(value.tolist(), depth + 1, seen)
    raise ValueError(f"a {type(value).__name__} is not a value: use null, a boolean, a number, text, a list or a map")


def objects(values: Sequence[Any]) -> Column:
    """A column of objects, whatever the values are; lists stay single values."""
    return np.fromiter(values, dtype=object, count=len(values))


def column(values: Sequence[Any]) -> Column:
    """The column that holds `values`."""
    types = set(map(type, values))
    dtype = _DTYPES.get(types.pop()) if len(types) == 1 else None
    return objects(values) if dtype is None else np.array(values, dtype=dtype)


def nulls(count: int) -> Column:
    return np.empty(count, dtype=object)


def concatenate(columns: Sequence[Column]) -> Column:
    """Join columns end to end. Unlike numpy's, this never turns an integer into a float."""
    filled = [part for part in columns if len(part)] or list(columns[:1]) or [nulls(0)]
    if len(filled) == 1:
        return filled[0]
    if any(part.dtype != filled[0].dtype for part in filled):
        filled = [part.astype(object) for part in filled]
    return np.concatenate(filled)


def assigned(target: Column, positions: Array, values: Column) -> Column:
    """A copy of `target` with `values` at `positions`."""
    result = target.copy() if target.dtype == values.dtype else target.astype(object)
    result[positions] = values
    return result


def distinct(*arrays: Array) -> Array:
    """The numbers in some arrays, ascending and each once. numpy's `unique` hashes, and takes many times as long."""
    ordered = np.sort(np.concatenate(arrays) if len(arrays) > 1 else arrays[0])
    keep = np.ones(len(ordered), dtype=np.bool_)
    np.not_equal(ordered[1:], ordered[:-1], out=keep[1:])
    return np.asarray(ordered[keep])


def starts_of(counts: Array | Sequence[int]) -> Array:
    """[2, 3] -> [0, 2, 5]"""
    starts = np.zeros(len(counts) + 1, dtype=np.int64)
    np.cumsum(counts, out=starts[1:])
    return starts


def ranges(firsts: Array, counts: Array) -> Array:
    """The runs firsts[i], firsts[i] + 1, ... of counts[i] numbers each, end to end."""
    starts = starts_of(counts)
    return np.asarray(np.arange(starts[-1]) + np.repeat(firsts - starts[:-1], counts))
