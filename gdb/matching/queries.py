"""From a pattern to a query: each condition becomes a table over the kinds of one vocabulary."""

from __future__ import annotations

from typing import Any

import numpy as np

from gdb.kernels.query import Query, Test
from gdb.model.pattern import Condition, Direction, Pattern
from gdb.model.values import Array
from gdb.storage.collection import Collection
from gdb.storage.vocabulary import DELETED, Kinds, Vocabulary

_MOST_TABLE_BYTES = 32 << 20


def among_kinds(table: Array) -> Condition:
    """The condition that holds for the kinds that `table` marks. It is good for one vocabulary only."""
    return Condition("kinds", (table.tobytes(),))


def _table(condition: Condition, kinds: Kinds) -> Array:
    """For a condition with no pattern within it."""
    operator, operands = condition
    if operator == "label":
        table = np.zeros(len(kinds), dtype=np.bool_)
        for label in operands:
            table |= kinds.labels == kinds.label_numbers.get(label, -1)
        return table
    if operator == "kinds":
        return np.frombuffer(operands[0], dtype=np.bool_).copy()
    if operator in ("equal", "between"):
        trait, low, high = kinds.trait(operands[0]), operands[1], operands[-1]
        if operator == "equal":
            return np.asarray(trait == low)
        if trait.dtype != object:
            return np.asarray((trait >= low) & (trait <= high))
        return np.array([type(value) is int and low <= value <= high for value in trait.tolist()])
    tables = [_table(operand, kinds) for operand in operands]
    return _combine(operator, tables, len(kinds))


def _combine(operator: str, tables: list[Array], size: int) -> Array:
    table = np.full(size, operator == "and")
    for operand in tables:
        table = table & operand if operator == "and" else table | operand
    return ~table if operator == "not" else table


def _is_recursive(condition: Condition) -> bool:
    return condition.operator == "rooted" or (
        condition.operator in ("and", "or", "not") and any(map(_is_recursive, condition.operands))
    )


def _test(table: Array, labels: Array, counts: Array, formula: tuple[str, Any] | None = None) -> Test:
    allowed = labels[table]
    if len(allowed) == 0:
        return Test(table, -1, 0.0, formula)
    label = int(allowed[0]) if (allowed == allowed[0]).all() else -1
    return Test(table, label, (float(counts[table].sum()) + 0.01) / (float(counts.sum()) + 0.01), formula)


class _VertexTests(dict[Condition, Test]):
    def __init__(self, compiler: Compiler, kinds: Kinds, counts: Array) -> None:
        self._compiler, self._kinds, self._counts = compiler, kinds, counts

    def __missing__(self, condition: Condition) -> Test:
        size = len(self._kinds)
        formula: tuple[str, Any] | None = None
        if condition.operator == "rooted":
            query = self._compiler.query(condition.operands[0])
            table, formula = query.vertex_tests[0].table & query.possible, ("rooted", query)
        elif _is_recursive(condition):
            operands = [self[operand] for operand in condition.operands]
            formula = (condition.operator, operands)
            bounds = [] if condition.operator == "not" else [operand.table for operand in operands]
            table = _combine(condition.operator, bounds, size)
        else:
            table = _table(condition, self._kinds)
        table[DELETED] = False
        if len(self) * (size + 500) > _MOST_TABLE_BYTES:
            self.clear()
        test = self[condition] = _test(table, self._kinds.labels, self._counts, formula)
        return test


class _EdgeTests(dict[tuple[Direction, Condition], Test]):
    def __init__(self, kinds: Kinds, counts: Array) -> None:
        self._kinds, self._counts = kinds, np.repeat(counts, 2)

    def __missing__(self, key: tuple[Direction, Condition]) -> Test:
        direction, condition = key
        table, directed = _table(condition, self._kinds), self._kinds.directed
        table[DELETED] = False
        undirected = table & ~directed & (direction != "forward")
        along, against = table & directed & (direction != "undirected"), table & directed & (direction == "any")
        test = reverse = self._test(undirected | along, against)
        if direction == "forward":
            reverse = self._test(against, along)
        test.pair(reverse)
        if len(self) * (2 * len(table) + 500) > _MOST_TABLE_BYTES:
            self.clear()
        self[key] = test
        return test

    def _test(self, outgoing: Array, incoming: Array) -> Test:
        return _test(np.stack([outgoing, incoming], axis=1).ravel(), self._kinds.steps, self._counts)


class Compiler:
    """Keeps the tables that it has made. The counts of each kind only guide the order of a search."""

    def __init__(self, vocabulary: Vocabulary, vertex_counts: Array | None = None, edge_counts: Array | None = None):
        counts = [
            np.ones(len(kinds)) if given is None else given
            for kinds, given in ((vocabulary.vertices, vertex_counts), (vocabulary.edges, edge_counts))
        ]
        self.vertex_tests = _VertexTests(self, vocabulary.vertices, counts[0])
        self.edge_tests = _EdgeTests(vocabulary.edges, counts[1])

    def query(self, pattern: Pattern) -> Query:
        return Query(pattern, self.vertex_tests, self.edge_tests)


def compiler_for(collection: Collection) -> Compiler:
    """The counts are taken afresh whenever the collection has doubled."""
    header, memo = collection.header, collection.vocabulary.memo
    latest: tuple[object, int, Compiler] | None = memo.get("compiler")
    if latest is None or latest[0] is not header.vertex_counts:
        magnitude = int(header.vertex_counts.sum()).bit_length()
        if latest is not None and latest[1] == magnitude:
            compiler = latest[2]
        else:
            compiler = Compiler(collection.vocabulary, header.vertex_counts, header.edge_counts)
        latest = memo["compiler"] = (header.vertex_counts, magnitude, compiler)
    return latest[2]
