"""Finding a table's header, and the columns that have a meaning."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from typing import Literal, NamedTuple, TypeAlias

from .options import Options
from .registry import are_smiles
from .source import Source

Role: TypeAlias = Literal["edges", "edgelist", "vertices"]  # "edges" may turn out to be molecules

_ENDS = [("source", "target"), ("from", "to"), ("src", "dst"), ("src", "dest"), ("source", "destination")]
_ENDS += [("src", "tgt"), ("start", "end"), ("head", "tail"), ("parent", "child"), ("u", "v")]
_ENDS += [(stem + a, stem + b) for stem in ("node", "vertex", "id") for a, b in ("12", "ab")]
_END_SUFFIXES = ("", "id", "node", "nodeid", "vertex")
_IDS = ("id", "nodeid", "vertexid", "node", "vertex", "key", "name")
_GRAPHS = ("graph", "graphid")
_LOWERED = ("label", "name", "weight")
_NUMBER = re.compile(r"[-+]?([0-9]+[.,]?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
TITLE_ROWS = 50


class Layout(NamedTuple):
    first: int  # the row where the data starts
    names: list[str]
    has_header: bool
    smiles: int | None = None  # a column that is known to hold molecules only by its contents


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
    keys = list(map(_key, names))
    for pair in _ENDS:
        for suffix in _END_SUFFIXES:
            source, target = (
                find(names, [options[role]]) if role in options else keys.index(key) if key in keys else None
                for role, key in (("source", pair[0] + suffix), ("target", pair[1] + suffix))
            )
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
    """The first row that has the names of such a table's columns."""
    for position, row in enumerate(rows[: 1 if role == "edgelist" else TITLE_ROWS]):
        if role == "edgelist":
            if end_columns(row, options) == (0, 1) and len(row[0]) > 1 and not _recurs(row, rows[1:]):
                return position
        elif role == "vertices":
            if id_column(row, options) is not None and (len(row) > 1 or usual_width(rows[position + 1 :]) < 2):
                return position
        elif (ends := end_columns(row, options)) is not None:
            if (
                len(row[ends[0]]) > 1
                or "source" in options
                or not _recurs(row, [*rows[:position], *rows[position + 1 :]])
            ):
                return position
        elif smiles_column(row, options) is not None and (len(row) > 1 or usual_width(rows[position + 1 :]) < 2):
            return position
        if role != "edgelist" and len(row) > 1 and all(map(_NUMBER.fullmatch, row[:2])):
            break
    return None


def _recurs(row: list[str], others: Sequence[list[str]]) -> bool:
    return any(cell in row[:2] for other in others for cell in other[:2] if cell)


def layout(source: Source, rows: list[list[str]], lines: Sequence[int], role: Role) -> Layout:
    """`rows` are a table's first that have any content."""
    options = source.options
    stated = options.get("header")
    position = None if stated is False else known_header(rows, role, options)
    if position is not None:
        return Layout(position + 1, column_names(source, rows[position]), True)
    first = 0
    while first < len(rows) and role != "edgelist" and rows[first][0].startswith(("#", "%")):
        first += 1
    if role != "edgelist" and usual_width(rows[first:]) > 1:
        while len(rows[first]) == 1 and " " in rows[first][0]:
            source.warn(f"line {lines[first]} is taken as a title")
            first += 1
    if first >= len(rows):
        raise source.error("there is no graph in it")
    top, rest = rows[first], rows[first + 1 :]
    width = max(map(len, rows[first:]))
    smiles = None
    if role == "edges" and not options.keys() & {"source", "target", "vertices", "smiles", "directed"}:
        columns = ([row[at] for row in rest or [top] if at < len(row) and row[at]] for at in range(width))
        smiles = next((at for at, cells in enumerate(columns) if are_smiles(cells, atoms=3)), None)
    if stated is None and smiles is not None:
        stated = not are_smiles(top[smiles : smiles + 1], atoms=1)
    if stated is None:
        stated = _is_header(source, top, rest, lines[first], role)
    if stated:
        return Layout(first + 1, column_names(source, top), True, smiles)
    names = [f"column{position + 1}" for position in range(max(width, 3 if role == "edgelist" else 2))]
    thirds = [row[2] for row in rows[first:] if len(row) > 2 and row[2]]
    if smiles is not None:
        names[smiles == 0] = "name"
    elif role == "edgelist" or (role == "edges" and thirds and all(map(_NUMBER.fullmatch, thirds))):
        names[2] = "weight"
    return Layout(first, names, False, smiles)


def _is_header(source: Source, top: list[str], rest: list[list[str]], line: int, role: Role) -> bool:
    """Whether a first row with no well-known name in it is a header."""
    if any(map(_NUMBER.fullmatch, top)) or (role != "vertices" and _recurs(top, rest)):
        return False
    below = ([row[at] for row in rest if at < len(row) and row[at]] for at in range(len(top)))
    over_numbers = any(name and cells and all(map(_NUMBER.fullmatch, cells)) for name, cells in zip(top, below))  # noqa: B905
    if role == "edgelist":
        if not over_numbers or len(rest) < 3:
            return False
    elif over_numbers or source.options.keys() & {
        "source",
        "target",
        "smiles",
        "graph",
        "label",
        "edge_label",
        "split",
    }:
        return True
    elif role == "vertices" and find(top, _LOWERED) is not None:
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
