"""Decoded records, shared by the connections of one process.

An entry is good for any snapshot in which its record has the same checksum, so nothing needs to be told of a commit or
a rollback. Once a snapshot has seen that for a record, the record goes into the memo that all snapshots of that
version share, and is not looked up again.
"""

from __future__ import annotations

import threading
from collections import OrderedDict
from collections.abc import Hashable
from typing import Any

BUDGET_BYTES = 1 << 30


class Cache:
    def __init__(self, budget: int = BUDGET_BYTES) -> None:
        self._budget = budget
        self._entries: OrderedDict[Hashable, tuple[object, Any, int]] = OrderedDict()
        self._size = 0
        self._lock = threading.Lock()
        self._version = -1
        self._memo: dict[Hashable, Any] = {}

    def memo(self, version: int) -> dict[Hashable, Any]:
        with self._lock:
            if version != self._version:
                self._version, self._memo = version, {}
            return self._memo

    def get(self, key: Hashable, stamp: object) -> Any:
        with self._lock:
            entry = self._entries.get(key)
            if entry is None or entry[0] != stamp:
                return None
            self._entries.move_to_end(key)
            return entry[1]

    def put(self, key: Hashable, stamp: object, value: object, size: int) -> bool:
        """Returns whether entries were dropped, in which case the caller must let go of its memo's too."""
        with self._lock:
            self._size += size - self._entries.pop(key, (None, None, 0))[2]
            self._entries[key] = (stamp, value, size)
            if self._size <= self._budget:
                return False
            while self._size > self._budget * 3 // 4:
                self._size -= self._entries.popitem(last=False)[1][2]
            self._memo.clear()
            return True
