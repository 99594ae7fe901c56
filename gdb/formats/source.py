"""One file that is being read. Decompression, encodings, line ends, progress and error positions all happen here."""

from __future__ import annotations

import io
import os
import re
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import chain, islice
from typing import IO, Any, TypeVar

from gdb.kernels.runtime import Runtime
from gdb.model.errors import InputError
from gdb.model.progress import Progress

from .decoding import Decoder
from .options import Options
from .report import Report

Item = TypeVar("Item")

FIRST_BLOCK_BYTES = 1 << 16
BLOCK_BYTES = 1 << 19
COMPRESSIONS = (".gz", ".bz2", ".xz", ".zip")
_COMPRESSED = re.compile(rb"(?P<gzip>\x1f\x8b)|(?P<bz2>BZh\d(?:1AY&SY|\x17rE8P))|(?P<lzma>\xfd7zXZ\0)")


def extension(name: str) -> str:
    """'Yeast.NET.gz' -> '.net'"""
    stem, last = os.path.splitext(name.lower())
    return os.path.splitext(stem)[1] if last in COMPRESSIONS else last


class Source:
    """A file can be read any number of times, each from its start."""

    def __init__(
        self, name: str, size: int, opener: Callable[[], IO[bytes]], options: Options, report: Report, runtime: Runtime
    ) -> None:
        self.name = name
        self.size = size  # as stored, so perhaps compressed
        self.options = options
        self.report = report
        self.runtime = runtime
        self.companions: dict[str, Source] = {}  # of a TUDataset's NAME_A.txt, by what follows NAME_
        self.share = (0.0, 1.0)  # where this file starts within the whole input, and how much of it it is
        self._opener = opener
        self._start: bytes | None = None
        self._head: bytes | None = None
        self._is_whole = False  # a small file is opened and decoded only once
        self._progress: Progress | None = None
        self._progress_lock = threading.Lock()

    def error(self, message: str, line: int | None = None) -> InputError:
        return InputError(message, self.name, line)

    def reject(self, message: str, line: int | None, default: str = "abort") -> None:
        """A malformed record: raises, or counts it as skipped and returns."""
        self.report.reject(self.error(message, line), self.options, self.runtime, default)

    def warn(self, message: str) -> None:
        self.runtime.warn(f"{self.name}: {message}")

    def start(self) -> bytes:
        """The first bytes, decompressed but not decoded."""
        if self._start is None:
            with self._open() as (stream, _):
                self._start = stream.read(FIRST_BLOCK_BYTES)
            self._is_whole = len(self._start) < FIRST_BLOCK_BYTES
        return self._start

    def head(self) -> bytes:
        """The first lines, about 64 KiB of them, in the form that `chunks` gives."""
        if self._head is None:
            start = self.start()
            chunks = self._decoder().chunks(start, [start] if self._is_whole else self._blocks(measured=False))
            self._head = b"".join([chunk for _, chunk in chunks]) if self._is_whole else next(chunks, (1, b""))[1]
        return self._head

    def chunks(self) -> Iterator[tuple[int, bytes]]:
        """(number of the first line, whole lines): valid UTF-8 with no mark, each line ending in a line feed."""
        start = self.start()
        if self._is_whole:
            self.advance(1.0, 0)
            return iter([(1, self.head())])
        return self._decoder().chunks(start, self._blocks(measured=True))

    def lines(self) -> Iterator[tuple[int, str]]:
        """(number, line without its end)"""
        return chain.from_iterable(enumerate(chunk.decode().split("\n")[:-1], first) for first, chunk in self.chunks())

    def text(self) -> str:
        return "".join([chunk.decode() for _, chunk in self.chunks()])

    @contextmanager
    def binary(self) -> Iterator[IO[bytes]]:
        """The decompressed bytes, with random access."""
        with self._open() as (stream, stored):
            yield stream if stream is stored else io.BytesIO(stream.read())

    def ahead(self, items: Iterator[Item]) -> Iterator[Item]:
        """`items`, which come from this file, each made on another thread while the one before is in use."""
        return items if self._is_whole or self.runtime.threads < 2 else self._ahead(items)

    def _ahead(self, items: Iterator[Item]) -> Iterator[Item]:
        made: list[Item] = []

        def make() -> None:
            made.extend(islice(items, 1))

        make()
        while made:
            item, making = made.pop(), self.runtime.pool.submit(make)
            try:
                yield item
            finally:
                is_left_to_us = making.cancel()  # by a busy pool
            if is_left_to_us:
                make()
            else:
                making.result()
            self.runtime.control.check()

    def advance(self, fraction: float, read_bytes: int) -> None:
        """Note that `fraction` of this file has been read."""
        self.runtime.control.check()
        self.report.fraction = self.share[0] + self.share[1] * min(1.0, fraction)
        with self._progress_lock:
            if self._progress is not None:
                self._progress.update(read_bytes >> 20, fraction)

    def watch(self) -> None:
        """Show progress until `unwatch`. The caller shows its own once batches arrive, but a large graph is one."""
        self._progress = Progress(f"Reading {os.path.basename(self.name)}", "MiB")

    def unwatch(self) -> None:
        with self._progress_lock:
            if self._progress is not None:
                self._progress.__exit__()
            self._progress = None

    def _decoder(self) -> Decoder:
        return Decoder(self.name, self.options.get("encoding"), self.runtime.warn)

    def _blocks(self, measured: bool) -> Iterator[bytes]:
        with self._open() as (stream, stored):
            wanted, total = FIRST_BLOCK_BYTES, 0
            while block := stream.read(wanted):
                wanted, total = BLOCK_BYTES, total + len(block)
                if measured:
                    self.advance(stored.tell() / max(1, self.size), total)
                yield block

    @contextmanager
    def _open(self) -> Iterator[tuple[IO[bytes], IO[bytes]]]:
        """The decompressed stream, and the stored one beneath it."""
        try:
            with ExitStack() as stack:
                stream = stored = stack.enter_context(self._opener())
                compressed = _COMPRESSED.match(stored.read(10))
                stored.seek(0)
                if compressed:
                    module: Any = __import__(str(compressed.lastgroup))
                    stream = stack.enter_context(module.open(stored))
                yield stream, stored
        except Exception as error:
            if isinstance(error, OSError) and error.strerror:
                raise self.error(f"cannot be read: {error.strerror}") from None
            if isinstance(error, OSError | EOFError) or type(error).__module__ in ("zlib", "_lzma", "zipfile"):
                raise self.error(f"the compressed data is damaged or cut short: {error}") from None
            raise
