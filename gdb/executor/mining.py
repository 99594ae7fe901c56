"""MINE FREQUENT and DISCOVER: handing a collection to a miner, and its findings back as rows."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np

from gdb.indexes.index import check_names, least_support, whole_number
from gdb.language import bound
from gdb.model import limits, values
from gdb.model.batch import GraphBatch
from gdb.model.deferred import deferred_graphs
from gdb.model.errors import QueryError, suggestion
from gdb.storage import catalog
from gdb.storage.editing import ids_of

from .context import Batch, Batches, Context
from .writes import append

DEFAULT_SUPPORT = 0.1
_PATTERNS_PER_BATCH = 2048


def frequent_options(settings: dict[str, Any]) -> dict[str, Any]:
    """What `mine_frequent` takes besides the support."""
    check_names(settings, ("support", "min_edges", "max_edges", "closed", "maximal"), "MINE FREQUENT")
    flags = {name: settings.get(name, False) for name in ("closed", "maximal")}
    for name in (name for name, flag in flags.items() if not isinstance(flag, bool)):
        raise QueryError(f"{name} must be true or false, not {flags[name]!r}")
    least = whole_number(settings, "min_edges", 1, 0, limits.PATTERN_EDGES)
    most = whole_number(settings, "max_edges", 1, max(least, 1), values.INT_MAX) if "max_edges" in settings else None
    return {"min_edges": least, "max_edges": most, **flags}


def _frequent(context: Context, node: bound.Mine, settings: dict[str, Any]) -> Batches:
    from gdb.mining.frequent import mine_frequent

    options = frequent_options(settings)
    collection = context.collection(node.collection)
    support = least_support(settings.get("support", DEFAULT_SUPPORT), collection.header.graphs)
    graphs = collection.whole(context.runtime, properties=False)
    mined = mine_frequent(graphs, support, context.runtime, **options)
    for first in range(0, mined.patterns.size, _PATTERNS_PER_BATCH):
        starts = mined.starts[first : first + _PATTERNS_PER_BATCH + 1]
        columns = {"support": np.diff(starts)}
        if "pattern" in node.columns:
            columns["pattern"] = values.objects(deferred_graphs(mined.patterns, first, first + len(starts) - 1))
        if "graphs" in node.columns:
            context.runtime.reserve(40 * int(starts[-1] - starts[0]), "listing each pattern's graphs")
            ids = ids_of(graphs)[mined.graphs[starts[0] : starts[-1]]].tolist()
            columns["graphs"] = values.objects(
                [ids[start:end] for start, end in pairwise((starts - starts[0]).tolist())]
            )
        yield Batch(len(starts) - 1, columns)


def _negative(context: Context, name: Any) -> GraphBatch | None:
    if name is not None and not (isinstance(name, str) and context.exists(name)):
        known = catalog.read_catalog(context.transaction).numbers
        raise QueryError(f"negative must name a collection, and there is no {name!r}{suggestion(str(name), known)}")
    return None if name is None else context.collection(name).whole(context.runtime)


def _discover(context: Context, node: bound.Mine, settings: dict[str, Any]) -> Batches:
    from gdb.mining.discover import discover

    negative = _negative(context, settings.pop("negative", None))
    found = discover(context.collection(node.collection).whole(context.runtime), negative, settings, context.runtime)
    if node.compress_into is not None:
        compressed = found.compressed()
        kept = {name: column for name, column in compressed.properties.items() if name != "smiles"}  # no longer true
        append(context, node.compress_into, compressed._replace(properties=kept))
    return Batch(len(found.columns["pattern"]), dict(found.columns)).pieces()


def mine(context: Context, node: bound.Mine, batches: Batches) -> Batches:
    yield from (_frequent if node.method == "mine" else _discover)(
        context, node, context.inputs.settings(node.settings)
    )
