"""Graphs from files and tables, and graphs and rows to files. registry.py says what a format's module provides."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

from gdb.kernels.runtime import Pool, Runtime
from gdb.model.batch import GraphBatch
from gdb.model.errors import InputError
from gdb.model.graph import Graph
from gdb.model.values import Column

from . import paths, registry
from .cells import json_value
from .options import EVERY_READER, Options, check_applicable, check_types, is_frame
from .report import Report
from .reshaping import Reshaper
from .source import Source, extension
from .target import Batches, writing

__all__ = ["Report", "json_value", "read", "read_batches", "write_graphs", "write_rows"]

_GRAPH_ROWS = 8
_ROW_FORMATS = ("csv", "tsv", "jsonl", "parquet", "xlsx")


def read_batches(source: Any, options: Options, report: Report, runtime: Runtime) -> Iterator[GraphBatch]:
    """The graphs of a file, glob, folder or table: some thousand small ones at a time, or one large one."""
    check_types(options)
    reshaper = Reshaper(options)
    parts: Iterable[tuple[str, Iterator[GraphBatch]]]
    if isinstance(source, str | os.PathLike):
        name = os.fspath(source)
        parts = ((file.name, _read_file(file)) for file in _drained(paths.sources(source, options, report, runtime)))
    elif is_frame(source):
        from .tables import read_frame

        name = "the table"
        check_applicable(options, (*EVERY_READER[2:], *registry.TABLE_OPTIONS), "a table", name)
        parts = [(name, read_frame(source, options, report, runtime))]
    else:
        raise InputError(f"graphs come from a path or a pandas, Polars or Arrow table, not a {type(source).__name__}")
    graphs, unusable = 0, None
    for part, batches in parts:
        before, report.first_skip = graphs, None
        for batch in batches:
            runtime.control.check()
            if batch.size:
                graphs += batch.size
                yield reshaper.apply(batch)
        if graphs == before:
            unusable = _nothing_usable(part, report.first_skip)
            report.reject(unusable, options, runtime)
    if unusable and not graphs:
        raise unusable
    reshaper.check(name)
    report.summarise(runtime)
    report.fraction = 1.0


def _drained(files: list[Source]) -> Iterator[Source]:
    """Lets go of each file, and the text that it holds, once it is read."""
    files.reverse()
    while files:
        yield files.pop()


def _nothing_usable(name: str, skip: InputError | None) -> InputError:
    if skip is None:
        return InputError("there is no graph in it", name)
    return InputError(f"no record is usable; the first: {skip.message}", name, skip.line)


def _read_file(file: Source) -> Iterator[GraphBatch]:
    format = registry.named(file.options["format"]) if "format" in file.options else registry.detect(file)
    check_applicable(file.options, EVERY_READER + registry.FORMATS[format].options, format, file.name)
    file.watch()
    try:
        for batch in registry.module(format).read(file):
            file.unwatch()
            yield batch
    finally:
        file.unwatch()


def read(path: Any, **options: Any) -> Iterator[Graph]:
    """Yield the graphs of a file, glob, folder or table. The options are those of IMPORT."""
    runtime = Runtime(Pool())
    told = 0

    def tell() -> None:
        nonlocal told
        for message in runtime.warnings[told:]:
            warnings.warn(message, stacklevel=3)
        told = len(runtime.warnings)

    try:
        for batch in read_batches(path, options, Report(), runtime):
            tell()
            yield from batch.graphs()
        tell()
    finally:
        runtime.pool.close()


def _output(path: Any, options: Options, formats: Iterable[str], subject: str) -> tuple[str, str]:
    """The name and the format of a file to write."""
    if not isinstance(path, str | os.PathLike) or "\0" in os.fspath(path):
        raise InputError(f"{path!r:.60} is not a path")
    name = os.path.expanduser(os.fspath(path))
    check_types(options)
    format = registry.named(options["format"]) if "format" in options else registry.BY_EXTENSION.get(extension(name))
    if format is None or format not in formats:
        cause = f"{subject} cannot be written as {format}" if format else "the name does not show a format"
        raise InputError(f"{cause}; give format = '...', one of {', '.join(formats)}", name)
    allowed = ["format"]
    if format in ("csv", "tsv"):
        allowed += ["separator", "guard_formulas", "vertices" if subject == "graphs" else "header"]
    check_applicable(options, allowed, f"writing {subject} as {format}", name)
    if format == "tsv":
        options.setdefault("separator", "\t")
    return name, format


def write_graphs(path: Any, batches: Batches, options: Options, runtime: Runtime) -> None:
    options = dict(options)
    formats = [name for name, format in registry.FORMATS.items() if format.writes_graphs]
    name, format = _output(path, options, formats, "graphs")
    with writing(name, format, options, runtime) as target:
        registry.module(format).write(target, batches)


def write_rows(
    path: Any, columns: list[str], batches: Iterable[list[Column]], options: Options, runtime: Runtime
) -> int:
    """Returns the number of rows."""
    options = dict(options)
    name, format = _output(path, options, _ROW_FORMATS, "rows")
    rows = 0

    def counted() -> Iterator[list[Column]]:
        nonlocal rows
        for arrays in batches:
            runtime.control.check()
            if arrays and len(arrays[0]):
                rows += len(arrays[0])
                # Spelling out a graph is slow enough that the time limit must be looked at between rows.
                slow = any(column.dtype == object and isinstance(column[0], Graph) for column in arrays)
                step = _GRAPH_ROWS if slow else len(arrays[0])
                for first in range(0, len(arrays[0]), step):
                    runtime.control.check()
                    yield [column[first : first + step] for column in arrays]

    with writing(name, format, options, runtime) as target:
        registry.module(format).write_rows(target, columns, counted())
    return rows
