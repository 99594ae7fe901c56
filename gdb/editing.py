"""What a shell or an editor needs to know of the language: where statements end, colours, what may come next, cells."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from gdb.language.lexer import Token, tokens
from gdb.language.parser import expected_after
from gdb.language.patterns import STRATEGIES
from gdb.language.signatures import AGGREGATES, FUNCTIONS, function_named
from gdb.language.tables import tables
from gdb.model.errors import suggestion
from gdb.model.spelling import UNSAFE, cell_text, label_text, name_text, visible

__all__ = [
    "UNSAFE",
    "Expectation",
    "Splitter",
    "cell_json",
    "cell_text",
    "expectation",
    "label_text",
    "name_text",
    "spans",
    "suggestion",
    "visible",
]

_BEFORE_COLLECTION = {"INTO", "USE", "DESCRIBE", "COLLECTION", "EXPORT", "ON", "IN", "EXISTS"}
_BEFORE_PATH = {"IMPORT", "FILE", "TO"}
_COLOURS = {"STRING": "text", "UNFINISHED": "text", "INTEGER": "number", "FLOAT": "number"}


def cell_json(value: Any) -> Any:
    """Any cell in a form that `json.dumps` writes as strict JSON, as EXPORT does."""
    from gdb.formats.cells import json_value

    return json_value(value)


def _key(token: Token) -> str:
    """A word in upper case, a symbol, or nothing."""
    return token.value.upper() if token.kind in ("WORD", "SYMBOL") else ""


class Splitter:
    """Cuts text into statements as its lines arrive. A `;` in quotes, a comment or a block ends nothing."""

    def __init__(self) -> None:
        self._settled: list[str] = []  # the start of the unfinished statement, which is never scanned again
        self._lines: list[str] = []
        self._depth = 0  # of a block's braces, at the end of `_settled`

    @property
    def rest(self) -> str:
        """The text after the last complete statement."""
        return "".join(self._settled + self._lines)

    @property
    def is_idle(self) -> bool:
        """Whether `rest` has only space and comments."""
        return not self._settled and all(token.kind == "COMMENT" for token in tokens(self.rest))

    def feed(self, line: str) -> list[str]:
        """The statements that this line completes. Together with `rest`, they are all the text so far."""
        self._lines.append(line)
        if ";" not in line:
            return []
        text, complete, start, depth, last = "".join(self._lines), [], 0, self._depth, ""
        for token in tokens(text):
            key = _key(token)
            if depth:
                depth += (key == "{") - (key == "}")
            elif last == "{" and key in ("NODE", "VERTEX", "EDGE"):  # a map left open is an error, not a wait for more
                depth = 1
            if key in (";", ","):  # nothing before these changes how what follows is read
                self._settled.append(text[start : token.end])
                self._depth, start = depth, token.end
            if key == ";" and not depth:
                complete.append("".join(self._settled))
                self._settled.clear()
            last = last if token.kind == "COMMENT" else key
        self._lines = [text[start:]]
        return complete


def spans(text: str) -> Iterator[tuple[str, int, int]]:
    """(kind, start, end) of each keyword, function, label, text, number, parameter, comment and error."""
    keywords = {symbol for actions in tables().actions for symbol in actions}
    found = list(tokens(text))
    keys = ["", *map(_key, found), ""]
    opened: list[str] = []
    for token, before, key, after in zip(found, keys, keys[1:], keys[2:], strict=False):
        if key in ("(", "[", "{"):
            opened.append(key)
        elif key in (")", "]", "}"):
            del opened[-1:]
        kind = _COLOURS.get(token.kind, token.kind.lower())
        if before == ":" and opened[-1:] != ["{"] and token.kind in ("WORD", "NAME", "INTEGER", "STRING"):
            kind = "label"
        elif kind == "word" and before != "." and after != ":":
            kind = "function" if after == "(" and function_named(key) else "keyword" if f"'{key}'" in keywords else kind
        if kind not in ("word", "name", "symbol"):
            yield kind, token.start, token.end


class Expectation(NamedTuple):
    """What may stand at the end of some text, in place of its last `typed` characters."""

    typed: int
    keywords: tuple[str, ...] = ()
    words: tuple[str, ...] = ()  # variables, strategies, and functions with their "("
    stored: str = ""  # "collection", "path", "property", or "vertex", "edge" or "graph" with "label" or "property"


def expectation(text: str) -> Expectation:
    found = list(tokens(text))
    partial = found[-1] if found and found[-1].end == len(text) else None
    if partial and partial.kind == "COMMENT":
        return Expectation(0)
    if partial and partial.kind == "UNFINISHED" and text[partial.start] != "`":
        before = [_key(token) for token in found[-3:-1]]
        is_path = text[partial.start] != "/" and (_BEFORE_PATH & {*before[-1:]} or before == ["VERTICES", "="])
        return Expectation(len(text) - partial.start - 1, stored="path") if is_path else Expectation(0)
    start = found.pop().start if partial and partial.kind in ("WORD", "UNFINISHED", "INTEGER") else len(text)
    found = [token for token in found if token.kind != "COMMENT"]
    expected = expected_after(text[:start])
    keywords = {symbol.strip("'") for symbol in expected if re.fullmatch(r"'[A-Z]+'", symbol)}
    keywords |= {"WITH"} if "_WITH_OPTIONS" in expected else set()
    plain = Expectation(len(text) - start, tuple(sorted(keywords)))
    if "NAME" not in expected:
        return plain
    variables, last = _variables(found), _key(found[-1])
    if "CASE" in keywords:
        return plain._replace(words=(*variables, *(name + "(" for name in sorted((*FUNCTIONS, *AGGREGATES)))))
    if last == "USING":
        return plain._replace(words=STRATEGIES)
    if last in ("SET", "REMOVE"):
        return plain._replace(words=tuple(variables))
    return plain._replace(stored=_stored(found, variables))


def _variables(found: list[Token]) -> dict[str, str]:
    """Those that the statement seems to declare, each with its table, or nothing if it has none."""
    variables: dict[str, str] = {}
    keys = ["", "", *map(_key, found), ""]
    for token, earlier, before, after in zip(found, keys, keys[1:], keys[3:], strict=False):
        table = {"(": "vertex", "NODE": "vertex", "VERTEX": "vertex", "[": "edge", "FIND": "graph", "AS": ""}.get(
            before
        )
        declares = before not in "([" or (after in (")", "]", ":", "{", "*", "WHERE") and not function_named(earlier))
        if token.kind == "WORD" and table is not None and declares:
            variables.setdefault(token.value, table)
    return variables


def _stored(found: list[Token], variables: dict[str, str]) -> str:
    """Which of the database's names fit after these tokens."""
    keys = list(map(_key, found))
    opened: list[int] = []
    for position, key in enumerate(keys):
        if key in ("(", "[", "{"):
            opened.append(position)
        elif key in (")", "]", "}"):
            del opened[-1:]
    brackets, last = [keys[position] for position in opened], keys[-1]
    table = "edge" if [bracket for bracket in brackets if bracket != "{"][-1:] == ["["] else "vertex"
    if last == ".":
        return f"{variables.get(found[-2].value, '')} property".strip()
    if last in (":", "|"):
        return f"{table} label"
    if brackets[-1:] == ["{"] and last in ("{", ","):
        return f"{table} property" if len(brackets) > 1 else "graph property"
    if last == "(" and "INDEX" in keys[-5:]:
        return f"{keys[-2].lower() if keys[-2] in ('GRAPH', 'EDGE') else 'vertex'} property"
    return "collection" if last in _BEFORE_COLLECTION and keys[-2:] != ["CONTAINED", "IN"] else ""
