"""Evaluating bound expressions on batches."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import chain, pairwise
from typing import Any

import numpy as np

from gdb.kernels import scalars
from gdb.language.syntax import Expression, placed
from gdb.model import limits, values
from gdb.model.errors import QueryError
from gdb.model.values import Array, Column
from gdb.storage.collection import Collection
from gdb.storage.part import gather

from . import functions, objects, operators, similarity
from .context import BATCH_ROWS, START, Batch, Context, watched
from .operators import FALSE, TRUE, UNKNOWN, each_row

ROW = "#row"


def evaluate(context: Context, expression: Expression, batch: Batch) -> Column:
    """A value for each row."""
    if batch.size > 4096:
        context.runtime.control.check()
    if batch.size > 4 * BATCH_ROWS and expression.operator != "variable":  # a writing clause holds all its rows at once
        return values.concatenate([evaluate(context, expression, piece) for piece in watched(context, batch.pieces())])
    column = _operand(context, expression, batch)
    return column if len(column) == batch.size else column.repeat(batch.size)


def constant(context: Context, expression: Expression) -> Any:
    if expression.operator == "parameter":
        return context.inputs.parameter(expression)
    return expression.value if expression.operator == "literal" else _operand(context, expression, START).tolist()[0]


def _operand(context: Context, expression: Expression, batch: Batch) -> Column:
    """A value for each row, or one for all."""
    if batch.size == 0:
        return np.zeros(0, dtype=object if expression.type.kind in ("value", "path", "edges") else np.int64)
    try:
        if expression.operator in _VALUES:
            return _VALUES[expression.operator](context, expression, batch)
        return operators.from_truth(_TRUTHS[expression.operator](context, expression, batch))
    except QueryError as error:
        raise placed(error, expression.at) from None


def truth(context: Context, expression: Expression, batch: Batch) -> Array:
    try:
        if expression.operator in _TRUTHS and batch.size:
            found = _TRUTHS[expression.operator](context, expression, batch)
        else:
            found = operators.to_truth(_operand(context, expression, batch))
    except QueryError as error:
        raise placed(error, expression.at) from None
    return found if len(found) == batch.size else found.repeat(batch.size)


def narrowed(batch: Batch, expression: Expression, rows: Array) -> Batch:
    """Some rows, in order, with just the columns that `expression` reads."""
    if len(rows) == batch.size:
        return batch
    return Batch(len(rows), {name: batch.columns[name][rows] for name in expression.variables})


def passing(context: Context, conditions: Sequence[Expression], batch: Batch) -> Array:
    """The rows for which all the conditions are true. Each is tried only on the rows that the earlier ones leave."""
    rows = np.arange(batch.size)
    for condition in conditions:
        context.runtime.control.check()
        rows = rows[truth(context, condition, narrowed(batch, condition, rows)) == TRUE]
    return rows


def _operands(context: Context, expression: Expression, batch: Batch) -> list[Column]:
    return [_operand(context, operand, batch) for operand in expression.operands]


def _stored(
    context: Context, expression: Expression, batch: Batch, read: Callable[[Collection, Array], Column]
) -> Column:
    """Something of the stored elements in the expression's first operand; null for those that are missing."""
    owner = expression.operands[0]
    references = _operand(context, owner, batch)

    def found(some: Array) -> Column:
        return context.read(owner.type.collection, some, lambda collection, rows: read(collection, some[rows]))

    if not scalars.has_negative(references):
        return found(references)
    present = np.flatnonzero(references >= 0)
    missing = values.nulls(len(references)) if expression.type.kind == "value" else np.full(len(references), -1)
    return values.assigned(missing, present, found(references[present])) if len(present) else missing


def _property(context: Context, expression: Expression, batch: Batch) -> Column:
    table = expression.operands[0].type.kind
    return _stored(context, expression, batch, lambda collection, at: collection.values(table, expression.value, at))


def _degrees(collection: Collection, name: str, vertices: Array) -> Array:
    """An undirected edge leads both in and out."""
    directed = collection.vocabulary.edges.directed[:, None]
    counted = {"degree": [1, 1], "out_degree": [1, 0], "in_degree": [0, 1]}[name]
    loop_ends = np.where(directed, counted, 2 if name == "degree" else 1).astype(np.uint8)
    distinct, inverse = np.unique(vertices, return_inverse=True)
    pieces = (
        (rows, p.view().degrees(p.positions("vertex", distinct[rows]), loop_ends))
        for p, rows in collection.parts(distinct)
    )
    return np.asarray(gather(pieces, len(distinct))[inverse])


def _measure(context: Context, expression: Expression, batch: Batch) -> Column:
    name = expression.value
    if expression.operands[0].type.kind in ("path", "edges"):
        return each_row(context.runtime, lambda steps: len(steps) // 2, *_operands(context, expression, batch))

    def read(collection: Collection, references: Array) -> Column:
        if name.endswith("degree"):
            return _degrees(collection, name, references)
        if name.endswith("count"):
            return collection.counts(name.partition("_")[0], references >> 32)
        if name.endswith("node"):
            return collection.ends(references)[name == "end_node"]
        if name == "is_directed":
            return np.asarray(collection.vocabulary.edges.directed[collection.kinds("edge", references)])
        from gdb.mining.canonical import canonical_forms

        ids, inverse = np.unique(references >> 32, return_inverse=True)
        return np.asarray(values.objects(canonical_forms(collection.batch(ids, False), context.runtime))[inverse])

    return _stored(context, expression, batch, read)


def _member(context: Context, expression: Expression, batch: Batch) -> Column:
    owners = _operand(context, expression.operands[0], batch)
    try:
        return scalars.tighten(scalars.member(owners.tolist(), expression.value))
    except TypeError:
        return each_row(context.runtime, lambda owner: objects.member(owner, expression.value), owners)


def _rows(context: Context, expression: Expression, batch: Batch) -> list[tuple[Any, ...]]:
    """The operands, row by row."""
    columns = _operands(context, expression, batch)
    size = max(map(len, columns), default=1)
    context.runtime.reserve(size * (100 + 40 * len(columns)), "building lists or maps")
    return list(zip(*(np.broadcast_to(column, size).tolist() for column in columns), strict=True)) or [()]


def _path(context: Context, expression: Expression, batch: Batch) -> Column:
    """The operands are vertex, edge, vertex... A variable-length edge is a path itself, in the order written."""
    long = [operand.type.kind == "edges" for operand in expression.operands]
    if long == [False, True, False]:
        return _operand(context, expression.operands[1], batch)
    paths = []
    for row in _rows(context, expression, batch):
        steps = [row[0]]
        for position in range(1, len(row), 2):
            steps += row[position][1:] if long[position] else row[position : position + 2]
        paths.append(tuple(steps))
    return values.objects(paths)


def _case(context: Context, expression: Expression, batch: Batch) -> Column:
    *branches, otherwise = expression.operands
    rows, pieces = np.arange(batch.size), []
    for condition, result in zip(branches[::2], branches[1::2], strict=True):
        chosen = truth(context, condition, narrowed(batch, condition, rows)) == TRUE
        pieces.append((rows[chosen], result))
        rows = rows[~chosen]
    pieces.append((rows, otherwise))
    return gather(
        ((at, evaluate(context, each, narrowed(batch, each, at))) for at, each in pieces if len(at)), batch.size
    )


def _similarity(context: Context, expression: Expression, batch: Batch) -> Column:
    first, second, *third = expression.operands
    weights = third[0] if third else None
    if weights is None or not weights.variables:
        shared = similarity.constant_weights(context, weights, constant)
        return similarity.scores(_operand(context, first, batch), _operand(context, second, batch), shared)
    firsts, seconds, given = (evaluate(context, operand, batch) for operand in expression.operands)
    each = (similarity.as_weights(held, weights.at) for held in given.tolist())
    return values.concatenate([similarity.scores(firsts[[row]], seconds[[row]], held) for row, held in enumerate(each)])


def _call(context: Context, expression: Expression, batch: Batch) -> Column:
    if expression.value == "similarity":
        return _similarity(context, expression, batch)
    if expression.value != "coalesce":
        return functions.call(expression.value, _operands(context, expression, batch), batch.size, context.runtime)
    result = evaluate(context, expression.operands[0], batch)
    for operand in expression.operands[1:]:
        rows = np.flatnonzero(scalars.is_null(result))
        if len(rows):
            result = values.assigned(result, rows, evaluate(context, operand, narrowed(batch, operand, rows)))
    return scalars.tighten(result.tolist()) if result.dtype == object else result


def unwound(lists: list[list[Any]]) -> tuple[Array, Column]:
    """Where each list starts, and all their members."""
    return values.starts_of(list(map(len, lists))), scalars.tighten(list(chain.from_iterable(lists)))


def _each(context: Context, expression: Expression, batch: Batch) -> Column:
    (name, purpose, type), (source, where, result) = expression.value, expression.operands
    given = evaluate(context, source, batch).tolist()
    lists = [[] if each is None else operators.listed(each, "IN") for each in given]
    context.runtime.reserve(100 * sum(map(len, lists)), "going through lists")
    starts, members = unwound(lists)
    owners = np.repeat(np.arange(batch.size), np.diff(starts))
    outer = {other: batch.columns[other][owners] for other in (where.variables | result.variables) - {name}}
    inner = Batch(len(owners), {**outer, name: members if type.kind == "value" else objects.to_references(members)})
    verdicts = truth(context, where, inner)
    true, unknown, false = (np.bincount(owners[verdicts == v], minlength=batch.size) for v in (TRUE, UNKNOWN, FALSE))
    if purpose == "list":
        kept = evaluate(context, result, narrowed(inner, result, np.flatnonzero(verdicts == TRUE))).tolist()
        outcome = values.objects([kept[start:end] for start, end in pairwise(values.starts_of(true).tolist())])
    else:
        settled = {"any": true > 0, "none": true > 0, "all": false > 0, "single": true > 1}[purpose]
        holds = {"any": true > 0, "none": true == 0, "all": false == 0, "single": true == 1}[purpose]
        outcome = operators.from_truth(np.where(settled | (unknown == 0), TRUE * holds, UNKNOWN))
    missing = np.flatnonzero([each is None for each in given])
    return values.assigned(outcome, missing, values.nulls(1)) if len(missing) else outcome


def _nested(made: list[Any], expression: Expression) -> Column:
    """Clause after clause could wrap a list in another without end; printing or storing that would recurse as deep."""
    if any(operand.operator not in ("literal", "property") for operand in expression.operands):
        level, depth = made[:1], 0
        while level := [
            m for each in level for m in (each.values() if type(each) is dict else each) if type(m) in (list, dict)
        ][:64]:
            depth += 1
            if depth > limits.NESTING:
                raise QueryError(f"lists and maps are nested more than {limits.NESTING} deep")
    return values.objects(made)


def _arithmetic(context: Context, expression: Expression, batch: Batch) -> Column:
    return operators.arithmetic(context.runtime, expression.operator, *_operands(context, expression, batch))


_Evaluator = Callable[[Context, Expression, Batch], Column]
_VALUES: dict[str, _Evaluator] = {
    "variable": lambda _, e, batch: batch.columns[e.value],
    "literal": lambda _, e, __: scalars.tighten([e.value]),
    "parameter": lambda context, e, _: scalars.tighten([context.inputs.parameter(e)]),
    "property": _property,
    "measure": _measure,
    "member": _member,
    "object": lambda c, e, b: objects.to_objects(c, e.operands[0].type, _operand(c, e.operands[0], b)),
    "subgraph": lambda c, e, b: objects.subgraphs(c, e.operands[0].type.collection, e.value, _operands(c, e, b)),
    "path": _path,
    "list": lambda c, e, b: _nested(list(map(list, _rows(c, e, b))), e),
    "map": lambda c, e, b: _nested([dict(zip(e.value, row, strict=True)) for row in _rows(c, e, b)], e),
    "subscript": lambda c, e, b: each_row(c.runtime, operators.subscript, *_operands(c, e, b)),
    "slice": lambda c, e, b: each_row(c.runtime, operators.slice_of, *_operands(c, e, b)),
    "negate": lambda c, e, b: operators.arithmetic(c.runtime, "*", np.array([-1]), *_operands(c, e, b)),
    "case": _case,
    "call": _call,
    "each": _each,
    **dict.fromkeys("+-*/%^", _arithmetic),
}


def _connective(context: Context, expression: Expression, batch: Batch) -> Array:
    """An operand is tried only on the rows that are still open."""
    combine, settled = (np.minimum, FALSE) if expression.operator == "and" else (np.maximum, TRUE)
    verdicts = np.full(batch.size, TRUE - settled, dtype=np.int8)
    for operand in expression.operands:
        context.runtime.control.check()
        rows = np.flatnonzero(verdicts != settled)
        verdicts[rows] = combine(verdicts[rows], truth(context, operand, narrowed(batch, operand, rows)))
    return verdicts


def _exclusive(context: Context, expression: Expression, batch: Batch) -> Array:
    first, second = (truth(context, operand, batch) for operand in expression.operands)
    return np.where((first == UNKNOWN) | (second == UNKNOWN), UNKNOWN, TRUE * (first != second)).astype(np.int8)


def _compare_elements(context: Context, expression: Expression, batch: Batch) -> Array:
    first, second = _operands(context, expression, batch)
    verdicts = operators.compare(expression.value, first, second)
    verdicts[(first < 0) | (second < 0)] = UNKNOWN
    return verdicts


def _exists(context: Context, expression: Expression, batch: Batch) -> Array:
    found = np.zeros(batch.size, dtype=np.bool_)
    columns = {name: batch.columns[name] for name in expression.variables}
    size, strategy = batch.size if columns else 1, context.stats.get("strategy")
    for matches in context.run(expression.value, Batch(size, {**columns, ROW: np.arange(size)})):
        found[matches.columns[ROW] if columns else slice(None)] = True
        if found.all():
            break
    context.stats.update({"strategy": strategy} if strategy else {})
    return operators.from_booleans(found)


def _compare(context: Context, expression: Expression, batch: Batch) -> Array:
    return operators.compare(expression.operator, *_operands(context, expression, batch))


def _text_test(context: Context, expression: Expression, batch: Batch) -> Array:
    return operators.text_test(context.runtime, expression.operator, *_operands(context, expression, batch))


_TRUTHS: dict[str, _Evaluator] = {
    "and": _connective,
    "or": _connective,
    "xor": _exclusive,
    "not": lambda c, e, b: np.int8(TRUE) - truth(c, e.operands[0], b),
    "in": lambda c, e, b: operators.membership(*_operands(c, e, b)),
    "is null": lambda c, e, b: operators.from_booleans(scalars.is_null(*_operands(c, e, b))),
    "is missing": lambda c, e, b: operators.from_booleans(_operands(c, e, b)[0] < 0),
    "compare elements": _compare_elements,
    "exists": _exists,
    **dict.fromkeys(operators.COMPARISONS, _compare),
    **dict.fromkeys(operators.TEXT_TESTS, _text_test),
}
