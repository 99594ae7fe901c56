"""Building conditions in a plain form, so that one that asks only for labels is seen to."""

from __future__ import annotations

from collections.abc import Iterable

from gdb.model.atoms import symbols
from gdb.model.pattern import ANYTHING, Condition

NOTHING = Condition("or", ())


def equal(trait: str, value: bool | int | str) -> Condition:
    return Condition("equal", (trait, value))


def negation(condition: Condition) -> Condition:
    if condition in (ANYTHING, NOTHING):
        return NOTHING if condition == ANYTHING else ANYTHING
    return condition.operands[0] if condition.operator == "not" else Condition("not", (condition,))


def all_of(conditions: Iterable[Condition]) -> Condition:
    parts = _flattened("and", conditions)
    return NOTHING if NOTHING in parts else _joined("and", parts)


def any_of(conditions: Iterable[Condition]) -> Condition:
    parts = _flattened("or", conditions)
    if ANYTHING in parts:
        return ANYTHING
    labels = sorted({label for part in parts if part.operator == "label" for label in part.operands})
    merged = [Condition("label", tuple(labels))] if labels else []
    return _joined("or", merged + [part for part in parts if part.operator != "label"])


def _flattened(operator: str, conditions: Iterable[Condition]) -> list[Condition]:
    parts = (part for each in conditions for part in (each.operands if each.operator == operator else (each,)))
    return list(dict.fromkeys(parts))


def _joined(operator: str, parts: list[Condition]) -> Condition:
    return parts[0] if len(parts) == 1 else Condition(operator, tuple(parts))


def possible_labels(condition: Condition) -> frozenset[str]:
    """The elements that an atom which meets `condition` can be, or more."""
    every = frozenset(symbols())
    operator, operands = condition
    if operator == "label":
        return frozenset(operands)
    if operator == "and":
        return every.intersection(*map(possible_labels, operands))
    if operator == "or":
        return frozenset().union(*map(possible_labels, operands))
    if operator == "not" and operands[0].operator == "label":
        return every.difference(operands[0].operands)
    return possible_labels(operands[0].vertices[0]) if operator == "rooted" else every
