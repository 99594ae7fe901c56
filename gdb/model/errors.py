"""The errors that users catch, by what they should do about them."""

from __future__ import annotations

import importlib
from types import ModuleType
from typing import Any


class Error(Exception):
    """The base of every error that GammaDB raises."""


class QueryError(Error):
    """A statement is wrong, or cannot be carried out. `line` and `column` count from 1."""

    def __init__(self, message: str, line: int | None = None, column: int | None = None) -> None:
        super().__init__(message)
        self.message = message
        self.line = line
        self.column = column

    def __str__(self) -> str:
        return self.message if self.line is None else f"line {self.line}, column {self.column}: {self.message}"

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.message, self.line, self.column)


class InputError(Error):
    """A file, table or graph cannot be read or written. `line` counts from 1."""

    def __init__(self, message: str, file: str | None = None, line: int | None = None) -> None:
        super().__init__(message)
        self.message = message
        self.file = file
        self.line = line

    def __str__(self) -> str:
        place = [self.file] if self.file else []
        if self.line is not None:
            place.append(f"line {self.line}")
        return f"{', '.join(place)}: {self.message}" if place else self.message

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.message, self.file, self.line)


class StorageError(Error):
    """The database file cannot be opened, read or written."""


class BusyError(Error):
    """Another writer held the database for longer than this one would wait."""


class Timeout(Error):
    """A statement ran past its time limit, and changed nothing."""


def suggestion(name: str, known: Any) -> str:
    """The end of a message that offers the nearest of the `known` names, or nothing if none is near."""
    import difflib

    by_folded = {other.casefold(): other for other in known if other is not None}
    nearest = difflib.get_close_matches(name.casefold(), by_folded, n=1)
    return f"; did you mean {by_folded[nearest[0]]!r}?" if nearest else ""


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise Error(
            f"{purpose} needs {package}: run `pip install {package}`, or `pip install '.[{extra}]'` in GammaDB's folder"
        ) from error
