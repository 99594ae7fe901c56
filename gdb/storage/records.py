"""Values in the file: a msgpack array of a checksum and a payload. Arrays and columns are binary fields in it."""

from __future__ import annotations

from typing import Any

import msgpack

from gdb.kernels.arrays import checksum, pack_array, unpack_array
from gdb.kernels.scalars import is_null, tighten
from gdb.model import limits, values
from gdb.model.errors import QueryError, StorageError
from gdb.model.values import Column

_START = b"\x92\xcf"  # an array of two, and an unsigned integer of 8 bytes
HEAD_BYTES = 10
_PAGE_BYTES = 1 << 30


def damaged(key: bytes, cause: object) -> StorageError:
    return StorageError(f"the database is damaged: record {key.hex()}: {cause}; run CHECK, and restore a backup")


def encode(key: bytes, payload: object) -> bytes:
    body: bytes = msgpack.packb(payload)
    return _START + checksum(key, body).to_bytes(8, "big") + body


def is_intact(key: bytes, raw: bytes | memoryview) -> bool:
    return raw[:HEAD_BYTES] == _START + checksum(key, raw[HEAD_BYTES:]).to_bytes(8, "big")


def decode(key: bytes, raw: bytes | memoryview) -> Any:
    if not is_intact(key, raw):
        raise damaged(key, "its checksum is wrong")
    return msgpack.unpackb(raw[HEAD_BYTES:])


def arrays(payload: list[bytes]) -> list[values.Array]:
    return list(map(unpack_array, payload))


def packed(*unpacked: values.Array) -> list[bytes]:
    return list(map(pack_array, unpacked))


def pack_column(name: str, column: Column) -> list[Any] | None:
    """[whether it is an array, bytes], or None for a column of nulls."""
    if column.dtype == object:
        if is_null(column).all():
            return None
        listed = column.tolist()
        column = tighten(listed)
        if column.dtype == object:
            body = msgpack.packb(listed)
            if len(body) > limits.VALUE_BYTES:
                _check_sizes(name, listed, len(body))
            return [False, body]
    return [True, pack_array(column)] if len(column) else None


def _check_sizes(name: str, listed: list[Any], total: int) -> None:
    if any(len(msgpack.packb(value)) > limits.VALUE_BYTES + 5 for value in listed):
        raise QueryError(f"a value of property {name!r} is past the limit of {limits.VALUE_BYTES:,} bytes")
    if total > _PAGE_BYTES:
        raise QueryError(f"neighbouring values of property {name!r} are together past {_PAGE_BYTES:,} bytes")


class PropertyPage:
    """The properties of consecutive graphs, vertices or edges. A column is unpacked when it is first asked for."""

    __slots__ = ("_columns", "stored")

    def __init__(self, stored: dict[str, list[Any]]) -> None:
        self.stored = stored
        self._columns: dict[str, Column] = {}

    def column(self, name: str, size: int) -> Column:
        """`size` values. A stored column may be shorter: the rest are null."""
        column = self._columns.get(name)
        if column is None:
            if name not in self.stored:
                return values.nulls(size)
            is_array, body = self.stored[name]
            column = self._columns[name] = unpack_array(body) if is_array else values.objects(msgpack.unpackb(body))
        return column if len(column) >= size else values.concatenate([column, values.nulls(size - len(column))])

    def columns(self, size: int) -> dict[str, Column]:
        return {name: self.column(name, size)[:size] for name in self.stored}

    def changed(self, columns: dict[str, Column]) -> dict[str, list[Any]]:
        """The payload of this page with some columns replaced."""
        stored = {**self.stored, **{name: pack_column(name, column) for name, column in columns.items()}}
        return {name: column for name, column in stored.items() if column is not None}


EMPTY_PAGE = PropertyPage({})
