"""A table of any origin, as the readers of edges, vertices and molecules see it."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from gdb.kernels.dictionary import Dictionary
from gdb.model import values
from gdb.model.values import Array, Column

from .columns import failed_number, is_null
from .headers import Layout
from .reshaping import label_text
from .source import Source

Keys: TypeAlias = Sequence[tuple[list[int], Dictionary]]  # columns that must not be empty, and what numbers them


class Rows(NamedTuple):
    lines: Array
    codes: list[Array]  # for each of the keys, with a column for each of its columns
    columns: dict[str, Column]  # all the others that have a value

    def where(self, wanted: Array) -> Rows:
        columns = {name: column[wanted] for name, column in self.columns.items()}
        return Rows(self.lines[wanted], [codes[wanted] for codes in self.codes], columns)


class Table(ABC):
    def __init__(self, source: Source, layout: Layout) -> None:
        self.source = source
        self.layout = layout
        self.names = layout.names
        self.keys_are_text = False  # by their type, so that '7' is not 7
        self._warned_of: set[int] = set()

    @abstractmethod
    def whole(self, keys: Keys, texts: Collection[str]) -> Rows:
        """Every row. The columns `texts` are text even if they spell numbers."""

    @abstractmethod
    def blocks(self, texts: Collection[str]) -> Iterator[Rows]:
        """The rows, some at a time."""

    def meant(self, cells: Column) -> Column:
        """Cells without the marks that only guard them in the file."""
        return cells

    def warn_of_text(self, column: int, cells: list[Any]) -> None:
        if column not in self._warned_of and (odd := failed_number(cells)) is not None:
            self._warned_of.add(column)
            remedy = "; if that is a decimal comma, give decimal = ','" if re.fullmatch(r"-?\d+,\d+", odd) else ""
            self.source.warn(f"{self.describe(column)} looks numeric, but is text because of {odd[:40]!r}{remedy}")

    def describe(self, column: int) -> str:
        return f"the column {self.names[column]!r}" if self.layout.has_header else f"column {column + 1}"


class TypedTable(Table):
    """One whose cells are values already: a data frame, a Parquet file or a sheet."""

    def __init__(
        self,
        source: Source,
        layout: Layout,
        parts: Callable[[], Iterable[tuple[Array, list[Column]]]],
        types_keys: bool = True,
    ) -> None:
        """`parts` gives the lines and the columns of some rows at a time."""
        super().__init__(source, layout)
        self._parts = parts
        self._types_keys = types_keys

    def blocks(self, texts: Collection[str]) -> Iterator[Rows]:
        for lines, columns in self._parts():
            self.source.runtime.control.check()
            yield Rows(lines, [], dict(zip(self.names, columns, strict=True)))

    def whole(self, keys: Keys, texts: Collection[str]) -> Rows:
        keyed = [column for columns, _ in keys for column in columns]
        self.keys_are_text = self._types_keys
        parts = []
        for rows in self.blocks(texts):
            empty = np.zeros(len(rows.lines), bool)
            for column in keyed:
                missing = _is_empty(rows.columns[self.names[column]]) & ~empty
                for line in rows.lines[missing].tolist():
                    self.source.reject(f"{self.describe(column)} is empty", line)
                empty |= missing
            rows = rows.where(~empty) if empty.any() else rows
            for position, (columns, dictionary) in enumerate(keys):
                cells = [rows.columns[self.names[column]] for column in columns]
                rows.codes.append(self._numbered(cells, dictionary, rows.lines, are_ids=position == 0))
            parts.append(rows)
        none = np.zeros(0, np.int32)
        others = (name for position, name in enumerate(self.names) if position not in keyed)
        joined = {name: values.concatenate([part.columns[name] for part in parts]) for name in others}
        return Rows(
            np.concatenate([none, *(part.lines for part in parts)]),
            [
                np.concatenate([none, *(part.codes[position] for part in parts)]).reshape(-1, len(columns))
                for position, (columns, _) in enumerate(keys)
            ],
            {name: column for name, column in joined.items() if not is_null(column).all()},
        )

    def _numbered(self, columns: list[Column], dictionary: Dictionary, lines: Array, are_ids: bool) -> Array:
        if all(column.dtype == np.int64 for column in columns):
            self.keys_are_text &= not are_ids
            return dictionary.number_integers(np.column_stack(columns).ravel())
        cells = np.column_stack([column.astype(object) for column in columns]).ravel().tolist()
        if not set(map(type, cells)) <= {str}:
            self.keys_are_text &= not are_ids
            cells = list(map(_key_text, cells))
            if None in cells:
                line = int(lines[cells.index(None) // len(columns)])
                raise self.source.error("an id must be an integer or text", line)
        try:
            return dictionary.number_texts(cells)
        except ValueError as error:
            raise self.source.error(f"an id cannot be stored: {error}") from None


def _is_empty(column: Column) -> Array:
    return is_null(column) | (column == "") if column.dtype == object else is_null(column)


def _key_text(value: Any) -> str | None:
    """Data frames turn a column of integers into floats when one is missing."""
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() and abs(value) < 2.0**53 else None
    return None if isinstance(value, list | dict) else label_text(value)
