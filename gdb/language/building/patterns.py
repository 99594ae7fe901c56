"""Paths, blocks, and patterns from outside the text."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from gdb.language.lexer import Token
from gdb.language.syntax import (
    Block,
    Element,
    Expression,
    Name,
    Path,
    Settings,
    Source,
    error_at,
    make,
)

from .expressions import literal, map_of, parameter
from .words import Maybe, only


def smiles(at: int, operand: Expression) -> Source:
    return Source("smiles", operand)


def smarts(at: int, operand: Expression, given: Settings | None) -> Source:
    return Source("smarts", operand, given or ())


def file(at: int, operand: Expression, given: Settings | None) -> Source:
    return Source("file", operand, given or ())


def given(at: int, token: Token) -> Source:
    return Source("given", parameter(at, token))


named = only


def path(at: int, title: Name | None, shortest: bool | None, *elements: Element) -> Path:
    return Path(elements[::2], elements[1::2], title, bool(shortest))


def vertex(at: int, variable: Name | None, labels: Any, properties: Maybe, where: Maybe) -> Element:
    return Element(at, variable, labels or (), properties, where)


def bracket(at: int, variable: Name | None, labels: Any, hops: Any, properties: Maybe, where: Maybe) -> Element:
    return Element(at, variable, labels or (), properties, where, hops=hops)


def _edge(direction: str) -> Callable[..., Element]:
    return lambda at, inside=None: (inside or Element(at))._replace(direction=direction)


any_edge, forward_edge, backward_edge, undirected_edge = map(_edge, ("any", "forward", "backward", "undirected"))


def label(at: int, token: Token) -> Expression:
    return parameter(at, token) if token.kind == "PARAMETER" else make("literal", at, value=token.value)


def exact_hops(at: int, count: Token | None) -> tuple[int, int | None]:
    return ranged_hops(at, count, count)


def ranged_hops(at: int, low: Token | None, high: Token | None) -> tuple[int, int | None]:
    least, most = literal(at, low).value if low else 1, literal(at, high).value if high else None
    if most is not None and most < least:
        raise error_at(f"no path has at least {least} edges and at most {most}", at)
    return least, most


def tag(at: int, text: Name) -> tuple[Name, Expression]:
    return Name("label", at), make("literal", at, value=text.text)


def attributes(at: int, *entries: tuple[Name, Expression]) -> Expression:
    return map_of(at, *[(key.text, value) for key, value in entries])


def block_vertex(at: int, variable: Name, properties: Maybe, where: Maybe) -> Path:
    return Path((Element(at, variable, (), properties, where, in_block=True),), ())


def block_edge(at: int, variable: Name | None, first: Name, second: Name, properties: Maybe, where: Maybe) -> Path:
    ends = (Element(first.at, first), Element(second.at, second))
    return Path(ends, (Element(at, variable, (), properties, where, in_block=True),))


def block(at: int, title: Name | None, paths: tuple[Path, ...]) -> Block:
    declared = {each.vertices[0].name.text for each in paths if not each.edges and each.vertices[0].name}
    for end in (end.name for each in paths for end in each.vertices):
        if end is not None and end.text not in declared:
            raise error_at(f"the block declares no vertex {end.text}", end.at)
    return Block(paths, title)
