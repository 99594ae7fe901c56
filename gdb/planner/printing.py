"""The one printed form of a plan: a line for each node, in the order in which rows pass through them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence

from gdb.language import bound
from gdb.language.syntax import Containment, Expression, Item, Source
from gdb.model.pattern import Condition

from . import plan

Notes = Callable[[plan.Search | plan.Find], Iterable[str]]

_ARROWS = {"any": ("-", "-"), "forward": ("-", "->"), "undirected": ("~", "~")}
_MOST_EDGES = 12


def _name(name: str) -> str:
    return "" if name.startswith("#") else name


def text_of(expression: Expression) -> str:
    operator, operands, value = expression[:3]
    parts = [text_of(operand) for operand in operands]
    if operator == "literal":
        return (
            {None: "null", True: "true", False: "false"}[value]
            if value is None or type(value) is bool
            else f"{value!r:.60}"
        )
    if operator in ("variable", "parameter"):
        return "$" * (operator == "parameter") + str(value)
    if operator in ("property", "member"):
        return f"{parts[0]}.{value}"
    if operator in ("call", "measure", "aggregate"):
        name, distinct = value if operator == "aggregate" else (value, False)
        return f"{name}({'DISTINCT ' * distinct}{', '.join(parts) or '*' * (operator == 'aggregate')})"
    if operator in ("is null", "is missing"):
        return f"{parts[0]} IS NULL"
    if operator == "object":
        return parts[0]
    if operator == "exists":
        return f"EXISTS {{ {'; '.join(lines(value, lambda _: ()))} }}"
    if len(parts) < 2 or operator in ("list", "map", "case", "each", "path", "subgraph", "subscript", "slice"):
        return f"{operator.upper()}({', '.join(parts)})"
    nested = [
        f"({part})" if len(operand.operands) > 1 and operand.operator != "call" else part
        for part, operand in zip(parts, operands, strict=True)
    ]
    return f" {value if operator == 'compare elements' else operator.upper()} ".join(nested)


def _listed(expressions: Iterable[Expression], separator: str = ", ") -> str:
    return separator.join(map(text_of, expressions))


def _items(items: Iterable[Item]) -> str:
    texts = [(text_of(item.expression), item.name) for item in items]
    return ", ".join(text if text == name else f"{text} AS {name}" for text, name in texts)


def _labels(condition: Condition) -> str:
    return (
        ""
        if not condition.operands
        else ":" + "|".join(condition.operands)
        if condition.operator == "label"
        else ":..."
    )


def _pattern(node: plan.Search) -> str:
    pattern = node.pattern
    if isinstance(pattern, Source):
        return f"{'' if pattern.form == 'given' else pattern.form.upper()} {text_of(pattern.operand)}".strip()
    vertices = [
        f"({name}{_labels(condition)})" for name, condition in zip(node.vertices, pattern.vertices, strict=True)
    ]
    parts = []
    for name, (source, target, direction, condition) in zip(node.edges, pattern.edges, strict=True):
        inside, (before, after) = _name(name) + _labels(condition), _ARROWS[direction]
        parts.append(vertices[source] + (f"{before}[{inside}]{after}" if inside else after) + vertices[target])
    joined = {end for edge in pattern.edges for end in edge[:2]}
    parts += [vertex for u, vertex in enumerate(vertices) if u not in joined]
    return ", ".join(parts[:_MOST_EDGES]) + (f", ... ({len(parts)} in all)" if len(parts) > _MOST_EDGES else "")


def _containment(test: Containment) -> str:
    parts = [f"({_containment(each)})" if len(each.operands) > 1 else _containment(each) for each in test.operands]
    if test.operands:
        return f"NOT {parts[0]}" if test.operator == "not" else f" {test.operator.upper()} ".join(parts)
    if test.operator == "containing":
        pattern = ", ".join(_pattern(step) for step in test.pattern if isinstance(step, plan.Search))
    else:
        pattern = text_of(test.pattern.operand) if isinstance(test.pattern, Source) else "a graph"
    verb = {"containing": "CONTAINING", "contained": "CONTAINED IN", "isomorphic": "ISOMORPHIC TO"}[test.operator]
    return f"{verb} {'INDUCED ' * test.induced}{pattern}"


def _window(skip: Expression | None, limit: Expression | None) -> str:
    return "".join(f" {word} {text_of(each)}" for word, each in (("SKIP", skip), ("LIMIT", limit)) if each is not None)


def _where(conditions: Sequence[Expression]) -> str:
    return f" WHERE {_listed(conditions, ' AND ')}" if conditions else ""


def _line(node: plan.Node) -> str:
    if isinstance(node, plan.Find):
        test = f" {_containment(node.containment)}" if node.containment else ""
        return f"Find {node.variable} IN {node.collection}{test}{_where(node.where)}"
    if isinstance(node, plan.Search):
        where = [*node.graph_where, *(each for _, some in node.vertex_where + node.edge_where for each in some)]
        start = f" FROM {_listed(vertex for _, vertex in node.fixed)}" if node.fixed else ""
        flags = "INDUCED " * node.induced + "DISTINCT " * node.distinct
        return f"Search {flags}{_pattern(node)} IN {node.collection}{start}{_where(where)}"
    if isinstance(node, plan.Expand):
        least, most = node.edge.hops or (1, 1)
        manner = "every path" if node.edge.named and not node.edge.shortest else "breadth first"
        end = node.end if isinstance(node.end, str) else text_of(node.end)
        return f"Expand {text_of(node.start)} to {end}, {least}..{'' if most is None else most} edges, {manner}"
    if isinstance(node, plan.Seek):
        return f"Seek {', '.join(node.search.vertices[u] for u, _ in node.anchors)} by id, in a large graph; or else"
    if isinstance(node, plan.Count):
        return f"Count{_window(None, node.limit)} AS {node.variable}, without listing"
    if isinstance(node, plan.Join):
        return f"Join on {text_of(node.key)} = {text_of(node.value)}"
    if isinstance(node, plan.Sort):
        keys = ", ".join(text_of(key) + " DESC" * descending for key, descending in node.keys)
        return f"Sort {keys}{_window(node.skip, node.limit)}"
    details = ""
    if isinstance(node, plan.Project | plan.Extend):
        details = _items(node.items)
    elif isinstance(node, plan.Aggregate):
        details = _items(node.aggregates) + " BY " * bool(node.keys) + _items(node.keys)
    elif isinstance(node, plan.Filter):
        details = _listed(node.where, " AND ")
    elif isinstance(node, plan.Distinct | plan.Apart | plan.Subgraphs):
        details = _listed(node.keys if isinstance(node, plan.Distinct) else node.vertices)
    elif isinstance(node, plan.Slice):
        details = _window(node.skip, node.limit).strip()
    elif isinstance(node, bound.Unwind):
        details = f"{text_of(node.listed)} AS {node.variable}"
    elif isinstance(node, bound.Update):
        details = ", ".join(
            f"{text_of(each.target)}.{each.name or '*'} = {text_of(each.value)}" for each in node.assignments
        )
    elif isinstance(node, bound.Delete):
        details = _listed(node.targets)
    elif isinstance(node, bound.Insert | bound.InsertGraph | bound.Construct):
        details = f"INTO {node.collection}"
    elif isinstance(node, bound.Mine):
        method = "frequent subgraphs (gSpan)" if node.method == "mine" else "substructures (SUBDUE)"
        details = f"{method} IN {node.collection}"
    return f"{type(node).__name__} {details}".rstrip()


def lines(nodes: plan.Plan, notes: Notes) -> Iterator[str]:
    """`notes` says how a search would run on the data as it is now."""
    for node in nodes:
        yield _line(node)
        if isinstance(node, plan.Search | plan.Find):
            inner: Iterable[str] = notes(node)
        elif isinstance(node, plan.Seek | plan.Count | plan.Join):
            inner = lines((node.inner if isinstance(node, plan.Join) else node.search,), notes)
        else:
            inner = lines(node.plan, notes) if isinstance(node, plan.Optional | plan.Merge) else ()
        yield from ("  " + line for line in inner)
