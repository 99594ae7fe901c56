"""The LALR tables that lark makes from the grammar, as plain data.

Importing lark and loading even its cached parser takes longer than the rest of start-up, so the tables are kept in a
private folder of the user's, in a form that runs no code when it is read.
"""

from __future__ import annotations

import contextlib
import importlib
import marshal
import os
import sys
import zlib
from functools import cache
from typing import NamedTuple

END = "$END"
KEEP, DROP, SPLICE, ABSENT = range(4)  # what a rule does with each of its symbols


class Tables(NamedTuple):
    """Keywords and symbols go by their upper-case text in quotes, so that `'NAME'` could never be the terminal NAME."""

    start: int
    end: int
    actions: list[dict[str, int]]  # for each state: the next state, or ~rule to reduce
    rules: list[
        tuple[str, int, str, bool, list[int]]
    ]  # name, length, builder or "", whether one child stands for it, uses


def _generate(source: str) -> Tables:
    from lark import Lark

    parser = Lark(source, parser="lalr", lexer="basic", maybe_placeholders=True)
    table = parser.parser.parser._parse_table  # type: ignore[union-attr,unused-ignore]
    spelling = {terminal.name: f"'{terminal.pattern.value}'" for terminal in parser.terminals}
    rules = []
    for rule in parser.rules:
        symbols, uses = iter(rule.expansion), []
        for absent in rule.options.empty_indices or [False] * len(rule.expansion):
            symbol = None if absent else next(symbols)
            if symbol is None:
                uses.append(ABSENT)
            elif symbol.is_term:
                uses.append(DROP if getattr(symbol, "filter_out", False) and not rule.options.keep_all_tokens else KEEP)
            else:
                uses.append(SPLICE if symbol.name.startswith("_") else KEEP)
        name = str(rule.origin.name)
        builder = "" if name.startswith("_") else str(rule.alias or name)
        rules.append((name, len(rule.expansion), builder, bool(rule.options.expand1 and not rule.alias), uses))
    numbers = {rule: number for number, rule in enumerate(parser.rules)}
    actions = [
        {
            spelling.get(symbol, str(symbol)): target if isinstance(target, int) else ~numbers[target]
            for symbol, (_, target) in table.states[state].items()
        }
        for state in range(len(table.states))
    ]
    return Tables(table.start_states["start"], table.end_states["start"], actions, rules)


@cache
def tables() -> Tables:
    with open(os.path.join(importlib.import_module("gdb.grammar").__path__[0], "gamma.lark"), "rb") as file:
        source = file.read()
    folder = os.path.join(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "gammadb")
    path = os.path.join(folder, f"grammar-1-{zlib.crc32(source):08x}-{sys.implementation.cache_tag}")
    with contextlib.suppress(OSError, ValueError, EOFError, TypeError), open(path, "rb") as file:
        stored = file.read()
        if os.fstat(file.fileno()).st_uid == os.getuid() and stored[:4] == zlib.crc32(stored[4:]).to_bytes(4, "big"):
            return Tables(*marshal.loads(stored[4:]))
    made = _generate(source.decode())
    with contextlib.suppress(OSError):
        os.makedirs(folder, mode=0o700, exist_ok=True)
        stored = marshal.dumps(tuple(made))
        with open(f"{path}.{os.getpid()}", "wb") as output:
            output.write(zlib.crc32(stored).to_bytes(4, "big") + stored)
        os.replace(output.name, path)
    return made
