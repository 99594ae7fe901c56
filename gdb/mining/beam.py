"""SUBDUE's beam search for the substructures that best compress, or best tell apart, a set of examples."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from typing import Any, NamedTuple, TypeVar

from gdb.kernels.compressor import Network
from gdb.kernels.runtime import Runtime
from gdb.kernels.subdue import Explorer
from gdb.kernels.substructures import Judge, Substructure
from gdb.model import limits
from gdb.model.batch import GraphBatch
from gdb.model.errors import QueryError
from gdb.model.progress import Progress

from .options import Given
from .structure import sorted_labels, structure, used_kinds

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

POSITIVE, NEGATIVE = 0, 1
SCOUTING_PATIENCE = 3
COVERING_LIMIT = 100  # the least default; covering has to go on until no negative example is left
# Without a `limit`, the search also stops after this many of the kernels' steps, of some nanoseconds each.
STEPS_AT_LEAST = 1_000_000_000
STEPS_PER_ELEMENT = 1000


class Options(NamedTuple):
    beam: int
    limit: int | None
    best: int
    min_size: int
    max_size: int
    overlap: bool
    evaluation: str
    iterations: int
    recursion: bool
    threshold: float

    @classmethod
    def parse(cls, options: dict[str, Any]) -> Options:
        given = Given("DISCOVER", options, (*cls._fields, "negative"))
        parsed = cls(
            beam=given.integer("beam", 4, 1, 1_000_000),
            limit=given.integer("limit", 1, 1, 1_000_000_000) if "limit" in given else None,
            best=given.integer("best", 3, 1, 1_000_000),
            min_size=given.integer("min_size", 1, 1, limits.PATTERN_VERTICES),
            max_size=given.integer("max_size", limits.PATTERN_VERTICES, 1, limits.PATTERN_VERTICES),
            overlap=given.flag("overlap"),
            evaluation=given.choice("evaluation", ("mdl", "size", "setcover")),
            iterations=given.integer("iterations", 1, 0, 1_000_000),
            recursion=given.flag("recursion"),
            threshold=given.share("threshold", 0),
        )
        if parsed.min_size > parsed.max_size:
            raise QueryError(f"DISCOVER's min_size of {parsed.min_size} is more than its max_size of {parsed.max_size}")
        return parsed


class Search:
    """One iteration, over the examples as they then are. Vertices and edges share one numbering of labels."""

    def __init__(
        self, positive: GraphBatch, negative: GraphBatch, options: Options, runtime: Runtime, progress: Progress
    ) -> None:
        self._options, self._runtime, self._progress = options, runtime, progress
        parts = (positive.vertices, positive.edges, negative.vertices, negative.edges)
        self._elements = sum(len(part.kind) for part in parts)
        self._fixed = self._elements * (40 + 24 * runtime.threads)
        runtime.reserve(self._fixed, "DISCOVER")
        if self._elements > limits.GRAPH_EDGES:
            raise QueryError(f"DISCOVER takes up to {limits.GRAPH_EDGES:,} vertices and edges in all")
        kinds = [used_kinds(part) for part in parts]
        self.labels = sorted_labels(kind for each in kinds for kind in each)
        # The encoding counts a vertex label and an edge label as two, even if they are spelled alike.
        self._alphabet = len(sorted_labels(kinds[0] + kinds[2])) + len(sorted_labels(kinds[1] + kinds[3]))
        self._networks = [
            Network(structure(side, self.labels, self.labels), len(self.labels)) for side in (positive, negative)
        ]
        self.bits = [network.bits(self._alphabet) for network in self._networks]
        self._edges = len(positive.edges.kind)
        self._explorers: list[Explorer] = []  # those not in use

    def run(self) -> list[Substructure]:
        """The best substructures, best first."""
        options = self._options
        kept: list[Substructure] = []
        for level in chain(self._levels(options.evaluation), self._scouted() if options.evaluation == "mdl" else ()):
            found = [each for each in level if each.edge_count and each.vertex_count >= options.min_size]
            if options.recursion:
                found += filter(None, self._map(lambda explorer, unit: explorer.judge.recursive(unit), found))
            kept = _best(kept + found, options.best + options.beam)
            self._runtime.reserve(self._fixed + sum(each.held() for each in level + kept), "DISCOVER")
        return self._completed(kept)[: options.best]

    def attachments(self, found: Substructure, side: int) -> bytes:
        return self._map(lambda explorer, each: explorer.judge.attachments(each, side), [found])[0]

    def _levels(self, evaluation: str) -> Iterator[list[Substructure]]:
        """The seeds, and then the beam at each number of edges, best first."""
        options, covering = self._options, evaluation == "setcover"
        seeds = self._networks[POSITIVE].seeds(1 if covering else 2)
        parents = self._map(lambda explorer, label: explorer.judge.seed(label), seeds, evaluation)
        parents.sort(key=lambda seed: -seed.value)
        limit = options.limit or max(self._edges // 2, 2 * len(seeds), COVERING_LIMIT if covering else 1)
        budget, start, extended = STEPS_AT_LEAST + STEPS_PER_ELEMENT * self._elements, self._steps(), 0
        while parents:
            yield parents
            parents = [parent for parent in parents if self._may_improve(parent)][: limit - extended]
            spent = 0 if options.limit else (self._steps() - start) / budget
            if parents and spent > 1:
                if evaluation == options.evaluation:
                    self._runtime.warn(
                        f"DISCOVER stopped at its default effort, after extending {extended:,} substructures; "
                        "set a higher limit to search further"
                    )
                return
            self._progress.update(extended, max(extended / limit, spent))
            extended += len(parents)
            parents = self._children(parents, evaluation)
            if covering:  # an example that is wrongly thought uncovered would end the search early
                parents = self._completed(parents)

    def _scouted(self) -> Iterator[list[Substructure]]:
        """A second search, steered by size for as long as that improves, with its finds scored in bits.

        Replacing a small part of a pattern often costs bits, so that a beam steered by bits fills with rare parts.
        """
        best, barren = 0.0, 0
        for level in self._levels("size"):
            best, barren = max(best, level[0].value), 0 if level[0].value > best else barren + 1
            self._map(lambda explorer, each: explorer.judge.rescore(each), level)
            yield level
            if barren == SCOUTING_PATIENCE:
                return

    def _may_improve(self, parent: Substructure) -> bool:
        if parent.edge_count == limits.PATTERN_EDGES:
            return False
        if self._options.evaluation == "setcover":
            return parent.count(NEGATIVE) > 0 or not parent.edge_count or parent.vertex_count < self._options.min_size
        return parent.count(NEGATIVE) > 0 or parent.count(POSITIVE) > 1

    def _children(self, parents: list[Substructure], evaluation: str) -> list[Substructure]:
        beam, size = self._options.beam, 8 * self._runtime.threads
        children: list[Substructure] = []
        for begin in range(0, len(parents), size):  # a few at a time, so that the losers are soon freed
            some = parents[begin : begin + size]
            children = _best(
                chain(children, *self._map(lambda explorer, each: explorer.extend(each, beam), some, evaluation)), beam
            )
        return children

    def _completed(self, found: list[Substructure]) -> list[Substructure]:
        self._map(lambda explorer, each: explorer.judge.complete(each), found)
        return _best(found, len(found))

    def _steps(self) -> int:
        return sum(explorer.steps() for explorer in self._explorers)

    def _map(
        self, function: Callable[[Explorer, Item], Outcome], items: Sequence[Item], evaluation: str | None = None
    ) -> list[Outcome]:
        def call(item: Item) -> Outcome:
            try:
                explorer = self._explorers.pop()
            except IndexError:
                explorer = self._new_explorer()
            explorer.judge.use(evaluation or self._options.evaluation)
            outcome = function(explorer, item)
            self._explorers.append(explorer)
            return outcome

        return self._runtime.map(call, items)

    def _new_explorer(self) -> Explorer:
        options, runtime = self._options, self._runtime
        positive, negative = self._networks
        fixed = self._fixed  # holding `self` would make a cycle, and keep the networks until the next collection
        return Explorer(
            Judge(positive, negative, self._alphabet, options.overlap, runtime.control),
            options.max_size,
            options.threshold,
            runtime.control,
            lambda size: runtime.reserve(fixed + size * runtime.threads, "DISCOVER"),
        )


def _best(found: Iterable[Substructure], count: int) -> list[Substructure]:
    """The best of each pattern, best first; ties keep their order."""
    distinct: dict[tuple[int, int | None], Substructure] = {}
    for each in sorted(found, key=lambda each: -each.value):
        distinct.setdefault((each.key, each.chained_by), each)
    return list(distinct.values())[:count]
