"""Reading shard files, in any process. They stay open between statements, because that keeps their decoded records."""

from __future__ import annotations

import contextlib
import hashlib
import os
import threading
from collections import OrderedDict
from collections.abc import Callable, Iterator

from gdb.model.errors import StorageError
from gdb.storage import environment
from gdb.storage.catalog import read_catalog
from gdb.storage.collection import Collection
from gdb.storage.environment import Environment

from .manifest import Shard

OPEN_FILES = 128

_Version = tuple[str, int, int, int]  # the checksum, and the file's inode, size and time

_open: OrderedDict[str, tuple[_Version, Environment]] = OrderedDict()
_verified: set[_Version] = set()
_budget = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // (2 * (os.cpu_count() or 1))  # for decoded records
_lock = threading.RLock()  # collecting a connection closes its files, and can happen anywhere


class ShardError(StorageError):
    """Its message names the shard."""


def _damaged(shard: Shard, cause: object) -> ShardError:
    return ShardError(f"the shard {shard.path} is damaged: {cause}")


def status(shard: Shard) -> os.stat_result:
    """Fails unless the file is there, with the right size."""
    try:
        found = os.stat(shard.path)
    except FileNotFoundError:
        raise ShardError(f"the shard {shard.path} is missing") from None
    except OSError as error:
        raise ShardError(f"the shard {shard.path} cannot be read: {error.strerror}") from None
    if found.st_size != shard.size:
        raise _damaged(shard, f"it has {found.st_size:,} bytes, and the manifest says {shard.size:,}")
    return found


def sha256(path: str, check: Callable[[], None]) -> str:
    digest = hashlib.sha256()
    with open(path, "rb") as file:
        while block := file.read(1 << 20):
            check()
            digest.update(block)
    return digest.hexdigest()


def verify(shard: Shard, check: Callable[[], None]) -> None:
    """Reads the whole file."""
    status(shard)
    try:
        if sha256(shard.path, check) != shard.sha256:
            raise _damaged(shard, "its checksum is not the one in the manifest")
    except OSError as error:
        raise ShardError(f"the shard {shard.path} cannot be read: {error.strerror}") from None


def fit_within(memory: int) -> None:
    """For a process that is told how much memory it has. Any other takes one core's share of the machine's."""
    global _budget
    _budget = memory // 2


def _decoded_bytes() -> int:
    return sum(file.cache._size for _, file in list(_open.values()))


def _acquire(shard: Shard, check: Callable[[], None]) -> Environment:
    found = status(shard)
    version = (shard.sha256, found.st_ino, found.st_size, found.st_mtime_ns)
    if found.st_mtime_ns != shard.modified and version not in _verified:  # it was copied, or written to
        verify(shard, check)
        _verified.add(version)
    with _lock:
        if shard.path not in _open or _open[shard.path][0] != version:
            _close(lambda path: path == shard.path or not os.path.exists(path))
            _open[shard.path] = (version, environment.acquire(shard.path, read_only=True, immutable=True))
        _open.move_to_end(shard.path)
        while len(_open) > OPEN_FILES or (len(_open) > 1 and _decoded_bytes() > _budget):
            _open.popitem(last=False)[1][1].release()
        return environment.acquire(shard.path, read_only=True, immutable=True)


@contextlib.contextmanager
def environment_of(shard: Shard, check: Callable[[], None]) -> Iterator[Environment]:
    """A storage error within the block is put down to this shard."""
    try:
        file = _acquire(shard, check)
        try:
            yield file
        finally:
            file.release()
    except ShardError:
        raise
    except StorageError as error:
        raise ShardError(f"the shard {shard.path} cannot be read: {error}") from None


@contextlib.contextmanager
def opened(shard: Shard, check: Callable[[], None]) -> Iterator[Collection]:
    with environment_of(shard, check) as file, contextlib.closing(file.snapshot()) as snapshot:
        number = read_catalog(snapshot).numbers.get(shard.collection)
        collection = None if number is None else Collection(snapshot, shard.collection, number)
        if collection is None or (collection.header.first_id, collection.header.graphs) != shard[2:4]:
            raise _damaged(shard, "it does not hold the graphs that the manifest lists")
        yield collection


def _close(chosen: Callable[[str], bool]) -> None:
    for path in list(filter(chosen, _open)):
        if held := _open.pop(path, None):
            held[1].release()


def close_all(folder: str) -> None:
    with _lock:
        _close(lambda path: os.path.dirname(path) == folder)
