"""Typed columns from text, and from the values that other libraries hand over."""

from __future__ import annotations

import math
import re
from typing import Any

import numpy as np

from gdb.kernels.dictionary import LONGEST_CELL, Dictionary, Spelling
from gdb.kernels.tokens import Cells
from gdb.model import limits, values
from gdb.model.values import Array, Column

from .source import Source

REPEATS_SOUGHT = 1 << 16  # a property with more distinct values than this gains little from sharing them
MISSING = frozenset(["na", "n/a", "#n/a", "null", "none", "\\n"])
NOT_FINITE = {"nan": math.nan, "inf": math.inf, "+inf": math.inf, "-inf": -math.inf}
NOT_FINITE |= {"infinity": math.inf, "+infinity": math.inf, "-infinity": -math.inf}
FLAGS = {"true": True, "false": False}
_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,18}")
_PLAIN_NUMBER = re.compile(r"[-+]?([0-9]++\.?[0-9]*+|\.[0-9]+)([eE][-+]?[0-9]+)?|NA|NaN|nan")
_NUMBER_LIKE = re.compile(r"[-+−(]?\d+([.,．\s']\d+)*([eE][-+]?\d+)?[-)]?")
_TEXT, _INTEGRAL, _FLOAT = int(Spelling.TEXT), int(Spelling.INTEGER), int(Spelling.FLOAT)


def split(source: Source, chunk: bytes, line: int, separator: bytes, comments: bytes = b"", after: int = 2) -> Cells:
    """A chunk's cells, which all fit in a Dictionary. Comments may start a line, or follow `after` words."""
    cells = Cells(chunk, line, separator, comments, after)
    if (wrong := cells.oversized()) is not None:
        raise source.error(f"a text is past the limit of {LONGEST_CELL:,} bytes", wrong)
    return cells


def vertex_id(text: str) -> int | str:
    """An integer if that gives the same text back: 007 and a number of 20 digits stay text."""
    return number if _INTEGER.fullmatch(text) and values.INT_MIN <= (number := int(text)) <= values.INT_MAX else text


def vertex_ids(dictionary: Dictionary) -> Column:
    """`vertex_id` of each text."""
    spellings, integers, _ = dictionary.numbers()
    integral = spellings == _INTEGRAL
    if integral.all():
        return integers
    ids = values.objects(dictionary.texts())
    ids[integral] = integers[integral]
    return ids


def spread(distinct: Column, codes: Array) -> Column:
    """The value of each code; -1 is null."""
    if len(codes) and codes.min() < 0:
        distinct = np.append(distinct.astype(object), values.nulls(1))
    return distinct[codes]


def typed(dictionary: Dictionary, decimal: str = ".") -> Column | None:
    """The texts as integers, floats or booleans, if they all are; else None. Among those, NA and the like are null."""
    spellings, integers, floats = dictionary.numbers(decimal.encode())
    is_text, is_float = spellings == _TEXT, spellings == _FLOAT
    words = np.flatnonzero(is_text)
    if len(words) > 32 and len(dictionary) <= REPEATS_SOUGHT:
        return None
    folded = [text.lower() for text in values.objects(dictionary.texts())[words]] if len(words) else []
    known = set(folded) - MISSING
    if len(words) == len(spellings) and known <= FLAGS.keys():
        return values.column([FLAGS.get(text) for text in folded]) if known else None
    if not known <= NOT_FINITE.keys():
        return None
    numbers = floats if known or is_float.any() else integers
    inexact = ~is_float & (np.abs(floats) >= 2.0**53) if numbers is floats else np.zeros(1, bool)
    if inexact.any() or MISSING.intersection(folded):
        numbers = numbers.astype(object)
        numbers[np.flatnonzero(inexact)] = integers[np.flatnonzero(inexact)]
    if folded:
        numbers[words] = [NOT_FINITE.get(text) for text in folded]
    return numbers


def failed_number(cells: list[Any]) -> str | None:
    """If these cells look meant as numbers, a text among them that is none: '#DIV/0!', '1,234' or '−3'."""
    sample = [cell for cell in cells[:: len(cells) // 1000 + 1] if cell is not None]
    if sum(not isinstance(cell, str) or bool(_NUMBER_LIKE.fullmatch(cell)) for cell in sample) * 2 <= len(sample):
        return None
    return next((cell for cell in cells if isinstance(cell, str) and not _PLAIN_NUMBER.fullmatch(cell)), None)


def foreign(value: Any, depth: int = 0) -> Any:
    """A storable value: dates and times become ISO text, as do integers past 64 bits. Raises ValueError."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, int) and not values.INT_MIN <= value <= values.INT_MAX:
        return str(value)
    if isinstance(value, list | tuple) and depth < limits.NESTING:
        return [foreign(item, depth + 1) for item in value]
    if isinstance(value, dict) and depth < limits.NESTING:
        return {values.checked(str(key)): foreign(item, depth + 1) for key, item in value.items()}
    if hasattr(value, "isoformat"):
        return value.isoformat()
    match type(value).__name__:
        case "Decimal":
            return foreign(int(value)) if value.is_finite() and value.as_tuple().exponent >= 0 else float(value)
        case "timedelta" | "UUID" | "Period" | "Interval":
            return str(value)
    return values.checked(value, depth)


def storable(given: list[Any]) -> Column:
    """Raises ValueError for a value that cannot be stored."""
    if set(map(type, given)) <= {str, type(None)}:
        texts = list(filter(None, given))
        if all(map(str.isascii, texts)) and max(map(len, texts), default=0) <= limits.VALUE_BYTES:
            return values.objects(given)
    return values.column(list(map(foreign, given)))


def is_null(column: Column) -> Array:
    if column.dtype != object:
        return np.zeros(len(column), bool)
    return np.equal(column, values.nulls(1))
