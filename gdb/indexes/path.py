"""GraphGrep's index: the label paths of each small graph, with their counts."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from gdb.kernels.paths import MOST_LENGTH, Fingerprinter
from gdb.kernels.query import Query
from gdb.kernels.segment import GRAPHS, Segment
from gdb.model.batch import GraphBatch
from gdb.model.values import Array
from gdb.storage.editing import ids_of

from .features import FeatureIndex
from .index import check_names, whole_number

DEFAULT_LENGTH = 6  # vertices


class PathIndex(FeatureIndex):
    """Shorter paths than these are the α table's."""

    kind = "path"
    shortest = 3

    @classmethod
    def checked(cls, settings: dict[str, Any]) -> dict[str, Any]:
        check_names(settings, ("length",), "a path index")
        return {"length": whole_number(settings, "length", DEFAULT_LENGTH, 1, MOST_LENGTH)}

    @property
    def longest(self) -> int:
        return int(self.settings["length"])

    @property
    def width(self) -> int:
        return 4096 if self.longest <= 6 else 8192 if self.longest <= 8 else 16384

    @cached_property
    def _fingerprinter(self) -> Fingerprinter:
        return Fingerprinter(min(self.shortest, self.longest), self.longest, self.width)

    def features(self, batch: GraphBatch, segment: Segment) -> Array:
        vocabulary, slots = self.collection.vocabulary, (ids_of(batch) % GRAPHS).astype(np.uint32)
        return self._fingerprinter.of_graphs(
            segment, slots, vocabulary.vertices.labels, vocabulary.edges.steps, self.runtime.control
        )

    def of_query(self, query: Query) -> tuple[Array, bool]:
        """The features that a graph must have to contain `query`, and whether those are all of the query's."""
        return self._fingerprinter.of_query(query)
