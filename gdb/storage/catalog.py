"""The list of collections, and what is known of each without reading its graphs."""

from __future__ import annotations

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from gdb.kernels.arrays import checksum
from gdb.model.kinds import Kind
from gdb.model.values import Array

from . import keys, records
from .keys import Area, Table
from .transaction import Transaction
from .vocabulary import Kinds, Vocabulary

KINDS_PER_PAGE = 512
VALUE_TYPES = {bool: "boolean", int: "integer", float: "float", str: "text", list: "list", dict: "map"}


class Catalog(NamedTuple):
    next_number: int
    numbers: dict[str, int]  # of the collections, by name


class IndexDefinition(NamedTuple):
    number: int  # never reused within its collection
    kind: str
    settings: dict[str, Any]


class Header(NamedTuple):
    next_id: int = 1
    graphs: int = 0
    large_graphs: int = 0
    vertex_counts: Array = np.zeros(1, dtype=np.int64)  # by kind
    edge_counts: Array = np.zeros(1, dtype=np.int64)
    vocabulary_stamp: int = 0  # differs between any two vocabularies
    properties: dict[str, dict[str, list[str]]] = {}  # noqa: RUF012  table -> name -> the types ever stored
    next_index: int = 0
    indexes: tuple[IndexDefinition, ...] = ()
    first_id: int = 1  # higher in a shard, whose ids go on from those of the shard before


def read_catalog(transaction: Transaction) -> Catalog:
    catalog: Catalog | None = transaction.derived.get("catalog")
    if catalog is None:
        empty = transaction.seek(b"\x00") is None
        catalog = Catalog(1, {}) if empty else transaction.load(keys.CATALOG, Catalog._make)
        transaction.derived["catalog"] = catalog
    return catalog


def _decode_header(payload: list[Any]) -> Header:
    header = Header(*payload)
    vertex_counts, edge_counts = records.arrays(payload[3:5])
    indexes = tuple(IndexDefinition(*index) for index in header.indexes)
    return header._replace(vertex_counts=vertex_counts, edge_counts=edge_counts, indexes=indexes)


@lru_cache(maxsize=1024)
def _header_key(number: int) -> bytes:
    return keys.page(keys.owner(number, Area.COLLECTION), Table.HEADER)


def read_header(transaction: Transaction, number: int) -> Header:
    return transaction.load(_header_key(number), _decode_header)


def write_header(transaction: Transaction, number: int, header: Header) -> None:
    payload = [*header[:3], *records.packed(header.vertex_counts, header.edge_counts), *header[5:]]
    transaction.put(_header_key(number), payload)


def _decode_kinds(payload: list[Any]) -> list[Kind]:
    """Each trait is stored once a page, and each kind as its label, its traits' positions and its direction."""
    traits = [(name, value) for name, value in payload[0]]
    return [Kind(label, tuple(map(traits.__getitem__, held)), directed) for label, held, directed in payload[1]]


def _encode_kinds(kinds: list[Kind]) -> list[Any]:
    traits: dict[tuple[str, Any, type], int] = {}
    rows = [
        (kind.label, [traits.setdefault((*trait, type(trait[1])), len(traits)) for trait in kind.traits], kind.directed)
        for kind in kinds
    ]
    return [[trait[:2] for trait in traits], rows]


def read_vocabulary(transaction: Transaction, number: int, header: Header) -> Vocabulary:
    vocabulary: Vocabulary | None = transaction.cache.get(("vocabulary", number), header.vocabulary_stamp)
    if vocabulary is None:
        prefix = keys.owner(number, Area.COLLECTION)
        lists = []
        for table, counts in ((Table.VERTEX_KINDS, header.vertex_counts), (Table.EDGE_KINDS, header.edge_counts)):
            pages = range(-(-len(counts) // KINDS_PER_PAGE) if len(counts) > 1 else 0)
            kinds = Kinds([k for n in pages for k in transaction.load(keys.page(prefix, table, n), _decode_kinds)])
            if len(kinds) != len(counts):
                raise records.damaged(keys.page(prefix, table), "it lists the wrong number of kinds")
            lists.append(kinds)
        vocabulary = Vocabulary(*lists)
        _remember(transaction, number, header.vocabulary_stamp, vocabulary)
    return vocabulary


def write_vocabulary(transaction: Transaction, number: int, saved: Header, vocabulary: Vocabulary) -> int:
    """Store the kinds that are new since the header `saved`, and return the stamp for the next header."""
    prefix, stamp = keys.owner(number, Area.COLLECTION), saved.vocabulary_stamp
    for table, known, kinds in (
        (Table.VERTEX_KINDS, len(saved.vertex_counts), vocabulary.vertices.kinds),
        (Table.EDGE_KINDS, len(saved.edge_counts), vocabulary.edges.kinds),
    ):
        for first in range(known - known % KINDS_PER_PAGE, len(kinds) if len(kinds) > known else 0, KINDS_PER_PAGE):
            key = keys.page(prefix, table, first // KINDS_PER_PAGE)
            payload = _encode_kinds(kinds[first : first + KINDS_PER_PAGE])
            transaction.put(key, payload)
            stamp = checksum(stamp.to_bytes(8, "big"), records.encode(key, payload))
    if stamp != saved.vocabulary_stamp:
        _remember(transaction, number, stamp, vocabulary)
    return stamp


def _remember(transaction: Transaction, number: int, stamp: int, vocabulary: Vocabulary) -> None:
    size = 500 * (len(vocabulary.vertices) + len(vocabulary.edges))
    transaction.remember(("vocabulary", number), stamp, vocabulary, size)


def create_collection(transaction: Transaction, name: str) -> int:
    catalog = read_catalog(transaction)
    transaction.put(keys.CATALOG, [catalog.next_number + 1, {**catalog.numbers, name: catalog.next_number}])
    return catalog.next_number


def drop_collection(transaction: Transaction, name: str) -> None:
    catalog = read_catalog(transaction)
    transaction.delete_all(keys.collection(catalog.numbers[name]))
    transaction.put(keys.CATALOG, [catalog.next_number, {k: v for k, v in catalog.numbers.items() if k != name}])
