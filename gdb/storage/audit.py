"""Transactions for CHECK: one that notes what is read, and one that writes to memory."""

from __future__ import annotations

import bisect
from collections.abc import Iterator

import lmdb

from gdb.model.errors import StorageError

from . import records
from .cache import Cache
from .transaction import Transaction, failure

_CACHE_BYTES = 128 << 20


class Audit(Transaction):
    """The state of another transaction, read from the file anew and never from the shared cache."""

    __slots__ = ("reached",)

    def __init__(self, transaction: Transaction) -> None:
        super().__init__(transaction.handle, Cache(_CACHE_BYTES))
        self.check = transaction.check
        self.reached: set[bytes] = set()

    def _raw(self, key: bytes) -> memoryview | None:
        self.reached.add(key)
        return super()._raw(key)

    def scan(self) -> Iterator[tuple[bytes, str | None]]:
        """Every key, with what is wrong with its record, if anything."""
        try:
            with self.handle.cursor() as cursor:
                for stored_key, raw in cursor:
                    self.check()
                    key = bytes(stored_key)
                    if not records.is_intact(key, raw):
                        yield key, "its checksum is wrong"
                    elif self.handle.get(key) is None:
                        yield key, "a search by its key does not find it"
                    else:
                        yield key, None
        except lmdb.Error as error:
            raise failure(error) from None


class Scratch(Transaction):
    """Another transaction's records, but with an empty place under `prefixes` that can be written."""

    __slots__ = ("_keys", "_prefixes", "_records", "_under")

    def __init__(self, under: Transaction, prefixes: tuple[bytes, ...]) -> None:
        super().__init__(under.handle, under.cache)
        self.check = under.check
        self._under, self._prefixes = under, prefixes
        self._records: dict[bytes, bytes] = {}
        self._keys: list[bytes] = []

    def _raw(self, key: bytes) -> memoryview | None:
        if not key.startswith(self._prefixes):
            return self._under._raw(key)
        return memoryview(self._records[key]) if key in self._records else None

    def seek(self, start: bytes) -> bytes | None:
        if not start.startswith(self._prefixes):
            return self._under.seek(start)
        position = bisect.bisect_left(self._keys, start)
        return self._keys[position] if position < len(self._keys) else None

    def put(self, key: bytes, payload: object) -> None:
        self.delete(key)
        bisect.insort(self._keys, key)
        self._records[key] = records.encode(key, payload)

    def delete(self, key: bytes) -> None:
        if not key.startswith(self._prefixes):
            raise StorageError(f"record {key.hex()} lies outside what is being rebuilt")
        self._forget(key)
        if self._records.pop(key, None) is not None:
            del self._keys[bisect.bisect_left(self._keys, key)]
