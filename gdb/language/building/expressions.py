"""Expressions."""

from __future__ import annotations

from typing import Any

from gdb.language.lexer import Token
from gdb.language.syntax import (
    Expression,
    Name,
    error_at,
    make,
)
from gdb.model import values

from .words import Maybe, present


def literal(at: int, token: Token) -> Expression:
    if token.kind == "INTEGER" and (len(token.value.lstrip("0")) > 19 or int(token.value[-19:]) > values.INT_MAX + 1):
        raise error_at("the integer does not fit in 64 bits", at)
    value = (
        int(token.value[-19:])
        if token.kind == "INTEGER"
        else float(token.value)
        if token.kind == "FLOAT"
        else token.value
    )
    return make("literal", at, value=value)


def keyword_value(at: int, token: Token) -> Expression:
    return make("literal", at, value={"TRUE": True, "FALSE": False, "NULL": None}[token.value.upper()])


def parameter(at: int, token: Token) -> Expression:
    return make("parameter", at, value=token.value[1:])


def variable(at: int, written: Name) -> Expression:
    return make("variable", at, value=written.text)


def property(at: int, owner: Expression, key: Name) -> Expression:
    return make("property", key.at, owner, value=key.text)


def either(at: int, *operands: Expression) -> Expression:
    return make("or", at, *operands)


def both(at: int, *operands: Expression) -> Expression:
    return make("and", at, *operands)


def exclusive_or(at: int, first: Expression, second: Expression) -> Expression:
    return make("xor", at, first, second)


def invert(at: int, operand: Expression) -> Expression:
    return make("not", at, operand)


def binary(at: int, first: Expression, operator: str, second: Expression) -> Expression:
    return make("<>" if operator == "!=" else operator, at, first, second)


def compare(at: int, *chain: Any) -> Expression:
    """1 < x < 3 is 1 < x AND x < 3."""
    links = [binary(at, *chain[first : first + 3]) for first in range(0, len(chain) - 1, 2)]
    return links[0] if len(links) == 1 else make("and", at, *links)


def has_label(at: int, owner: Expression, label: Expression) -> Expression:
    same = make("=", at, make("property", at, owner, value="label"), label)
    return make("call", at, same, make("literal", at, value=False), value=("coalesce", False))


def not_in(at: int, first: Expression, second: Expression) -> Expression:
    return invert(at, make("in", at, first, second))


def is_null(at: int, operand: Expression) -> Expression:
    return make("is null", at, operand)


def is_not_null(at: int, operand: Expression) -> Expression:
    return invert(at, is_null(at, operand))


def negate(at: int, operand: Expression) -> Expression:
    if operand.operator == "literal" and type(operand.value) in (int, float):
        return make("literal", at, value=-operand.value)
    return make("negate", at, operand)


def subscript(at: int, owner: Expression, position: Expression) -> Expression:
    return make("subscript", at, owner, position)


def slice_of(at: int, owner: Expression, first: Maybe, end: Maybe) -> Expression:
    return make(
        "slice", at, owner, first or make("literal", at, value=0), end or make("literal", at, value=values.INT_MAX)
    )


def list_of(at: int, *members: Maybe) -> Expression:
    return make("list", at, *present(members))


def entry(at: int, key: Token, value: Expression) -> tuple[str, Expression]:
    return key.value, value


def map_of(at: int, *entries: tuple[str, Expression] | None) -> Expression:
    held = dict(present(entries))
    return make("map", at, *held.values(), value=tuple(held))


def _each(at: int, purpose: str, source: Expression, where: Maybe, result: Maybe) -> Expression:
    if source.operator != "in" or source.operands[0].operator != "variable":
        raise error_at("expected `name IN list` here", source.at)
    member, listed = source.operands
    return make(
        "each", at, listed, where or make("literal", at, value=True), result or member, value=(member.value, purpose)
    )


def comprehension(at: int, source: Expression, where: Maybe, result: Maybe) -> Expression:
    return _each(at, "list", source, where, result)


def quantifier(at: int, function: Name, distinct: bool | None, source: Expression, where: Expression) -> Expression:
    if distinct or function.text.lower() not in ("any", "all", "none", "single"):
        raise error_at("only any, all, none and single take `name IN list WHERE ...`", at)
    return _each(at, function.text.lower(), source, where, None)


def call(at: int, function: Name, distinct: bool | None, *arguments: Maybe) -> Expression:
    return make("call", at, *present(arguments), value=(function.text, bool(distinct)))


def call_on_rows(at: int, function: Name) -> Expression:
    if function.text.lower() != "count":
        raise error_at("only count takes *", at)
    return make("aggregate", at, value=("count", False))


def case(at: int, subject: Maybe, *rest: Any) -> Expression:
    """The operands are condition, result, condition, result..., and last the result when none holds."""
    *branches, otherwise = rest
    operands = []
    for condition, result in branches:
        operands += [condition if subject is None else make("=", condition.at, subject, condition), result]
    return make("case", at, *operands, otherwise or make("literal", at))
