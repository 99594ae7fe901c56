"""Numbering rows by their values, for DISTINCT, grouping and joins; and the aggregates."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from gdb.kernels import scalars
from gdb.kernels.rows import Numbering
from gdb.language.syntax import Expression, placed
from gdb.model import values
from gdb.model.errors import QueryError
from gdb.model.values import Array, Column
from gdb.planner import plan

from . import operators
from .context import BATCH_ROWS, Batch, Batches, Context, bytes_of
from .expressions import evaluate
from .objects import described
from .ordering import ranks


class Groups:
    """Gives equal rows one number, across batches. An integer is its own code; other values get one from a dict."""

    def __init__(self, width: int) -> None:
        self._codes: dict[Hashable, int] = {}
        self._numbering = Numbering(width + (width + 63) // 64)  # with a bit for each column that tells the two apart
        self._width = width

    @property
    def count(self) -> int:
        return self._numbering.count

    @property
    def size(self) -> int:
        return self._numbering.size + 150 * len(self._codes)

    def number(self, columns: Sequence[Column], size: int, add: bool = True) -> tuple[Array, Array]:
        """Each row's number, and where the new ones first appear. Without `add`, an unknown row gets -1."""
        rows = np.zeros((size, self._width + (self._width + 63) // 64), dtype=np.int64)
        for position, column in enumerate(columns):
            if column.dtype == np.int64:
                rows[:, position] = column
            else:
                rows[:, position], coded = scalars.encode_apart(column.tolist(), self._codes, add)
                rows[:, self._width + position // 64] |= coded.astype(np.int64) << position % 64
        return self._numbering.number(rows, add)


def _sums(groups: Array, column: Column) -> tuple[Array, Column]:
    if column.dtype.kind not in "if":
        for value in (value for value in column.tolist() if type(value) not in (int, float)):
            raise QueryError(f"only numbers can be added up, not {described(value)}")
    if column.dtype == np.int64 and np.abs(column.astype(np.float64)).sum() >= 2.0**62:
        column = column.astype(object)
    distinct, inverse = _distinct(groups)
    totals = np.zeros(len(distinct), dtype=column.dtype)
    with np.errstate(all="ignore"):
        np.add.at(totals, inverse, column)
    return distinct, totals


def _distinct(groups: Array) -> tuple[Array, Array]:
    inverse, firsts = Numbering(1).number(groups.reshape(-1, 1))
    return groups[firsts], inverse


def _extremes(groups: Array, column: Column, greatest: bool) -> tuple[Array, Column]:
    distinct, inverse = _distinct(groups)
    keys = ~ranks(column) if greatest else ranks(column)
    best, rows = np.full(len(distinct), values.INT_MAX), np.zeros(len(distinct), dtype=np.int64)
    np.minimum.at(best, inverse, keys)
    winners = np.flatnonzero(keys == best[inverse])[::-1]
    rows[inverse[winners]] = winners
    return distinct, column[rows]


class _Accumulator:
    """One aggregate. It keeps partial results by group, and folds them together whenever they have doubled."""

    def __init__(self, expression: Expression) -> None:
        self._expression = expression
        self._name, distinct = expression.value
        self._seen = Groups(2) if distinct else None
        self._counts = np.zeros(1, dtype=np.int64)
        self._partial: list[tuple[Array, Column]] = []
        self._held = self._folded = self._bytes = 0

    @property
    def size(self) -> int:
        return self._counts.nbytes + self._bytes + (self._seen.size if self._seen else 0)

    def add(self, context: Context, batch: Batch, groups: Array, count: int) -> None:
        if count > len(self._counts):
            self._counts = np.pad(self._counts, (0, 2 * count - len(self._counts)))
        if self._expression.operands:
            operand = self._expression.operands[0]
            column = evaluate(context, operand, batch)
            missing = column < 0 if operand.type.kind in ("graph", "vertex", "edge") else scalars.is_null(column)
            if missing.any():
                groups, column = groups[~missing], scalars.tighten(column[~missing].tolist())
            if self._seen is not None:
                firsts = self._seen.number([groups, column], len(groups))[1]
                groups, column = groups[firsts], column[firsts]
            if self._name != "count" and len(groups):
                self._keep(groups, column)
                if self._name != "collect" and self._held > 2 * self._folded + BATCH_ROWS:
                    self._fold()
        if count == 1:
            self._counts[0] += len(groups)
        else:
            np.add.at(self._counts, groups, 1)

    def _keep(self, groups: Array, column: Column) -> None:
        if self._name != "collect":
            try:
                adding = self._name in ("sum", "avg")
                groups, column = _sums(groups, column) if adding else _extremes(groups, column, self._name == "max")
            except QueryError as error:
                raise placed(error, self._expression.at) from None
        self._partial.append((groups, column))
        self._held += len(groups)
        self._bytes += bytes_of([groups, column]) * (4 if self._name == "collect" else 1)

    def _fold(self) -> tuple[Array, Column]:
        groups = np.concatenate([np.zeros(0, dtype=np.int64), *(groups for groups, _ in self._partial)])
        column = values.concatenate([column for _, column in self._partial])
        self._partial, self._held, self._bytes = [], 0, 0
        self._keep(groups, column)
        self._folded = self._held
        return self._partial[0]

    def result(self, count: int) -> Column:
        counts = np.pad(self._counts, (0, max(0, count - len(self._counts))))[:count]
        if self._name == "count":
            return counts
        groups, column = self._fold()
        if self._name == "collect":
            members = column[np.argsort(groups, kind="stable")].tolist()
            return values.objects([members[start:end] for start, end in pairwise(values.starts_of(counts).tolist())])
        found: list[Any] = column.tolist()
        if self._name == "avg":
            found = (column / counts[groups]).tolist()
        elif self._name == "sum" and column.dtype == object:
            found = [operators.fitting(total) if type(total) is int else total for total in found]
        empty = np.zeros(count, dtype=np.int64) if self._name == "sum" else values.nulls(count)
        return scalars.tighten(values.assigned(empty, groups, values.objects(found)).tolist())


def aggregate(context: Context, node: plan.Aggregate, batches: Batches) -> Batches:
    groups, accumulators = Groups(len(node.keys)), [_Accumulator(item.expression) for item in node.aggregates]
    keys: list[list[Column]] = [[] for _ in node.keys]
    key_bytes = 0
    for batch in batches:
        if node.keys:
            columns = [evaluate(context, item.expression, batch) for item in node.keys]
            numbers, firsts = groups.number(columns, batch.size)
            for held, column in zip(keys, columns, strict=True):
                held.append(column[firsts])
            key_bytes += bytes_of([held[-1] for held in keys])
        else:
            numbers = np.zeros(batch.size, dtype=np.int64)
        for accumulator in accumulators:
            accumulator.add(context, batch, numbers, max(groups.count, 1))
        context.runtime.reserve(groups.size + key_bytes + sum(each.size for each in accumulators), "grouping")
    count = groups.count if node.keys else 1
    result = {item.name: values.concatenate(held) for item, held in zip(node.keys, keys, strict=True)}
    result |= {item.name: each.result(count) for item, each in zip(node.aggregates, accumulators, strict=True)}
    yield from Batch(count, result).pieces()


def distinct(context: Context, node: plan.Distinct, batches: Batches) -> Batches:
    groups = Groups(len(node.keys))
    for batch in batches:
        if not node.keys:
            yield batch.part(0, 1)
            return
        firsts = groups.number([evaluate(context, key, batch) for key in node.keys], batch.size)[1]
        context.runtime.reserve(groups.size, "DISTINCT")
        if len(firsts):
            yield batch.take(firsts)
