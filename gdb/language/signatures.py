"""The functions of the language, and how many arguments each takes. Case and underscores in a name do not matter."""

from __future__ import annotations

MANY = 1 << 30


def _all(names: str, least: int, most: int) -> dict[str, tuple[int, int]]:
    return dict.fromkeys(names.split(), (least, most))


AGGREGATES = ("count", "sum", "avg", "min", "max", "collect")

FUNCTIONS = {
    **_all("pi e rand fitness", 0, 0),
    **_all("abs sign ceil floor sqrt exp log log2 log10 sin cos tan asin acos atan", 1, 1),
    **_all("lower upper trim ltrim rtrim reverse size head last tail sort", 1, 1),
    **_all("to_integer to_float to_string to_boolean", 1, 1),
    **_all("id label labels type properties keys degree in_degree out_degree is_directed start_node end_node", 1, 1),
    **_all("vertex_count edge_count vertices edges length canonical", 1, 1),
    **_all("left right split join pow atan2 null_if edit_distance", 2, 2),
    **_all("round", 1, 2),
    **_all("substring range similarity", 2, 3),
    **_all("replace", 3, 3),
    **_all("coalesce least greatest", 1, MANY),
}
ALIASES = {"to_lower": "lower", "to_upper": "upper", "nodes": "vertices", "relationships": "edges", "ln": "log"}

# The functions that work on stored elements by reference. Any other is given them as Python objects.
BY_REFERENCE = {
    "graph": {"vertex_count", "edge_count", "canonical"},
    "vertex": {"degree", "in_degree", "out_degree"},
    "edge": {"start_node", "end_node", "is_directed"},
    "path": {"length"},
    "edges": {"length", "size"},
}

_SPELLINGS = {name.replace("_", ""): ALIASES.get(name, name) for name in (*FUNCTIONS, *AGGREGATES, *ALIASES)}


def function_named(written: str) -> str | None:
    return _SPELLINGS.get(written.lower().replace("_", ""))
