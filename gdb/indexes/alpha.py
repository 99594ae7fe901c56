"""The α table's count filter: which small graphs have a label, or a labelled edge, at least so many times.

The table's positions are stored with the graphs themselves; see `Searchable.alpha`.
"""

from __future__ import annotations

from typing import Any

from .path import PathIndex


class AlphaIndex(PathIndex):
    kind = "alpha"
    shortest = 1

    @classmethod
    def checked(cls, settings: dict[str, Any]) -> dict[str, Any]:
        return {}

    @property
    def longest(self) -> int:
        return 2

    @property
    def width(self) -> int:
        return 1024
