"""Arithmetic, comparison and the other operators, on columns. A column of one value stands for every row.

Truth is int8: FALSE, UNKNOWN or TRUE. Typed columns go through numpy, and objects one by one.
"""

from __future__ import annotations

import math
import operator as python
import re
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from gdb.kernels import scalars
from gdb.kernels.runtime import Runtime
from gdb.model import limits, values
from gdb.model.errors import QueryError
from gdb.model.values import Array, Column

from .context import bytes_of_value
from .objects import described, member

FALSE, UNKNOWN, TRUE = range(3)
COMPARISONS = {"=": python.eq, "<>": python.ne, "<": python.lt, "<=": python.le, ">": python.gt, ">=": python.ge}
_TRUTH_VALUES = values.objects([False, None, True])
_EXACT_IN_FLOAT = 1 << 53
_NUMBERS = (int, float)
_SLICE_ROWS = 2048
_SLICE_BYTES = 1 << 20


def from_booleans(booleans: Array) -> Array:
    return booleans.view(np.int8) * np.int8(TRUE)


def to_truth(column: Column) -> Array:
    if column.dtype == np.bool_:
        return from_booleans(column)
    try:
        return scalars.truth(column.tolist())
    except TypeError as error:
        raise QueryError(f"expected true, false or null, not {described(error.args[0])}") from None


def from_truth(truth: Array) -> Column:
    return np.asarray(_TRUTH_VALUES[truth] if (truth == UNKNOWN).any() else truth == TRUE)


def each_row(runtime: Runtime, function: Callable[..., Any], *columns: Column) -> Column:
    """Null where any argument is. A function may be slow or make large values, so the rows go in growing slices."""
    size = next((len(column) for column in columns if len(column) != 1), 1)
    results: list[Any] = []
    step, held = 1, 0
    while (first := len(results)) < size:
        step = min(step, size - first)
        lists = [
            column.tolist() * step if len(column) == 1 else column[first : first + step].tolist() for column in columns
        ]
        results += scalars.apply(function, lists)
        if len(results) < size:
            runtime.control.check()
            made = step * bytes_of_value(results[-1])
            held, step = held + made, min(8 * step, _SLICE_ROWS) if made < _SLICE_BYTES else step
            runtime.reserve(held, "working out a column")
    return scalars.tighten(results)


def _magnitude(integers: Array) -> int:
    return max(int(integers.max(initial=0)), -int(integers.min(initial=0)))


def compare(operator: str, left: Column, right: Column) -> Array:
    kinds = left.dtype.kind + right.dtype.kind
    if kinds in ("ii", "ff", "bb") or (
        kinds in ("if", "fi") and _magnitude(left if kinds == "if" else right) <= _EXACT_IN_FLOAT
    ):
        return from_booleans(COMPARISONS[operator](left, right))
    return scalars.compare(operator, left.tolist(), right.tolist())


def fitting(number: int) -> int:
    if not values.INT_MIN <= number <= values.INT_MAX:
        raise QueryError("the result does not fit in a 64-bit integer; use floats")
    return number


def bounded(result: Any) -> Any:
    if len(result) > limits.VALUE_BYTES:
        raise QueryError(f"the result is past the limit of {limits.VALUE_BYTES:,} characters or members")
    return result


def as_text(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if type(value) not in (int, float, str):
        raise QueryError(f"{described(value)} cannot be turned into text")
    return str(value)


def _on_floats(operator: str, left: Any, right: Any) -> Any:
    function = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "%": np.fmod, "^": np.power}[operator]
    with np.errstate(all="ignore"):
        return function(left, right, dtype=np.float64)


def _on_values(operator: str, left: Any, right: Any) -> Any:
    if type(left) is int and type(right) is int and operator != "^":
        if operator in "+-*":
            return fitting(left + right if operator == "+" else left - right if operator == "-" else left * right)
        if right == 0:
            raise QueryError("division by zero")
        quotient = abs(left) // abs(right) * (1 if (left < 0) == (right < 0) else -1)
        return fitting(quotient) if operator == "/" else left - quotient * right
    if type(left) in _NUMBERS and type(right) in _NUMBERS:
        return float(_on_floats(operator, left, right))
    if operator == "+" and list in (type(left), type(right)):
        return bounded((left if type(left) is list else [left]) + (right if type(right) is list else [right]))
    if operator == "+" and {type(left), type(right)} <= {str, int, float}:
        return bounded(as_text(left) + as_text(right))
    raise QueryError(f"{operator} does not apply to {described(left)} and {described(right)}")


def _joined_texts(left: Column, right: Column) -> Column | None:
    """Short text + text or integers, with no Python code for each row. None for any other values."""
    sides = [list(map(str, side.tolist())) if side.dtype == np.int64 else side.tolist() for side in (left, right)]
    if left.dtype == right.dtype != object or any(set(map(type, side)) != {str} for side in sides):
        return None
    if sum(max(map(len, side)) for side in sides) > 1000:
        return None
    return np.asarray(values.objects(sides[0]) + values.objects(sides[1]))


def arithmetic(runtime: Runtime, operator: str, left: Column, right: Column) -> Column:
    """Integers divide to an integer, towards zero. ^ gives a float."""
    kinds = left.dtype.kind + right.dtype.kind
    if kinds in ("ff", "if", "fi") or (kinds == "ii" and operator == "^"):
        return np.asarray(_on_floats(operator, left, right))
    if kinds == "ii":
        first, second = _magnitude(left), _magnitude(right)
        if operator in "+-*" and (first * second if operator == "*" else first + second) <= values.INT_MAX:
            return np.asarray(left + right if operator == "+" else left - right if operator == "-" else left * right)
        if operator in "/%" and first <= values.INT_MAX and right.all():
            remainder = np.fmod(left, right)
            return np.asarray(remainder if operator == "%" else (left - remainder) // right)
    if operator == "+" and len(left) + len(right) > 100 and (joined := _joined_texts(left, right)) is not None:
        return joined
    return each_row(runtime, lambda first, second: _on_values(operator, first, second), left, right)


def listed(value: Any, purpose: str) -> list[Any]:
    if type(value) is not list:
        raise QueryError(f"{purpose} takes a list, not {described(value)}")
    return value


def _contains(members: Any, value: Any) -> int:
    if members is None:
        return UNKNOWN
    return int(scalars.compare("=", listed(members, "IN"), [value]).max(initial=FALSE)) if members != [] else FALSE


def membership(left: Column, right: Column) -> Array:
    members = right[0] if len(right) == 1 else None
    if type(members) is list and members and set(map(type, members)) <= {int, str}:
        if left.dtype == np.int64 and len(left) > 500:
            return from_booleans(np.isin(left, [each for each in members if type(each) is int]))
        known = dict.fromkeys(members, 0)
        truth = from_booleans(scalars.encode(left.tolist(), known, add=False) == 0)
        truth[scalars.is_null(left)] = UNKNOWN
        return truth
    size = len(right) if len(left) == 1 else len(left)
    return np.fromiter(map(_contains, *(np.broadcast_to(c, size).tolist() for c in (right, left))), np.int8, size)


@lru_cache(maxsize=256)
def _regular_expression(text: str) -> re.Pattern[str]:
    try:
        return re.compile(text)
    except (re.error, RecursionError, OverflowError) as error:
        raise QueryError(f"invalid regular expression {text[:80]!r}: {error}") from None


def _matches(text: str, pattern: str) -> bool:
    return _regular_expression(pattern).fullmatch(text) is not None


TEXT_TESTS: dict[str, Callable[..., bool]] = {
    "starts with": str.startswith,
    "ends with": str.endswith,
    "contains": str.__contains__,
    "=~": _matches,
}


def text_test(runtime: Runtime, operator: str, left: Column, right: Column) -> Array:
    """Null unless both are text."""
    test = TEXT_TESTS[operator]
    if not {*map(type, left.tolist()), *map(type, right.tolist())} <= {str, type(None)}:
        return to_truth(
            each_row(runtime, lambda *pair: test(*pair) if type(pair[0]) is type(pair[1]) is str else None, left, right)
        )
    return to_truth(each_row(runtime, test, left, right))


def integer(value: Any, purpose: str) -> int:
    if type(value) is float and math.isfinite(value) and value == int(value):
        return int(value)
    if type(value) is not int:
        raise QueryError(f"{purpose} takes an integer, not {described(value)}")
    return value


def subscript(owner: Any, position: Any) -> Any:
    if type(owner) not in (list, str) and type(position) is str:
        return member(owner, position)
    sequence = owner if type(owner) is str else listed(owner, "[...]")
    position = integer(position, "[...]")
    return sequence[position] if -len(sequence) <= position < len(sequence) else None


def slice_of(owner: Any, first: Any, end: Any) -> Any:
    return (owner if type(owner) is str else listed(owner, "[..]"))[integer(first, "[..]") : integer(end, "[..]")]
