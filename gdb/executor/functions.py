"""The function library, on values. A null argument gives null, except in coalesce, least, greatest and null_if."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from gdb.kernels import scalars
from gdb.kernels.runtime import Runtime
from gdb.model import batch as batches
from gdb.model import limits, values
from gdb.model.errors import QueryError
from gdb.model.graph import Edge, Graph, Vertex
from gdb.model.values import Column

from . import operators
from .objects import described
from .operators import as_text, bounded, each_row, fitting, integer, listed
from .ordering import sort_key

_ON_FLOATS: dict[str, Any] = {
    **{
        name: getattr(np, name)
        for name in ("sqrt", "exp", "log", "log2", "log10", "sin", "cos", "tan", "ceil", "floor")
    },
    **{"asin": np.arcsin, "acos": np.arccos, "atan": np.arctan, "atan2": np.arctan2, "pow": np.power},
}
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)


def _of(*types: type) -> Callable[[Any], Any]:
    def check(value: Any) -> Any:
        if not isinstance(value, types) or (isinstance(value, bool) and bool not in types):
            raise TypeError
        return value

    return check


_number, _text, _sequence, _graph = _of(int, float), _of(str), _of(str, list), _of(Graph)
_labelled = _of(Vertex, Edge)


def _count(value: Any) -> int:
    if integer(value, "a position or a length") < 0:
        raise QueryError(f"a position or a length cannot be negative, as {value} is")
    return int(value)


def _round(value: Any, digits: Any = 0) -> Any:
    """Halves go away from zero."""
    from decimal import ROUND_HALF_UP, Context, Decimal

    if not math.isfinite(_number(value)):
        return value
    unit = Decimal(1).scaleb(-max(-400, min(400, integer(digits, "round"))))
    rounded = Decimal(repr(value)).quantize(unit, ROUND_HALF_UP, Context(prec=1000))
    return fitting(int(rounded)) if type(value) is int else float(rounded)


def _to_float(value: Any) -> float | None:
    if type(value) is str:
        return float(value) if _NUMBER.fullmatch(value.strip()) else None
    return float(_of(int, float, bool)(value))


def _to_integer(value: Any) -> int | None:
    exact = type(value) is int or (type(value) is str and re.fullmatch(r"\s*[-+]?[0-9]{1,30}\s*", value))
    number = int(value) if exact else _to_float(value)
    return None if number is None or not math.isfinite(number) else fitting(int(number))


def _to_boolean(value: Any) -> bool | None:
    if type(value) is str:
        return {"true": True, "false": False}.get(value.strip().lower())
    return bool(_of(bool, int)(value))


def _range(first: Any, last: Any, step: Any = 1) -> list[int]:
    first, last, step = (integer(each, "range") for each in (first, last, step))
    if step == 0:
        raise QueryError("the step of a range cannot be 0")
    return list(bounded(range(first, last + (1 if step > 0 else -1), step)[: limits.VALUE_BYTES + 1]))


def _replace(text: str, old: str, new: str) -> str:
    bounded(range(len(_text(text)) + text.count(old) * (len(_text(new)) - len(old))))
    return text.replace(old, new)


def _join(members: Any, separator: str) -> str:
    texts = [as_text(member) for member in listed(members, "join") if member is not None]
    bounded(range(sum(map(len, texts)) + len(texts) * len(_text(separator))))
    return separator.join(texts)


def _properties(value: Any) -> dict[str, Any]:
    return dict(value if type(value) is dict else _of(Graph, Vertex, Edge)(value).properties)


_ON_VALUES: dict[str, Callable[..., Any]] = {
    "abs": lambda value: fitting(abs(value)) if type(value) is int else abs(_number(value)),
    "sign": lambda value: (_number(value) > 0) - (value < 0),
    "round": _round,
    "lower": str.lower,
    "upper": str.upper,
    "trim": str.strip,
    "ltrim": str.lstrip,
    "rtrim": str.rstrip,
    "left": lambda text, count: _text(text)[: _count(count)],
    "right": lambda text, count: _text(text)[max(0, len(text) - _count(count)) :],
    "substring": lambda text, start, count=values.INT_MAX: _text(text)[_count(start) :][: _count(count)],
    "replace": _replace,
    "split": lambda text, separator: _text(text).split(separator) if _text(separator) else list(_text(text)),
    "join": _join,
    "reverse": lambda value: _sequence(value)[::-1],
    "size": lambda value: len(_of(str, list, dict)(value)),
    "length": lambda value: len(value.edges if isinstance(value, Graph) else _sequence(value)),
    "head": lambda members: next(iter(listed(members, "head")), None),
    "last": lambda members: next(reversed(listed(members, "last")), None),
    "tail": lambda members: listed(members, "tail")[1:],
    "sort": lambda members: sorted(listed(members, "sort"), key=sort_key),
    "range": _range,
    "to_integer": _to_integer,
    "to_float": _to_float,
    "to_string": as_text,
    "to_boolean": _to_boolean,
    "id": lambda value: _of(Graph, Vertex)(value).id,
    "label": lambda value: _labelled(value).label,
    "type": lambda value: _labelled(value).label,
    "labels": lambda value: [] if _labelled(value).label is None else [value.label],
    "properties": _properties,
    "keys": lambda value: list(_properties(value)),
    "is_directed": lambda value: _of(Edge)(value).directed,
    "vertex_count": lambda value: len(_graph(value).vertices),
    "edge_count": lambda value: len(_graph(value).edges),
    "vertices": lambda value: list(_graph(value).vertices),
    "edges": lambda value: list(_graph(value).edges),
}


def _present(row: tuple[Any, ...]) -> list[Any]:
    return [value for value in row if value is not None]


_ON_ROWS: dict[str, Callable[[tuple[Any, ...]], Any]] = {
    "least": lambda row: min(_present(row), key=sort_key, default=None),
    "greatest": lambda row: max(_present(row), key=sort_key, default=None),
    "null_if": lambda row: None if scalars.compare("=", [row[0]], [row[1]])[0] == operators.TRUE else row[0],
}


def _function(name: str, runtime: Runtime) -> Callable[..., Any]:
    if name in _ON_FLOATS:
        return lambda *numbers: float(_ON_FLOATS[name](*map(float, map(_number, numbers))))
    if name == "canonical":
        from gdb.mining.canonical import canonical_forms

        return lambda graph: canonical_forms(batches.from_graphs([_graph(graph)]), runtime)[0]
    if name == "edit_distance":
        from gdb.mining.edit_distance import edit_distance

        return lambda first, second: edit_distance(_graph(first), _graph(second), runtime)
    if name not in _ON_VALUES:
        raise QueryError(
            f"{name} takes a variable that a MATCH has bound to {'an edge' if 'node' in name else 'a vertex'}"
        )
    return _ON_VALUES[name]


def call(name: str, arguments: list[Column], size: int, runtime: Runtime) -> Column:
    """A column of one value stands for every row, in the arguments and in the result."""
    if not arguments:
        return np.random.default_rng().random(size) if name == "rand" else np.array([getattr(math, name)])
    if name in _ON_ROWS:
        rows = zip(*(np.broadcast_to(column, size).tolist() for column in arguments), strict=True)
        return scalars.tighten(list(map(_ON_ROWS[name], rows)))
    with np.errstate(all="ignore"):
        if name in _ON_FLOATS and all(column.dtype.kind in "if" for column in arguments):
            return np.asarray(_ON_FLOATS[name](*(column.astype(np.float64) for column in arguments)))
        if name == "abs" and arguments[0].dtype.kind in "if" and not (arguments[0] == values.INT_MIN).any():
            return np.asarray(np.abs(arguments[0]))
        function = _function(name, runtime)
        try:
            return each_row(runtime, function, *arguments)
        except TypeError:

            def blame(*row: Any) -> None:
                try:
                    function(*row)
                except TypeError:
                    raise QueryError(f"{name} does not apply to {' and '.join(map(described, row))}") from None

            each_row(runtime, blame, *arguments)
            raise
