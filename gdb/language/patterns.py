"""Binding patterns: paths, blocks and sources become vertices and edges to match, or a template to make."""

from __future__ import annotations

from collections.abc import Iterator

from gdb.model import limits
from gdb.model.errors import QueryError, suggestion
from gdb.model.pattern import ANYTHING, Condition, Direction

from . import bound, syntax
from .scope import Scope, conjuncts
from .sources import check_size
from .syntax import VALUE, Block, Element, Expression, Name, Path, Pieces, Source, Type, error_at, make, reference

STRATEGIES = ("gamma", "inverted", "graphql", "dominating", "scan", "ullmann", "genetic")
_DIRECTIONS: dict[str, Direction] = {
    "any": "any",
    "forward": "forward",
    "backward": "forward",
    "undirected": "undirected",
}


def expanded(scope: Scope, pieces: Pieces) -> Iterator[Path | Block | Source]:
    for piece in pieces:
        if not isinstance(piece, Name):
            yield piece
        elif piece.text in scope.patterns:
            scope.reusable = False
            yield scope.patterns[piece.text]
        else:
            raise error_at(f"there is no pattern {piece.text}{suggestion(piece.text, scope.patterns)}", piece.at)


def check_using(using: syntax.Using | None) -> syntax.Using | None:
    if using is not None and using.strategy.text not in STRATEGIES:
        name, at = using.strategy
        raise error_at(
            f"there is no strategy {name}{suggestion(name, STRATEGIES) or ': use ' + ', '.join(STRATEGIES)}", at
        )
    return using


def _entries(scope: Scope, properties: Expression | None) -> list[tuple[str, Expression]]:
    if properties is None:
        return []
    if properties.operator == "map":
        return list(zip(properties.value, properties.operands, strict=True))
    given = scope.inputs.parameter(properties)
    if not isinstance(given, dict):
        raise error_at(f"${properties.value} must be a map of properties", properties.at)
    return [(name, make("literal", properties.at, value=value)) for name, value in given.items()]


class _Matcher:
    """Collects the pattern of one MATCH."""

    def __init__(self, scope: Scope, collection: str) -> None:
        self.scope = scope
        self.collection = collection
        self.outer = dict(scope.variables)
        self.vertices: list[bound.Vertex] = []
        self.edges: list[bound.Edge] = []
        self.paths: list[bound.Path] = []
        self._positions: dict[str, int] = {}
        self._waiting: list[tuple[str, str, Element]] = []  # their conditions may name any variable of the pattern
        self._titles: set[str] = set()
        self._wheres: list[Expression] = []

    def add(self, piece: Path | Block | Source) -> None:
        if isinstance(piece, Path):
            self._add_path(piece)
        elif isinstance(piece, Block):
            for path in piece.paths:
                self._add_path(path)
            self._titles.update([piece.name.text] if piece.name else [])
            self._wheres += [piece.where] if piece.where else []
        else:
            pattern, at = self.scope.inputs.pattern(piece, named=True), piece.operand.at
            names = {position: Name(name, at) for name, position in pattern.names if name not in self.outer}
            places = [self._vertex(names.get(u), condition) for u, condition in enumerate(pattern.vertices)]
            for source, target, direction, condition in pattern.edges:
                self.edges.append(bound.Edge("", places[source], places[target], direction, condition, False))

    def _condition(self, table: str, element: Element) -> Condition:
        labels = [
            label.value if label.operator == "literal" else self.scope.inputs.parameter(label)
            for label in element.labels
        ]
        for label in labels:
            if type(label) not in (str, int):
                raise error_at("a label must be text", element.at)
            self.scope.mentions[self.collection, table, "label", str(label)] = None
        return Condition("label", tuple(sorted(set(map(str, labels))))) if labels else ANYTHING

    def _vertex(self, name: Name | None, condition: Condition) -> int:
        type = Type("vertex", self.collection)
        text = name.text if name else self.scope.hidden()
        if text not in self._positions:
            if name is None:
                self.scope.variables[text] = type
            elif text not in self.outer:
                self.scope.declare(name, type)
            elif self.outer[text] != type:
                raise error_at(f"{text} is not a vertex of {self.collection}", name.at)
            self._positions[text] = len(self.vertices)
            self.vertices.append(bound.Vertex(text, ANYTHING, text in self.outer))
        position = self._positions[text]
        held = self.vertices[position].condition
        if condition not in (ANYTHING, held):
            both = condition if held == ANYTHING else Condition("and", (held, condition))
            self.vertices[position] = self.vertices[position]._replace(condition=both)
        return position

    def _add_path(self, path: Path) -> None:
        if path.shortest and (len(path.edges) != 1 or path.edges[0].hops is None):
            raise error_at(
                "SHORTEST takes two vertices and one variable-length edge, as in (a)-[*]-(b)", path.vertices[0].at
            )
        places = [self._vertex(vertex.name, self._condition("vertex", vertex)) for vertex in path.vertices]
        self._waiting += [
            (self.vertices[u].name, "vertex", each) for u, each in zip(places, path.vertices, strict=True)
        ]
        first_edge = len(self.edges)
        for position, edge in enumerate(path.edges):
            type, turned = Type("edges" if edge.hops else "edge", self.collection), edge.direction == "backward"
            name = self.scope.declare(edge.name, type) if edge.name else self.scope.hidden()
            if path.name:  # its edges are bound even if they have no names
                self.scope.variables[name] = type
            source, target = places[position + turned], places[position + 1 - turned]
            condition, named = self._condition("edge", edge), bool(edge.name or path.name)
            self.edges.append(
                bound.Edge(
                    name,
                    source,
                    target,
                    _DIRECTIONS[edge.direction],
                    condition,
                    named,
                    edge.hops,
                    turned,
                    path.shortest,
                )
            )
            self._waiting.append((name, "edge", edge))
        if path.name:
            name = self.scope.declare(path.name, Type("path", self.collection))
            self.paths.append(bound.Path(name, places[0], tuple(range(first_edge, len(self.edges)))))

    def conditions(self, where: Expression | None) -> tuple[Expression, ...]:
        found: list[Expression] = []
        for name, table, element in self._waiting:
            if element.properties is None and element.where is None:
                continue
            tests = self._tests(name, table, element)
            if element.hops is None:
                found += tests
            elif any(test.variables - {name} for test in tests):
                raise error_at("a condition in a variable-length edge can be about its edges only", element.at)
            else:
                self.edges = [edge._replace(where=tuple(tests)) if edge.name == name else edge for edge in self.edges]
        for each in [*self._wheres, *([where] if where else [])]:
            found += self.scope.conditions(self._untitled(each))
        return tuple(found)

    def _untitled(self, expression: Expression) -> Expression:
        """P.v1.name is v1.name."""

        def change(part: Expression) -> Expression | None:
            owner = part.operands[0] if part.operator == "property" else None
            if owner and owner.operator == "variable" and owner.value in self._titles - self.scope.variables.keys():
                return make("variable", part.at, value=part.value)
            return None

        return expression.rewritten(change) if self._titles else expression

    def _tests(self, name: str, table: str, element: Element) -> list[Expression]:
        scope, outer = self.scope, self.scope.variables
        scope.variables = {**outer, name: Type(table, self.collection)}
        itself, tests = reference(name, scope.variables[name], element.at), []
        for key, written in _entries(scope, element.properties):
            numbered = key == "label" and written.operator == "literal" and type(written.value) is int
            value = scope.value(written._replace(value=str(written.value)) if numbered else written)
            tests.append(make("=", value.at, scope.property_of(itself, key, value.at), value))

        def own_property(part: Expression) -> Expression | None:
            bare = part.operator == "variable" and part.value not in scope.variables
            return make("property", part.at, make("variable", part.at, value=name), value=part.value) if bare else None

        if element.where is not None:
            where = self._untitled(element.where).rewritten(own_property) if element.in_block else element.where
            tests += conjuncts(scope.value(where))
        scope.variables = outer
        return tests


def bind_match(scope: Scope, clause: syntax.Match, late: bool = False) -> bound.Match:
    """With `late`, nothing refers to the pattern's vertices, so a lone source is left for when the statement runs."""
    names = [v.name.text for p in clause.pieces if isinstance(p, Path) for v in p.vertices if v.name]
    shared = [scope.variables[name] for name in names if name in scope.variables]
    implied = Name(shared[0].collection, clause.at) if shared and shared[0].kind == "vertex" else None
    collection = scope.collection(clause.collection or implied, clause.at, new="merge" in clause.modifiers)
    matcher, graph_type = _Matcher(scope, collection), Type("graph", collection)
    source = clause.pieces[0] if late and len(clause.pieces) == 1 and isinstance(clause.pieces[0], Source) else None
    if source is None:
        for piece in expanded(scope, clause.pieces):
            matcher.add(piece)
        try:
            check_size(len(matcher.vertices), len(matcher.edges))
        except QueryError as error:
            raise syntax.placed(error, clause.at) from None
    graph = within = None
    if clause.graph is not None and matcher.outer.get(clause.graph.text) == graph_type:
        within = reference(clause.graph.text, graph_type)
    elif clause.graph is not None:
        graph = scope.declare(clause.graph, graph_type)
    if clause.using is not None and clause.using.strategy.text == "genetic":
        scope.variables[bound.FITNESS] = VALUE
    where = matcher.conditions(clause.where)
    if sum(edge.hops is not None for edge in matcher.edges) > limits.NESTING:
        raise error_at(f"a pattern has at most {limits.NESTING} variable-length edges", clause.at)
    if "induced" in clause.modifiers and any(edge.hops for edge in matcher.edges):
        raise error_at("INDUCED cannot be combined with a variable-length edge", clause.at)
    return bound.Match(
        collection,
        tuple(matcher.vertices),
        tuple(matcher.edges),
        tuple(matcher.paths),
        source,
        where,
        graph,
        within,
        "induced" in clause.modifiers,
        "distinct" in clause.modifiers,
        clause.optional,
        check_using(clause.using),
        scope.constant(clause.limit, "LIMIT"),
        tuple((name, type) for name, type in scope.variables.items() if name not in matcher.outer),
    )


def bind_subquery(scope: Scope, clause: syntax.Match, late: bool = False) -> bound.Match:
    """A pattern that shares no vertex with the query around it is still looked for in the current graph."""
    anchors = {type.collection: scope.anchor(type.collection) for type in scope.variables.values()}
    match = bind_match(scope, clause, late)
    if match.within is None and clause.graph is None and not any(vertex.outer for vertex in match.vertices):
        return match._replace(within=anchors.get(match.collection))
    return match


def bind_template(scope: Scope, pieces: Pieces, collection: str, copying: bool = False) -> bound.Template:
    """With `copying`, the vertices that exist may be of any collection, and may be given a label and properties."""
    vertices: dict[str, bound.New] = {}
    edges: list[bound.New] = []
    outer = dict(scope.variables)

    def new(element: Element, table: str) -> bound.New:
        if element.where is not None or element.hops is not None or len(element.labels) > 1:
            raise error_at(
                f"a new {table} has at most one label and a map of properties; conditions belong in MATCH", element.at
            )
        declared, scope.variables = scope.variables, outer
        label = scope.value(element.labels[0]) if element.labels else None
        properties = element.properties and scope.value(element.properties)
        scope.variables = declared
        name = element.name.text if element.name else scope.hidden()
        if element.name and (table == "edge" or name not in declared):
            scope.declare(element.name, Type(table, collection))
        return bound.New(name, label, properties)

    def vertex(element: Element) -> str:
        made = new(element, "vertex")
        held, earlier = outer.get(made.name), vertices.get(made.name, bound.New(made.name))
        if scope.variables.get(made.name, Type("vertex")).kind != "vertex" or (
            held is not None and held.collection != collection and not copying
        ):
            raise error_at(f"{made.name} is not a vertex of {collection}", element.at)
        if (made.label or made.properties) and ((held and not copying) or earlier.label or earlier.properties):
            raise error_at(f"the vertex {made.name} is already described; to change it, use SET", element.at)
        vertices[made.name] = (made if made.label or made.properties else earlier)._replace(outer=held)
        return made.name

    for piece in expanded(scope, pieces):
        if isinstance(piece, Source):
            raise error_at("a SMILES, a file or a $parameter must be the whole pattern here", piece.operand.at)
        if isinstance(piece, Block) and piece.where is not None:
            raise error_at("a pattern with conditions cannot be made into a graph", piece.where.at)
        for path in piece.paths if isinstance(piece, Block) else (piece,):
            if path.name is not None or path.shortest:
                raise error_at("only MATCH can name a path or ask for the shortest", path.vertices[0].at)
            names = [vertex(element) for element in path.vertices]
            for position, edge in enumerate(path.edges):
                turned = edge.direction == "backward"
                ends = names[position + turned], names[position + 1 - turned]
                edges.append(new(edge, "edge")._replace(ends=ends, directed=edge.direction.endswith("ward")))
    return bound.Template(tuple(vertices.values()), tuple(edges))
