"""Text to syntax trees, by lark's tables. The stack is explicit, so no input can exhaust Python's."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

from gdb.model import limits
from gdb.model.errors import QueryError, suggestion

from .building import BUILDERS
from .lexer import Token, tokens
from .syntax import Statement, error_at
from .tables import ABSENT, END, KEEP, SPLICE, tables

_DESCRIPTIONS = {
    "NAME": "a name",
    "INTEGER": "a number",
    "FLOAT": "a number",
    "STRING": "quoted text",
    "PARAMETER": "a $parameter",
    "_WITH_OPTIONS": "WITH",
    END: "the end of the statement",
}
_OPERATORS = {
    f"'{each}'"
    for each in re.findall(r"\S+", "= <> != < <= > >= =~ + - * / % ^ . [ IN IS NOT STARTS ENDS CONTAINS AND OR XOR")
}
_CLAUSES = {
    f"'{each}'"
    for each in re.findall(
        r"\S+", "FIND MATCH OPTIONAL UNWIND WITH MINE DISCOVER INSERT MERGE SET REMOVE DETACH DELETE CONSTRUCT"
    )
}
_OPENS_OPTIONS = re.compile(r"\s*\(")
_OPENS_PROPERTY = re.compile(r"\.[^\W\d]")
_CACHED_CHARACTERS = 1 << 16


def _terminal(token: Token, text: str, actions: dict[str, int]) -> str:
    if token.kind == "WORD":
        keyword = f"'{token.value.upper()}'"
        if keyword == "'WITH'" and "_WITH_OPTIONS" in actions and _OPENS_OPTIONS.match(text, token.end):
            return "_WITH_OPTIONS"
        is_owner = (
            keyword == "'GRAPH'" and "NAME" in actions and _OPENS_PROPERTY.match(text, token.end)
        )  # as in RETURN graph.name
        return keyword if keyword in actions and not is_owner else "NAME"
    return f"'{token.value}'" if token.kind == "SYMBOL" else token.kind


def _after(states: list[int], terminal: str) -> list[int] | None:
    """The stack once `terminal` is taken, or None if it cannot come next."""
    grammar, states = tables(), list(states)
    while (action := grammar.actions[states[-1]].get(terminal)) is not None:
        if action >= 0:
            return [*states, action]
        name, length = grammar.rules[~action][:2]
        del states[len(states) - length :]
        states.append(grammar.actions[states[-1]][name])
        if terminal == END and states[-1] == grammar.end:
            return states
    return None


def _significant(text: str) -> Iterator[Token]:
    return (token for token in tokens(text) if token.kind != "COMMENT")


def expected_after(text: str) -> set[str]:
    """The terminals that may follow `text`: keywords and symbols in quotes, and NAME, STRING and so on."""
    actions, states = tables().actions, [tables().start]
    for token in _significant(text):
        following = _after(states[-500:], _terminal(token, text, actions[states[-1]]))
        if following is None:
            return set()
        states[-500:] = following
    return {symbol for symbol in actions[states[-1]] if symbol.upper() == symbol and _after(states, symbol)}


def _unexpected(text: str, token: Token) -> QueryError:
    if token.kind in ("ERROR", "UNFINISHED"):
        return error_at(token.value, token.start)
    expected = expected_after(text[: token.start]) if token.start < _CACHED_CHARACTERS else set()
    keywords = [symbol.strip("'") for symbol in expected if symbol[0] == "'" and symbol[1].isalpha()]
    choices = []
    if {"'CASE'", "NAME"} <= expected:
        choices, expected = ["an expression"], expected & {"')'", "']'", "'*'", "'DISTINCT'", "'GRAPH'", "'WHEN'"}
    elif {"'+'", "'*'"} <= expected:
        choices, expected = ["an operator"], expected - _OPERATORS - {"'('"}
    if {"'MATCH'", "'UNWIND'", "'EXPLAIN'"} <= expected:
        choices, expected = ["a statement, such as FIND, MATCH, INSERT", "IMPORT"], set()
    elif {"'MATCH'", "'UNWIND'"} <= expected:
        choices, expected = [*choices, "another clause"], expected - _CLAUSES
    if "';'" in expected:
        expected.discard(END)
    named = {_DESCRIPTIONS.get(symbol) or (symbol.strip("'") if symbol[1].isalpha() else symbol) for symbol in expected}
    *most, last = choices + sorted(named, key=lambda name: (name[0] == "'", name)) or ["something else"]
    found = "the end of the text" if token.kind == END else repr(text[token.start : min(token.end, token.start + 40)])
    hint = suggestion(token.value, keywords) if token.kind == "WORD" else ""
    if token.value.upper() == "CREATE" or (
        token.value == "(" and text[: token.start].rstrip().upper().endswith("CREATE")
    ):
        hint = "; vertices and edges are made with INSERT"
    return error_at(f"expected {', '.join(most)}{' or ' if most else ''}{last}, but found {found}{hint}", token.start)


def _parse(text: str) -> tuple[Statement, ...]:
    start, end, actions, rules = tables()
    states, nodes, starts = [start], list[Any](), list[int]()
    reached, length = 0, len(text.rstrip())
    for token in (*_significant(text), Token(END, "", length, length)):
        terminal = _terminal(token, text, actions[states[-1]])
        while (action := actions[states[-1]].get(terminal)) is not None and action < 0:
            name, size, builder, passes_one, uses = rules[~action]
            if size == 1 and passes_one and uses == [KEEP]:
                states[-1] = actions[states[-2]][name]
                continue
            first = len(nodes) - size
            symbols, children = iter(nodes[first:]), list[Any]()
            for use in uses:
                symbol = None if use == ABSENT else next(symbols)
                if use == SPLICE and not children:
                    children = symbol  # type: ignore[assignment]
                elif use == SPLICE:
                    children.extend(symbol)  # type: ignore[arg-type]
                elif use in (KEEP, ABSENT):
                    children.append(symbol)
            at = starts[first] if size else token.start
            if builder == "spelled":
                children.append(text[at:reached])
            if passes_one and len(children) == 1:
                node = children[0]
            else:
                node = BUILDERS[builder](at, *children) if builder else children
            del states[first + 1 :], nodes[first:], starts[first:]
            states.append(actions[states[-1]][name])
            nodes.append(node)
            starts.append(at)
            if terminal == END and states[-1] == end:
                return tuple(node)
        if action is None:
            raise _unexpected(text, token)
        states.append(action)
        nodes.append(token)
        starts.append(token.start)
        reached = token.end
    raise AssertionError("the end of the text is never shifted")


_parse_again = lru_cache(maxsize=512)(_parse)


def parse(text: str) -> tuple[Statement, ...]:
    """The statements of `text`. Errors have an offset; see `syntax.locate`."""
    if len(text) > limits.STATEMENT_CHARACTERS:
        raise error_at(f"the text is past the limit of {limits.STATEMENT_CHARACTERS:,} characters; use $parameters", 0)
    return _parse_again(text) if len(text) < _CACHED_CHARACTERS // 8 else _parse(text)
