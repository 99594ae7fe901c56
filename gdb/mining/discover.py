"""DISCOVER: find the best substructures, compress by the very best, and repeat."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gdb.kernels.runtime import Runtime
from gdb.kernels.substructures import Substructure
from gdb.model import values
from gdb.model.batch import GraphBatch, join
from gdb.model.errors import QueryError
from gdb.model.graph import Graph
from gdb.model.progress import Progress
from gdb.model.values import Array, Column

from .beam import NEGATIVE, POSITIVE, Options, Search
from .compression import Placement, compress
from .structure import Label, used_kinds


class _Row(NamedTuple):
    pattern: Graph
    value: float
    instances: int
    negative_instances: int
    iteration: int
    name: str | None  # the label of the vertices that replace its instances, for each iteration's best
    uses: list[str]
    recursive: bool
    link: Label
    bits: float
    negative_bits: float
    locations: list[dict[str, Any]]


COLUMNS = _Row._fields
LOCATION_BYTES = 300


class Discovery(NamedTuple):
    columns: dict[str, Column]
    compressed: Callable[[], GraphBatch]  # the batch's graphs, compressed by each iteration's best


class _Examples(NamedTuple):
    batch: GraphBatch
    positions: Array  # of its graphs in the batch that was given, or -1

    def take(self, chosen: Array) -> _Examples:
        return _Examples(self.batch.take(np.flatnonzero(chosen)), self.positions[chosen])


class _Stage(NamedTuple):
    """The examples between two iterations."""

    positive: _Examples
    negative: _Examples
    covered: tuple[_Examples, ...]

    def in_given_order(self) -> GraphBatch:
        parts = [self.positive, *self.covered, *([self.negative] if np.any(self.negative.positions >= 0) else [])]
        order = np.argsort(np.concatenate([part.positions for part in parts]))
        return join([part.batch for part in parts]).take(order)


def discover(batch: GraphBatch, negative: GraphBatch | None, options: dict[str, Any], runtime: Runtime) -> Discovery:
    """Without `negative`, the graphs whose property `positive` is false are the negative examples."""
    settings = Options.parse(options)
    stage: Callable[[], _Stage] = partial(_split, batch, negative)  # compressing is put off until it is needed
    rows: list[_Row] = []
    names: list[str] = []
    held = 0
    first_number = 1 + max(_highest_number(each) for each in (batch, negative) if each is not None)
    with Progress("Discovering", "substructures") as progress:
        while len(names) < settings.iterations or not settings.iterations:
            current = stage()
            stage = partial(_Stage, *current)
            search = Search(current.positive.batch, current.negative.batch, settings, runtime, progress)
            best = search.run()
            if not best or (not settings.iterations and settings.evaluation != "setcover" and best[0].value <= 1):
                break
            held += sum(found.count(POSITIVE) * LOCATION_BYTES + 2 * found.held() for found in best)
            runtime.reserve(held, "DISCOVER's result")
            names.append(f"SUB_{first_number + len(names)}")
            rows += [_row(found, found is best[0], names, search, current.positive) for found in best]
            sides = (POSITIVE,) if settings.evaluation == "setcover" else (POSITIVE, NEGATIVE)
            stage = partial(
                _compressed, current, best[0], [search.attachments(best[0], each) for each in sides], names[-1]
            )
    columns = {name: values.column([row[index] for row in rows]) for index, name in enumerate(COLUMNS)}
    return Discovery(columns, lambda: stage().in_given_order())


def _split(batch: GraphBatch, negative: GraphBatch | None) -> _Stage:
    whole = _Examples(batch, np.arange(batch.size))
    if negative is not None:
        return _Stage(whole, _Examples(negative, np.full(negative.size, -1)), ())
    marks = batch.properties["positive"].tolist() if "positive" in batch.properties else []
    if not all(mark is None or isinstance(mark, bool) for mark in marks):
        marks = []  # the property means something else here
    if False not in marks:
        return _Stage(whole, whole.take(np.zeros(batch.size, dtype=bool)), ())
    is_negative = np.array([mark is False for mark in marks])
    if is_negative.all():
        raise QueryError("DISCOVER needs a positive example, but the property positive is false for every graph")
    return _Stage(whole.take(~is_negative), whole.take(is_negative), ())


def _highest_number(batch: GraphBatch) -> int:
    """Of the names that an earlier compression left in labels and ids, which new ones must not repeat."""
    texts: list[Any] = [kind.label for kind in used_kinds(batch.vertices)]
    if batch.vertex_ids is not None and batch.vertex_ids.dtype == object:
        texts += batch.vertex_ids.tolist()
    return max(
        map(int, re.findall(r"^SUB_([0-9]{1,18})(?:\.[0-9]+)?$", "\n".join(map(str, texts)), re.MULTILINE)), default=0
    )


def _compressed(stage: _Stage, found: Substructure, attachments: list[bytes], name: str) -> _Stage:
    """Given attachments for the positive side alone, as in set covering, set the covered examples aside."""
    placement = Placement.of(found, POSITIVE, stage.positive.batch)
    positive = stage.positive._replace(batch=compress(stage.positive.batch, placement, attachments[POSITIVE], name))
    if len(attachments) == 1:
        covered = np.isin(np.arange(positive.batch.size), placement.graphs)
        return _Stage(positive.take(~covered), stage.negative, (*stage.covered, positive.take(covered)))
    placement = Placement.of(found, NEGATIVE, stage.negative.batch)
    negative = stage.negative._replace(batch=compress(stage.negative.batch, placement, attachments[NEGATIVE], name))
    return _Stage(positive, negative, ())


def _row(found: Substructure, is_best: bool, names: list[str], search: Search, examples: _Examples) -> _Row:
    pattern = _pattern(found, search.labels)
    labels = {vertex.label for vertex in pattern.vertices}
    placement = Placement.of(found, POSITIVE, examples.batch)
    order, ids = placement.order(), examples.positions if examples.batch.ids is None else examples.batch.ids
    places = zip(
        ids[placement.graphs[order]].tolist(),
        placement.vertex_ids(examples.batch),
        placement.edits[order].tolist(),
        strict=True,
    )
    return _Row(
        pattern=pattern,
        value=found.value,
        instances=found.count(POSITIVE),
        negative_instances=found.count(NEGATIVE),
        iteration=len(names),
        name=names[-1] if is_best else None,
        uses=[name for name in names if name in labels],
        recursive=found.chained_by is not None,
        link=None if found.chained_by is None else search.labels[found.chained_by >> 1],
        bits=search.bits[POSITIVE],
        negative_bits=search.bits[NEGATIVE],
        locations=[{"graph": graph, "vertices": vertices, "edits": edits} for graph, vertices, edits in places],
    )


def _pattern(found: Substructure, labels: Sequence[Label]) -> Graph:
    pattern = Graph()
    vertices, edges = found.pattern()
    for vertex, label in enumerate(vertices):
        pattern.add_vertex(vertex, labels[label])
    for source, target, code in edges:
        pattern.add_edge(source, target, labels[code >> 1], bool(code & 1))
    return pattern
