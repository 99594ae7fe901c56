"""Excel workbooks, through openpyxl."""

from __future__ import annotations

import io
import math
import re
import warnings
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

import numpy as np

from gdb.model import values
from gdb.model.batch import GraphBatch
from gdb.model.errors import Error, require, suggestion
from gdb.model.values import Array, Column

from . import headers, tables
from .columns import foreign
from .delimited import SAMPLE_ROWS
from .exporting import as_text
from .reshaping import label_text
from .source import Source
from .table import Table, TypedTable
from .target import Target

SHEET_ROWS = 1 << 20
SHEET_COLUMNS = 1 << 14
CELL_CHARACTERS = 32_767
EXACT_INTEGERS = 10**15
_ESCAPED = re.compile(r"_x((?!D[89A-F])[0-9A-F]{4})_")
_TO_ESCAPE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-F]{4}_)")


def read(source: Source) -> Iterator[GraphBatch]:
    return tables.read_table(table_of(source, "edges"))


def _value(cell: Any) -> Any:
    if isinstance(cell, str):
        return _ESCAPED.sub(lambda found: chr(int(found[1], 16)), cell.strip()) or None
    value = foreign(cell)
    return value.removesuffix("T00:00:00") if isinstance(value, str) else value


def _rows(source: Source, sheet: Any) -> dict[int, list[Any]]:
    """By number, those that have content, up to their last."""
    sheet.reset_dimensions()  # writers often state them wrongly
    rows = {}
    for number, cells in enumerate(sheet.iter_rows(values_only=True), 1):
        if number > SHEET_ROWS:
            raise source.error(f"a sheet has at most {SHEET_ROWS:,} rows")
        if number % 256 == 0:
            source.runtime.control.check()
        row = list(map(_value, cells))
        while row and row[-1] is None:
            row.pop()
        if row:
            rows[number] = row
    return rows


def _sample(rows: dict[int, list[Any]]) -> list[list[str]]:
    return [[label_text(cell) or "" for cell in row] for row in islice(rows.values(), SAMPLE_ROWS)]


def _sheet(source: Source, role: headers.Role) -> dict[int, list[Any]]:
    """The one that is asked for, or the first with well-known columns, or the first with content."""
    openpyxl = require("openpyxl", "excel", "Reading Excel files")
    with source.binary() as stream, warnings.catch_warnings(action="ignore"):
        try:
            sheets = {each.title: each for each in openpyxl.load_workbook(stream, True, data_only=True).worksheets}
            if (wanted := source.options.get("sheet")) is not None:
                if wanted not in sheets:
                    hint = suggestion(wanted, sheets) or f"; the sheets are {', '.join(sheets)}"
                    raise source.error(f"there is no sheet {wanted!r}{hint}")
                return _rows(source, sheets[wanted])
            chosen: tuple[str, dict[int, list[Any]]] = ("", {})
            for title, sheet in sheets.items():
                rows = _rows(source, sheet)
                is_known = headers.known_header(_sample(rows), role, source.options) is not None
                chosen = (title, rows) if is_known or not chosen[1] else chosen
                if is_known:
                    break
            if len(sheets) > 1:
                source.warn(f"of {len(sheets)} sheets only {chosen[0]!r} is read; sheet = '...' names another")
            return chosen[1]
        except (Error, MemoryError):
            raise
        except Exception as error:  # openpyxl lets through whatever its parsers raise
            raise source.error(f"this is not a sound Excel workbook: {error}") from None


def table_of(source: Source, role: headers.Role) -> Table:
    numbered = _sheet(source, role)
    lines, rows = list(numbered), list(numbered.values())
    layout = headers.layout(source, _sample(numbered), lines, role)
    lines, rows = lines[layout.first :], rows[layout.first :]
    width = max(map(len, rows), default=0)
    layout.names.extend(headers.column_names(None, [*layout.names, *[""] * width])[len(layout.names) : width])

    def parts() -> Iterator[tuple[Array, list[Column]]]:
        columns = [[row[at] if at < len(row) else None for row in rows] for at in range(len(layout.names))]
        for name, cells in zip(layout.names, columns, strict=True):
            text = next((cell for cell in cells if isinstance(cell, str)), None)
            if text is not None and (name == "weight" or float in set(map(type, cells))):
                source.warn(f"the column {name!r} looks numeric, but has text cells such as {text[:40]!r}")
        yield np.array(lines, np.int64), list(map(_column, layout.names, columns))

    return TypedTable(source, layout, parts, types_keys=False)


def _column(name: str, cells: list[Any]) -> Column:
    """A sheet has only one type of number, and makes a number of any name that looks like one."""
    if name == "name":
        return values.objects(list(map(label_text, cells)))
    if float in set(map(type, cells)):
        cells = [float(cell) if type(cell) is int and abs(cell) < EXACT_INTEGERS else cell for cell in cells]
    return values.column(cells)


def write_rows(target: Target, names: list[str], batches: Iterable[list[Column]]) -> None:
    openpyxl = require("openpyxl", "excel", "Writing Excel files")
    workbook = openpyxl.Workbook(write_only=True)
    sheet = workbook.create_sheet("Result")

    def cell(value: Any) -> Any:
        if value is None or (isinstance(value, float) and math.isfinite(value)):
            return value
        if isinstance(value, int):
            if abs(value) < EXACT_INTEGERS:
                return value
            target.lose("integers of more than 15 digits, which are written as text")
        text = _TO_ESCAPE.sub(lambda found: f"_x{ord(found[0]):04X}_", as_text(value))
        if len(text) > CELL_CHARACTERS:
            raise target.error(f"a cell holds {CELL_CHARACTERS:,} characters, not {len(text):,}; write csv or jsonl")
        written = openpyxl.cell.WriteOnlyCell(sheet, text)
        written.data_type = "s"  # or text that starts with = would be a formula
        return written

    if len(names) > SHEET_COLUMNS:
        raise target.error(f"a sheet holds {SHEET_COLUMNS:,} columns; write csv, jsonl or parquet")
    try:
        sheet.append(list(map(cell, names)))
        rows = 1
        for columns in batches:
            rows += len(columns[0])
            if rows > SHEET_ROWS:
                raise target.error(f"a sheet holds {SHEET_ROWS:,} rows; write csv, jsonl or parquet")
            for row in zip(*(column.tolist() for column in columns), strict=True):
                target.runtime.control.check()
                sheet.append(list(map(cell, row)))
    except BaseException:
        sheet.close()  # openpyxl removes its temporary file when the process ends
        raise
    packed = io.BytesIO()  # a compressed stream cannot seek back, as a zip's writer does
    workbook.save(packed)
    target.stream.write(packed.getbuffer())
