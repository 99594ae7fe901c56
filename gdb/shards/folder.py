"""A folder of shards. A write makes new files, and then replaces the manifest in one step.

The locks are advisory locks on whole files, which network filesystems offer. Only the calling process takes them.
"""

from __future__ import annotations

import contextlib
import fcntl
import os
import re
import shutil
import time
from collections.abc import Callable, Iterator

from gdb.model.errors import BusyError, StorageError
from gdb.storage.locks import wait_for

from . import manifest as manifests
from .manifest import Entry, Manifest

BUSY_SECONDS = 5.0
_WRITER_LOCK, _READERS_LOCK = ".writer.lock", ".readers.lock"
_STAGING = re.compile(r"\.staging-[0-9a-f]{16}")


def sync(path: str) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _lock(descriptor: int, mode: int) -> bool:
    try:
        fcntl.flock(descriptor, mode | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


class Change:
    """One writing statement. New shards are made in `staging`, and `collections` is what will be committed."""

    def __init__(self, staging: str, collections: dict[str, Entry], spread: int | None) -> None:
        self.staging = staging
        self.collections = collections
        self.spread = spread


class Folder:
    def __init__(self, path: str, spread: int | None, read_only: bool) -> None:
        self.path = path
        self._spread = spread
        self._read_only = read_only
        self._manifest_path = os.path.join(path, manifests.NAME)
        self._known: tuple[bytes, Manifest] | None = None
        if not read_only and not os.path.exists(self._manifest_path):
            self._create()
        self.manifest()

    def _create(self) -> None:
        try:
            if os.path.isfile(self.path):
                raise StorageError(f"{self.path} is a file, not a folder of shards; gdb.open opens a database file")
            os.makedirs(self.path, exist_ok=True)
            names = [name for name in os.listdir(self.path) if not name.startswith(".")]
            if names and manifests.NAME not in names:
                raise StorageError(f"{self.path} is not a folder of shards: it has files, but no {manifests.NAME}")
            with self._as_writer(lambda: None) as staging:
                if not os.path.exists(self._manifest_path):
                    os.close(self._open_lock(_READERS_LOCK))
                    self._publish(Manifest(self._spread, {}), staging)
        except OSError as error:
            raise StorageError(f"cannot make {self.path}: {error.strerror}") from None

    def manifest(self) -> Manifest:
        try:
            with open(self._manifest_path, "rb") as file:
                text = file.read()
        except OSError as error:
            raise StorageError(f"cannot read {self._manifest_path}: {error.strerror}") from None
        known = self._known
        if known is None or known[0] != text:
            known = self._known = (text, manifests.decode(text, self.path))
        return known[1]

    def _open_lock(self, name: str) -> int:
        return os.open(os.path.join(self.path, name), os.O_RDWR | os.O_CREAT, 0o666)

    @contextlib.contextmanager
    def reading(self) -> Iterator[Manifest]:
        """The manifest's files stay until the block ends, whatever is committed meanwhile."""
        with contextlib.ExitStack() as stack:
            with contextlib.suppress(OSError):  # a copy on read-only media may lack the file, or locks
                lock = stack.enter_context(open(os.path.join(self.path, _READERS_LOCK), "rb"))
                fcntl.flock(lock, fcntl.LOCK_SH)
            yield self.manifest()

    @contextlib.contextmanager
    def _as_writer(self, check: Callable[[], None]) -> Iterator[str]:
        """Gives an empty folder for files that are not finished."""
        lock = self._open_lock(_WRITER_LOCK)
        staging = os.path.join(self.path, f".staging-{os.urandom(8).hex()}")
        try:
            if not wait_for(lambda: _lock(lock, fcntl.LOCK_EX), time.monotonic() + BUSY_SECONDS, check):
                raise BusyError(f"another writer has held {self.path} for more than {BUSY_SECONDS:g} s")
            os.mkdir(staging)
            yield staging
        finally:
            _discard(staging)
            os.close(lock)

    @contextlib.contextmanager
    def writing(self, check: Callable[[], None]) -> Iterator[Change]:
        """All of the change is committed when the block ends, or none."""
        if self._read_only:
            raise StorageError("cannot write: the database is open read-only")
        try:
            with self._as_writer(check) as staging:
                self._sweep(staging)
                before = self.manifest()
                change = Change(staging, dict(before.collections), self._spread or before.spread)
                yield change
                check()
                if self.manifest() != before:  # on a filesystem whose locks hold on one machine only
                    raise BusyError(f"another writer changed {self.path} meanwhile, so nothing was written")
                collections = {name: self._moved_in(entry) for name, entry in change.collections.items()}
                self._publish(Manifest(change.spread, collections), staging)
                with contextlib.suppress(OSError):
                    self._sweep(staging)
        except OSError as error:
            raise StorageError(f"cannot write {self.path}: {error.strerror or error}") from None

    def _moved_in(self, entry: Entry) -> Entry:
        shards = []
        for shard in entry.shards:
            path = os.path.join(self.path, os.path.basename(shard.path))
            if path != shard.path:
                os.rename(shard.path, path)
            shards.append(shard._replace(path=path))
        return entry._replace(shards=tuple(shards))

    def _publish(self, manifest: Manifest, staging: str) -> None:
        draft = os.path.join(staging, manifests.NAME)
        with open(draft, "wb") as file:
            file.write(manifests.encode(manifest))
        sync(draft)
        with contextlib.suppress(OSError):  # not every filesystem can sync a folder
            sync(self.path)
        os.replace(draft, self._manifest_path)
        with contextlib.suppress(OSError):
            sync(self.path)

    def _sweep(self, staging: str) -> None:
        """Remove what failed writers left, and replaced shards unless a statement may be reading them."""
        listed = {shard.path for shard in self.manifest().shards()}
        lock = self._open_lock(_READERS_LOCK)
        try:
            unread = _lock(lock, fcntl.LOCK_EX)  # readers that come later see the present manifest
        finally:
            os.close(lock)
        for each in os.scandir(self.path):
            if _STAGING.fullmatch(each.name) and each.path != staging:
                _discard(each.path)
            elif unread and manifests.SHARD_NAME.fullmatch(each.name) and each.path not in listed:
                os.unlink(each.path)


def _discard(staging: str) -> None:
    """It is renamed first, so that a cancelled task that is still running cannot add a file to it."""
    renamed = os.path.join(os.path.dirname(staging), f".staging-{os.urandom(8).hex()}")
    with contextlib.suppress(OSError):
        os.rename(staging, renamed)
    shutil.rmtree(renamed, ignore_errors=True)
