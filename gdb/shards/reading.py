"""The first half of an import: from the input to pieces, with the records, warnings and errors of a single file.

Many files of like size are read by the workers, each whole. Anything else the caller reads, and workers run RDKit on
its records.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Generator, Iterable
from contextlib import closing
from functools import partial
from itertools import chain, islice, repeat, takewhile
from typing import Any, NamedTuple

from gdb import formats
from gdb.formats import paths
from gdb.formats.options import Options, check_types
from gdb.formats.report import NAMED_SKIPS, Report
from gdb.kernels.runtime import Pool, Runtime
from gdb.model.errors import InputError

from .cluster import Cluster, Task
from .pieces import Weighed, spill

_CALLS_PER_TASK = 8  # of a parser, each about 50 ms
_ACROSS_FILES = ("label", "edge_label", "split", "vertices")  # options that are checked against the whole input


def _calls(runtime: Runtime, function: Callable[[Any], Any], arguments: list[Any]) -> list[Any]:
    return runtime.map(function, arguments)


def _remote_map(
    cluster: Cluster, function: Callable[[Any], Any], arguments: Iterable[Any], runtime: Runtime
) -> Generator[Any, None, None]:
    remaining = iter(arguments)
    first = list(islice(remaining, 2))
    if len(first) < 2:  # less work than a round trip
        yield from map(function, first)
        return
    remaining = chain(first, remaining)
    sizes = chain(repeat(1, 2 * cluster.threads), repeat(_CALLS_PER_TASK))  # so that a short file busies every worker
    tasks = (Task((function, some)) for some in takewhile(bool, (list(islice(remaining, size)) for size in sizes)))
    with closing(cluster.map(_calls, tasks, runtime)) as outcomes:
        yield from chain.from_iterable(outcomes)


class _File(NamedTuple):
    path: str
    size: int
    modified: int

    @classmethod
    def at(cls, path: str) -> _File | None:
        if not os.path.isfile(path):
            return None
        status = os.stat(path)
        return cls(os.path.abspath(path), status.st_size, status.st_mtime_ns)


class _FileReport(Report):
    """Of one file among others, so it has no summary of its own."""

    last_skip: InputError | None = None

    def reject(self, error: InputError, options: Options, runtime: Runtime, default: str = "abort") -> None:
        super().reject(error, options, runtime, default)
        self.last_skip = error

    def summarise(self, runtime: Runtime) -> None:
        pass


class _Read(NamedTuple):
    pieces: list[Weighed]
    report: _FileReport
    warnings: list[str]


def _read(runtime: Runtime, path: str, options: Options, staging: str) -> _Read:
    report, pieces, earlier = _FileReport(), [], runtime.warnings
    runtime.warnings = []
    try:
        pieces = [spill(batch, staging) for batch in formats.read_batches(path, options, report, runtime)]
    except InputError as error:
        if error is not report.last_skip:  # which says that the whole file was skipped
            raise
    finally:
        warnings, runtime.warnings = runtime.warnings, earlier
    return _Read(pieces, report, warnings)


def _read_file(runtime: Runtime, file: _File, options: Options, staging: str) -> _Read | None:
    """None if this worker does not have that very file."""
    return _read(runtime, file.path, options, staging) if _File.at(file.path) == file else None


def _even_files(source: Any, options: Options, threads: int, runtime: Runtime) -> list[_File]:
    """The source's files, if each can be read by itself and they would keep the threads busy."""
    if not isinstance(source, str | os.PathLike) or not options.keys().isdisjoint(_ACROSS_FILES):
        return []
    name = os.path.expanduser(source)
    if os.path.exists(name) and not os.path.isdir(name):  # a pipe must not be read twice
        return []
    sources = paths.sources(source, options, Report(), runtime)
    files = [file for each in sources if not each.companions and (file := _File.at(each.name))]
    even = len(files) == len(sources) > 1 and threads * max(f.size for f in files) <= 1.5 * sum(f.size for f in files)
    return files if even else []


def _by_file(
    files: list[_File], options: Options, report: Report, staging: str, cluster: Cluster, runtime: Runtime
) -> Generator[Weighed, None, None]:
    usable, done, total = False, 0, sum(file.size for file in files) or 1
    with closing(cluster.map(_read_file, (Task((file, options, staging)) for file in files), runtime)) as outcomes:
        for file, outcome in zip(files, outcomes, strict=True):
            pieces, theirs, warnings = outcome or _read(runtime, file.path, options, staging)
            unnamed = [each for each in warnings if each.startswith("skipped ")][max(0, NAMED_SKIPS - report.skipped) :]
            for warning in (each for each in warnings if each not in unnamed):
                runtime.warn(warning)
            usable, done = usable or bool(pieces), done + file.size
            report.skipped, report.fraction = report.skipped + theirs.skipped, done / total
            yield from pieces
    if not usable and theirs.last_skip is not None:
        raise theirs.last_skip
    report.summarise(runtime)


def read_pieces(
    source: Any, options: Options, report: Report, staging: str, cluster: Cluster, runtime: Runtime
) -> Generator[Weighed, None, None]:
    check_types(options)
    runtime.pool = Pool()
    runtime.pool.remote_map = partial(_remote_map, cluster)
    with closing(runtime.pool):
        if files := _even_files(source, options, cluster.threads, runtime):
            yield from _by_file(files, options, report, staging, cluster, runtime)
            return
        batches: Any = formats.read_batches(source, options, report, runtime)
        with closing(batches):
            yield from (spill(batch, staging) for batch in batches)
