"""MATCH: running the search in each part of a collection that can have a match, and turning matches into rows."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gdb.kernels.search import TOO_MANY
from gdb.language.syntax import error_at, placed
from gdb.matching.search import Matcher, first_mates
from gdb.matching.symmetry import Subgraphs, pairs_of, symmetry_of
from gdb.model.errors import QueryError
from gdb.model.values import Array, Column
from gdb.planner import plan
from gdb.storage.network import Network
from gdb.storage.part import Part

from .containments import Containing
from .context import BATCH_ROWS, Batch, Batches, Context
from .expressions import evaluate, passing
from .finding import found_ids, graph_ids, looked_up
from .patterns import Prepared
from .relations import crossed, row_count

_FIRST_ROOTS = (256, 1 << 14)  # under a LIMIT, a huge graph is searched from this many vertices first
_HUGE_EDGES = 200_000


class _Piece(NamedTuple):
    """The searches to make in one part: one for each of `graphs`, which stand for the given `rows` of the batch."""

    part: Part
    graphs: Array
    rows: Array | None = None
    fixed: dict[int, Array] | None = None


class _Searcher:
    def __init__(self, context: Context, node: plan.Search) -> None:
        self.context, self.node = context, node
        self.prepared = prepared = Prepared(context, node, node.using)
        self.collection, self.problem = prepared.collection, prepared.problem
        self.repeats = False
        if node.distinct and self.problem.query.possible:
            symmetry = symmetry_of(
                self.problem.pattern, self.problem.query, *prepared.marks(), node.named, context.runtime
            )
            self.problem, self.repeats = self.problem._replace(ascending=symmetry.ascending), symmetry.repeats

    def everywhere(self) -> Iterator[_Piece]:
        """The graphs that the indexes and the verifier leave."""
        context, node, collection, prepared = self.context, self.node, self.collection, self.prepared
        try:
            test = Containing(prepared)
        except QueryError as error:
            raise placed(error, node.using.strategy.at if node.using else 0) from None
        context.stats["strategy"] = test.choice.strategy
        ids: Iterator[Array]
        if collection.header.graphs == 1 and not node.graph_where:
            ids = iter([np.array([collection.only_id()])])
        else:
            among = prepared.graphs()
            if node.graph and node.graph_where and prepared.using != "scan" and among is None:
                among = looked_up(context, collection, node.graph, node.graph_where)
            verify = test.choice.strategy != "graphql" and not collection.header.large_graphs
            ids = graph_ids(context, collection, node.graph or "", node.graph_where, test, among, node.limited, verify)
        for found in ids:
            for part, rows in collection.parts(found << 32):
                yield _Piece(part, found[rows])

    def seeded(self, batch: Batch) -> Iterator[_Piece]:
        """The graphs that the rows point to."""
        context, node = self.context, self.node
        context.stats.setdefault("strategy", self.prepared.using or "graphql")
        fixed = {u: evaluate(context, vertex, batch) for u, vertex in node.fixed}
        anchors = [*fixed.values(), *([evaluate(context, node.within, batch)] if node.within else [])]
        ids = anchors[0] >> 32
        usable = ids >= 0
        for other in anchors[1:]:
            usable &= other >> 32 == ids
        rows = np.flatnonzero(usable)
        if node.graph is not None:
            rows = rows[passing(context, node.graph_where, Batch(len(rows), {node.graph: ids[rows] << 32}))]
        for part, mine in self.collection.parts(ids[rows] << 32):
            here = rows[mine]
            yield _Piece(
                part, ids[here], here, {u: part.positions("vertex", column[here]) for u, column in fixed.items()}
            )

    def matchers(self, piece: _Piece) -> Iterator[Matcher]:
        part, problem, prepared = piece.part, self.problem, self.prepared
        known, filters = prepared.known(part, piece.graphs), prepared.filters(part)
        whole = isinstance(part, Network) and piece.rows is None
        starts = [known]
        if self.node.limited and whole and not known and part.size("edge") > _HUGE_EDGES and problem.query.possible:
            shares = [test.share for test in problem.query.vertex_tests]
            root = shares.index(min(shares))
            starts = [{root: some} for some in np.split(first_mates(part, problem, root), _FIRST_ROOTS) if len(some)]
        for start in starts:
            graphs = None if whole else piece.graphs
            yield Matcher(
                part, problem, self.context.runtime, graphs, piece.fixed, start, *filters, self.context.profile
            )

    def _with_edges(self, part: Part, found: Array, edges: list[Array]) -> Iterator[tuple[Array, list[Array]]]:
        """A row for each way to bind the named edges. Parallel edges multiply, so it goes depth first in batches."""
        stack = [(found, edges)]
        while stack:
            self.context.runtime.control.check()
            found, edges = stack.pop()
            if len(edges) == len(self.node.named):
                yield found, edges
                continue
            e = self.node.named[len(edges)]
            sources, targets = (found[:, 1 + end] for end in self.problem.pattern.edges[e][:2])
            rows, bound = part.view().between(sources, targets, self.problem.query.edge_tests[e].table)
            if e in self.prepared.edge_where:
                kept = self.prepared.edges_passing(part, e, sources[rows], targets[rows], bound)
                rows, bound = rows[kept], bound[kept]
            for start in reversed(range(0, len(rows), 2 * BATCH_ROWS)):
                some = slice(start, start + 2 * BATCH_ROWS)
                stack.append((found[rows[some]], [*(column[rows[some]] for column in edges), bound[some]]))

    def matches(self, piece: _Piece) -> Iterator[tuple[Array, dict[str, Column]]]:
        """For each match, the number of its search; and the variables that it binds."""
        node, part = self.node, piece.part
        seen = Subgraphs(pairs_of(self.problem.pattern), self.context.runtime) if self.repeats else None
        fixed = {u for u, _ in node.fixed}
        for matcher in self.matchers(piece):
            for mapped in matcher.matches(node.limited):
                for found, edges in self._with_edges(part, mapped, []):
                    if seen is not None:
                        wide = list(found.T.astype(np.int64))
                        firsts = seen.new(wide[:1], wide[1:], edges)
                        found, edges = found[firsts], [column[firsts] for column in edges]
                    columns = {
                        name: part.references("vertex", found[:, 1 + u])
                        for u, name in enumerate(node.vertices)
                        if u not in fixed and (node.outputs is None or name in node.outputs)
                    }
                    columns |= {
                        node.edges[e]: part.references("edge", c) for e, c in zip(node.named, edges, strict=True)
                    }
                    if node.graph is not None:
                        columns[node.graph] = piece.graphs[found[:, 0]] << 32
                    if len(found):
                        yield found[:, 0], columns


def search(context: Context, node: plan.Search, batches: Batches) -> Batches:
    if node.using is not None and node.using.strategy.text == "genetic":
        from .genetic import search_genetically

        yield from search_genetically(context, node, batches)
        return
    for batch in batches:
        searcher = _Searcher(context, node)
        if node.fixed or node.within:
            for piece in searcher.seeded(batch):
                assert piece.rows is not None
                for searches, columns in searcher.matches(piece):
                    yield batch.take(piece.rows[searches]).plus(columns)
        else:
            for piece in searcher.everywhere():
                for searches, columns in searcher.matches(piece):
                    yield from crossed(batch, Batch(len(searches), columns))


def _counts(context: Context, node: plan.Search | plan.Find, left: list[int]) -> Iterator[int]:
    if isinstance(node, plan.Find):
        yield from map(len, found_ids(context, node))
        return
    searcher = _Searcher(context, node._replace(outputs=frozenset()))
    for piece in searcher.everywhere():
        if node.named or searcher.repeats:
            yield from (len(searches) for searches, _ in searcher.matches(piece))
        else:
            yield from (matcher.count(left[0]) for matcher in searcher.matchers(piece))


def count(context: Context, node: plan.Count, batches: Batches) -> Batches:
    limit = row_count(context, node.limit, "LIMIT")
    limit = TOO_MANY if limit is None else limit
    left = [limit]
    for found in _counts(context, node.search, left) if limit else ():
        left[0] -= min(found, left[0])
        if left[0] == 0:
            break
    if limit - left[0] == TOO_MANY:
        raise error_at("there are more matches than a 64-bit integer can count", 0)
    yield Batch(1, {node.variable: np.array([limit - left[0]])})
