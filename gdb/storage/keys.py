"""Every key in the file. Numbers are big-endian, so keys sort as their parts do. docs/file-format.md has the map."""

from __future__ import annotations

from enum import IntEnum
from functools import lru_cache
from struct import Struct

from gdb.kernels.bitmaps import WINDOW_WORDS

WINDOW = 64 * WINDOW_WORDS  # graph ids that share bitmaps and indexes

FORMAT = b"\x00format"
CATALOG = b"\x00catalog"
STAGING = b"\x00staging"


class Area(IntEnum):
    COLLECTION = 0  # the owner is 0
    WINDOW = 1  # the owner is a window's number
    NETWORK = 2  # the owner is a large graph's id


class Table(IntEnum):
    HEADER = 0
    GRAPH_PROPERTIES = 1
    VERTEX_PROPERTIES = 2
    EDGE_PROPERTIES = 3
    NEIGHBOURS = 4
    EDGES = 5
    ALPHA = 6
    HUBS = 7
    LABELS = 8
    VERTEX_IDS = 9
    VERTEX_KINDS = 10
    EDGE_KINDS = 11
    INDEX = 12


_COLLECTION = Struct(">BI")
_OWNER = Struct(">BIBI")
_PAGE = Struct(">BI")
_NUMBER = Struct(">I")


def collection(number: int) -> bytes:
    return _COLLECTION.pack(1, number)


def area(collection_number: int, which: Area) -> bytes:
    return collection(collection_number) + bytes([which])


@lru_cache(maxsize=1024)
def owner(collection_number: int, area: Area, number: int = 0) -> bytes:
    return _OWNER.pack(1, collection_number, area, number)


def page(owner_prefix: bytes, table: Table, number: int = 0) -> bytes:
    """A record's key, or the prefix of an index's or of some postings' keys."""
    return owner_prefix + _PAGE.pack(table, number)


@lru_cache(maxsize=1024)
def window_header(collection_number: int, number: int) -> bytes:
    return page(owner(collection_number, Area.WINDOW, number), Table.HEADER)


def below(prefix: bytes, number: int) -> bytes:
    return prefix + _NUMBER.pack(number)


def fence(prefix: bytes, words: tuple[int, ...]) -> bytes:
    """The key of the page of postings that ends at the row `words`."""
    return prefix + b"".join([word.to_bytes(8, "big") for word in words])
