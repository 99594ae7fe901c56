"""pandas, Polars and Arrow tables, to and from columns."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from gdb.model import values
from gdb.model.errors import require
from gdb.model.values import Array, Column

from .columns import is_null, storable
from .exporting import as_text
from .headers import Layout, column_names
from .source import Source
from .table import Table, TypedTable

BLOCK_ROWS = 1 << 16
_NULLABLE = {bool: "boolean", int: "Int64"}


def _types(cells: list[Any]) -> set[type]:
    return set(map(type, cells)) - {type(None)}


def to_pandas(columns: list[str], arrays: list[Column]) -> Any:
    """Integers and booleans with nulls get pandas' nullable types, so that no integer becomes a float."""
    pandas = require("pandas", "pandas", "to_pandas()")

    def series(array: Column) -> Any:
        types = _types(array.tolist()) if array.dtype == object else set()
        if types == {float}:
            return array.astype(np.float64)
        if types in ({bool}, {int}):
            (only,) = types
            return pandas.array(array, dtype=_NULLABLE[only]) if is_null(array).any() else array.astype(only)
        return array

    frame = pandas.DataFrame({position: series(array) for position, array in enumerate(arrays)})
    return frame.set_axis(columns, axis=1) if arrays else pandas.DataFrame(columns=columns)


def to_arrow(columns: list[str], arrays: list[Column]) -> Any:
    arrow = require("pyarrow", "arrow", "to_arrow()")
    return arrow.table([arrow_array(array) for array in arrays or [values.nulls(0)] * len(columns)], names=columns)


def arrow_array(array: Column) -> Any:
    """Arrow has one type for a column. Values of several, and graphs, vertices and edges, become JSON text."""
    import pyarrow

    if array.dtype != object:
        return pyarrow.array(array)
    cells = array.tolist()
    if _has_one_type(cells):
        try:
            return pyarrow.array(cells)
        except (pyarrow.ArrowException, OverflowError):
            pass
    return text_array(cells)


def text_array(cells: list[Any]) -> Any:
    import pyarrow

    return pyarrow.array([None if cell is None else as_text(cell) for cell in cells], pyarrow.string())


def _has_one_type(cells: list[Any]) -> bool:
    types = _types(cells)
    if types == {list}:
        return _has_one_type([item for cell in cells if cell for item in cell])
    if types == {dict}:
        maps = [cell for cell in cells if cell is not None]
        is_record = bool(maps[0]) and all(cell.keys() == maps[0].keys() for cell in maps)
        return is_record and all(_has_one_type([cell[key] for cell in maps]) for key in maps[0])
    return types <= {int, float} or types in ({str}, {bool})


def table_of(frame: Any, source: Source) -> Table:
    if hasattr(frame, "iloc"):
        frame = frame.reset_index(allow_duplicates=True) if any(frame.index.names) else frame
    elif not hasattr(frame, "__len__"):
        frame = frame.collect()
    given = frame.column_names if hasattr(frame, "column_names") else list(frame.columns)
    has_header = given != list(range(len(given)))
    names = column_names(source, [str(name) if has_header else "" for name in given])

    def parts() -> Iterator[tuple[Array, list[Column]]]:
        for first in range(0, len(frame), BLOCK_ROWS):
            part = frame.iloc[first : first + BLOCK_ROWS] if hasattr(frame, "iloc") else frame.slice(first, BLOCK_ROWS)
            source.advance((first + len(part)) / len(frame), 0)
            yield block(source, names, part, first)

    return TypedTable(source, Layout(0, names, has_header), parts)


def block(source: Source, names: list[str], frame: Any, first: int) -> tuple[Array, list[Column]]:
    """The numbers and the columns of the rows of a frame that has `first` rows before it."""
    columns = []
    for position, name in enumerate(names):
        try:
            values.checked(name)
            if hasattr(frame, "iloc"):
                columns.append(_from_pandas(frame.iloc[:, position]))
            elif hasattr(frame, "to_series"):
                columns.append(_from_polars(frame.to_series(position)))
            else:
                columns.append(_from_arrow(frame.column(position)))
        except (ValueError, OverflowError) as error:
            raise source.error(f"the column {name!a} cannot be stored: {error}") from None
    return np.arange(first + 1, first + 1 + len(frame)), columns


def _from_numpy(array: Array) -> Column:
    if array.dtype.kind not in "biuf" or (array.dtype == np.uint64 and array.max(initial=0) > values.INT_MAX):
        return storable(array.tolist())
    return array.astype({"b": np.bool_, "f": np.float64}.get(array.dtype.kind, np.int64))


def _from_pandas(series: Any) -> Column:
    """pandas marks a missing number with NaN, so that is null."""
    missing = series.isna().to_numpy()
    if not missing.any() and series.dtype.kind in "biuf":
        return _from_numpy(series.to_numpy())
    cells = series.to_numpy(dtype=object, copy=True)
    cells[missing] = None
    return storable(cells.tolist())


def _from_polars(series: Any) -> Column:
    is_plain = str(series.dtype).startswith(("Int", "UInt", "Float", "Boolean")) and "128" not in str(series.dtype)
    return _from_numpy(series.to_numpy()) if is_plain and not series.null_count() else storable(series.to_list())


def _from_arrow(array: Any) -> Column:
    from pyarrow import types

    if not array.null_count and (types.is_primitive(array.type) and not types.is_temporal(array.type)):
        return _from_numpy(array.to_numpy(zero_copy_only=False))
    if types.is_string(array.type) or types.is_large_string(array.type):
        array.validate(full=True)
        return storable(array.to_numpy(zero_copy_only=False).tolist())
    if types.is_map(array.type):
        return storable([None if pairs is None else dict(pairs) for pairs in array.to_pylist()])
    return storable(array.to_pylist())
