"""The options of IMPORT and EXPORT: their types, and which formats take them."""

from __future__ import annotations

import os
from collections.abc import Callable, Collection
from typing import Any, TypeAlias

from gdb.model.errors import InputError, suggestion

Options: TypeAlias = dict[str, Any]

EVERY_READER = ("format", "encoding", "on_error", "label", "edge_label", "split")


def is_frame(value: object) -> bool:
    """Whether this is a pandas, Polars or Arrow table, without importing any of them."""
    libraries = {each.__module__.partition(".")[0] for each in type(value).__mro__}
    names = {each.__name__ for each in type(value).__mro__}
    tables = {"DataFrame", "LazyFrame", "Table", "RecordBatch"}
    return bool(libraries & {"pandas", "polars", "pyarrow"} and names & tables)


def _is_text(value: object) -> bool:
    return isinstance(value, str) and value != ""


def _is_flag(value: object) -> bool:
    return isinstance(value, bool)


def _is_encoding(value: Any) -> bool:
    try:
        "\n".encode(value).decode(value)
    except (LookupError, TypeError, ValueError):
        return False
    return True


def _is_separator(value: object) -> bool:
    return isinstance(value, str) and (value == "\\t" or (len(value) == 1 and value.isascii() and value not in '"\r\n'))


def _is_split(value: object) -> bool:
    return isinstance(value, dict) and all(map(_is_text, [*value, *value.values()]))


_COLUMN = (_is_text, "the name of a column")
_TYPES: dict[str, tuple[Callable[[Any], bool], str]] = {
    "format": (_is_text, "the name of a format"),
    "encoding": (_is_encoding, "the name of a text encoding, such as 'utf-8' or 'cp1250'"),
    "on_error": (lambda value: isinstance(value, str) and value in ("skip", "abort"), "'skip' or 'abort'"),
    "label": _COLUMN,
    "edge_label": _COLUMN,
    "split": (_is_split, "a map from columns to separators, such as {words: ';'}"),
    "directed": (_is_flag, "true or false"),
    "header": (_is_flag, "true or false"),
    "guard_formulas": (_is_flag, "true or false"),
    "separator": (_is_separator, "one character, such as ';' or '\\t'"),
    "decimal": (lambda value: isinstance(value, str) and value in (".", ","), "'.' or ','"),
    "vertices": (lambda value: isinstance(value, str | os.PathLike) or is_frame(value), "a path or a table"),
    "source": _COLUMN,
    "target": _COLUMN,
    "id": _COLUMN,
    "graph": _COLUMN,
    "smiles": _COLUMN,
    "sheet": (_is_text, "the name of a sheet"),
}


def check_types(options: Options) -> None:
    for name, value in options.items():
        if name not in _TYPES:
            hint = suggestion(str(name), _TYPES) or f"; the options are {', '.join(_TYPES)}"
            raise InputError(f"there is no option {name!r}{hint}")
        accepts, wanted = _TYPES[name]
        if not accepts(value):
            hint = suggestion(value, ("skip", "abort")) if name == "on_error" and isinstance(value, str) else ""
            raise InputError(f"the option {name} takes {wanted}, not {value!r:.60}{hint}")


def check_applicable(options: Options, allowed: Collection[str], subject: str, file: str) -> None:
    for name in options:
        if name not in allowed:
            hint = suggestion(name, allowed) or f", which takes {', '.join(allowed)}"
            raise InputError(f"the option {name} does not apply to {subject}{hint}", file)
