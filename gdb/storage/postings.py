"""A sorted set of rows of 64-bit words, in pages, so that a lookup or a change touches few of them.

A page's key ends with the greatest row that it may hold, and its record names the end of the page before. The last
page ends at all ones and always exists, so a page that has gone missing is noticed.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterator
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from gdb.kernels.arrays import unpack_rows
from gdb.kernels.rows import merge_rows, rows_below, second_words
from gdb.model.values import Array, ranges

from . import keys, records
from .transaction import Transaction

PAGE_ROWS = 1024
ONES = (1 << 64) - 1
_LAST = itemgetter(1)

Row = tuple[int, ...]


class Page(NamedTuple):
    previous: Row | None
    last: Row
    rows: Array

    @property
    def nbytes(self) -> int:
        return self.rows.nbytes + 500


def _decode(payload: list[Any]) -> Page:
    previous, last, halves = payload
    return Page(previous and tuple(previous), tuple(last), unpack_rows(halves))


def _rows_through(rows: Array, bound: Row) -> int:
    """How many of `rows` are at most `bound`."""
    count = rows_below(rows, bound)
    while count < len(rows) and tuple(rows[count].tolist()) == bound:
        count += 1
    return count


def pairs(first: Array, second: Array) -> Array:
    """Rows of two words."""
    rows = np.empty((len(first), 2), dtype=np.uint64)
    rows[:, 0], rows[:, 1] = first, second
    return rows


class Postings:
    def __init__(self, transaction: Transaction, prefix: bytes, words: int = 2, key_words: int | None = None) -> None:
        """If the first `key_words` of a row are unique, a row stays in its page when its other words change."""
        self._key_words = key_words or words
        self._transaction = transaction
        self._prefix = prefix
        self._words = words

    @property
    def none(self) -> Array:
        return np.empty((0, self._words), dtype=np.uint64)

    def create(self) -> None:
        self._write(None, (ONES,) * self._words, self.none)

    def page_for(self, row: Row, after: bool = False) -> Page:
        """The page that would hold `row`, or the one after it."""
        start = keys.fence(self._prefix, row) + (b"\x00" if after else b"")
        key = self._transaction.seek(start)
        if key is None or not key.startswith(self._prefix):
            raise records.damaged(start, "its page is missing")
        page = self._transaction.load(key, _decode)
        joins = page.previous == row if after else (page.previous is None or page.previous < row) and row <= page.last
        if not joins or page.rows.shape[1] != self._words:
            raise records.damaged(start, "its page is missing")
        return page

    def pages(self, low: Row, high: Row) -> Iterator[Array]:
        """The rows from `low` to `high`, both included, a page at a time. A bound may give only its first words."""
        low += (0,) * (self._words - len(low))
        high += (ONES,) * (self._words - len(high))
        page = self.page_for(low)
        rows = page.rows[rows_below(page.rows, low) :]
        while page.last < high:
            yield rows
            page = self.page_for(page.last, after=True)
            rows = page.rows
        yield rows[: _rows_through(rows, high)]

    def between(self, low: Row, high: Row, most: float = np.inf) -> Array | None:
        """As `pages`, in one array; None as soon as there are more than `most`."""
        found, count = [], 0
        for rows in self.pages(low, high):
            found.append(rows)
            count += len(rows)
            if count > most:
                return None
        return found[0] if len(found) == 1 else np.concatenate(found)

    def partners(self, first: int) -> list[int]:
        """The second words of the rows that start with `first`. For one word, this is much quicker than arrays."""
        known: list[Page] = self._transaction.derived.setdefault(("pages", self._prefix), [])  # ascending
        at = bisect_left(known, (first,), key=_LAST)
        page = known[at] if at < len(known) else None  # another thread may have moved it, so it is tested
        if page is None or first > page.last[0] or (page.previous and first <= page.previous[0]):
            page = self.page_for((first,) + (0,) * (self._words - 1))
            known.insert(at, page)
        if page.last[0] == first:
            return [word for rows in self.pages((first,), (first,)) for word in second_words(rows, first)]
        return second_words(page.rows, first)

    def starting_with(self, firsts: Array) -> Array:
        """The rows whose first word is among `firsts`, which ascend."""
        found = [self.none]
        page = None
        while len(firsts):
            first = int(firsts[0])
            if page is not None and page.last[0] == first:
                page = self.page_for(page.last, after=True)
            else:
                page = self.page_for((first,) + (0,) * (self._words - 1))
            column, end = page.rows[:, 0], np.uint64(page.last[0])
            here = firsts[: firsts.searchsorted(end, "right")]
            starts = column.searchsorted(here)
            counts = column.searchsorted(here, "right") - starts
            found.append(
                page.rows[starts[0] : starts[0] + counts[0]] if len(here) == 1 else page.rows[ranges(starts, counts)]
            )
            if min(page.last) == ONES:
                break
            firsts = firsts[firsts.searchsorted(end, "right" if min(page.last[1:]) == ONES else "left") :]
        return found[-1] if len(found) == 2 else np.concatenate(found)

    def change(self, removed: Array, added: Array) -> None:
        """Remove some sorted rows, then add others."""
        while len(removed) or len(added):
            page = self.page_for(min(tuple(rows[0].tolist()) for rows in (removed, added) if len(rows)))
            gone, new = _rows_through(removed, page.last), _rows_through(added, page.last)
            rows = merge_rows(page.rows, removed[:gone], added[:new])
            removed, added = removed[gone:], added[new:]
            if len(rows) == 0 and min(page.last) != ONES:
                following = self.page_for(page.last, after=True)
                self._transaction.delete(keys.fence(self._prefix, page.last))
                self._write(page.previous, following.last, following.rows)
                continue
            previous = page.previous
            pieces = -(-len(rows) // PAGE_ROWS)
            for piece in range(1, pieces):
                part = rows[(piece - 1) * len(rows) // pieces : piece * len(rows) // pieces]
                last = tuple(part[-1, : self._key_words].tolist()) + (ONES,) * (self._words - self._key_words)
                self._write(previous, last, part)
                previous = last
            self._write(previous, page.last, rows[(pieces - 1) * len(rows) // max(pieces, 1) :])

    def _write(self, previous: Row | None, last: Row, rows: Array) -> None:
        halves = records.packed(*rows.view(np.uint32).T)  # half words narrow better than whole ones
        self._transaction.put(keys.fence(self._prefix, last), [previous, last, halves])
