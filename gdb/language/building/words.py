"""Names, settings and the rules that only pass their children on."""

from __future__ import annotations

from typing import Any

from gdb.language.lexer import Token
from gdb.language.syntax import (
    Expression,
    Name,
    Settings,
    error_at,
)

Maybe = Expression | None


def present(children: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(child for child in children if child is not None)


def several(at: int, *children: Any) -> tuple[Any, ...]:
    return present(children)


def only(at: int, child: Any = None) -> Any:
    return child


def flag(at: int) -> bool:
    return True


def name(at: int, token: Token) -> Name:
    if not token.value:
        raise error_at("a name cannot be empty", at)
    return Name(token.value, at)


def _words(at: int, *tokens: Token) -> str:
    return " ".join(token.value.lower() for token in tokens)


start = setting = spelled = several
options = no_where = star = only
table = comparator = tester = adder = multiplier = raiser = _words


def settings(at: int, *given: tuple[Name, Expression] | None) -> Settings:
    seen = set()
    for key, value in present(given):
        for part in (part for part in value.walk() if part.operator not in ("literal", "parameter", "list", "map")):
            raise error_at(f"{key.text} takes a plain value, such as quoted text, or a $parameter", part.at)
        if key.text.lower() in seen:
            raise error_at(f"{key.text} is given twice", key.at)
        seen.add(key.text.lower())
    return tuple((Name(key.text.lower(), key.at), value) for key, value in present(given))
