"""From what the user names (a file, a glob, a folder or a zip) to the files that are read."""

from __future__ import annotations

import io
import os
import re
import stat
from collections.abc import Callable, Iterator
from functools import partial
from typing import IO, Any, TypeAlias

from gdb.kernels.runtime import Runtime
from gdb.model.errors import InputError, suggestion

from .options import Options
from .report import Report
from .source import Source

Entry: TypeAlias = tuple[str, int, Callable[[], IO[bytes]]]  # name, size, opener

_NOT_DATA = re.compile(r"[.~]|(readme|licen[cs]e|copying)(\.|$)|(__macosx|thumbs\.db|desktop\.ini)$", re.IGNORECASE)
_DATASET_PART = re.compile(
    r"(.*)_(A|graph_indicator|(?:node|edge|graph)_(?:labels|attributes)|label_readme)\.txt(?:\.gz|\.bz2|\.xz)?"
)


def sources(path: str | os.PathLike[str], options: Options, report: Report, runtime: Runtime) -> list[Source]:
    name = os.path.expanduser(os.fspath(path))
    found: list[Source] = []
    try:
        for entry in _entries(name):
            source = Source(*entry, options, report, runtime)
            members = _members(source) if source.start().startswith(b"PK") else None
            if members is None:
                found.append(source if not found else Source(*entry, options, report, runtime))  # only one holds bytes
            else:
                found += [Source(*member, options, report, runtime) for member in members]
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", error.filename or name) from None
    except ValueError as error:
        raise InputError(f"this is not a usable path: {error}", ascii(name)) from None
    if not found:
        raise InputError("there is no file in it", name)
    if len(found) > 1:
        found = _gather_datasets(found)
        total, done = sum(source.size for source in found) or 1, 0
        for source in found:
            source.share = (done / total, source.size / total)
            done += source.size
    return found


def _natural(name: str) -> list[Any]:
    """A key that puts part2 before part10."""
    return [int(part) if position % 2 else part for position, part in enumerate(re.split(r"([0-9]+)", name))]


def _entries(name: str) -> Iterator[Entry]:
    try:
        status = os.stat(name)
    except (FileNotFoundError, NotADirectoryError):
        for match in _matches(name):
            yield from _entries(match)
        return
    if stat.S_ISDIR(status.st_mode):
        for child in sorted(os.scandir(name), key=lambda child: _natural(child.name)):
            if not _NOT_DATA.match(child.name) and (child.is_file() or child.is_dir(follow_symlinks=False)):
                yield from _file(child.path, child.stat().st_size) if child.is_file() else _entries(child.path)
    elif not stat.S_ISREG(status.st_mode):  # a pipe can be read only once
        with open(name, "rb") as pipe:
            content = pipe.read()
        yield name, len(content), partial(io.BytesIO, content)
    elif "_A.txt" in name and (part := _DATASET_PART.fullmatch(name)):
        folder, prefix = os.path.split(part[1])
        for other in os.listdir(folder or "."):
            if (companion := _DATASET_PART.fullmatch(other)) and companion[1] == prefix:
                yield from _file(os.path.join(folder, other), os.path.getsize(os.path.join(folder, other)))
    else:
        yield from _file(name, status.st_size)


def _file(name: str, size: int) -> list[Entry]:
    return [(name, size, lambda: open(name, "rb"))]


def _matches(name: str) -> list[str]:
    import glob

    if glob.has_magic(name):
        matches = sorted(glob.glob(name, recursive=True), key=_natural)
        matches = [match for match in matches if os.path.isfile(match)] or matches
        if matches := [match for match in matches if os.path.exists(match)]:
            return matches
        raise InputError("no file matches", name)
    folder, base = os.path.split(name)
    neighbours = os.listdir(folder or ".") if os.path.isdir(folder or ".") else []
    raise InputError(f"there is no such file{suggestion(base, neighbours[:10_000])}", name)


def _members(source: Source) -> list[Entry] | None:
    """The files in a zip; None if it is no zip, or is a workbook."""
    import zipfile

    if source.start()[2:4] not in (b"\x03\x04", b"\x05\x06"):
        return None
    try:
        with source.binary() as stream:
            archive = zipfile.ZipFile(io.BytesIO(stream.read()) if isinstance(stream, io.BytesIO) else source.name)
    except (zipfile.BadZipFile, NotImplementedError, ValueError) as error:
        raise source.error(f"the zip is damaged or cut short: {error}") from None
    if "[Content_Types].xml" in archive.namelist():
        return None

    def opened(member: zipfile.ZipInfo) -> IO[bytes]:
        try:
            return archive.open(member)
        except (RuntimeError, ValueError) as error:  # a password, or an unknown method
            raise source.error(f"{member.filename} cannot be unpacked: {error}") from None

    return [
        (f"{source.name}/{member.filename}", member.file_size, partial(opened, member))
        for member in sorted(archive.infolist(), key=lambda member: _natural(member.filename))
        if member.filename[-1:] not in "/" and not any(map(_NOT_DATA.match, member.filename.lstrip("./").split("/")))
    ]


def _gather_datasets(found: list[Source]) -> list[Source]:
    """Make the files of each TUDataset the companions of its NAME_A.txt."""
    datasets: dict[str, dict[str, Source]] = {}
    for source in found:
        if part := _DATASET_PART.fullmatch(source.name):
            datasets.setdefault(part[1], {})[part[2]] = source
    absorbed: set[str] = set()
    for parts in datasets.values():
        if "A" in parts and len(parts) > 1:
            main = parts.pop("A")
            main.companions = parts
            absorbed.update(part.name for part in parts.values())
    return [source for source in {source.name: source for source in found}.values() if source.name not in absorbed]
