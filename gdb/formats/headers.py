"""Finding a table's header, and the columns that have a meaning."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from typing import Literal, NamedTuple, TypeAlias

from .options import Options
from .registry import are_smiles
from .source import Source

Role: TypeAlias = Literal["edges", "edgelist", "vertices"]  # "edges" may turn out to be molecules

_ENDS = [("source", "target"), ("from", "to"), ("src", "dst"), ("src", "dest"), ("source", "destination")]
_ENDS += [("src", "tgt"), ("start", "end"), ("head", "tail"), ("parent", "child"), ("u", "v")]
_ENDS += [(stem + a, stem + b) for stem in ("node", "vertex", "id") for a, b in ("12", "ab")]
_END_KEYS = [(a + suffix, b + suffix) for a, b in _ENDS for suffix in ("", "id", "node", "nodeid", "vertex")]
_SOURCE_KEYS = frozenset(source for source, _ in _END_KEYS)
_IDS = ("id", "nodeid", "vertexid", "node", "vertex", "key", "name")
_GRAPHS = ("graph", "graphid")
_NAMING_OPTIONS = {"source", "target", "smiles", "graph", "label", "edge_label", "split"}
_PLAINEST = frozenset(["source", "from", "src", "smiles", "id"])
_LOWERED = ("label", "name", "weight")
_NUMBER = re.compile(r"[-+]?([0-9]++[.,]?[0-9]*+|\.[0-9]+)([eE][-+]?[0-9]+)?")
TITLE_ROWS = 50


class Layout(NamedTuple):
    first: int  # the row where the data starts
    names: list[str]
    has_header: bool
    smiles: int | None = None  # a column that is known to hold molecules only by its contents


@lru_cache(4096)
def _key(name: str) -> str:
    return re.sub(r"[\W_]+", "", name).casefold()


def find(names: Sequence[str], wanted: Sequence[str]) -> int | None:
    """The column with the first of the `wanted` names; exactly, or else whatever the case and punctuation."""
    keys = list(map(_key, names))
    for name in wanted:
        if name in names:
            return names.index(name)
        if _key(name) and _key(name) in keys:
            return keys.index(_key(name))
    return None


def end_columns(names: Sequence[str], options: Options) -> tuple[int, int] | None:
    keys = {_key(name): position for position, name in reversed(list(enumerate(names)))}
    stated = {role: find(names, [options[role]]) for role in ("source", "target") if role in options}
    if not stated and _SOURCE_KEYS.isdisjoint(keys):
        return None
    for usual_source, usual_target in _END_KEYS:
        source, target = stated.get("source", keys.get(usual_source)), stated.get("target", keys.get(usual_target))
        if source is not None and target is not None:
            return source, target
    return None


def smiles_column(names: Sequence[str], options: Options) -> int | None:
    if "smiles" in options:
        return find(names, [options["smiles"]])
    if options.keys() & {"source", "target", "vertices"}:
        return None
    exact = find(names, ["smiles", "isomeric_smiles", "canonical_smiles"])
    if exact is not None or end_columns(names, options):
        return exact
    return next((at for at, name in enumerate(names) if "smiles" in name.lower() and name.count(" ") < 2), None)


def id_column(names: Sequence[str], options: Options) -> int | None:
    if "id" in options:
        return find(names, [options["id"]])
    found = find(names, _IDS)
    if found and _key(names[found]) in ("name", "key") and _key(names[0]).endswith("id"):
        return 0
    return found


def graph_column(names: Sequence[str], options: Options) -> int | None:
    return find(names, [options["graph"]] if "graph" in options else _GRAPHS)


def usual_width(rows: Sequence[Sequence[str]]) -> int:
    counts = Counter(map(len, rows))
    return max(counts, key=lambda width: (counts[width], width), default=0)


def known_header(rows: Sequence[list[str]], role: Role, options: Options) -> int | None:
    """The first row that has the names of such a table's columns.

    Words such as `node` and `head` are data too, so below a row that is as wide only the plainest names count.
    """
    widest = 0
    for position, row in enumerate(rows[: 1 if role == "edgelist" else TITLE_ROWS]):
        is_plausible = len(row) > widest or not _PLAINEST.isdisjoint(map(_key, row))
        if is_plausible and _has_known_names(row, rows[position + 1 :], role, options):
            return position
        if len(row) > 1 and all(map(_NUMBER.fullmatch, row[:2])):
            break
        widest = max(widest, 0 if row[0].startswith(("#", "%")) else len(row))
    return None


def _has_known_names(row: list[str], below: Sequence[list[str]], role: Role, options: Options) -> bool:
    if role != "vertices" and (ends := end_columns(row, options)) is not None:
        if role == "edgelist":
            return ends == (0, 1) and len(row[0]) > 1 and not _recurs(row, below)
        return len(row[ends[0]]) > 1 or "source" in options or not _recurs(row, below)
    column = id_column(row, options) if role == "vertices" else smiles_column(row, options)
    return role != "edgelist" and column is not None and (len(row) > 1 or usual_width(below) < 2)


def _recurs(row: list[str], others: Sequence[list[str]]) -> bool:
    return any(cell in row[:2] for other in others for cell in other[:2] if cell)


def layout(source: Source, rows: list[list[str]], lines: Sequence[int], role: Role) -> Layout:
    """`rows` are a table's first that have any content."""
    options = source.options
    stated = options.get("header")
    position = None if stated is False else known_header(rows, role, options)
    if position is not None:
        if any(len(row) >= len(rows[position]) and not row[0].startswith(("#", "%")) for row in rows[:position]):
            source.warn(f"line {lines[position]} is taken as the header, and what is above it as a title")
        return Layout(position + 1, column_names(source, rows[position]), True)
    first = 0
    while first < len(rows) and role != "edgelist" and rows[first][0].startswith(("#", "%")):
        first += 1
    if role != "edgelist" and usual_width(rows[first:]) > 1:
        has_numbered_ids = all(_NUMBER.fullmatch(row[0]) for row in rows[first:] if len(row) > 1)
        while len(rows[first]) == 1 and (" " in rows[first][0] or (has_numbered_ids and rows[first][0].isalpha())):
            source.warn(f"line {lines[first]} is taken as a title")
            first += 1
    if first >= len(rows):
        return Layout(first, ["column1", "column2"], False)
    top, rest = rows[first], rows[first + 1 :]
    width = max(map(len, rows[first:]))
    smiles = None
    if role == "edges" and not options.keys() & {"source", "target", "vertices", "smiles", "directed"}:
        columns = ([row[at] for row in rest or [top] if at < len(row) and row[at]] for at in range(len(top)))
        smiles = next((at for at, cells in enumerate(columns) if are_smiles(cells, atoms=3)), None)
    if stated is None and smiles is not None:
        stated = re.search(r"[0-9()=\[]", top[smiles]) is None and not are_smiles([top[smiles]], atoms=1)
    if stated is None:
        stated = _is_header(source, top, rest, lines[first], role)
    if stated:
        return Layout(first + 1, column_names(source, top), True, smiles)
    names = [f"column{position + 1}" for position in range(max(width, 3 if role == "edgelist" else 2))]
    thirds = [row[2] for row in rows[first:] if len(row) > 2 and row[2]]
    if smiles is not None:
        names[smiles == 0] = "name"
    elif role == "edgelist" or (role == "edges" and sum(map(bool, map(_NUMBER.fullmatch, thirds))) * 2 > len(thirds)):
        names[2] = "weight"
    return Layout(first, names, False, smiles)


def _is_header(source: Source, top: list[str], rest: list[list[str]], line: int, role: Role) -> bool:
    """Whether a first row with no well-known name in it is a header."""
    if any(map(_NUMBER.fullmatch, top)) or (role != "vertices" and _recurs(top, rest)):
        return False
    below = ([row[at] for row in rest if at < len(row) and row[at]] for at, name in enumerate(top) if name)
    over_numbers = any(cells and all(map(_NUMBER.fullmatch, cells)) for cells in below)
    if role == "edgelist":
        if not over_numbers:
            return False
    elif over_numbers or source.options.keys() & _NAMING_OPTIONS or (role == "vertices" and find(top, _LOWERED)):
        return True
    raise source.error(
        f"it is not clear whether {', '.join(top)[:60]!r} is a header or data; give header = true or header = false",
        line,
    )


def column_names(source: Source | None, given: Sequence[str]) -> list[str]:
    """Distinct names, none empty. Those with a meaning of their own are in lower case."""
    names: dict[str, None] = {}
    for position, name in enumerate(given):
        name = name.strip() or f"column{position + 1}"
        if name.lower() in _LOWERED and name.lower() not in given:
            name = name.lower()
        unique, repeats = name, 1
        while unique in names:
            repeats += 1
            unique = f"{name}_{repeats}"
        if repeats > 1 and source is not None:
            source.warn(f"two columns are called {name!r}, so the later is {unique!r}")
        names[unique] = None
    return list(names)
