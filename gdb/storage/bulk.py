"""Importing any number of graphs in bounded memory, all or nothing.

LMDB holds a transaction's pages in memory, so a long import commits as it goes, but only records that no reader can
reach yet: those of windows and graphs beyond the collection's last id. Graphs that fall in the window already in use
wait in memory, and are written with the header in the last commit.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from gdb.model.batch import GraphBatch

from . import keys
from .keys import WINDOW, Area
from .writer import Writer
from .writing import Writing

MOST_WAITING_ELEMENTS = 1 << 23


def append_all(writer: Writer, batches: Iterable[GraphBatch], writing: Writing) -> None:
    """The statement must have written nothing else."""
    collection = writer.collection
    first_window, first_id = collection.windows().stop, collection.header.next_id
    hidden = [
        (keys.area(collection.number, area), keys.owner(collection.number, area, first))
        for area, first in ((Area.WINDOW, first_window), (Area.NETWORK, first_id))
    ]
    staging, waiting, elements = writing.may_stage, [], 0
    for batch in batches:
        batch = batch._replace(ids=writer.reserve_ids(batch.size))
        visible = first_window * WINDOW - (collection.header.next_id - batch.size)
        if staging and visible > 0:
            waiting.append(batch if visible >= batch.size else batch.take(np.arange(visible)))
            elements += len(waiting[-1].vertices.kind) + len(waiting[-1].sources)
            batch = batch.take(np.arange(min(visible, batch.size), batch.size))
        if staging and elements > MOST_WAITING_ELEMENTS:
            staging = False
            while waiting:
                writer.insert(waiting.pop(0))
        writer.insert(batch)
        if staging:
            writing.stage(writer.transaction, hidden)
    for batch in waiting:
        writer.insert(batch)
