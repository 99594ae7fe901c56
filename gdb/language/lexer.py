"""Text to tokens. It never fails: what is wrong becomes a token of kind "ERROR", so half-typed text can be coloured."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple


class Token(NamedTuple):
    kind: str  # WORD, NAME (in backticks), INTEGER, FLOAT, STRING, PARAMETER, SYMBOL, COMMENT, ERROR or UNFINISHED
    value: str  # without quotes and escapes; the cause for an ERROR, and for text or a comment left UNFINISHED
    start: int
    end: int


_TOKEN = re.compile(
    r"""[\s\ufeff]*(?:
      (?P<WORD>[^\W\d]\w*)
    | (?P<COMMENT>//[^\n\r]*|/\*.*?\*/)
    | (?P<FLOAT>(?:[0-9]+\.[0-9]+|(?<![\w.)\]])\.[0-9]+)(?:[eE][-+]?[0-9]+)?|[0-9]+[eE][-+]?[0-9]+)
    | (?P<INTEGER>[0-9]+)
    | (?P<PARAMETER>\$\w+)
    | (?P<QUOTE>['"`]|/\*)
    | (?P<SYMBOL>\.\.|<>|<=|>=|!=|=~|\+=|[-+*/%^=<>()\[\]{},;:.|~])
    | (?P<ERROR>[^\s\ufeff])
    )""",
    re.VERBOSE | re.DOTALL,
)
_ESCAPES = {"n": "\n", "t": "\t", "r": "\r", "\\": "\\", "'": "'", '"': '"'}
# After these a string is a SMILES, a SMARTS or a path, in which a backslash is an ordinary character.
_BEFORE_RAW = {("SMILES",), ("SMARTS",), ("FILE",), ("IMPORT",), ("TO",), ("VERTICES", "=")}


def _unescape(match: re.Match[str]) -> str:
    found = match[0]
    if found[0] != "\\":
        return found[0]
    return chr(int(found[2:], 16)) if len(found) == 6 else _ESCAPES.get(found[1], found)


def _quoted(text: str, start: int, raw: bool) -> Token:
    quote = text[start]
    if quote == "/":
        return Token("UNFINISHED", "this comment is never closed", start, len(text))
    body = f"[^{quote}]++|{quote}{quote}" if raw else rf"[^{quote}\\]++|\\.|{quote}{quote}"
    match = re.compile(f"{quote}((?:{body})*+){quote}", re.DOTALL).match(text, start)
    if match is None:
        return Token("UNFINISHED", f"this {quote} is never closed", start, len(text))
    value = match[1]
    if raw:
        value = value.replace(2 * quote, quote)
    elif "\\" in value or quote in value:
        value = re.sub(rf"\\u[0-9a-fA-F]{{4}}|\\.|{quote}{quote}", _unescape, value, flags=re.DOTALL)
    if not value.isascii():
        try:
            value = value.encode("utf-16", "surrogatepass").decode("utf-16")
        except UnicodeError:
            return Token("ERROR", "this text holds a lone surrogate, which is not valid Unicode", start, match.end())
    return Token("NAME" if quote == "`" else "STRING", value, start, match.end())


def tokens(text: str) -> Iterator[Token]:
    position, before, last = 0, "", ""
    while match := _TOKEN.match(text, position):
        kind = match.lastgroup or ""
        value, start, position = match[kind], match.start(kind), match.end()
        if kind == "QUOTE":
            raw = value == "`" or (last.upper(),) in _BEFORE_RAW or (before.upper(), last) in _BEFORE_RAW
            token = _quoted(text, start, raw)
            position = token.end
            yield token
        elif kind == "ERROR":
            yield Token(kind, f"unexpected character {value!r}", start, position)
        else:
            yield Token(kind, value, start, position)
        if kind != "COMMENT":
            before, last = last, value
