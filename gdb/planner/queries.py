"""Bound query to plan. What depends on the stored data is chosen when the plan runs; see strategies.py."""

from __future__ import annotations

import itertools
from collections.abc import Hashable
from typing import Any

from gdb.language import bound
from gdb.language.syntax import Containment, Expression, Item, Projection, error_at, reference

from . import plan
from .lookups import is_volatile
from .matches import MatchPlanner, among, join_condition
from .rewrites import REWRITES, first_match_only


def plan_query(query: bound.Query) -> plan.Plan:
    planner = _Planner()
    for clause in query.clauses:
        planner.add(clause)
    nodes = tuple(planner.nodes)
    for rewrite in REWRITES:
        nodes = rewrite(nodes)
    return nodes


def _has_aggregate(expression: Expression) -> bool:
    return any(part.operator == "aggregate" for part in expression.walk())


class _Planner:
    def __init__(self) -> None:
        self.nodes: list[plan.Node] = []
        self._known: set[str] = set()
        self._numbers = itertools.count(1)

    def _hidden(self) -> str:
        return f"#p{next(self._numbers)}"

    def _subqueries(self, held: Any) -> Any:
        """`held`, with a plan in place of the pattern of each EXISTS within it."""
        if isinstance(held, Expression):
            return held.rewritten(
                lambda part: (
                    part._replace(value=self._subplan(part.value, set(part.variables)))
                    if part.operator == "exists"
                    else None
                )
            )
        if (
            not isinstance(held, tuple)
            or isinstance(held, Containment)
            or type(held).__module__.startswith("gdb.model")
        ):
            return held
        parts = [self._subqueries(part) for part in held]
        return type(held)(*parts) if hasattr(held, "_fields") else tuple(parts)

    def _subplan(self, match: bound.Match, known: set[str]) -> plan.Plan:
        match = self._subqueries(match._replace(distinct=False))
        return first_match_only(tuple(MatchPlanner(match, known, self._hidden, True).nodes()))

    def _match(self, match: bound.Match) -> list[plan.Node]:
        nodes = MatchPlanner(match, self._known, self._hidden, bool(self.nodes)).nodes()
        self._known.update(name for name, _ in match.added)
        return nodes

    def add(self, clause: bound.Clause) -> None:
        clause = self._subqueries(clause)
        if isinstance(clause, bound.Match):
            nodes = self._match(clause)
            self.nodes += [plan.Optional(tuple(nodes), clause.added)] if clause.optional else nodes
        elif isinstance(clause, bound.Find):
            self._find(clause)
        elif isinstance(clause, bound.Merge):
            self.nodes.append(plan.Merge(tuple(self._match(clause.match)), *clause[1:]))
        elif isinstance(clause, bound.Where):
            self.nodes += [plan.Filter(clause.conditions)] if clause.conditions else []
        elif isinstance(clause, Projection):
            self._project(clause)
        else:
            self.nodes.append(clause)
            self._known.update(_added_by(clause))
        if isinstance(clause, bound.Match | bound.Find) and clause.limit is not None:
            self.nodes.append(plan.Slice(None, clause.limit))

    def _containment(self, test: Containment, variable: str) -> Containment:
        if test.operator == "containing":
            return test._replace(pattern=self._subplan(test.pattern, {variable}))
        return test._replace(operands=tuple(self._containment(each, variable) for each in test.operands))

    def _find(self, clause: bound.Find) -> None:
        variable = clause.variable
        own: list[Expression] = []
        others: list[Expression] = []
        for each in clause.where:
            (own if each.variables <= {variable} and not is_volatile(each) else others).append(each)
        containment = clause.containment and self._containment(clause.containment, variable)
        find = plan.Find(variable, clause.collection, containment, tuple(own), clause.using)
        for position, condition in enumerate(others):
            if sides := join_condition(condition, variable, self._known):
                parameter = self._hidden()
                self.nodes.append(
                    plan.Join(find._replace(where=(*own, among(sides[0], parameter))), *sides, parameter, None)
                )
                del others[position]
                break
        else:
            self.nodes.append(find)
        self.nodes += [plan.Filter(tuple(others))] if others else []
        self._known.add(variable)

    def _project(self, projection: Projection) -> None:
        """Sorting and slicing come first where they can, so that columns are read only for the rows that stay."""
        items, order = projection.items, projection.order
        expressions = [item.expression for item in items] + [key for key, _ in order]
        computed: dict[Hashable, Item] = {}

        def compute(parts: list[Expression]) -> tuple[Item, ...]:
            known = len(computed)
            for part in parts:
                computed.setdefault(part.signature(), Item(self._hidden(), part))
            return tuple(computed.values())[known:]

        def column(part: Expression) -> Expression | None:
            item = computed.get(part.signature())
            return None if item is None else reference(item.name, part.type, part.at)

        def substituted(expression: Expression, cause: str | None) -> Expression:
            result = expression.rewritten(column)
            strays = sorted(result.variables - {item.name for item in computed.values()})
            if strays and cause:
                raise error_at(
                    f"after {cause}, only the returned columns can be used, and {strays[0]} is not one", expression.at
                )
            return result

        cause = None
        if any(map(_has_aggregate, expressions)):
            if not any(_has_aggregate(item.expression) for item in items):
                raise error_at("ORDER BY can use an aggregate only if a column does", projection.at)
            keys = compute([item.expression for item in items if not _has_aggregate(item.expression)])
            aggregates = compute([part for each in expressions for part in each.walk() if part.operator == "aggregate"])
            self.nodes.append(plan.Aggregate(keys, aggregates))
            cause = "an aggregate"
        elif projection.distinct:
            self.nodes.append(plan.Project(compute([item.expression for item in items])))
            cause = "DISTINCT"
        elif volatile := compute([item.expression for item in items if is_volatile(item.expression)]):
            self.nodes.append(plan.Extend(volatile))
        if computed:
            items = tuple(item._replace(expression=substituted(item.expression, cause)) for item in items)
            order = tuple((substituted(key, cause), descending) for key, descending in order)
        if cause == "DISTINCT":
            self.nodes.append(plan.Distinct(tuple(item.expression for item in items)))
        if order:
            self.nodes.append(plan.Sort(order, projection.skip, projection.limit))
        elif projection.skip or projection.limit:
            self.nodes.append(plan.Slice(projection.skip, projection.limit))
        self.nodes.append(plan.Project(items))
        self._known = {item.name for item in items}


def _added_by(clause: bound.Clause) -> list[str]:
    if isinstance(clause, bound.Unwind):
        return [clause.variable]
    if isinstance(clause, bound.Insert):
        return [new.name for new in clause.template.vertices + clause.template.edges]
    if isinstance(clause, bound.Mine):
        return list(clause.columns)
    return ["id"] if isinstance(clause, bound.InsertGraph) else []
