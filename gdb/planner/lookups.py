"""Recognising the conditions that an index can answer."""

from __future__ import annotations

from typing import NamedTuple

from gdb.language.syntax import Expression

_MIRRORED = {"=": "=", "<": ">", "<=": ">=", ">": "<", ">=": "<="}


class Lookup(NamedTuple):
    """property `operator` value"""

    name: str
    operator: str
    value: Expression


def is_volatile(expression: Expression) -> bool:
    """Whether it must be worked out once for each row, no more and no less."""
    return any(part.operator == "call" and part.value == "rand" for part in expression.walk())


def is_constant(expression: Expression) -> bool:
    return not expression.variables and not is_volatile(expression)


def property_name(expression: Expression, variable: str) -> str | None:
    """The name in `variable.name`."""
    own = expression.operator == "property" and expression.operands[0][:3] == ("variable", (), variable)
    return str(expression.value) if own else None


def lookup_of(condition: Expression, variable: str) -> Lookup | None:
    operator = condition.operator
    if operator not in _MIRRORED and operator not in ("in", "starts with"):
        return None
    left, right = condition.operands
    if not left.variables and operator in _MIRRORED:
        left, operator, right = right, _MIRRORED[operator], left
    name = property_name(left, variable)
    return Lookup(name, operator, right) if name is not None and is_constant(right) else None
