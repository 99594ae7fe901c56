"""A search node made ready for one collection: its query, its filters, and what the indexes know of its conditions."""

from __future__ import annotations

from collections.abc import Hashable
from functools import partial
from typing import Any

import numpy as np

from gdb.indexes.property import PropertyIndex
from gdb.indexes.registry import find_index
from gdb.language.syntax import VALUE, Expression, Source, Using, error_at, placed, reference
from gdb.matching.queries import among_kinds, compiler_for
from gdb.matching.search import EdgeFilter, Problem, Steps, VertexFilter
from gdb.model import values
from gdb.model.errors import QueryError
from gdb.model.pattern import Condition, Pattern
from gdb.model.values import Array
from gdb.planner import dominating, plan, strategies
from gdb.planner.lookups import lookup_of, property_name
from gdb.storage.collection import Collection
from gdb.storage.part import Part

from .context import Batch, Context
from .expressions import constant, passing, truth
from .operators import TRUE
from .similarity import SetSearch

Lookups = dict[str, list[tuple[str, Any]]]  # by property: each operator with its value


def strategy_of(context: Context, using: Using | None) -> tuple[str | None, Steps]:
    if using is None:
        return None, Steps()
    name = using.strategy.text
    try:
        return name, strategies.steps_for(name, {} if name == "genetic" else context.inputs.settings(using.settings))
    except QueryError as error:
        raise placed(error, using.strategy.at) from None


def lookups(context: Context, conditions: plan.Conditions, variable: str) -> Lookups:
    found: Lookups = {}
    for condition in conditions:
        lookup = lookup_of(condition, variable)
        if lookup is not None:
            found.setdefault(lookup.name, []).append((lookup.operator, constant(context, lookup.value)))
    return found


def listed_ids(found: Lookups) -> list[Any] | None:
    """The values that `id` is limited to, if it is."""
    for operator, value in found.get("id", ()):
        if operator == "=" or (operator == "in" and type(value) is list):
            return [value] if operator == "=" else list(value)
    return None


def indexed(context: Context, collection: Collection, table: str, found: Lookups) -> Array | None:
    """Ascending references among which are all that pass the lookups, if a property index narrows them enough."""
    header, best = collection.header, None
    for name, tests in found.items():
        index = find_index(collection, context.runtime, PropertyIndex, table=table, name=name)
        if index is not None:
            total = header.graphs if table == "graph" else getattr(header, f"{table}_counts").sum()
            references = index.lookup(tests, total / 2 + 1000 if best is None else len(best))
            best = best if references is None else references
    if best is not None and context.profile is not None:
        context.profile.record("property index", len(best))
    return best


def _kind_table(
    context: Context, collection: Collection, table: str, variable: str, condition: Expression
) -> Array | None:
    """Where a condition reads only labels and traits, which kinds pass it."""
    kinds, names = collection.vocabulary.of(table), set()

    def by_kind(part: Expression) -> Expression | None:
        name = property_name(part, variable)
        if name == "label" or (name in kinds.trait_names and name not in collection.header.properties.get(table, ())):
            names.add(name)
            return reference(f"#{name} of kind", VALUE, part.at)
        return None

    rewritten = condition.rewritten(by_kind)
    if not names or len(rewritten.variables) != len(names):
        return None
    columns = {f"#{name} of kind": kinds.label_texts if name == "label" else kinds.trait(name) for name in names}
    try:
        return np.asarray(truth(context, rewritten, Batch(len(kinds), columns)) == TRUE)
    except QueryError:  # perhaps only for a kind that the search would never meet
        return None


class Prepared:
    def __init__(self, context: Context, node: plan.Search, using: Using | None) -> None:
        self.context, self.node = context, node
        self.collection = collection = context.collection(node.collection)
        self.using, steps = strategy_of(context, using)
        pattern = context.inputs.pattern(node.pattern) if isinstance(node.pattern, Source) else node.pattern
        self.vertex_where, self.edge_where = dict(node.vertex_where), dict(node.edge_where)
        if self.using != "scan" and (self.vertex_where or self.edge_where):
            pattern = self._fold(pattern)
        query = compiler_for(collection).query(pattern)
        if not query.possible and isinstance(node.pattern, Source) and node.pattern.form in ("given", "file"):
            for table, conditions in (
                ("vertex", pattern.vertices),
                ("edge", [edge.condition for edge in pattern.edges]),
            ):
                for label in {label for condition in conditions for label in condition.operands}:
                    context.mention(node.collection, table, "label", label)
        self.problem = Problem(pattern, query, node.induced, steps, first_only=node.first_only)
        self._lookups = {u: lookups(context, where, node.vertices[u]) for u, where in self.vertex_where.items()}
        self._ids = {u: ids for u, found in self._lookups.items() if (ids := listed_ids(found)) is not None}
        self._references: dict[int, Array] = {}
        self.sets: SetSearch | None = None
        self.set_costs: dict[str, float | str] = {}
        anchored = bool(node.fixed or self._ids)
        if self.using != "scan" and not anchored and not self.is_plain:
            self._consult_indexes()
        if self.using == "dominating" or (self.using is None and self.vertex_where and not anchored):
            self._consult_sets(using.strategy.at if using else 0)

    def _consult_sets(self, at: int) -> None:
        pattern, query = self.problem.pattern, self.problem.query
        found = {
            u: similar
            for u, where in self.vertex_where.items()
            for condition in where
            if (similar := dominating.similar_of(condition, self.node.vertices[u]))
        }
        sets = SetSearch(self.context, self.collection, pattern, found, constant) if found else None
        if self.using and sets is None:
            raise error_at("dominating needs a condition like similarity(v.property, $set) >= 0.5 on a vertex", at)
        if self.using and sets is not None and sets.unindexed:
            raise error_at(f"dominating needs CREATE SET INDEX ON {self.collection.name} ({sets.unindexed[0]})", at)
        if sets is not None:
            vertices = int(self.collection.header.vertex_counts.sum())
            start = min([test.share * vertices for test in query.vertex_tests] + [*map(len, self._references.values())])
            cause = "there is no set index" if sets.unindexed else "no threshold rules a set out"
            self.set_costs = {
                "dominating": sets.cost if sets.dominating else cause,
                "graphql": dominating.SCORE * start,
            }
            if self.using or sets.cost < dominating.SCORE * start:
                self.sets = sets
                self._references |= sets.candidates()

    def _fold(self, pattern: Pattern) -> Pattern:
        """Move the conditions on labels and traits into the pattern, where the verifier and the indexes see them."""

        def folded(held: Condition, table: str, name: str, where: dict[int, plan.Conditions], key: int) -> Condition:
            tables = [
                (each, _kind_table(self.context, self.collection, table, name, each)) for each in where.pop(key, ())
            ]
            if rest := tuple(each for each, kinds in tables if kinds is None):
                where[key] = rest
            moved = [among_kinds(kinds) for _, kinds in tables if kinds is not None]
            return Condition("and", (held, *moved)) if moved else held

        node = self.node
        vertices = [
            folded(held, "vertex", node.vertices[u], self.vertex_where, u) for u, held in enumerate(pattern.vertices)
        ]
        edges = [
            edge._replace(condition=folded(edge.condition, "edge", node.edges[e], self.edge_where, e))
            for e, edge in enumerate(pattern.edges)
        ]
        return Pattern(tuple(vertices), tuple(edges))

    def _consult_indexes(self) -> None:
        context, collection = self.context, self.collection
        for e, where in self.edge_where.items():
            edges = indexed(context, collection, "edge", lookups(context, where, self.node.edges[e]))
            if edges is not None:
                ends = values.distinct(np.concatenate(collection.ends(edges)))
                self._references |= dict.fromkeys(self.problem.pattern.edges[e][:2], ends)
        for u, found in self._lookups.items():
            vertices = indexed(context, collection, "vertex", found)
            if vertices is not None:
                self._references[u] = vertices

    @property
    def is_plain(self) -> bool:
        """Whether the query alone says what a match is."""
        return not (self.vertex_where or self.edge_where)

    def graphs(self) -> Array | None:
        """The ids of the only graphs that can have a match, if the indexes tell."""
        return min(
            (values.distinct(references >> 32) for references in self._references.values()), key=len, default=None
        )

    def known(self, part: Part, graphs: Array) -> dict[int, Array]:
        """For some vertices, positions among which their mates are."""
        known = {}
        for u, references in self._references.items():
            known[u] = part.positions("vertex", references[np.isin(references >> 32, graphs)])
        for u, ids in self._ids.items() if self.using != "scan" else ():
            positions = part.with_ids(ids)
            if positions is not None:
                known[u] = positions
        return known

    def filters(self, part: Part) -> tuple[dict[int, VertexFilter], dict[int, EdgeFilter]]:
        edges = self.problem.pattern.edges
        loops = [e for e in self.edge_where if edges[e].source == edges[e].target]
        filtered = {*self.vertex_where, *(edges[e].source for e in loops)}
        return (
            {u: partial(self._vertices_passing, part, u, [e for e in loops if edges[e].source == u]) for u in filtered},
            {e: partial(self.edges_passing, part, e) for e in self.edge_where if e not in loops},
        )

    def _vertices_passing(self, part: Part, u: int, loops: list[int], vertices: Array) -> Array:
        if self.sets is not None:
            vertices = vertices[self.sets.screen(u, part.references("vertex", vertices))]
        batch = Batch(len(vertices), {self.node.vertices[u]: part.references("vertex", vertices)})
        vertices = vertices[passing(self.context, self.vertex_where.get(u, ()), batch)]
        for e in loops:
            rows, edges = part.view().between(vertices, vertices, self.problem.query.edge_tests[e].table)
            vertices = values.distinct(
                vertices[rows][self.edges_passing(part, e, vertices[rows], vertices[rows], edges)]
            )
        return vertices

    def edges_passing(self, part: Part, e: int, sources: Array, targets: Array, edges: Array) -> Array:
        node, edge = self.node, self.problem.pattern.edges[e]
        columns = {
            node.vertices[edge.source]: part.references("vertex", sources),
            node.vertices[edge.target]: part.references("vertex", targets),
            node.edges[e]: part.references("edge", edges),
        }
        kept = np.zeros(len(edges), dtype=np.bool_)
        for start, piece in enumerate(Batch(len(edges), columns).pieces(1 << 18)):
            kept[(start << 18) + passing(self.context, self.edge_where[e], piece)] = True
        return kept

    def marks(self) -> tuple[list[Hashable], list[Hashable]]:
        """What is asked of each vertex and edge beyond the pattern. Two with equal marks may swap places."""
        node, pattern = self.node, self.problem.pattern
        alone = {u for u, _ in node.fixed}
        for e, where in self.edge_where.items():
            if any(condition.variables != {node.edges[e]} for condition in where):
                alone.update(pattern.edges[e][:2])

        def mark(where: plan.Conditions, names: tuple[str, ...], position: int) -> Hashable:
            return frozenset(condition.signature(names[position]) for condition in where)

        return (
            [
                u if u in alone else mark(self.vertex_where.get(u, ()), node.vertices, u)
                for u in range(len(pattern.vertices))
            ],
            [mark(self.edge_where.get(e, ()), node.edges, e) for e in range(len(pattern.edges))],
        )
