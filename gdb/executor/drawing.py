"""Gathering what to draw. A query is run again with further columns, which tell what it matched whatever it returns."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from gdb.language import bound, syntax
from gdb.language.syntax import Containment, Expression, Item, Projection, Statement, Type, make, reference
from gdb.model import values
from gdb.model.errors import Error
from gdb.model.graph import Edge, Graph, Vertex, assemble
from gdb.model.pictures.panels import MOST_VERTICES, Panel, caption_of, graphs_in, name_of
from gdb.model.pictures.picture import Picture
from gdb.model.values import Column
from gdb.planner.queries import plan_query
from gdb.storage.collection import Collection
from gdb.storage.network import Network

from .context import START, Context
from .objects import elements, to_objects

Binding = Callable[[Statement], bound.Query]
Cells = dict[str, Any]

_WHOLE_VERTICES = 24  # a network of up to this many is drawn whole around a match
_NEIGHBOURS = 12  # otherwise this many of the match's neighbours are
NOTHING = "there is nothing to draw: a picture needs a FIND or a MATCH, or rows with graphs, vertices or edges"


class _Stored(NamedTuple):
    """A whole graph, which is read only if it is drawn whole."""

    collection: str
    id: int


def _the_first(count: int, nouns: str) -> str:
    return f"The first {f'{count} ' if count > 1 else ''}{nouns}; there are more"


def _titled(rows: Sequence[list[Panel]], limit: int, more: bool, noun: str = "row") -> Picture:
    panels = [panel for row in rows for panel in row]
    if rows and not panels:
        raise Error(NOTHING)
    nouns = noun if len(rows) == 1 else "matches" if noun == "match" else noun + "s"
    title = _the_first(len(rows), nouns) if more else f"{len(rows) or 'No'} {nouns}"
    if len(panels) > limit:
        title = _the_first(limit, "graphs" if limit > 1 else "graph")
    return Picture(panels[:limit], title)


def _alone(part: Graph | Vertex | Edge) -> Graph:
    if isinstance(part, Graph):
        return part
    if isinstance(part, Vertex):
        return assemble([part], [], {})
    return assemble([Vertex(end, None, {}) for end in dict.fromkeys(part[:2])], [part], {})


def draw_rows(rows: Sequence[Cells], limit: int, more: bool) -> Picture:
    """The graphs in rows that are at hand, such as mined patterns."""
    panels = [
        [Panel(graph, name_of(graph) + caption_of(row)) for graph in map(_alone, graphs_in(row))]
        for row in rows[:limit]
    ]
    return _titled(panels, limit, more or len(rows) > limit)


def is_search(statement: Statement) -> bool:
    return any(isinstance(clause, syntax.Find | syntax.Match) for clause in statement.body)


def _with_vertices(clause: Any) -> Any:
    """A WHERE makes the binder give variables to the vertices of a SMILES or a $parameter."""
    is_bare = isinstance(clause, syntax.Match) and clause.where is None
    return clause._replace(where=make("literal", clause.at, value=True)) if is_bare else clause


def _matched(clause: bound.Find | bound.Match) -> Expression:
    if isinstance(clause, bound.Find):
        return reference(clause.variable, Type("graph", clause.collection))
    edges = tuple(edge for edge in clause.edges if edge.named or not edge.hops)
    parts = [reference(vertex.name, Type("vertex", clause.collection)) for vertex in clause.vertices]
    parts += [reference(e.name, Type("edges" if e.hops else "edge", clause.collection)) for e in edges if e.named]
    return make("subgraph", 0, *parts, value=edges)


def _widened(query: bound.Query) -> tuple[list[bound.Clause], str]:
    """The query's clauses with a hidden column for each FIND and MATCH still in scope, and what its rows are."""
    *clauses, last = query.clauses
    assert isinstance(last, Projection)
    start = max((at for at, clause in enumerate(clauses) if isinstance(clause, Projection)), default=0)
    searches = [clause for clause in clauses[start:] if isinstance(clause, bound.Find | bound.Match)]
    items = tuple(Item(f"#drawn {at}", _matched(clause)) for at, clause in enumerate(searches))
    parts = [part for item in last.items for part in item.expression.walk()]
    if not last.distinct and not any(part.operator == "aggregate" for part in parts):
        return [*clauses, last._replace(items=last.items + items)], "row"
    has_elements = any(type.kind != "value" or type.members for _, type in query.columns)
    if has_elements or not items or any(part.operator == "subgraph" for part in parts):
        return [*clauses, last], "row"
    return [*clauses, Projection(last.at, False, False, items, (), None, None)], "match"


def _rows(context: Context, clauses: Sequence[bound.Clause], most: int) -> list[Cells]:
    last = clauses[-1]
    assert isinstance(last, Projection)
    if last.limit is None or context.inputs.constant(last.limit) > most:
        last = last._replace(limit=make("literal", last.at, value=most))
    rows: list[Cells] = []
    for batch in context.run(plan_query(bound.Query((*clauses[:-1], last), (), False, False, ())), START):
        columns = []
        for name, expression, _ in last.items:
            type, column = expression.type, batch.columns[name]
            if type.kind == "graph":
                columns.append(
                    [_Stored(type.collection, each >> 32) if each >= 0 else None for each in column.tolist()]
                )
            else:
                columns.append(to_objects(context, type, column).tolist())
        rows += [dict(zip([item.name for item in last.items], row, strict=True)) for row in zip(*columns, strict=True)]
    return rows


def _required(test: Containment | None) -> Iterator[Containment]:
    """The CONTAINING tests that are not under a NOT."""
    if test is not None and test.operator == "containing":
        yield test
    elif test is not None and test.operator in ("and", "or"):
        for operand in test.operands:
            yield from _required(operand)


def _first_matches(context: Context, statement: Statement, bind: Binding, graph: _Stored) -> Iterator[Graph]:
    """FIND g IN c WHERE g.id = ... MATCH pattern IN c AS g LIMIT 1, for each pattern that a FIND asks for."""
    for find in (clause for clause in statement.body if isinstance(clause, syntax.Find)):
        if find.collection is not None and find.collection.text != graph.collection:
            continue
        variable, collection = find.variable, syntax.Name(graph.collection, 0)
        id = make("property", 0, make("variable", 0, value=variable.text), value="id")
        only = syntax.Find(variable, collection, None, make("=", 0, id, make("literal", 0, value=graph.id)), None, None)
        for test in _required(find.containment):
            flags = frozenset(["induced"] if test.induced else [])
            match = syntax.Match(test.at, False, flags, test.pattern, collection, variable, None)
            clauses, _ = _widened(bind(statement._replace(body=(only, match))))
            for row in _rows(context, clauses, 1):
                yield row.popitem()[1]


class _Marks:
    """The references of the vertices and edges to highlight in one stored graph."""

    def __init__(self) -> None:
        self.vertices: set[int] = set()
        self.edges: set[int] = set()


def _mark(marks: dict[_Stored, _Marks], loose: list[Graph], cell: Any) -> None:
    if isinstance(cell, _Stored):
        marks.setdefault(cell, _Marks())
        return
    for part in graphs_in(cell):
        place = getattr(part, "_place", None)
        if isinstance(part, Graph) and (place is None or part.id is None):
            if part.vertices and hasattr(part.vertices[0], "_place"):
                _mark(marks, loose, [*part.vertices, *part.edges])
            else:
                loose.append(part)
        elif place is not None:
            held = marks.setdefault(_Stored(place[0], place[1] >> 32), _Marks())
            if not isinstance(part, Graph):
                (held.vertices if isinstance(part, Vertex) else held.edges).add(place[1])


def _around(context: Context, collection: Collection, marks: _Marks) -> Panel:
    """A match with the neighbours that touch most of it, shared out among its vertices."""

    def incident(vertices: Any) -> tuple[Any, Any, Any]:
        part = next(collection.parts(vertices))[0]
        edges = np.unique(part.references("edge", part.view().incident(part.positions("vertex", vertices))))
        return edges, *collection.ends(edges)

    inner = np.array(sorted(marks.vertices), dtype=np.int64)
    _, *ends = incident(inner)
    pairs = np.unique(np.concatenate([np.stack(ends, axis=1), np.stack(ends[::-1], axis=1)]), axis=0)
    own, other = pairs[~np.isin(pairs[:, 1], inner)].T
    neighbours, first, touches = np.unique(other, return_index=True, return_counts=True)
    turns = first - np.searchsorted(own, own[first])
    shown = neighbours[np.lexsort((turns, -touches))[:_NEIGHBOURS]]
    vertices = np.concatenate([inner, shown])
    edges, sources, targets = incident(vertices)
    edges = edges[np.isin(sources, vertices) & np.isin(targets, vertices)]
    vertex_objects = elements(context, Type("vertex", collection.name), vertices).tolist()
    edge_objects = elements(context, Type("edge", collection.name), edges).tolist()
    return Panel(
        assemble(vertex_objects, edge_objects, {}),
        (),
        frozenset(range(len(inner))),
        frozenset(at for at, edge in enumerate(edges.tolist()) if edge in marks.edges),
        f"{len(shown)} of {len(neighbours):,} neighbours" if len(shown) < len(neighbours) else "",
    )


def _panel(context: Context, stored: _Stored, marks: _Marks) -> Panel:
    def read(collection: Collection, _: object) -> Column:
        return values.objects([_panel_in(context, collection, stored, marks)])

    panel: Panel = context.read(stored.collection, np.array([stored.id << 32]), read)[0]
    return panel


def _panel_in(context: Context, collection: Collection, stored: _Stored, marks: _Marks) -> Panel:
    ids, has_others = np.array([stored.id]), collection.header.next_id > 2
    if marks.edges:
        marks.vertices.update(np.concatenate(collection.ends(np.array(sorted(marks.edges)))).tolist())
    is_molecule = collection.values("graph", "smiles", ids << 32)[0] is not None
    size = collection.counts("vertex", ids)[0]
    if marks.vertices and size > (MOST_VERTICES if is_molecule else _WHOLE_VERTICES):
        number = (f"graph {stored.id}",) if has_others else ()
        return _around(context, collection, marks)._replace(caption=number)
    graph = elements(context, Type("graph", stored.collection), ids << 32)[0]
    part = next(collection.parts(ids << 32))[0]

    def places(table: str, references: set[int]) -> frozenset[int]:
        """A large graph keeps the positions of what was deleted from it."""
        positions = np.array(sorted(references), dtype=np.int64) - (stored.id << 32)
        return frozenset(
            (np.searchsorted(part.live(table), positions) if isinstance(part, Network) else positions).tolist()
        )

    name = name_of(graph) if is_molecule or has_others or not marks.vertices else ()
    return Panel(graph, name, places("vertex", marks.vertices), places("edge", marks.edges))


def _panels(context: Context, statement: Statement, bind: Binding, row: Cells) -> Iterator[Panel]:
    marks: dict[_Stored, _Marks] = {}
    loose: list[Graph] = []
    for cell in row.values():
        _mark(marks, loose, cell)
    caption = caption_of({name: cell for name, cell in row.items() if not isinstance(cell, _Stored)})
    for stored in list(marks):
        context.runtime.control.check()
        if not (marks[stored].vertices or marks[stored].edges):
            _mark(marks, loose, list(_first_matches(context, statement, bind, stored)))
        panel = _panel(context, stored, marks[stored])
        is_named = any(part.endswith(f": {name}") for part in caption for name in panel.caption)
        yield panel._replace(caption=caption if is_named else panel.caption + caption)
    yield from (Panel(graph, caption) for graph in loose)


def draw_query(context: Context, statement: Statement, bind: Binding, limit: int) -> Picture:
    clauses, noun = _widened(bind(statement._replace(body=tuple(map(_with_vertices, statement.body)))))
    rows = _rows(context, clauses, limit + 1)
    panels = [list(islice(_panels(context, statement, bind, row), limit + 1)) for row in rows[:limit]]
    return _titled(panels, limit, len(rows) > limit, noun)
