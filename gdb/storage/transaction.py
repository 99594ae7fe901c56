"""Reading and writing records within one LMDB transaction. No view of LMDB's memory leaves this module."""

from __future__ import annotations

import errno
import os
from collections.abc import Callable, Hashable, Iterator
from typing import Any, TypeVar

import lmdb

from gdb.model.errors import StorageError

from . import records
from .cache import Cache

Decoded = TypeVar("Decoded")

_INLINE_BYTES = 4000  # a longer value may have more than one page to itself


def failure(error: lmdb.Error) -> StorageError:
    if isinstance(error, lmdb.MapFullError):
        return StorageError("the transaction outgrew the address space reserved for the file; write less at a time")
    if isinstance(error, lmdb.CorruptedError | lmdb.PageNotFoundError):
        return StorageError(f"the database is damaged ({error}); run CHECK, and restore a backup")
    if isinstance(error, lmdb.ReadersFullError):
        return StorageError("too many results are being read at once, over all processes: finish or close some")
    if isinstance(error, lmdb.TxnFullError):
        return StorageError("the transaction is too large: COMMIT more often, and import outside BEGIN")
    if any(os.strerror(code) in str(error) for code in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO)):
        return StorageError(f"the disk is full or failing, or the file may not grow ({error})")  # EIO: a short write
    return StorageError(f"the database file cannot be read or written: {error}")


def _carry_on() -> None:
    pass


class Transaction:
    """A snapshot; or, inside `Writing`, the state that a writer is making.

    `derived` holds what callers work out from the records of this very state. A write empties it.
    `check` is called for each record that is decoded or changed, and raises to stop the statement.
    """

    __slots__ = ("__weakref__", "_memo", "_release", "cache", "check", "derived", "handle", "touched", "written")

    def __init__(
        self,
        handle: lmdb.Transaction[memoryview],
        cache: Cache,
        memo: dict[Hashable, Any] | None = None,
        release: Callable[[Transaction], None] | None = None,
    ) -> None:
        self.handle = handle
        self.cache = cache
        self._memo = {} if memo is None else memo
        self.derived = {} if memo is None else memo
        self._release = release
        self.check: Callable[[], None] = _carry_on
        self.written = 0
        self.touched: set[bytes] = set()

    def close(self) -> None:
        """End a snapshot."""
        release, self._release = getattr(self, "_release", None), None  # Ctrl-C may have stopped __init__
        if release is not None:
            release(self)

    __del__ = close

    def _raw(self, key: bytes) -> memoryview | None:
        try:
            return self.handle.get(key)
        except lmdb.Error as error:
            raise failure(error) from None

    def get(self, key: bytes) -> Any:
        """A record's payload, past the cache; None if there is no such record."""
        raw = self._raw(key)
        return None if raw is None else records.decode(key, raw)

    def load(self, key: bytes, decoder: Callable[[Any], Decoded], keep: bool = True) -> Decoded:
        """A record that must exist. The result is shared, so nobody changes it. A key always has the same decoder."""
        decoded: Decoded | None = self._memo.get(key)
        if decoded is not None:
            return decoded
        raw = self._raw(key)
        if raw is None:
            raise records.damaged(key, "it is missing")
        stamp = bytes(raw[: records.HEAD_BYTES])
        decoded = self.cache.get(key, stamp)
        if decoded is None:
            self.check()
            try:
                decoded = decoder(records.decode(key, raw))
            except (ValueError, TypeError, LookupError) as error:
                raise records.damaged(key, error) from None
            if not keep:
                return decoded
            self.remember(key, stamp, decoded, getattr(decoded, "nbytes", None) or 5 * len(raw) + 500)
        self._memo[key] = decoded
        return decoded

    def remember(self, key: Hashable, stamp: object, value: object, size: int) -> None:
        if self.cache.put(key, stamp, value, size):
            self._memo.clear()
            self.derived.clear()

    def seek(self, start: bytes) -> bytes | None:
        """The first key from `start` on."""
        try:
            with self.handle.cursor() as cursor:
                return bytes(cursor.key()) if cursor.set_range(start) else None
        except lmdb.Error as error:
            raise failure(error) from None

    def keys(self, prefix: bytes, start: bytes | None = None) -> Iterator[bytes]:
        """The keys with `prefix`, from `start` on. The caller may write in between."""
        key = self.seek(start or prefix)
        while key is not None and key.startswith(prefix):
            self.check()
            yield key
            following = self.seek(key + b"\x00")
            if following is not None and following <= key:
                raise records.damaged(key, "the keys are out of order")
            key = following

    def size_of(self, prefix: bytes) -> int:
        """The bytes in the records whose keys have `prefix`."""
        size = 0
        for key in self.keys(prefix):
            raw = self._raw(key)
            if raw is None or not records.is_intact(key, raw):
                raise records.damaged(key, "its checksum is wrong")
            size += len(raw)
        return size

    def put(self, key: bytes, payload: object) -> None:
        raw = records.encode(key, payload)
        self._forget(key)
        self.written += len(raw)
        try:
            # LMDB would put a shorter value in the longer one's pages, and its verifier calls the spare ones a leak.
            if len(self.handle.get(key) or b"") > max(len(raw), _INLINE_BYTES):
                self.handle.delete(key)
            self.handle.put(key, raw)
        except lmdb.Error as error:
            raise failure(error) from None

    def delete(self, key: bytes) -> None:
        self._forget(key)
        try:
            self.handle.delete(key)
        except lmdb.Error as error:
            raise failure(error) from None

    def delete_all(self, prefix: bytes, start: bytes | None = None) -> None:
        for key in self.keys(prefix, start):
            self.delete(key)

    def _forget(self, key: bytes) -> None:
        self.check()
        self.touched.add(key)
        self._memo.pop(key, None)
        self.derived.clear()
