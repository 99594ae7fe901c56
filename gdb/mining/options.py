"""Checking the options that a statement gives a miner."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import Any

from gdb.model.errors import QueryError, suggestion


class Given:
    """Each getter returns its default for an option that is absent or null."""

    def __init__(self, owner: str, options: dict[str, Any], known: Collection[str]) -> None:
        self._owner = owner
        self._options = {name.lower(): value for name, value in options.items() if value is not None}
        for name in options:
            if name.lower() not in known:
                hint = suggestion(name, known) or f"; it has {', '.join(known)}"
                raise QueryError(f"{owner} has no option {name!r}{hint}")

    def __contains__(self, name: str) -> bool:
        return name in self._options

    def integer(self, name: str, default: int, least: int, most: int) -> int:
        value = self._options.get(name, default)
        if isinstance(value, bool) or not isinstance(value, int) or not least <= value <= most:
            raise self._wrong(name, f"an integer from {least:,} to {most:,}")
        return value

    def share(self, name: str, default: float) -> float:
        value = self._options.get(name, default)
        if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value <= 1:
            raise self._wrong(name, "a number from 0 to 1")
        return float(value)

    def flag(self, name: str) -> bool:
        value = self._options.get(name, False)
        if not isinstance(value, bool):
            raise self._wrong(name, "true or false")
        return value

    def choice(self, name: str, choices: Sequence[str]) -> str:
        """The first choice is the default."""
        value = self._options.get(name, choices[0])
        if not isinstance(value, str) or value.lower() not in choices:
            raise self._wrong(name, f"one of {', '.join(map(repr, choices))}", suggestion(str(value), choices))
        return value.lower()

    def _wrong(self, name: str, wanted: str, hint: str = "") -> QueryError:
        return QueryError(f"{self._owner}'s option {name} must be {wanted}, not {self._options[name]!r}{hint}")
