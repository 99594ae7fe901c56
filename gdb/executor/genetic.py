"""MATCH ... USING genetic: the nearest matches in each graph, with their fitness."""

from __future__ import annotations

import numpy as np

from gdb.language.bound import FITNESS
from gdb.language.syntax import error_at, placed
from gdb.matching.symmetry import Subgraphs, pairs_of
from gdb.mining.genetic import GeneticOptions, genetic_search
from gdb.model import values
from gdb.model.errors import QueryError
from gdb.planner import plan
from gdb.storage.editing import ids_of
from gdb.storage.network import Network

from .context import Batch, Batches, Context
from .patterns import Prepared


def search_genetically(context: Context, node: plan.Search, batches: Batches) -> Batches:
    assert node.using is not None
    try:
        options = GeneticOptions.parse(context.inputs.settings(node.using.settings))
    except QueryError as error:
        raise placed(error, node.using.strategy.at) from None
    prepared = Prepared(context, node, node.using)
    collection, pattern, query = prepared.collection, prepared.problem.pattern, prepared.problem.query
    if query.recursive:
        raise error_at("genetic cannot score a recursive SMARTS", node.using.strategy.at)
    vertex_tables = [test.table.view(np.uint8) for test in query.vertex_tests]
    # The search reads odd codes for every edge that it meets at its target; an undirected one has only the even code.
    directed = collection.vocabulary.edges.directed.repeat(2)
    codes = np.where(directed, np.arange(len(directed)), np.arange(len(directed)) & ~1)
    tables = [test.table.view(np.uint8)[codes] for test in query.edge_tests]
    edges = [(*edge[:2], table) for edge, table in zip(pattern.edges, tables, strict=True)]
    context.stats["strategy"] = "genetic"
    context.runtime.warn("the genetic search is not exhaustive, so these matches may be incomplete")
    for graphs in collection.batches(properties=False):
        for position, graph_id in enumerate(ids_of(graphs).tolist()):
            graph = graphs.take(np.array([position]))
            if len(graph.vertices.kind) < len(vertex_tables):
                continue
            mappings, fitness = genetic_search(
                graph.vertices.kind,
                graph.sources,
                graph.targets,
                graph.edges.kind,
                vertex_tables,
                edges,
                options,
                context.runtime,
            )
            part = next(collection.parts(ids_of(graph) << 32))[0]
            places = part.live("vertex")[mappings] if isinstance(part, Network) else mappings.astype(np.int64)
            vertices = list((graph_id << 32) + places.T)
            found = Batch(len(fitness), {FITNESS: fitness, **dict(zip(node.vertices, vertices, strict=True))})
            for e in node.named:
                sources, targets = (part.positions("vertex", vertices[end]) for end in pattern.edges[e][:2])
                rows, positions = part.view().between(sources, targets, query.edge_tests[e].table)
                missing = np.full(found.size, -1)  # a near match may lack the edge
                found.columns[node.edges[e]] = values.assigned(missing, rows, part.references("edge", positions))
            found = found.plus({node.graph: np.full(found.size, graph_id << 32)} if node.graph else {})
            if node.distinct and found.size:
                found = found.take(Subgraphs(pairs_of(pattern), context.runtime).new([], vertices, []))
            yield from found.pieces()
