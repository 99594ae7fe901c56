"""CHECK: the pages, then each checksum, then what the records say. It reads one snapshot, and takes no lock."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gdb.executor.catalog import Table
from gdb.indexes.registry import all_indexes
from gdb.kernels.rows import group
from gdb.kernels.runtime import Runtime
from gdb.language.sources import Inputs
from gdb.model.errors import StorageError
from gdb.session import Session
from gdb.storage import keys
from gdb.storage.audit import Audit
from gdb.storage.catalog import read_catalog
from gdb.storage.collection import Collection
from gdb.storage.segments import GRAPHS, SEGMENT_BITS

from .graphs import GraphChecker
from .indexes import index_problems

Problem = tuple[str | None, str, str]  # the collection, the place and what is wrong

COLUMNS = ("collection", "place", "problem")
# Records that pass their checksums, but do not fit together, fail in any of these ways.
_MISFITS = (StorageError, ValueError, TypeError, LookupError, AttributeError, OverflowError)


def check(session: Session, inputs: Inputs) -> Table:
    runtime = inputs.runtime
    with session.reading(inputs) as context:
        if damage := session.environment.page_problems(runtime.control.check):
            return COLUMNS, [(None, "pages", problem) for problem in damage]  # LMDB could crash on such pages
        problems = _guarded(None, "file", _record_problems(Audit(context.transaction), runtime))
        return COLUMNS, list(dict.fromkeys(problems))


def _guarded(name: str | None, place: str, problems: Iterator[str] | Iterator[Problem]) -> Iterator[Problem]:
    try:
        for problem in problems:
            yield (name, place, problem) if isinstance(problem, str) else problem
    except _MISFITS as error:
        yield name, place, str(error).removeprefix("the database is damaged: ").partition("; run CHECK")[0]


def _record_problems(audit: Audit, runtime: Runtime) -> Iterator[Problem]:
    stored = dict(audit.scan())
    damaged = [key for key, problem in stored.items() if problem is not None]
    numbers = {} if keys.CATALOG in damaged else read_catalog(audit).numbers
    names = {keys.collection(number): name for name, number in numbers.items()}
    width = len(keys.collection(0))
    for key in damaged:
        yield names.get(key[:width]), f"record {key.hex()}", str(stored[key])
    if {keys.CATALOG, keys.STAGING}.intersection(damaged):
        return
    if stored and audit.get(keys.FORMAT) is None:
        yield None, "file", "it names no format"
    if len(names) < len(numbers) or max(numbers.values(), default=0) >= read_catalog(audit).next_number:
        yield None, "catalog", "a collection's number is taken, or will be"
    unsound = {key[:width] for key in damaged}  # what follows from a problem is not another
    for prefix, name in names.items():
        if prefix not in unsound:
            for problem in _guarded(name, "header", _collection_problems(audit, name, numbers[name], runtime)):
                unsound.add(prefix)
                yield problem
    hidden = audit.get(keys.STAGING) or ()
    for key in sorted(stored.keys() - audit.reached):
        if key[:width] not in unsound and not any(key.startswith(prefix) and key >= start for prefix, start in hidden):
            yield names.get(key[:width]), f"record {key.hex()}", "nothing refers to it"


def _collection_problems(audit: Audit, name: str, number: int, runtime: Runtime) -> Iterator[Problem]:
    collection = Collection(audit, name, number)
    problems = list(_graph_problems(collection, runtime))
    yield from problems
    for index in () if problems else all_indexes(collection, runtime):
        subject = " on {table} {name}".format_map({"table": "vertex", **index.settings}) if index.watched else ""
        yield from _guarded(name, f"{index.kind} index{subject}", index_problems(index))


def _graph_problems(collection: Collection, runtime: Runtime) -> Iterator[Problem]:
    name, header = collection.name, collection.header
    checker = GraphChecker(collection, runtime.control.check)
    problems: list[Problem] = []
    graphs = large_graphs = 0

    def span(segment: int) -> str:
        return f"graphs {max(header.first_id, segment * GRAPHS)} to {min(header.next_id, (segment + 1) * GRAPHS) - 1}"

    for window in collection.windows():
        small, large = (collection.ids(window, bitmap) for bitmap in collection.window(window)[:2])
        ids = collection.ids(window)
        if len(ids) < len(small) + len(large) or np.any((ids < header.first_id) | (ids >= header.next_id)):
            problems.append((name, f"window {window}", "it lists a graph twice, or one that was never added"))
            continue
        graphs, large_graphs = graphs + len(ids), large_graphs + len(large)
        for segment, rows in group(small, SEGMENT_BITS):
            runtime.control.check()
            problems += _guarded(name, span(segment), checker.segment(segment, small[rows]))
        for graph_id in large.tolist():
            problems += _guarded(name, f"graph {graph_id}", checker.network(graph_id))
    for segment in range(header.first_id // GRAPHS, -(-header.next_id // GRAPHS)) if collection.windows() else ():
        runtime.control.check()
        problems += _guarded(name, span(segment), checker.graph_page(segment))
    yield from problems
    if problems:
        return
    if (graphs, large_graphs) != (header.graphs, header.large_graphs):
        counted = f"{header.graphs:,} graphs, {header.large_graphs:,} of them large"
        yield name, "header", f"it counts {counted}, and there are {graphs:,} and {large_graphs:,}"
    for table, counts in checker.counts.items():
        if counts[0] or not np.array_equal(counts, getattr(header, f"{table}_counts")):
            yield name, "header", f"its counts of each kind of {table} disagree with the graphs"
    numbers = [index.number for index in header.indexes]
    if len(set(numbers)) < len(numbers) or max(numbers, default=-1) >= header.next_index:
        yield name, "header", "an index's number is taken, or will be"
