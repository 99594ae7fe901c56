"""Bytes in any encoding, with any line ends, to UTF-8 in whole lines."""

from __future__ import annotations

import codecs
import re
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from gdb.model.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_DECLARATION = re.compile(rb"""<\?xml[^>]*?encoding\s*=\s*["']([\w.-]+)""")
_WINDOWS_1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
# Western text has its accented letters mostly one at a time, and never these signs inside a word.
_NOT_WESTERN = re.compile(
    rb"[\xc0-\xff]{4}|[\x80-\xff]{6}|[\x81\x8d\x8f\x90\x9d]|[a-z][\x80\x82-\x84\x86-\x89\xb9\xb3][a-z]"
)


def marked_encoding(start: bytes) -> str | None:
    """The encoding that a file's first bytes show, if any."""
    if start[:1] in b"\x00\xef\xfe\xff":
        for mark, name in _MARKS:
            if start.startswith(mark):
                return name
    if b"\0" in start[:200]:
        even, odd = start[0:200:2], start[1:200:2]
        for zeros, others, name in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
            if zeros.count(0) * 3 > len(zeros) > others.count(0) * 10:
                return name
    if (declared := _DECLARATION.match(start)) and not _is_clearly_utf8(start):  # editors leave declarations behind
        name = declared[1].decode().lower()
        try:
            if not name.startswith("utf") and "<".encode(name) == b"<":
                return "cp1252" if codecs.lookup(name).name in ("iso8859-1", "ascii") else name
        except (LookupError, ValueError):
            pass
    return None


def _is_clearly_utf8(start: bytes) -> bool:
    try:
        return not codecs.getincrementaldecoder("utf-8")().decode(start).isascii()
    except UnicodeDecodeError:
        return False


class Decoder:
    """`chunks` yields (number of the first line, whole lines in UTF-8, each ending in a line feed)."""

    def __init__(self, file: str, encoding: str | None, warn: Callable[[str], None]) -> None:
        self._file = file
        self._encoding = encoding
        self._warn = warn
        self._line = 1
        self._warned = False

    def chunks(self, start: bytes, blocks: Iterable[bytes]) -> Iterator[tuple[int, bytes]]:
        """`start` is the beginning of the first of the `blocks`."""
        marked = marked_encoding(start)
        encoding = marked if start.startswith(tuple(mark for mark, _ in _MARKS)) else self._encoding or marked
        if encoding and encoding != "utf-8":
            blocks = self._recoded(blocks, encoding)
        previous = b""
        for chunk in _whole_lines(blocks):
            self._line += int(np.count_nonzero(np.frombuffer(previous, np.uint8) == 10)) if previous else 0
            if not chunk.isascii():
                chunk = self._valid(chunk, strict=self._encoding is not None)
            if (position := chunk.find(b"\0")) >= 0:
                message = "this is not text: it holds a zero byte; if it is, name its encoding with encoding = '...'"
                raise InputError(message, self._file, self._line + chunk.count(b"\n", 0, position))
            yield self._line, chunk
            previous = chunk

    def _recoded(self, blocks: Iterable[bytes], encoding: str) -> Iterator[bytes]:
        decoder = codecs.getincrementaldecoder(encoding)()
        line = 1
        try:
            for block in blocks:
                text = decoder.decode(block)
                yield text.encode()
                line += text.count("\n")
            yield decoder.decode(b"", final=True).encode()
        except UnicodeError as error:
            if isinstance(error, UnicodeDecodeError):
                line += error.object[: error.start].count(b"\n")
            message = f"the text is not valid {encoding}; name its encoding with encoding = '...'"
            raise InputError(message, self._file, line) from None

    def _valid(self, chunk: bytes, strict: bool) -> bytes:
        """Files joined end to end have marks inside them, and may change their encoding at any line."""
        chunk = chunk.removeprefix(codecs.BOM_UTF8).replace(b"\n" + codecs.BOM_UTF8, b"\n")
        try:
            chunk.decode()
        except UnicodeDecodeError:
            lines = enumerate(chunk.split(b"\n"), self._line)
            return b"\n".join([line if line.isascii() else self._legacy(line, n, strict) for n, line in lines])
        return chunk

    def _legacy(self, line: bytes, number: int, strict: bool) -> bytes:
        try:
            line.decode()
        except UnicodeDecodeError:
            if strict or _NOT_WESTERN.search(line):
                message = "the text is not UTF-8; name its code page, such as encoding = 'cp1251' or 'cp1252'"
                raise InputError(message, self._file, number) from None
            text = line.decode(errors="surrogateescape").translate(_WINDOWS_1252)
            if not self._warned:
                self._warned = True
                word = next(word for word in text.split(" ") if not word.isascii())
                self._warn(
                    f"{self._file}, line {number}: the text is not UTF-8, so it was read as Windows-1252, "
                    f"giving {word[:40]!r}; if that is wrong, name its code page with encoding = '...'"
                )
            return text.encode()
        return line


def _whole_lines(blocks: Iterable[bytes]) -> Iterator[bytes]:
    held: list[bytes] = []
    after_return = False
    for block in blocks:
        if after_return and block:
            block, after_return = block.removeprefix(b"\n"), False
        if b"\r" in block:
            after_return = block.endswith(b"\r")
            block = block.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        end = block.rfind(b"\n") + 1
        if end:
            yield b"".join([*held, memoryview(block)[:end]])
            held.clear()
        held.append(block[end:])
    if last := b"".join(held).rstrip(b"\x1a"):  # DOS editors end a file with Ctrl-Z
        yield last + b"\n"
