"""Tables of text: CSV in its dialects, and lists of edges."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator

import numpy as np

from gdb.kernels.dictionary import LONGEST_CELL, Dictionary
from gdb.kernels.tokens import Cells
from gdb.model import values
from gdb.model.values import Array, Column

from . import headers
from .columns import REPEATS_SOUGHT, split, spread, typed
from .headers import Role
from .source import Source
from .table import Keys, Rows, Table

SAMPLE_ROWS = 200
# What a spreadsheet would take for a formula. A leading apostrophe makes it text, and is no part of that text.
FORMULA = re.compile(r"'*\s*(?:[=@].|[-+](?![0-9.]+(?:[eE][-+]?[0-9]+)?\Z|inf\Z|Infinity\Z).)", re.DOTALL)
_DECLARED = re.compile(rb'"?sep=([ -!#-~\t])"?\n')


def sample(cells: Cells) -> list[list[str]]:
    return [cells.row(row) for row in range(min(len(cells), SAMPLE_ROWS))]


def stated_separator(source: Source) -> bytes | None:
    """Empty for runs of white space."""
    if "separator" in source.options:
        return str(source.options["separator"]).replace("\\t", "\t").replace(" ", "").encode()
    return declared[1] if (declared := _DECLARED.match(source.head())) else None


def _separator(source: Source, role: Role) -> bytes:
    """The one that gives a known header, or else the most regular rows."""

    def merit(separator: bytes) -> tuple[bool, bool, float, int]:
        rows = sample(Cells(source.head(), 1, separator))
        header = headers.known_header(rows, role, source.options)
        data = [row for row in rows[header or 0 :] if not row[0].startswith(("#", "%"))]
        width = headers.usual_width(data) if header is None else len(rows[header])
        if width < 2 and header is None:
            return False, False, 0, 0
        if header is not None:
            regular = sum(len(row) <= width for row in data)
            return True, width > 1 and (bool(separator) or regular == len(data)), bool(separator), width
        share = sum(len(row) > 1 for row in data) / len(data)
        return False, share > 0.5 and bool(separator), round(share, 1) + (separator == b"\t" and share == 1), width

    best = max((b"\t", b";", b",", b"|", b""), key=merit)
    return best if merit(best)[3] > 1 else b"\t" if b"," not in source.head() else b","


class TextTable(Table):
    comments = b""

    def __init__(self, source: Source, role: Role, separator: bytes | None = None) -> None:
        self.source = source
        separator = stated_separator(source) if separator is None else separator
        self.separator = _separator(source, role) if separator is None else separator
        self._has_apostrophes = False
        self._from_line = 2 if _DECLARED.match(source.head()) else 1
        self._header = b""  # its line with both ends, if it has one
        cells = self._split(source.head(), 1)
        if not len(cells):  # a long preamble, or a fault that reading will name
            cells = next((cells for cells in self._cells() if len(cells)), cells)
        cells.keep(cells.layout()[0] >= self._from_line)
        lines = cells.layout()[0].tolist()
        super().__init__(source, headers.layout(source, sample(cells), lines, role))
        self._from_line = lines[self.layout.first - 1] + 1 if self.layout.first else self._from_line
        above = source.head().split(b"\n", self._from_line - 1)
        if self.layout.has_header and len(self.names) > 1 and len(above) == self._from_line:
            self._header = b"\n" + above[-2] + b"\n"

    def _split(self, chunk: bytes, line: int) -> Cells:
        return split(self.source, chunk, line, self.separator, self.comments)

    def _cells(self) -> Iterator[Cells]:
        held, line = b"", 1
        for _, chunk in self.source.chunks():
            chunk = held + chunk
            self._has_apostrophes |= not self.comments and b"'" in chunk
            cells = self._split(chunk, line)
            held, first, line = chunk[cells.consumed :], line, cells.line
            if first < self._from_line:
                cells.keep(cells.layout()[0] >= self._from_line)
            if self._header and (self._header in chunk or chunk.startswith(self._header[1:])):
                self._drop_repeated_headers(cells, chunk, first)
            yield cells
            if cells.misquoted or len(held) > LONGEST_CELL:
                break
        if held:
            raise self.source.error('a quote is not closed; write a quote inside a quoted cell as ""', line)

    def _drop_repeated_headers(self, cells: Cells, chunk: bytes, first: int) -> None:
        """Files that were joined end to end have them."""
        lines = np.flatnonzero(values.objects(chunk.split(b"\n")) == self._header[1:-1]) + first
        repeated = np.isin(cells.layout()[0], lines)
        if repeated.any():
            self.source.warn("rows that repeat the header are left out")
            cells.keep(~repeated)

    def _checked(self, required: list[int], quietly: bool = False) -> Iterator[Cells]:
        """The cells of the rows that fit the header."""
        width = len(self.names)
        for cells in self.source.ahead(self._cells()):
            wrong = cells.misshapen(required, width)
            if len(wrong):
                lines = cells.layout()[0]
                for position in [] if quietly else wrong.tolist():
                    self._reject(cells.row(position), required, int(lines[position]))
                wanted = np.ones(len(cells), bool)
                wanted[wrong] = False
                cells.keep(wanted)
            yield cells

    def _reject(self, row: list[str], required: list[int], line: int) -> None:
        if len(row) > len(self.names):
            cause = f"the row has {len(row)} cells, but the table has {len(self.names)} columns"
            self.source.reject(f"{cause}; put a cell that holds the separator in double quotes", line)
        elif len(row) > 1 or not row[0].startswith("#"):
            column = next(column for column in required if column >= len(row) or not row[column])
            shown = (self.separator.decode() or " ").join(row)[:60]
            self.source.reject(f"{self.describe(column)} is empty in {shown!r}", line)

    def whole(self, keys: Keys, texts: Collection[str]) -> Rows:
        keyed = [column for columns, _ in keys for column in columns]
        others = {at: Dictionary(REPEATS_SOUGHT) for at in range(len(self.names)) if at not in keyed}
        groups = [*keys, *(([at], dictionary) for at, dictionary in others.items())]
        none = np.zeros(0, np.int32)
        lines, parts = [none], [[none] for _ in groups]
        for cells in self._checked(keyed):
            lines.append(cells.layout()[0].astype(np.uint32))
            for part, (columns, dictionary) in zip(parts, groups, strict=True):
                part.append(cells.number(columns, dictionary))
        properties = {
            self.names[at]: spread(self._values(at, dictionary, texts), np.concatenate(part))
            for (at, dictionary), part in zip(others.items(), parts[len(keys) :], strict=True)
            if len(dictionary)
        }
        codes = [np.concatenate(part).reshape(-1, len(key[0])) for key, part in zip(keys, parts, strict=False)]
        return Rows(np.concatenate(lines, dtype=np.uint32, casting="unsafe"), codes, properties)

    def blocks(self, texts: Collection[str]) -> Iterator[Rows]:
        """Reads the file twice, so that a column has one type from top to bottom without being held whole."""
        examples = {at: Dictionary() for at, name in enumerate(self.names) if name not in texts}
        share, self.source.share = self.source.share, (self.source.share[0], 0)
        for cells in self._checked([], quietly=True) if examples else ():
            for at, seen in examples.items():
                cells.number([at], seen)
                examples[at] = Dictionary()
                examples[at].number_texts(_examples(seen))
        self.source.share = share
        numeric = {at for at, seen in examples.items() if self._numbers(seen) is not None}
        for cells in self._checked([]):
            columns = {}
            for at, name in enumerate(self.names):
                dictionary = Dictionary()
                if at in numeric:  # the examples make this block's column the type of the whole
                    dictionary.number_texts(_examples(examples[at]))
                codes = cells.number([at], dictionary)
                columns[name] = spread(self._values(at, dictionary, texts, may_be_numbers=at in numeric), codes)
            yield Rows(cells.layout()[0], [], columns)

    def _numbers(self, dictionary: Dictionary) -> Column | None:
        for decimal in self.source.options.get("decimal") or (".," if self.separator == b";" else "."):
            if (numbers := typed(dictionary, decimal)) is not None:
                return numbers
        return None

    def _values(
        self, column: int, dictionary: Dictionary, texts: Collection[str], may_be_numbers: bool = True
    ) -> Column:
        if may_be_numbers and self.names[column] not in texts and (numbers := self._numbers(dictionary)) is not None:
            return numbers
        spelled = dictionary.texts()
        if self.names[column] not in texts:
            self.warn_of_text(column, spelled)
        return self.meant(values.objects(spelled))

    def meant(self, cells: Column) -> Column:
        if cells.dtype != object or not self._has_apostrophes:
            return cells
        return values.objects([_unguarded(cell) if isinstance(cell, str) else cell for cell in cells.tolist()])


def _unguarded(text: str) -> str:
    return text[1:] if text[0] == "'" and FORMULA.match(text) else text


def _examples(dictionary: Dictionary) -> list[str]:
    """A few texts that together have the type of all: one of each spelling of a number, and some of the others."""
    spellings: Array = dictionary.numbers()[0] * 4 + dictionary.numbers(b",")[0]
    chosen = [*np.unique(spellings, return_index=True)[1].tolist(), *np.flatnonzero(spellings == 0)[:40].tolist()]
    texts = dictionary.texts()
    return [texts[code] for code in chosen]
