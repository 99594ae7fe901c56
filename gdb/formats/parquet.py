"""Parquet tables, through pyarrow."""

from __future__ import annotations

import pickle
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from gdb.model.batch import GraphBatch
from gdb.model.errors import require
from gdb.model.values import Array, Column

from . import frames, tables
from .exporting import distinct
from .headers import Layout, Role, column_names
from .source import Source
from .table import Table, TypedTable
from .target import Target

GROUP_ROWS = 1 << 17


def read(source: Source) -> Iterator[GraphBatch]:
    return tables.read_table(table_of(source, "edges"))


@contextmanager
def _opened(source: Source) -> Iterator[Any]:
    parquet = require("pyarrow.parquet", "arrow", "Reading Parquet")
    import pyarrow

    with source.binary() as stream:
        try:
            yield parquet.ParquetFile(stream)
        except (pyarrow.ArrowException, OSError, ValueError) as error:
            raise source.error(f"this is not a sound Parquet file: {str(error).strip()}") from None


def table_of(source: Source, role: Role) -> Table:
    with _opened(source) as file:
        stored = [name for name in file.schema_arrow.names if not name.startswith("__index_level_")]
    names = column_names(source, stored)

    def parts() -> Iterator[tuple[Array, list[Column]]]:
        done = 0
        with _opened(source) as file:
            for part in file.iter_batches(frames.BLOCK_ROWS, columns=stored, use_threads=False):
                yield frames.block(source, names, part, done)
                done += len(part)
                source.advance(done / max(1, file.metadata.num_rows), 0)

    return TypedTable(source, Layout(0, names, True), parts)


def write_rows(target: Target, names: list[str], batches: Iterable[list[Column]]) -> None:
    """The types come first in the file but are known only at the end, so the rows wait in a temporary one."""
    parquet = require("pyarrow.parquet", "arrow", "Writing Parquet")
    import pyarrow

    names = distinct(names)
    types = [pyarrow.null()] * len(names)
    with tempfile.TemporaryFile() as spool:
        count = 0
        for columns in batches:
            arrays = [frames.arrow_array(column) for column in columns]
            for position, (name, column, array) in enumerate(zip(names, columns, arrays, strict=True)):
                if not _widen(types, position, array) or (
                    array.type == pyarrow.string() and not set(map(type, column.tolist())) <= {str, type(None)}
                ):
                    target.lose("graphs or values of several types in a column, which are written as text", [name])
            pickle.dump(arrays, spool)
            count += 1
        spool.seek(0)
        schema = pyarrow.schema(list(zip(names, types, strict=True)))
        with parquet.ParquetWriter(target.stream, schema) as writer:
            held, rows = [], 0
            for remaining in reversed(range(count)):
                target.runtime.control.check()
                held.append(pyarrow.table(list(map(_as_type, pickle.load(spool), types)), schema=schema))
                rows += len(held[-1])
                if rows >= GROUP_ROWS or not remaining:
                    writer.write_table(pyarrow.concat_tables(held))
                    held, rows = [], 0


def _widen(types: list[Any], position: int, array: Any) -> bool:
    """Make a column's type one that also holds `array`. False if only text does."""
    import pyarrow

    try:
        schemas = [pyarrow.schema([("", each)]) for each in (types[position], array.type)]
        types[position] = pyarrow.unify_schemas(schemas, promote_options="permissive").types[0]
    except pyarrow.ArrowException:
        types[position] = pyarrow.string()
        return False
    return True


def _as_type(array: Any, wanted: Any) -> Any:
    import pyarrow

    if array.type == wanted:
        return array
    if wanted == pyarrow.string():
        return frames.text_array(array.to_pylist())
    return array.cast(wanted, safe=False) if wanted == pyarrow.float64() else pyarrow.array(array.to_pylist(), wanted)
