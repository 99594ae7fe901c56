"""Following variable-length edges."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from gdb.kernels import traversal
from gdb.matching.queries import compiler_for
from gdb.model import values
from gdb.model.values import Array, Column
from gdb.planner import plan
from gdb.storage.part import Part
from gdb.storage.vocabulary import DELETED

from .context import Batch, Batches, Context
from .expressions import evaluate, passing


def _usable(context: Context, node: plan.Expand, part: Part) -> Array | None:
    """Which edges of the part pass the conditions within the brackets."""
    if not node.edge.where:
        return None
    edges = np.arange(part.size("edge"))
    edges = edges[part.kinds("edge", edges) != DELETED]
    usable = np.zeros(part.size("edge"), dtype=np.bool_)
    usable[
        edges[passing(context, node.edge.where, Batch(len(edges), {node.edge.name: part.references("edge", edges)}))]
    ] = True
    return usable


def _paths(part: Part, starts: Array, steps: Array, backward: bool) -> Column:
    is_edge = (np.arange(len(steps)) - np.repeat(starts[:-1], np.diff(starts))) % 2 == 1
    steps[is_edge], steps[~is_edge] = (
        part.references("edge", steps[is_edge]),
        part.references("vertex", steps[~is_edge]),
    )
    listed, order = tuple(steps.tolist()), -1 if backward else 1
    return values.objects([listed[start:end][::order] for start, end in pairwise(starts.tolist())])


def expand(context: Context, node: plan.Expand, batches: Batches) -> Batches:
    edge, collection = node.edge, context.collection(node.collection)
    assert edge.hops is not None
    mode = traversal.ENDS if not edge.named else traversal.SHORTEST if edge.shortest else traversal.EVERY_PATH
    context.stats.setdefault("strategy", "graphql")
    for batch in batches:
        test = compiler_for(collection).edge_tests[edge.direction, edge.condition]
        starts = evaluate(context, node.start, batch)
        ends = None if isinstance(node.end, str) else evaluate(context, node.end, batch)
        rows = np.flatnonzero(starts >= 0 if ends is None else (starts >= 0) & (starts >> 32 == ends >> 32))
        for part, mine in collection.parts(starts[rows]):
            here = rows[mine]
            walk = traversal.Walk(
                part.view(),
                part.positions("vertex", starts[here]),
                None if ends is None else part.positions("vertex", ends[here]),
                test.reverse if node.backward else test,
                _usable(context, node, part),
                *edge.hops,
                mode,
                context.runtime.control,
            )
            for found, reached, path_starts, steps in iter(walk.next_batch, None):
                columns = {node.end: part.references("vertex", reached)} if isinstance(node.end, str) else {}
                if edge.named:
                    columns[edge.name] = _paths(part, path_starts, steps, node.backward != edge.turned)
                if len(found):
                    yield batch.take(here[found]).plus(columns)
