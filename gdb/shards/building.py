"""Making shard files, on workers."""

from __future__ import annotations

import contextlib
import os
import shutil
from collections.abc import Iterator, Sequence

from gdb.indexes.registry import DEFAULT_KINDS, create_index, drop_index
from gdb.kernels.runtime import Runtime
from gdb.language.sources import Inputs
from gdb.session import Session
from gdb.storage import bulk, environment

from . import files
from .manifest import Index, Shard
from .pieces import Piece, new_path

DEFAULT_INDEXES = tuple(Index(kind, {}, {}) for kind in DEFAULT_KINDS)


@contextlib.contextmanager
def _session(path: str) -> Iterator[Session]:
    """No other process knows of the file, so its locks need not work across machines."""
    file = environment.acquire(path, read_only=False)
    try:
        yield Session(file, read_only=False, busy_timeout=0)
    finally:
        file.release()
    os.unlink(path + "-lock")


def _sealed(shard: Shard, runtime: Runtime) -> Shard:
    checksum, status = files.sha256(shard.path, runtime.control.check), os.stat(shard.path)
    return shard._replace(size=status.st_size, modified=status.st_mtime_ns, sha256=checksum)


def build(
    runtime: Runtime, staging: str, name: str, first_id: int, indexes: Sequence[Index], pieces: Sequence[Piece]
) -> Shard:
    path, inputs = new_path(staging, f"shard-{first_id:010}", ".gdb"), Inputs({}, runtime, file_access=False)
    with _session(path) as session:
        with session.writing(inputs) as (context, _):
            writer = context.writer(name)
            writer.update(first_id=first_id, next_id=first_id)
            for kind in DEFAULT_KINDS:
                drop_index(writer, kind, {})
            for index in (index for index in indexes if index.kind in DEFAULT_KINDS):
                create_index(writer, *index)
        with session.writing(inputs) as (context, writing):
            bulk.append_all(context.writer(name), (piece.load() for piece in pieces), writing)
        with session.writing(inputs) as (context, _):
            for index in (index for index in indexes if index.kind not in DEFAULT_KINDS):  # these may mine the graphs
                create_index(context.writer(name), *index)
            header = context.collection(name).header
    sizes = header.graphs, int(header.vertex_counts.sum()), int(header.edge_counts.sum())
    return _sealed(Shard(path, name, first_id, *sizes, 0, 0, ""), runtime)


def reindex(runtime: Runtime, staging: str, shard: Shard, index: Index, wanted: bool) -> Shard:
    """A copy of a shard, with an index or without it."""
    path = new_path(staging, f"shard-{shard.first_id:010}", ".gdb")
    files.verify(shard, runtime.control.check)  # or the copy's checksum would vouch for the damage
    shutil.copyfile(shard.path, path)
    with _session(path) as session, session.writing(Inputs({}, runtime, file_access=False)) as (context, _):
        if wanted:
            create_index(context.writer(shard.collection), *index)
        else:
            drop_index(context.writer(shard.collection), index.kind, index.subject)
    return _sealed(shard._replace(path=path), runtime)
