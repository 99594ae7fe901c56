"""The γ table: for each frequent subgraph, by canonical form, exactly the small graphs that contain it.

The subgraphs are mined once. A graph that is added or changed later is tested against each of them.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gdb.kernels import verify
from gdb.kernels.bitmaps import bitmap_of
from gdb.kernels.query import Query
from gdb.kernels.segment import Segment
from gdb.matching.queries import Compiler, compiler_for
from gdb.matching.search import Matcher, Problem
from gdb.model import batch as batches
from gdb.model import pattern as patterns
from gdb.model import values
from gdb.model.batch import Elements, GraphBatch
from gdb.model.errors import QueryError
from gdb.model.kinds import Kind
from gdb.model.pattern import Pattern, labelled
from gdb.model.values import Array
from gdb.storage import records
from gdb.storage.editing import ids_of
from gdb.storage.keys import WINDOW
from gdb.storage.loose import LooseGraph
from gdb.storage.segments import is_small, segment_of
from gdb.storage.vocabulary import Kinds, Vocabulary

from .features import FeatureIndex
from .index import check_names, least_support, whole_number

MOST_PATTERNS = 200_000


class _Entries:
    """The subgraphs. They have a vocabulary of their own, in which every other label is the same as none."""

    def __init__(self, payload: list[Any]) -> None:
        forms, vertex_labels, edge_labels, arrays = payload
        self.features = {form: feature for feature, form in enumerate(forms, 1)}
        self.vocabulary = Vocabulary(
            Kinds([Kind(None), *(Kind(label) for label in vertex_labels)]),
            Kinds([Kind(None), *(Kind(label, (), directed) for label in edge_labels for directed in (False, True))]),
        )
        self._arrays = arrays

    def translated(self, batch: GraphBatch) -> GraphBatch:
        def translate(elements: Elements, kinds: Kinds, step: int) -> Elements:
            used, inverse = np.unique(elements.kind, return_inverse=True)
            held = [elements.kinds[kind] for kind in used.tolist()]
            numbers = [1 + step * kinds.label_numbers.get(kind.label, 0) + kind.directed for kind in held]
            return Elements(elements.starts, kinds.kinds, np.array(numbers, dtype=np.uint32)[inverse], {})

        vertices, edges = self.vocabulary.vertices, self.vocabulary.edges
        return batch._replace(vertices=translate(batch.vertices, vertices, 1), edges=translate(batch.edges, edges, 2))

    @cached_property
    def problems(self) -> list[Problem]:
        vertex_starts, edge_starts, vertex_kind, edge_kind, sources, targets = records.arrays(self._arrays)
        vertices = Elements(vertex_starts, self.vocabulary.vertices.kinds, vertex_kind, {})
        edges = Elements(edge_starts, self.vocabulary.edges.kinds, edge_kind, {})
        compiler = Compiler(self.vocabulary, np.bincount(vertex_kind, minlength=len(self.vocabulary.vertices)))
        listed = map(patterns.from_graph, GraphBatch(vertices, edges, sources, targets, None, {}).graphs())
        return [Problem(pattern, compiler.query(pattern), first_only=True) for pattern in listed]

    @cached_property
    def battery(self) -> verify.Battery:
        return verify.Battery([problem.query for problem in self.problems])


class Skeleton(NamedTuple):
    """The labelled graph that a query is at least as strict as, and whether it is no stricter."""

    graph: GraphBatch
    exact: bool


class GammaIndex(FeatureIndex):
    kind = "frequent"

    @classmethod
    def checked(cls, settings: dict[str, Any]) -> dict[str, Any]:
        check_names(settings, ("support", "max_edges"), "a frequent index")
        least_support(support := settings.get("support", 0.1), 1)
        return {"support": support, "max_edges": whole_number(settings, "max_edges", 6, 1, 1000)}

    @cached_property
    def _entries(self) -> _Entries:
        return self.transaction.load(self.prefix(), _Entries)

    @property
    def size(self) -> int:
        return len(self._entries.features)

    @property
    def width(self) -> int:
        return 64 * (self.size // 64 + 1)

    def description(self) -> str:
        return f"{super().description()} ({self.size:,} subgraphs)"

    def build(self) -> None:
        from gdb.mining.canonical import canonical_forms
        from gdb.mining.frequent import mine_frequent

        graphs = self.collection.whole(self.runtime, properties=False)
        support = least_support(self.settings["support"], graphs.size)
        mined = mine_frequent(graphs, support, self.runtime, max_edges=self.settings["max_edges"])
        if mined.patterns.size > MOST_PATTERNS:
            raise QueryError(
                f"{mined.patterns.size:,} subgraphs are frequent, and the index holds at most {MOST_PATTERNS:,}; "
                "raise support or lower max_edges"
            )
        found = mined.patterns
        labels = [
            [*dict.fromkeys([None, *(kind.label for kind in each.kinds)])] for each in (found.vertices, found.edges)
        ]
        payload = [canonical_forms(found, self.runtime), *labels]
        found = _Entries([*payload, None]).translated(found)
        arrays = (found.vertices.starts, found.edges.starts, found.vertices.kind, found.edges.kind, *found[2:4])
        self.transaction.put(self.prefix(), [*payload, records.packed(*arrays)])
        ids, padding = ids_of(graphs).astype(np.uint32)[mined.graphs], self.width - self.size - 1
        for window in self.collection.windows():
            here = ids // WINDOW == window
            starts = np.pad(values.starts_of(here)[mined.starts], (1, padding), mode="edge")
            self.window_added(window)
            self.merge(window, starts, (ids[here] % WINDOW).astype(np.uint16), bitmap_of(ids[:0]))

    def features(self, batch: GraphBatch, segment: Segment | None = None) -> Array:
        entries = self._entries
        batch = entries.translated(batch)
        verdicts = entries.battery.run(segment_of(batch, entries.vocabulary), batch.size, self.runtime.control)
        self.runtime.control.check()
        for position, entry in zip(*np.nonzero(verdicts == verify.UNDECIDED), strict=True):
            graph = LooseGraph(batch.take(np.array([position])), entries.vocabulary)
            verdicts[position, entry] = Matcher(graph, entries.problems[entry], self.runtime).count(1)
        bits = np.zeros((batch.size, self.width), dtype=np.uint8)
        bits[:, 1 : 1 + self.size] = verdicts
        return np.packbits(bits, axis=1, bitorder="little").view(np.uint64)

    def skeleton(self, pattern: Pattern, query: Query) -> Skeleton:
        vocabulary, compiler = self.collection.vocabulary, compiler_for(self.collection)
        vertex_labels, edge_labels = (list(kinds.label_numbers) for kinds in (vocabulary.vertices, vocabulary.edges))
        labels = [vertex_labels[test.label] if test.label >= 0 else None for test in query.vertex_tests]
        plain = {
            (test, compiler.vertex_tests[labelled(label)])
            for test, label in zip(query.vertex_tests, labels, strict=True)
        }
        edges: dict[tuple[int, int, Kind], None] = {}
        exact = not query.recursive
        for (source, target, _, _), test in zip(pattern.edges, query.edge_tests, strict=True):
            steps = {test.label} if test.label >= 0 else set(vocabulary.edges.steps[test.table].tolist())
            orientations, label_numbers = {step % 3 for step in steps}, {step // 3 for step in steps}
            if len(orientations) != 1:
                exact = False
                continue
            kind = Kind(edge_labels[label_numbers.pop()] if len(label_numbers) == 1 else None, (), orientations == {1})
            edges[(source, target, kind) if kind.directed else (min(source, target), max(source, target), kind)] = None
            plain.add((test, compiler.edge_tests["forward" if kind.directed else "undirected", labelled(kind.label)]))
        exact = exact and all(test is other or np.array_equal(test.table, other.table) for test, other in plain)
        sources, targets = np.array([edge[:2] for edge in edges], dtype=np.uint32).reshape(-1, 2).T.copy()
        vertices = Elements(values.starts_of([len(labels)]), *batches.intern_kinds(map(Kind, labels)), {})
        joined = Elements(values.starts_of([len(edges)]), *batches.intern_kinds(edge[2] for edge in edges), {})
        return Skeleton(GraphBatch(vertices, joined, sources, targets, None, {}), exact)

    def entry(self, skeleton: Skeleton) -> Array | None:
        """The row with just the feature of this very graph, if the table has it."""
        from gdb.mining.canonical import canonical_forms

        if len(skeleton.graph.sources) > self.settings["max_edges"]:
            return None
        feature = self._entries.features.get(canonical_forms(skeleton.graph, self.runtime)[0])
        if feature is None:
            return None
        row = np.zeros(self.width // 64, dtype=np.uint64)
        row[feature // 64] = 1 << feature % 64
        return row

    def parts(self, skeleton: Skeleton) -> Array | None:
        """The row with the features of the entries that this graph contains, if there are any."""
        row = self.features(skeleton.graph)[0] if is_small(skeleton.graph)[0] else None
        return row if row is not None and row.any() else None
