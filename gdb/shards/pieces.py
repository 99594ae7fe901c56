"""Parsed graphs that wait in the staging folder until their ids are known."""

from __future__ import annotations

import hashlib
import os
import pickle
from typing import NamedTuple

import numpy as np

from gdb.model.batch import GraphBatch
from gdb.model.errors import StorageError
from gdb.model.values import Array


class Piece(NamedTuple):
    """The graphs from `start` to `end` of the pickled batch in a file."""

    path: str
    digest: bytes  # it comes with the task, so nobody who can write the folder can have a worker unpickle their bytes
    start: int
    end: int

    def load(self) -> GraphBatch:
        with open(self.path, "rb") as file:
            pickled = file.read()
        if hashlib.sha256(pickled).digest() != self.digest:
            raise StorageError(f"{self.path} was changed while it was being imported")
        batch: GraphBatch = pickle.loads(pickled)
        return batch if self.end - self.start == batch.size else batch.take(np.arange(self.start, self.end))


class Weighed(NamedTuple):
    piece: Piece
    weights: Array  # for each graph: one, plus its vertices and edges


def new_path(staging: str, stem: str, extension: str = "") -> str:
    """Each attempt at a task writes files of its own, so one that is run again doubles nothing."""
    if not os.path.isdir(staging):
        raise StorageError(f"a worker cannot see {staging}; all must have the folder of shards under the same path")
    return os.path.join(staging, f"{stem}-{os.urandom(8).hex()}{extension}")


def spill(batch: GraphBatch, staging: str) -> Weighed:
    path, pickled = new_path(staging, "graphs"), pickle.dumps(batch, pickle.HIGHEST_PROTOCOL)
    with open(path, "xb") as file:
        file.write(pickled)
    weights = (1 + batch.vertices.counts() + batch.edges.counts()).astype(np.uint32)
    return Weighed(Piece(path, hashlib.sha256(pickled).digest(), 0, batch.size), weights)
