"""An open database with the shell's settings, and running one statement on it."""

from __future__ import annotations

import contextlib
import itertools
import sys
import time
from collections.abc import Callable, Iterable
from typing import TextIO

import gdb

from .output import FORMATS
from .table import Chunks
from .terminal import paint, report

_CHUNK_ROWS = 1000
_CHANGES = ("_created", "_deleted", "_set")


class Quit(Exception):
    """The user asked to leave."""


def _duration(seconds: float) -> str:
    return f"{seconds:,.2f} s" if seconds >= 1 else f"{seconds * 1000:.{1 if seconds < 0.01 else 0}f} ms"


class _Reading:
    """A statement's rows, and the time that the database took over them, without that of printing or paging."""

    def __init__(self, database: gdb.Database, statement: str) -> None:
        started = time.perf_counter()
        self.result = database.execute(statement)
        self.seconds = time.perf_counter() - started
        self.rows = 0
        self.is_complete = not self.result.columns

    def chunks(self) -> Chunks:
        rows = iter(self.result)
        while not self.is_complete:
            started = time.perf_counter()
            chunk = list(itertools.islice(rows, _CHUNK_ROWS))
            self.seconds += time.perf_counter() - started
            self.rows += len(chunk)
            self.is_complete = len(chunk) < _CHUNK_ROWS
            if chunk:
                yield chunk

    def summary(self, timed: bool) -> str:
        stats = self.result.stats
        parts = [f"{name.replace('_', ' ')}: {stats[name]:,}" for name in stats if name.endswith(_CHANGES)]
        if self.result.columns:
            rows = f"{self.rows:,} row{'' if self.rows == 1 else 's'}"
            parts.insert(0, rows if self.is_complete else f"stopped after reading {rows}")
        parts = (parts or ["done"]) + ([_duration(self.seconds)] if timed else [])
        parts += [f"strategy {stats['strategy']}"] if stats.get("strategy") else []
        return f"({', '.join(parts)})"


class Session:
    def __init__(self, database: gdb.Database, format: str) -> None:
        self.database = database
        self.format = format
        self.timer: bool | None = None  # None until .timer: a summary, with its time, only for someone watching
        self.pager: Callable[[Iterable[str]], None] | None = None  # there is one at the prompt
        self.file: TextIO | None = None  # of .output
        self.last: gdb.Result | None = None  # the latest that had columns
        self.reading: list[str] = []  # the scripts that .read is within

    def run(self, statement: str) -> None:
        reading = _Reading(self.database, statement)
        with contextlib.closing(reading.result) as result:
            try:
                if result.columns:
                    self.last = result
                    self._write(FORMATS[self.format](result.columns, reading.chunks(), self.file or sys.stdout))
            finally:
                for warning in result.warnings:
                    report("warning", warning)
        if self.timer or self.pager or (self.format == "table" and sys.stdout.isatty()):
            print(paint(reading.summary(self.timer is not False), "dim", sys.stderr), file=sys.stderr, flush=True)

    def _write(self, pieces: Iterable[str]) -> None:
        if self.file is not None:
            try:
                self.file.writelines(pieces)
                self.file.flush()
            except OSError as error:
                raise gdb.InputError(f"cannot be written: {error.strerror}", self.file.name) from None
        else:
            (self.pager or sys.stdout.writelines)(pieces)
            sys.stdout.flush()

    def redirect(self, file: TextIO | None) -> None:
        if self.file is not None:
            with contextlib.suppress(OSError):  # every write was flushed, so a failure has been reported
                self.file.close()
        self.file = file

    def close(self) -> None:
        was_open = self.database.in_transaction
        self.redirect(None)
        self.database.close()
        if was_open:
            report("warning", "the open transaction was rolled back; COMMIT would have kept its changes")
