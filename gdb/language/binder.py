"""Syntax tree to bound query, a clause at a time."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Any

from . import bound, syntax
from .patterns import bind_match, bind_subquery, bind_template, check_using
from .scope import Scope, as_value
from .signatures import AGGREGATES
from .sources import Inputs
from .syntax import (
    ELEMENT_KINDS,
    VALUE,
    Assignment,
    Block,
    Containment,
    Expression,
    Item,
    Name,
    Pieces,
    Projection,
    Source,
    Statement,
    Type,
    error_at,
    make,
    reference,
)

WRITING_VERBS = ("insert", "insert graph", "construct", "merge", "set", "delete")
MINED_COLUMNS = ("pattern", "support", "graphs")


def writes(statement: Statement) -> bool:
    """Whether a query needs the writer's lock."""
    for clause in statement.body:
        if type(clause) is syntax.Clause and (
            clause.verb in WRITING_VERBS or (clause.verb == "discover" and clause.parts[1])
        ):
            return True
    return False


def bind(
    statement: Statement,
    collections: Collection[str],
    default: str | None,
    patterns: Mapping[str, Block],
    inputs: Inputs,
) -> bound.Query:
    scope = Scope(collections, default, patterns, inputs, bind_subquery)
    binder = _Binder(scope)
    late = _ignores_vertices(statement.body)
    for position, clause in enumerate(statement.body):
        if isinstance(clause, Projection):
            binder.project(clause)
        elif isinstance(clause, syntax.Find):
            binder.find(clause)
        elif isinstance(clause, syntax.Match):
            binder.match(clause, late)
        elif position and clause.verb in ("mine", "discover"):
            raise error_at(f"{clause.verb.upper()} starts a statement; end the one before with ';'", clause.at)
        else:
            getattr(binder, clause.verb.replace(" ", "_") + "_clause")(clause)
    binder.finish(statement.body[-1], statement.at)
    return bound.Query(tuple(binder.clauses), binder.columns, writes(statement), scope.reusable, tuple(scope.mentions))


def _ignores_vertices(clauses: tuple[Any, ...]) -> bool:
    """Whether this is one MATCH of which only the number of rows and the graphs are used."""
    if len(clauses) != 2 or not isinstance(clauses[0], syntax.Match) or not isinstance(clauses[1], Projection):
        return False
    match, projection = clauses
    if (
        match.where
        or projection.star
        or projection.as_graph
        or (match.using and match.using.strategy.text == "genetic")
    ):
        return False
    graph = match.graph.text if match.graph else None
    expressions = [item.expression for item in projection.items] + [key for key, _ in projection.order]
    return not any(
        part.operator == "exists" or (part.operator == "variable" and part.value != graph)
        for expression in expressions
        for part in expression.walk()
    )


class _Binder:
    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        self.clauses: list[bound.Clause] = []
        self.columns: tuple[tuple[str, Type], ...] = ()
        self._last_match: bound.Match | None = None
        self._deleted = False

    def finish(self, last: Any, at: int) -> None:
        """A query that reads, and has no RETURN, returns what it found."""
        verb = last.verb if isinstance(last, syntax.Clause) else None
        everything = Projection(at, False, True, (), (), None, None)
        if verb in ("with", "unwind"):
            raise error_at(f"a statement cannot end with {verb.upper()}; add RETURN", last.at)
        if verb == "insert graph" or isinstance(last, syntax.Find):
            name = "id" if verb else last.variable.text
            self.project(everything._replace(star=False, items=(Item(name, make("variable", at, value=name)),)))
        elif verb in ("mine", "discover") or isinstance(last, syntax.Match):
            self.project(everything)
        elif not isinstance(last, Projection):
            self.columns = ()

    def _reads(self, at: int) -> None:
        if self._deleted:
            raise error_at("a search cannot follow DELETE in one statement; end the statement with ';'", at)

    def match(self, clause: syntax.Match, late: bool) -> None:
        self._reads(clause.at)
        self._last_match = match = bind_match(self.scope, clause, late)
        self.clauses.append(match)

    def find(self, clause: syntax.Find) -> None:
        scope = self.scope
        self._reads(clause.variable.at)
        collection = scope.collection(clause.collection, clause.variable.at)
        variable = scope.declare(clause.variable, Type("graph", collection))
        containment = clause.containment and self._containment(clause.containment, variable, collection)
        where, limit = scope.conditions(clause.where), scope.constant(clause.limit, "LIMIT")
        self.clauses.append(bound.Find(variable, collection, containment, where, check_using(clause.using), limit))

    def _containment(self, test: Containment, variable: str, collection: str) -> Containment:
        if test.operands:
            return test._replace(
                operands=tuple(self._containment(each, variable, collection) for each in test.operands)
            )
        scope, outer = self.scope, self.scope.variables
        scope.variables = {variable: outer[variable]}
        pattern: bound.Match | Source | bound.Template
        if test.operator == "containing":
            flags = frozenset(["induced"] if test.induced else [])
            clause = syntax.Match(test.at, False, flags, test.pattern, Name(collection, test.at), None, None)
            pattern = bind_subquery(scope, clause, late=True)
        else:
            scope.variables = {}
            pattern = self._content(test.pattern, collection)
        scope.variables = outer
        return test._replace(pattern=pattern)

    def _content(self, pieces: Pieces, collection: str) -> Source | bound.Template:
        """A whole graph."""
        if len(pieces) == 1 and isinstance(pieces[0], Source):
            return pieces[0]._replace(operand=self.scope.value(pieces[0].operand))
        outer = self.scope.variables
        self.scope.variables = dict(outer)
        template = bind_template(self.scope, pieces, collection, copying=True)
        self.scope.variables = outer
        return template

    def unwind_clause(self, clause: syntax.Clause) -> None:
        listed = self.scope.value(clause.parts[0])
        type = Type(listed.type.members, listed.type.collection) if listed.type.members else VALUE
        self.clauses.append(bound.Unwind(listed, self.scope.declare(clause.parts[1], type), type))

    def mine_clause(self, clause: syntax.Clause) -> None:
        settings, target, where = clause.parts
        collection = self.scope.collection(clause.collection, clause.at)
        columns: tuple[str, ...] = MINED_COLUMNS
        if clause.verb == "discover":
            from gdb.mining.discover import COLUMNS

            columns = tuple(COLUMNS)
        self.scope.variables = dict.fromkeys(columns, VALUE)
        self.clauses.append(bound.Mine(clause.verb, collection, settings, target and target.text, columns))
        self.clauses.append(bound.Where(self.scope.conditions(where)))

    discover_clause = mine_clause

    def _insertion(self, pieces: Pieces, name: Name | None, at: int) -> bound.Insert:
        collection = self.scope.collection(name, at, new=True)
        anchor = self.scope.anchor(collection)
        template = bind_template(self.scope, pieces, collection)
        shared = [reference(vertex.name, vertex.outer) for vertex in template.vertices if vertex.outer]
        return bound.Insert(collection, template, shared[0] if shared else anchor)

    def insert_clause(self, clause: syntax.Clause) -> None:
        self.clauses.append(self._insertion(clause.parts[0], clause.collection, clause.at))

    def insert_graph_clause(self, clause: syntax.Clause) -> None:
        properties, pieces = clause.parts
        collection = self.scope.collection(clause.collection, clause.at, new=True)
        properties = properties and self.scope.value(properties)
        self.clauses.append(bound.InsertGraph(collection, properties, self._content(pieces, collection)))
        self.scope.variables["id"] = VALUE

    def construct_clause(self, clause: syntax.Clause) -> None:
        outer = self.scope.variables
        self.scope.variables = dict(outer)
        collection = self.scope.collection(clause.collection, clause.at, new=True)
        self.clauses.append(bound.Construct(collection, bind_template(self.scope, clause.parts[0], collection, True)))
        self.scope.variables = outer

    def merge_clause(self, clause: syntax.Clause) -> None:
        self._reads(clause.at)
        scope, outer = self.scope, dict(self.scope.variables)
        path, on_create, on_match = clause.parts
        insert = self._insertion((path,), clause.collection, clause.at)
        scope.variables, mentions = outer, dict(scope.mentions)
        collection = Name(insert.collection, clause.at)
        match = bind_match(scope, syntax.Match(clause.at, False, frozenset(["merge"]), (path,), collection, None, None))
        if not any(vertex.outer for vertex in match.vertices):
            match = match._replace(within=insert.within)
        self.clauses.append(bound.Merge(match, insert, self._update(on_create), self._update(on_match)))
        scope.mentions = mentions

    def _element(self, expression: Expression, verb: str) -> Expression:
        element = self.scope.bind(expression)
        if element.type.kind not in ELEMENT_KINDS:
            raise error_at(f"{verb} takes a graph, a vertex or an edge that the statement has found", expression.at)
        return element

    def _update(self, assignments: tuple[Assignment, ...]) -> bound.Update:
        return bound.Update(
            tuple(
                each._replace(target=self._element(each.target, "SET"), value=self.scope.value(each.value))
                for each in assignments
            )
        )

    def set_clause(self, clause: syntax.Clause) -> None:
        self.clauses.append(self._update(clause.parts))

    def delete_clause(self, clause: syntax.Clause) -> None:
        detach, targets = clause.parts
        self.clauses.append(bound.Delete(tuple(self._element(target, "DELETE") for target in targets), detach))
        self._deleted = True

    def with_clause(self, clause: syntax.Clause) -> None:
        projection: Projection = clause.parts[0]
        for item in projection.items:
            if not item.aliased:
                raise error_at(f"give {item.name} a name with AS", item.expression.at)
        self.project(projection)
        self.clauses.append(bound.Where(self.scope.conditions(projection.where)))

    def _subgraph(self, at: int) -> Item:
        match = self._last_match
        if match is None or not all(name in self.scope.variables for name, _ in match.added):
            raise error_at("RETURN GRAPH must follow a MATCH", at)
        if any(edge.hops and not edge.named for edge in match.edges):
            raise error_at("RETURN GRAPH needs the edges themselves: name the path, as in p = (a)-[*1..3]-(b)", at)
        parts = [reference(vertex.name, Type("vertex", match.collection), at) for vertex in match.vertices]
        parts += [
            reference(edge.name, Type("edges" if edge.hops else "edge", match.collection), at)
            for edge in match.edges
            if edge.named
        ]
        return Item("graph", make("subgraph", at, *parts, value=match.edges))

    def project(self, projection: Projection) -> None:
        scope, at = self.scope, projection.at
        items = []
        if projection.as_graph and "graph" in scope.variables:
            items = [Item("graph", reference("graph", scope.variables["graph"], at))]
        elif projection.as_graph and projection.distinct:
            raise error_at("for each subgraph once, write MATCH DISTINCT", at)
        elif projection.as_graph:
            items = [self._subgraph(at)]
        if projection.star:
            items += [Item(name, reference(name, type, at)) for name, type in scope.variables.items() if name[0] != "#"]
            if not items:
                raise error_at("there is no variable to return; name one, or RETURN count(*)", at)
        items += [item._replace(expression=scope.bind(item.expression, aggregates=True)) for item in projection.items]
        types: dict[str, Type] = {}
        for item in items:
            if item.name in types:
                raise error_at(f"two columns are called {item.name}; rename one with AS", item.expression.at)
            types[item.name] = item.expression.type
        named = {item.name: item.expression for item in items if item.aliased}
        order = tuple((self._sort_key(key, named), descending) for key, descending in projection.order)
        skip, limit = scope.constant(projection.skip, "SKIP"), scope.constant(projection.limit, "LIMIT")
        self.clauses.append(Projection(at, projection.distinct, False, tuple(items), order, skip, limit))
        scope.variables, self.columns = types, tuple(types.items())

    def _sort_key(self, key: Expression, named: dict[str, Expression]) -> Expression:
        """In terms of the variables before the projection. A column's name hides a variable's."""
        scope, outer = self.scope, self.scope.variables
        stand_ins = {name: f"#column {name}" for name, held in named.items() if held[:3] != ("variable", (), name)}

        def rename(part: Expression) -> Expression | None:
            if part.operator == "variable" and part.value in stand_ins:
                return part._replace(value=stand_ins[part.value])
            return part if part.operator == "call" and part.value[0].lower() in AGGREGATES else None

        scope.variables = {**outer, **{stand_in: named[name].type for name, stand_in in stand_ins.items()}}
        meanings = {stand_in: named[name] for name, stand_in in stand_ins.items()}
        key = scope.bind(key.rewritten(rename), aggregates=True)
        scope.variables = outer
        key = key.rewritten(lambda part: meanings.get(part.value) if part.operator == "variable" else None)
        return key if key.type.kind in ELEMENT_KINDS else as_value(key)
