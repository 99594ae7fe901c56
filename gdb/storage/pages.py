"""LMDB's pages, read with plain reads and not through the map, so that no damage can kill the process.

The caller holds a snapshot, which keeps writers from reusing the pages of that version and of every later one.
"""

from __future__ import annotations

import os
import struct
from collections.abc import Callable
from typing import NamedTuple

MAGIC = (0xBEEFC0DE).to_bytes(4, "little")
MAGIC_OFFSET = 16

_META = struct.Struct("<40xI44x4xHH24xQQQQ")
_PAGE = struct.Struct("<Q2xHH2x")
_NODE = struct.Struct("<IHH")
_BRANCH, _LEAF, _OVERFLOWS = 1, 2, 1
_NO_PAGE = (1 << 64) - 1
_ATTEMPTS = 4


class Meta(NamedTuple):
    page_size: int
    flags: int
    depth: int
    entries: int
    root: int
    last_page: int
    version: int


def newest_meta(descriptor: int) -> Meta:
    """Raises ValueError if the two meta pages, which have no checksum, cannot both be right."""
    for _ in range(_ATTEMPTS):  # a commit may be overwriting one
        try:
            first = Meta._make(_META.unpack(os.pread(descriptor, _META.size, 0)))
            second = Meta._make(_META.unpack(os.pread(descriptor, _META.size, first.page_size)))
        except struct.error:
            raise ValueError("it ends within its first two pages") from None
        older, newer = sorted((first, second), key=lambda meta: meta.version)
        consecutive = newer.version == 0 or (newer.version - older.version == 1 and second.version % 2 == 1)
        empty = {newer.root == _NO_PAGE, newer.entries == 0, newer.depth == 0}
        if consecutive and len(empty) == 1 and newer.flags == 0 and first.page_size == second.page_size:
            return newer
    raise ValueError("its first two pages contradict each other")


def find(descriptor: int, meta: Meta, key: bytes) -> bytes | None:
    """A short record. Raises ValueError if the way to it is damaged."""
    number = meta.root
    try:
        for level in range(meta.depth, 0, -1):
            page = os.pread(descriptor, meta.page_size, min(number, meta.last_page) * meta.page_size)
            stored_number, flags, lower = _PAGE.unpack_from(page)
            if (stored_number, flags) != (number, _LEAF if level == 1 else _BRANCH):
                raise ValueError(f"page {number} is not the page that it should be")
            for position, offset in enumerate(struct.unpack_from(f"<{(lower - _PAGE.size) // 2}H", page, _PAGE.size)):
                size, node_flags, key_size = _NODE.unpack_from(page, offset)
                end = offset + _NODE.size + key_size
                stored_key = page[end - key_size : end]
                if level == 1 and stored_key == key and not node_flags & _OVERFLOWS:
                    return page[end : end + size]
                if level > 1 and position and stored_key > key:
                    break
                if level > 1:
                    number = node_flags << 32 | size
    except (struct.error, OverflowError):
        raise ValueError(f"page {number} is malformed") from None
    return None


class _File:
    """What LMDB's verifier reads from. It can be stopped, and opens no second descriptor."""

    def __init__(self, descriptor: int, check: Callable[[], None]) -> None:
        self._descriptor, self._check, self._offset = descriptor, check, 0

    def seek(self, offset: int) -> None:
        self._offset = offset

    def read(self, size: int) -> bytes:
        self._check()
        return os.pread(self._descriptor, size, self._offset)


def problems(descriptor: int, check: Callable[[], None]) -> list[str]:
    """What LMDB's verifier finds in the newest version."""
    from lmdb import verify

    found: list[str] = []
    for _ in range(_ATTEMPTS):  # a commit can come between measuring the file and reading the meta pages
        before = None
        try:
            before = newest_meta(descriptor)
            verifier = verify._Verifier(_File(descriptor, check), os.fstat(descriptor).st_size)  # type: ignore[no-untyped-call]
            found = list(verifier.verify())  # type: ignore[no-untyped-call]
            if not found or newest_meta(descriptor) == before:
                break
        except (verify.VerifyError, OSError, ValueError, LookupError, struct.error) as error:
            found = [str(error)]
    return found
