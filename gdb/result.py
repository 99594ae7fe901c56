"""The rows of a statement."""

from __future__ import annotations

import os
from collections.abc import Callable, Generator, Iterator
from functools import lru_cache
from itertools import chain, islice
from typing import TYPE_CHECKING, Any, ClassVar, SupportsIndex

from gdb.model import values
from gdb.model.errors import Error, suggestion
from gdb.model.values import Column

if TYPE_CHECKING:
    from gdb.model.pictures.picture import Picture

Stream = Generator[list[Column], None, None]

_NOTEBOOK_ROWS = 20


class Row(tuple[Any, ...]):
    """A tuple that can also be indexed by the name of a column."""

    __slots__ = ()
    _positions: ClassVar[dict[str, int]]

    def __getitem__(self, key: str | SupportsIndex | slice) -> Any:
        if not isinstance(key, str):
            return tuple.__getitem__(self, key)
        if key not in self._positions:
            raise KeyError(f"there is no column {key!r}{suggestion(key, self._positions)}")
        return tuple.__getitem__(self, self._positions[key])

    def keys(self) -> list[str]:
        return list(self._positions)

    def __reduce__(self) -> tuple[Any, ...]:
        return _row, (tuple(self._positions), tuple(self))


@lru_cache(maxsize=256)
def _row_class(columns: tuple[str, ...]) -> Callable[[Any], Row]:
    return type("Row", (Row,), {"__slots__": (), "_positions": {name: at for at, name in enumerate(columns)}})


def _row(columns: tuple[str, ...], cells: tuple[Any, ...]) -> Row:
    return _row_class(columns)(cells)


def _cells(column: Column) -> list[Any]:
    """Lists and maps may belong to the cache, so the caller gets copies."""
    cells: list[Any] = column.tolist()
    if column.dtype == object and not {list, dict}.isdisjoint(map(type, cells)):
        return list(map(_copied, cells))
    return cells


def _copied(value: Any) -> Any:
    if type(value) is list:
        return value.copy() if {list, dict}.isdisjoint(map(type, value)) else list(map(_copied, value))
    return {name: _copied(member) for name, member in value.items()} if type(value) is dict else value


class Result:
    """Iterating streams the rows and forgets them. `rows` and the `to_` methods keep the rest, so they can be repeated.

    `warnings` and `stats` are complete once the rows are read.
    """

    def __init__(self, columns: list[str], stream: Stream | None, warnings: list[str], stats: dict[str, Any]) -> None:
        self.columns = columns
        self.warnings = warnings
        self.stats = stats
        self._stream = stream
        self._ahead: list[list[Column]] = []  # batches that are read but not yet handed out
        self._current: Iterator[Row] = iter(())
        self._kept = False
        self._first: list[Column] | None = None  # the first batch stays, for pictures
        self._count = 0  # of the rows that the stream has given
        self._revisit: Callable[[], Any] | None = None
        self._failure: BaseException | None = None

    def _read_ahead(self, batches: float) -> None:
        if self._failure is not None:
            raise self._failure
        try:
            while self._stream is not None and len(self._ahead) < batches:
                batch = next(self._stream, None)
                if batch is None:
                    self._stream = None
                else:
                    self._ahead.append(batch)
                    self._first = self._first or batch
                    self._count += len(batch[0])
        except BaseException as error:
            self._stream = None
            self._failure = error if isinstance(error, Exception) else Error("the statement was interrupted")
            raise

    def _finish(self) -> None:
        """Run the statement to its end, for its errors and warnings, and drop its rows."""
        while self._stream is not None:
            self._ahead.clear()
            self._read_ahead(1)

    def _rows_of(self, batch: list[Column]) -> Iterator[Row]:
        return map(_row_class(tuple(self.columns)), zip(*map(_cells, batch), strict=True))

    def __iter__(self) -> Iterator[Row]:
        if self._kept:
            for batch in self._ahead:
                yield from self._rows_of(batch)
            return
        while True:
            yield from self._current
            self._read_ahead(1)
            if not self._ahead or self._kept:
                return
            self._current = self._rows_of(self._ahead.pop(0))

    def _keep(self) -> list[list[Column]]:
        self._read_ahead(float("inf"))
        if rest := list(self._current):
            self._ahead.insert(0, [values.column(cells) for cells in zip(*rest, strict=True)])
        self._kept = True
        return self._ahead

    def _arrays(self) -> list[Column]:
        batches = self._keep()
        return [values.concatenate([batch[at] for batch in batches]) for at in range(len(self.columns))]

    def rows(self) -> list[Row]:
        rows: list[Row] = []
        for batch in self._keep():
            rows += self._rows_of(batch)
        return rows

    def scalar(self) -> Any:
        """The first value of the first row, or None if there is no row."""
        for row in self._current:
            self._current = iter([row, *self._current])
            return row[0]
        self._read_ahead(1)
        return _cells(self._ahead[0][0][:1])[0] if self._ahead else None

    def to_pandas(self) -> Any:
        from gdb.formats import frames

        return frames.to_pandas(self.columns, self._arrays())

    def to_arrow(self) -> Any:
        from gdb.formats import frames

        return frames.to_arrow(self.columns, self._arrays())

    def _opening(self, most: int) -> tuple[list[Row], bool]:
        """Up to `most` of the first rows, whether or not they have been read, and whether there may be others."""
        if self._stream is not None and self._count <= most:
            self._read_ahead(len(self._ahead) + 1)
        unread = self._ahead[1:] if self._ahead and self._ahead[0] is self._first else []
        batches = ([column[:most] for column in batch] for batch in ([self._first, *unread] if self._first else ()))
        rows = list(islice(chain.from_iterable(map(self._rows_of, batches)), most))
        return rows, self._stream is not None or self._failure is not None or self._count > len(rows)

    def draw(self, path: str | os.PathLike[str] | None = None, limit: int = 24) -> Picture:
        """A picture of the first `limit` rows, which a notebook shows. With a `path` (.svg, .png or .html) it is saved.

        A FIND or a MATCH is run again on the database as it is now, to highlight what it matched.
        """
        from gdb.executor import drawing
        from gdb.model.pictures import panels

        panels.check_limit(limit)
        if not self.columns:
            raise Error(drawing.NOTHING)
        picture = None
        if self._revisit is not None:
            with self._revisit() as (context, statement, bind):
                if drawing.is_search(statement):
                    picture = drawing.draw_query(context, statement, bind, limit)
        if picture is None:
            rows, more = self._opening(limit)
            picture = drawing.draw_rows([dict(zip(self.columns, row, strict=True)) for row in rows], limit, more)
        if path is not None:
            picture.save(path)
        return picture

    def _repr_html_(self) -> str:
        from gdb.model.pictures import notebook

        rows, more = self._opening(_NOTEBOOK_ROWS)
        count = f"{len(rows)} row{'' if len(rows) == 1 else 's'}"
        if more:
            count = f"The first {count}" + ("" if self._stream or self._failure else f" of {self._count:,}")
        notes = [count if self.columns else "Done", *(f"Warning: {warning}" for warning in self.warnings)]
        return notebook.table(self.columns, rows, notes)

    def close(self) -> None:
        """Give up the rows that are not read yet, and with them the snapshot."""
        stream, self._stream = self._stream, None
        if stream is not None:
            self._failure = Error("the result was closed before all its rows were read")
            stream.close()

    def __repr__(self) -> str:
        return f"<Result: {', '.join(self.columns) or 'no columns'}>"
