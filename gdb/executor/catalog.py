"""The statements about collections and their indexes, and about files."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from gdb.indexes.registry import all_indexes
from gdb.model.batch import GraphBatch
from gdb.model.progress import Progress
from gdb.storage import bulk, catalog
from gdb.storage.catalog import VALUE_TYPES
from gdb.storage.collection import Collection
from gdb.storage.writing import Writing

from .context import Context

Table = tuple[tuple[str, ...], Sequence[Sequence[Any]]]  # the columns' names, and the rows


def collection_names(context: Context) -> list[str]:
    return sorted(catalog.read_catalog(context.transaction).numbers)


def _sizes(collection: Collection) -> tuple[int, int, int]:
    header = collection.header
    return header.graphs, int(header.vertex_counts.sum()), int(header.edge_counts.sum())


def show_collections(context: Context) -> Table:
    rows = [(name, *_sizes(context.collection(name))) for name in collection_names(context)]
    return ("name", "graphs", "vertices", "edges"), rows


def _indexes(context: Context, name: str) -> Iterator[tuple[str, str, int]]:
    for index in all_indexes(context.collection(name), context.runtime):
        yield index.kind, index.description(), sum(map(context.transaction.size_of, index.prefixes()))


def show_indexes(context: Context, only: str | None) -> Table:
    names = collection_names(context) if only is None else [only]
    return ("collection", "kind", "settings", "bytes"), [
        (name, *row) for name in names for row in _indexes(context, name)
    ]


def describe(context: Context, name: str) -> Table:
    collection = context.collection(name)
    header = collection.header
    rows: list[Sequence[Any]] = [
        ("size", *pair, None) for pair in zip(("graphs", "vertices", "edges"), _sizes(collection), strict=True)
    ]
    rows.append(("size", "directed edges", int(header.edge_counts[collection.vocabulary.edges.directed].sum()), None))
    for table, counts in (("vertex", header.vertex_counts), ("edge", header.edge_counts)):
        kinds = collection.vocabulary.of(table)
        totals = np.bincount(kinds.labels, counts).astype(np.int64).tolist()
        labels = sorted(zip(kinds.label_numbers, totals, strict=True), key=lambda pair: (-pair[1], pair[0] or ""))
        rows += [(f"{table} label", label, total, None) for label, total in labels if total and label is not None]
    for table in ("graph", "vertex", "edge"):
        for key in collection.property_names(table):
            types = set(header.properties.get(table, {}).get(key, ()))
            if table != "graph":
                traits = collection.vocabulary.of(table).trait(key).tolist()
                types |= {VALUE_TYPES[type(value)] for value in traits if value is not None}
            rows.append((f"{table} property", key, None, " or ".join(sorted(types))))
    rows += [("index", kind, size, settings or None) for kind, settings, size in _indexes(context, name)]
    return ("kind", "name", "count", "detail"), rows


def import_graphs(context: Context, source: Any, options: dict[str, Any], name: str, writing: Writing) -> Table:
    from gdb import formats

    report, totals = formats.Report(), [0, 0, 0]
    batches = formats.read_batches(source, options, report, context.runtime)

    def counted(progress: Progress) -> Iterator[GraphBatch]:
        for batch in batches:
            yield batch
            for position, count in enumerate((batch.size, len(batch.vertices.kind), len(batch.sources))):
                totals[position] += count
            if totals[0] > 1:
                progress.update(totals[0], report.fraction)

    try:
        with Progress("Importing", "graphs") as progress:
            bulk.append_all(context.writer(name), counted(progress), writing)
    finally:
        batches.close()  # type: ignore[attr-defined]
    return ("graphs", "vertices", "edges", "skipped"), [(*totals, report.skipped)]


def export_graphs(context: Context, path: Any, options: dict[str, Any], name: str) -> Table:
    from gdb import formats

    collection = context.collection(name)
    formats.write_graphs(path, collection.batches, options, context.runtime)
    return ("graphs", "vertices", "edges"), [_sizes(collection)]
