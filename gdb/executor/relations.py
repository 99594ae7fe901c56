"""The nodes that work on rows alone."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gdb.kernels import scalars
from gdb.language import bound
from gdb.language.syntax import ELEMENT_KINDS, Expression, error_at
from gdb.matching.symmetry import Subgraphs
from gdb.model import values
from gdb.model.values import Array, Column
from gdb.planner import plan

from . import objects
from .context import BATCH_ROWS, START, Batch, Batches, Context, bytes_of, joined
from .expressions import constant, evaluate, passing, unwound
from .grouping import Groups
from .ordering import ranks


def row_count(context: Context, expression: Expression | None, purpose: str) -> int | None:
    if expression is None:
        return None
    count = constant(context, expression)
    if type(count) is not int or count < 0:
        raise error_at(f"{purpose} takes an integer from 0, not {objects.described(count)}", expression.at)
    return count


def filter_rows(context: Context, node: plan.Filter, batches: Batches) -> Batches:
    for batch in batches:
        rows = passing(context, node.where, batch)
        if len(rows):
            yield batch if len(rows) == batch.size else batch.take(rows)


def number(context: Context, node: plan.Number, batches: Batches) -> Batches:
    first = 0
    for batch in batches:
        yield batch.plus({node.variable: np.arange(first, first + batch.size)})
        first += batch.size


def project(context: Context, node: plan.Project | plan.Extend, batches: Batches) -> Batches:
    for batch in batches:
        columns = {item.name: evaluate(context, item.expression, batch) for item in node.items}
        yield batch.plus(columns) if isinstance(node, plan.Extend) else Batch(batch.size, columns)


def slice_rows(context: Context, node: plan.Slice, batches: Batches) -> Batches:
    skip, left = row_count(context, node.skip, "SKIP") or 0, row_count(context, node.limit, "LIMIT")
    for batch in batches if left != 0 or context.writes else ():
        piece = batch.part(skip, batch.size if left is None else skip + left)
        skip = max(0, skip - batch.size)
        left = None if left is None else left - piece.size
        if piece.size:
            yield piece
        if left == 0:
            return


def _sorted(context: Context, batch: Batch, node: plan.Sort, most: int | None) -> Batch:
    def key(position: int) -> Array:
        context.runtime.control.check()
        expression, descending = node.keys[position]
        column = batch.columns[f"#key {position}"]
        ranked = column & values.INT_MAX if expression.type.kind in ELEMENT_KINDS else ranks(column)
        return ~ranked if descending else ranked

    first = key(0)
    if most is not None and 0 < most < batch.size // 2:
        rows = np.flatnonzero(first <= np.partition(first, most - 1)[most - 1])
        batch, first = batch.take(rows), first[rows]
    return batch.take(np.lexsort([*map(key, range(len(node.keys) - 1, 0, -1)), first])[:most])


def sort(context: Context, node: plan.Sort, batches: Batches) -> Batches:
    skip, limit = row_count(context, node.skip, "SKIP") or 0, row_count(context, node.limit, "LIMIT")
    most = None if limit is None else skip + limit
    held: list[Batch] = []
    rows = size = 0
    for batch in batches:
        held.append(batch.plus({f"#key {at}": evaluate(context, key, batch) for at, (key, _) in enumerate(node.keys)}))
        rows += batch.size
        if most is not None and rows > 2 * most + BATCH_ROWS // 2:
            held, rows, size = [_sorted(context, joined(held), node, most)], most, 0
        size += 3 * bytes_of(list(held[-1].columns.values()))
        context.runtime.reserve(size, "sorting")
    if held:
        result = _sorted(context, joined(held), node, most)
        yield from result.part(skip, result.size).pieces()


def unwind(context: Context, node: bound.Unwind, batches: Batches) -> Batches:
    for batch in batches:
        given = evaluate(context, node.listed, batch).tolist()
        lists = [[] if each is None else each if type(each) is list else [each] for each in given]
        for rows in _runs(np.array(list(map(len, lists)))):
            starts, members = unwound(lists[rows])
            members = members if node.type.kind == "value" else objects.to_references(members)
            owners = np.repeat(np.arange(rows.start, rows.stop), np.diff(starts))
            yield from batch.take(owners).plus({node.variable: members}).pieces()


def _runs(counts: Array) -> Iterator[slice]:
    """Consecutive rows whose counts come to about one batch."""
    starts, first = values.starts_of(counts), 0
    while first < len(counts):
        end = max(first + 1, int(starts.searchsorted(starts[first] + BATCH_ROWS, "right")) - 1)
        yield slice(first, end)
        first = end


def crossed(batch: Batch, other: Batch) -> Batches:
    """Each row of one with each of the other."""
    if not batch.columns and batch.size == 1:
        yield other
        return
    for piece in batch.pieces(max(1, BATCH_ROWS // other.size)):
        mine = piece.take(np.repeat(np.arange(piece.size), other.size))
        yield mine.plus({name: np.tile(column, piece.size) for name, column in other.columns.items()})


def _comparable(column: Column) -> Array:
    """The rows whose value equals itself, as null and NaN do not."""
    if column.dtype.kind in "ib":
        return np.arange(len(column))
    return np.flatnonzero(scalars.compare("=", column.tolist(), column.tolist()) == 2)


def join(context: Context, node: plan.Join, batches: Batches) -> Batches:
    own = next(iter(node.key.variables))
    for batch in batches:
        wanted = evaluate(context, node.value, batch)
        rows = _comparable(wanted)
        batch, wanted = batch.take(rows), wanted[rows]
        context.inputs.define(node.parameter, wanted[Groups(1).number([wanted], batch.size)[1]].tolist())
        inner = context.hold(context.run((node.inner,), START), "a join")
        if inner.size == 0:
            continue
        keys, probes = [evaluate(context, node.key, inner)], [wanted]
        if node.within is not None:
            keys.append(inner.columns[own] >> 32)
            probes.append(evaluate(context, node.within, batch) >> 32)
        groups = Groups(len(keys))
        numbers = groups.number(keys, inner.size)[0]
        found = groups.number(probes, batch.size, add=False)[0]
        order, sizes = np.argsort(numbers, kind="stable"), np.bincount(numbers, minlength=groups.count + 1)
        firsts, counts = values.starts_of(sizes)[:-1][found], sizes[found]  # -1 takes the extra, empty group
        for run in _runs(counts):
            mine = batch.take(np.repeat(np.arange(run.start, run.stop), counts[run]))
            if mine.size:
                yield mine.plus(inner.take(order[values.ranges(firsts[run], counts[run])]).columns)


def optional(context: Context, node: plan.Optional, batches: Batches) -> Batches:
    for batch in batches:
        matched = np.zeros(batch.size, dtype=np.bool_)
        for matches in context.run(node.plan, batch.plus({"#optional": np.arange(batch.size)})):
            matched[matches.columns["#optional"]] = True
            yield matches
        rest = batch.take(np.flatnonzero(~matched))
        if rest.size:
            nulls = {True: np.full(rest.size, -1), False: values.nulls(rest.size)}
            yield rest.plus({name: nulls[type.kind in ELEMENT_KINDS] for name, type in node.added})


def apart(context: Context, node: plan.Apart, batches: Batches) -> Batches:
    for batch in batches:
        vertices = [evaluate(context, vertex, batch) for vertex in node.vertices]
        keep = np.ones(batch.size, dtype=np.bool_)
        for second in range(1, len(vertices)):
            keep &= vertices[second] >> 32 == vertices[0] >> 32
            for first in range(second):
                if (first, second) not in node.may_meet and (second, first) not in node.may_meet:
                    keep &= vertices[first] != vertices[second]
        if keep.any():
            yield batch.take(np.flatnonzero(keep))


def subgraphs(context: Context, node: plan.Subgraphs, batches: Batches) -> Batches:
    seen, routes = Subgraphs(node.pairs, context.runtime), Groups(1)
    for batch in batches:
        keys, vertices, edges = (
            [evaluate(context, each, batch) for each in part] for part in (node.row, node.vertices, node.edges)
        )
        for position, column in enumerate(edges):
            if column.dtype == object:  # a path, which is the same subgraph in either direction
                either_way = values.objects([min(path, path[::-1]) for path in column.tolist()])
                edges[position] = -2 - routes.number([either_way], batch.size)[0]
        firsts = seen.new(keys, vertices, edges)
        if len(firsts):
            yield batch.take(firsts)
