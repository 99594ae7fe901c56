"""Planning one MATCH: where each condition goes, and in which order the parts of the pattern are found.

A pattern is normally one search. Variable-length edges, and equalities that tie a vertex to what is already known,
split it into components that are found one after another.
"""

from __future__ import annotations

from collections.abc import Callable

from gdb.language import bound
from gdb.language.syntax import VALUE, Expression, Item, Type, error_at, make, reference
from gdb.model.pattern import Pattern, PatternEdge

from . import plan
from .lookups import is_volatile, lookup_of


def join_condition(condition: Expression, variable: str, known: set[str]) -> tuple[Expression, Expression] | None:
    """For `something of variable = something known`: those two sides."""
    if condition.operator == "=":
        for key, value in (condition.operands, condition.operands[::-1]):
            if (
                key.variables == {variable}
                and value.variables
                and value.variables <= known
                and not is_volatile(condition)
            ):
                return key, value
    return None


def among(key: Expression, parameter: str) -> Expression:
    return make("in", key.at, key, make("parameter", key.at, value=parameter))


class MatchPlanner:
    def __init__(self, match: bound.Match, outer: set[str], hidden: Callable[[], str], has_rows: bool) -> None:
        """`has_rows` says whether earlier clauses can give this one several rows."""
        self._match = match
        self._hidden = hidden
        self._has_rows = has_rows
        self._known = set(outer)
        self._waiting = list(match.where)
        self._nodes: list[plan.Node] = []
        self._graph = match.graph
        self._within = match.within
        self._repeats = False  # whether rows can differ in hidden variables alone

    def _vertex(self, position: int) -> Expression:
        return reference(self._match.vertices[position].name, Type("vertex", self._match.collection))

    def _edge(self, edge: bound.Edge) -> Expression:
        return reference(edge.name, Type("edges" if edge.hops else "edge", self._match.collection))

    def _is_known(self, position: int) -> bool:
        return self._match.vertices[position].name in self._known

    def _take(self, fits: Callable[[Expression], bool]) -> plan.Conditions:
        waiting, self._waiting = self._waiting, []
        taken: list[Expression] = []
        for condition in waiting:
            (taken if fits(condition) else self._waiting).append(condition)
        return tuple(taken)

    def _about(self, names: set[str]) -> plan.Conditions:
        return self._take(lambda each: bool(each.variables) and each.variables <= names and not is_volatile(each))

    def _filter(self, last: bool = False) -> None:
        ready = self._take(lambda each: last or (each.variables <= self._known and not is_volatile(each)))
        if ready:
            self._nodes.append(plan.Filter(ready))

    def nodes(self) -> list[plan.Node]:
        match = self._match
        if match.source is not None:
            search = plan.Search(match.collection, match.source, within=match.within, graph=match.graph)
            return [search._replace(induced=match.induced, distinct=match.distinct, using=match.using)]
        self._filter()
        start = len(self._nodes)
        if match.using is not None and match.using.strategy.text == "genetic":
            self._find_genetically(match.using.strategy.at)
        else:
            self._find_all()
        steps = [node for node in self._nodes[start:] if not isinstance(node, plan.Filter)]
        for path in match.paths:
            edges = [match.edges[position] for position in path.edges]
            parts = [self._vertex(path.first)]
            for edge in edges:
                parts += [self._edge(edge), self._vertex(edge.source if edge.turned else edge.target)]
            self._nodes.append(
                plan.Extend((Item(path.name, make("path", 0, *parts, type=Type("path", match.collection))),))
            )
        self._filter(last=True)
        if match.distinct and len(self._nodes) == start + 1 and isinstance(steps[0], plan.Search) and not self._repeats:
            self._nodes[start] = steps[0]._replace(distinct=True)
        elif match.distinct or self._repeats:
            self._deduplicate(start)
        return self._nodes

    def _find_genetically(self, at: int) -> None:
        """Fitness goes by labels and edges alone, so every condition filters the rows afterwards."""
        match = self._match
        if match.paths or match.induced or match.optional or self._has_rows or any(edge.hops for edge in match.edges):
            raise error_at("genetic cannot serve OPTIONAL, INDUCED, paths or a MATCH after another clause", at)
        waiting, self._waiting = self._waiting, []
        search = self._search(list(range(len(match.vertices))), list(match.edges))
        self._nodes.append(search._replace(named=tuple(e for e, name in enumerate(search.edges) if name)))
        self._waiting = waiting

    def _deduplicate(self, start: int) -> None:
        match, row = self._match, []
        if self._has_rows:
            row = [reference(self._hidden(), VALUE)]
            self._nodes.insert(start, plan.Number(row[0].value))
        vertices = tuple(map(self._vertex, range(len(match.vertices))))
        edges = tuple(self._edge(edge) for edge in match.edges if edge.named)
        if match.distinct:
            pairs = tuple((edge.source, edge.target, edge.direction == "forward") for edge in match.edges)
            self._nodes.append(plan.Subgraphs(tuple(row), vertices, pairs, edges))
            return
        if any(edge.hops and not edge.named for edge in match.edges):
            shown = {end for path in match.paths for e in path.edges for end in match.edges[e][1:3]}
            vertices = tuple(each for u, each in enumerate(vertices) if each.value[0] != "#" or u in shown)
        self._nodes.append(plan.Distinct((*row, *vertices, *edges)))

    def _components(self) -> list[list[int]]:
        match = self._match
        leaders = list(range(len(match.vertices)))

        def leader(position: int) -> int:
            while leaders[position] != position:
                leaders[position] = position = leaders[leaders[position]]
            return position

        for edge in match.edges:
            if edge.hops is None:
                leaders[leader(edge.source)] = leader(edge.target)
        components: dict[int, list[int]] = {}
        for position in range(len(leaders)):
            components.setdefault(leader(position), []).append(position)
        return list(components.values())

    def _joins(self, position: int, known: set[str]) -> list[tuple[Expression, Expression, Expression]]:
        """The conditions that tie a vertex to `known`, those on its id first."""
        name = self._match.vertices[position].name
        found = [(each, *sides) for each in self._waiting if (sides := join_condition(each, name, known - {name}))]
        return sorted(found, key=lambda join: join[1][::2][:2] != ("property", "id"))

    def _selectivity(self, component: list[int]) -> int:
        """Lower for a component that should have fewer matches."""
        if any(map(self._is_known, component)):
            return 0
        if any(self._joins(position, self._known) for position in component):
            return 1
        names = {self._match.vertices[position].name for position in component}
        tests = [each for each in self._waiting if each.variables and each.variables <= names]
        lookups = [lookup for each in tests for name in each.variables if (lookup := lookup_of(each, name))]
        if any(each.name == "id" and each.operator in ("=", "in") for each in lookups):
            return 1
        return 2 if tests else 3 if any(self._match.vertices[u].condition.operands for u in component) else 4

    def _find_all(self) -> None:
        match = self._match
        components, walks = self._components(), [edge for edge in match.edges if edge.hops]
        everything = self._known | {vertex.name for vertex in match.vertices}
        tied = any(
            self._joins(position, everything - {match.vertices[u].name for u in component})
            for component in components
            for position in component
        )
        if not walks and (match.induced or not tied):
            components = [list(range(len(match.vertices)))]
        several = len(components) > 1
        while components or walks:
            component = min(components, key=self._selectivity, default=None)
            ready = [edge for edge in walks if self._is_known(edge.source) or self._is_known(edge.target)]
            if component is not None and (not ready or self._selectivity(component) <= 1):
                components.remove(component)
                self._find(component)
            else:
                edge = max(ready, key=lambda each: self._is_known(each.source) and self._is_known(each.target))
                walks.remove(edge)
                self._walk(edge)
            self._filter()
        if several:
            may_meet = tuple((edge.source, edge.target) for edge in match.edges if edge.hops and edge.hops[0] == 0)
            self._nodes.append(plan.Apart(tuple(map(self._vertex, range(len(match.vertices)))), may_meet))
        if any(edge.hops and not edge.named for edge in match.edges):
            self._repeats |= any(vertex.name[0] == "#" for vertex in match.vertices)

    def _walk(self, edge: bound.Edge) -> None:
        backward = not self._is_known(edge.source)
        start, end = (edge.target, edge.source) if backward else (edge.source, edge.target)
        name = self._match.vertices[end].name
        reached = self._vertex(end) if self._is_known(end) else name
        self._nodes.append(plan.Expand(self._match.collection, edge, self._vertex(start), reached, backward))
        self._known |= {name, edge.name}

    def _find(self, component: list[int]) -> None:
        match = self._match
        edges = [edge for edge in match.edges if edge.hops is None and edge.source in component]
        checked = False
        for position in component:
            joins = [] if self._is_known(position) else self._joins(position, self._known)
            if joins and (joins[0][1].value == "id" or not any(map(self._is_known, component))):
                condition, key, value = joins[0]
                parameter, within = self._hidden(), self._within
                self._waiting = [among(key, parameter) if each is condition else each for each in self._waiting]
                inner = self._search([position], [])._replace(within=None)
                self._nodes.append(plan.Join(inner, key, value, parameter, within))
                checked = True
        unconstrained = self._is_known(component[0]) and not match.vertices[component[0]].condition.operands
        if len(component) > 1 or edges or not (checked or (unconstrained and self._is_settled(component[0]))):
            self._nodes.append(self._search(component, edges))

    def _is_settled(self, position: int) -> bool:
        """Whether a vertex is known to exist and to lie in the right graph: a variable-length edge has led to it."""
        return not self._match.vertices[position].outer

    def _search(self, component: list[int], edges: list[bound.Edge]) -> plan.Search:
        match = self._match
        places = {position: place for place, position in enumerate(component)}
        names = [match.vertices[position].name for position in component]
        fixed = tuple((places[position], self._vertex(position)) for position in component if self._is_known(position))
        graph, within, self._graph = self._graph, self._within, None
        graph_where = self._about({graph}) if graph else ()
        vertex_where = [(place, self._about({name})) for place, name in enumerate(names)]
        edge_where = [
            (e, self._about({edge.name, names[places[edge.source]], names[places[edge.target]]}))
            for e, edge in enumerate(edges)
        ]
        read_later = {name for condition in self._waiting for name in condition.variables}
        self._repeats |= any(edge.name in read_later and not edge.named for edge in edges)
        self._known.update(names, [edge.name for edge in edges], [graph] if graph else [])
        self._within = within or self._vertex(component[0])
        return plan.Search(
            match.collection,
            Pattern(
                tuple(match.vertices[position].condition for position in component),
                tuple(PatternEdge(places[e.source], places[e.target], e.direction, e.condition) for e in edges),
            ),
            tuple(names),
            tuple(edge.name for edge in edges),
            tuple(e for e, edge in enumerate(edges) if edge.named or edge.name in read_later),
            fixed,
            within,
            graph,
            graph_where,
            tuple(each for each in vertex_where if each[1]),
            tuple(each for each in edge_where if each[1]),
            match.induced,
            using=match.using,
        )
