"""Comparing two sets of rows that each come in pieces, in any order, without holding or sorting either."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from gdb.model.values import Array
from gdb.storage.postings import Postings


class Tally:
    """The number of rows of 64-bit words, and the sum of their hashes."""

    def __init__(self) -> None:
        self.count = 0
        self.total = 0

    def add(self, rows: Array) -> None:
        hashes = np.ones(len(rows), dtype=np.uint64)
        for column in rows.T:
            hashes ^= column
            for _ in range(2):
                hashes *= np.uint64(0x9E3779B97F4A7C15)
                hashes ^= hashes >> np.uint64(32)
        self.count += len(rows)
        self.total = (self.total + int(hashes.sum())) % (1 << 64)

    def differences(self, expected: Tally, what: str) -> Iterator[str]:
        if self.count != expected.count:
            yield f"{what}: {self.count:,} entries are stored, and the data gives {expected.count:,}"
        elif self.total != expected.total:
            yield f"{what}: the entries differ from what the data gives"


def ascend(rows: Array) -> bool:
    """Strictly, comparing word by word."""
    before = np.zeros(max(0, len(rows) - 1), dtype=np.bool_)
    for column in rows.T[::-1]:
        before = (column[:-1] < column[1:]) | ((column[:-1] == column[1:]) & before)
    return bool(before.all())


def pages_of(postings: Postings, check: Callable[[], None]) -> Iterator[Array]:
    """Every row. Raises ValueError if one is where a search would miss it."""
    last = postings.none
    for rows in postings.pages((), ()):
        check()
        if len(rows):
            ends = [tuple(row) for row in rows[[0, -1]].tolist()]
            if not ascend(np.concatenate([last, rows])) or any(
                postings.between(end, end, 0) is not None for end in ends
            ):
                raise ValueError("a page of postings is out of order")
            last = rows[-1:]
        yield rows


def tally_of(postings: Postings, check: Callable[[], None]) -> Tally:
    tally = Tally()
    for rows in pages_of(postings, check):
        tally.add(rows)
    return tally
