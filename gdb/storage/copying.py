"""Writing a snapshot's records to a new file, with no free pages between them."""

from __future__ import annotations

import os

import lmdb

from gdb.model.errors import StorageError

from . import keys, records
from .transaction import Transaction, failure

_COMMIT_BYTES = 16 << 20  # each is synced, so that no single sync is long


def copy_records(snapshot: Transaction, path: str, size: int) -> None:
    """`path` is an empty file, and `size` that of the original. Damage is refused, and never copied."""
    hidden = snapshot.get(keys.STAGING) or ()
    try:
        with (
            lmdb.open(path, map_size=2 * size + (1 << 20), subdir=False, lock=False, lib_version=0) as target,
            snapshot.handle.cursor() as cursor,
        ):
            handle, written, count = target.begin(write=True), 0, 0
            for stored_key, raw in cursor:
                snapshot.check()
                key, count = bytes(stored_key), count + 1
                if key == keys.STAGING or any(key.startswith(prefix) and key >= start for prefix, start in hidden):
                    continue
                if not records.is_intact(key, raw) or not handle.put(key, raw, append=True):
                    raise records.damaged(key, "its checksum is wrong, or it is out of order")
                written += len(raw)
                if written > _COMMIT_BYTES:
                    handle.commit()
                    handle, written = target.begin(write=True), 0
            if count != snapshot.handle.stat()["entries"]:
                raise StorageError("the database is damaged: records are missing; run CHECK, and restore a backup")
            handle.commit()
            length = (target.info()["last_pgno"] + 1) * target.stat()["psize"]
    except lmdb.Error as error:
        raise failure(error) from None
    with open(path, "r+b") as file:
        file.truncate(length)
        os.fsync(file.fileno())
