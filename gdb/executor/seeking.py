"""Vertices by id, and their neighbours. It reads a few records, and builds no search space."""

from __future__ import annotations

import numpy as np

from gdb.matching.queries import compiler_for
from gdb.model.pattern import ANYTHING, Pattern
from gdb.planner import plan
from gdb.storage.collection import Collection

from .context import Batch, Batches, Context
from .expressions import constant, passing
from .relations import crossed
from .searching import search


def _found(context: Context, node: plan.Seek, collection: Collection) -> Batch | None:
    names, pattern = node.search.vertices, node.search.pattern
    assert isinstance(pattern, Pattern)
    network, compiler = collection.network(collection.only_id()), compiler_for(collection)
    base, positions = network.graph_id << 32, []
    for u, id in node.anchors:
        position, condition = network.position_of(constant(context, id)), pattern.vertices[u]
        if position is None or position in positions:
            return None
        if condition != ANYTHING and not compiler.vertex_tests[condition].table[network.view().kinds([position])[0]]:
            return None
        positions.append(position)
    if not pattern.edges:
        return Batch(1, {names[u]: np.array([base + at]) for (u, _), at in zip(node.anchors, positions, strict=True)})
    (source, target, direction, condition), start = pattern.edges[0], node.anchors[0][0]
    arcs, end = compiler.edge_tests[direction, condition], source + target - start
    kinds = None if pattern.vertices[end] == ANYTHING else compiler.vertex_tests[pattern.vertices[end]].table
    each_edge = bool(node.search.named)
    neighbours, edges = network.view().step(
        positions[0], (arcs if start == source else arcs.reverse).table, kinds, each_edge, base
    )
    columns = {names[end]: neighbours, node.search.edges[0]: edges} if each_edge else {names[end]: neighbours}
    if node.where or node.search.outputs is None or names[start] in node.search.outputs:
        columns[names[start]] = np.full(len(neighbours), base + positions[0])
    return Batch(len(neighbours), columns)


def seek(context: Context, node: plan.Seek, batches: Batches) -> Batches:
    for batch in batches:
        collection = context.collection(node.search.collection)
        if not collection.header.graphs == collection.header.large_graphs == 1 or context.profile is not None:
            yield from search(context, node.search, iter((batch,)))
            continue
        context.stats["strategy"] = "graphql"
        found = _found(context, node, collection)
        if found is not None and node.where:
            found = found.take(passing(context, node.where, found))
        if found is not None and found.size:
            yield from crossed(batch, found)
