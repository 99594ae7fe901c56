"""The database file and its lock file: opening them, refusing what is not ours, and mapping them."""

from __future__ import annotations

import contextlib
import os
import resource
import stat
import time

import lmdb

from gdb.model.errors import BusyError, StorageError

from . import keys, locks, pages, records

FORMAT_VERSION = 1
MAP_BYTES = 128 << 30  # address space, not memory or disk; it grows with the file
READERS = 4096
_LOCK_FILE_BYTES = 64 * READERS + 128
_SWAP_SECONDS = 60


def sync_folder(path: str) -> None:
    """Make the name `path` durable."""
    with contextlib.suppress(OSError):  # not every file system can
        descriptor = os.open(os.path.dirname(path), os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _status(path: str) -> os.stat_result | None:
    try:
        return os.stat(path)
    except OSError:
        return None


def _identity(path: str) -> tuple[int, int] | None:
    status = _status(path)
    return None if status is None else (status.st_dev, status.st_ino)


class DatabaseFile:
    """`obstacle` says why it cannot be written, if so. Unless it is `registered`, LMDB's lock file is not in use."""

    def __init__(self, path: str, create: bool, immutable: bool) -> None:
        self.path = path
        self.immutable = immutable
        self.obstacle: str | None = None
        self._lock_path = path + "-lock"
        is_new, had_lock_file = create and not os.path.lexists(path), os.path.exists(self._lock_path)
        self._open_descriptor(create)
        try:
            status = os.fstat(self.descriptor)
            self.identity = (status.st_dev, status.st_ino)
            if not stat.S_ISREG(status.st_mode):
                raise StorageError(f"cannot open {path}: it is not an ordinary file")
            if status.st_size and os.pread(self.descriptor, len(pages.MAGIC), pages.MAGIC_OFFSET) != pages.MAGIC:
                raise StorageError(f"{path} is not a GammaDB database")
            self._choose_locking(had_lock_file)
            if status.st_size == 0 and not (create and self.obstacle is None):
                raise StorageError(f"{path} is empty, so it is not a GammaDB database")
            if self.registered and not had_lock_file:
                self._make_lock_file(status.st_mode & 0o666 | 0o600)
            self.lmdb = self._map(status.st_size)
            self._page_size: int = self.lmdb.stat()["psize"]
            self._lock_identity = _identity(self._lock_path)
            if status.st_size == 0:
                sync_folder(path)
        except BaseException:
            self._remove_traces(had_lock_file, is_new)
            os.close(self.descriptor)
            raise
        self._had_lock_file = had_lock_file

    def _open_descriptor(self, create: bool) -> None:
        while True:
            self.obstacle = "it is open as immutable" if self.immutable else None
            try:
                flags = os.O_RDONLY if self.immutable else os.O_RDWR | (os.O_CREAT if create else 0)
                self.descriptor = os.open(self.path, flags | os.O_NONBLOCK, 0o666)
            except OSError as error:
                if not os.path.isfile(self.path):
                    raise
                self.descriptor, self.obstacle = os.open(self.path, os.O_RDONLY), error.strerror
            if self.immutable:
                return
            try:
                if not locks.wait_for(self.announce, time.monotonic() + _SWAP_SECONDS, lambda: None):
                    raise BusyError(f"cannot open {self.path}: another process keeps it locked")
                status = os.fstat(self.descriptor)
                if _identity(self.path) == (status.st_dev, status.st_ino):
                    return
            except BaseException:
                os.close(self.descriptor)
                raise
            os.close(self.descriptor)  # COMPACT has put another file there

    def announce(self) -> bool:
        return locks.set_lock(self.descriptor, locks.PRESENCE, locks.SHARED)

    def exclude_others(self) -> bool:
        """Succeeds only if no other process has the file open, and keeps them out until `announce`."""
        return locks.set_lock(self.descriptor, locks.PRESENCE, locks.EXCLUSIVE)

    def _choose_locking(self, had_lock_file: bool) -> None:
        """Who cannot write the database makes no lock file: its owner might be unable to use it."""
        place = self._lock_path if had_lock_file else os.path.dirname(self.path)
        allowed = os.access(place, os.W_OK, effective_ids=True)
        self.registered = allowed and not self.immutable and (had_lock_file or self.obstacle is None)
        if not allowed and self.obstacle is None:
            self.obstacle = f"there is no permission to write {place}, which is needed for its lock file"

    def _make_lock_file(self, mode: int) -> None:
        """LMDB maps it, and a full disk would kill the process at the first touch of a page that has no space yet."""
        descriptor = os.open(self._lock_path, os.O_RDWR | os.O_CREAT, mode)
        try:
            with contextlib.suppress(OSError):
                os.fchmod(descriptor, mode)
            if hasattr(os, "posix_fallocate"):
                os.posix_fallocate(descriptor, 0, _LOCK_FILE_BYTES)
        finally:
            os.close(descriptor)

    def _map(self, size: int) -> lmdb.Environment:
        address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
        wanted = MAP_BYTES if address_space == resource.RLIM_INFINITY else min(MAP_BYTES, address_space // 4)
        map_size = max(wanted, 2 * size)
        while True:
            try:
                return lmdb.open(
                    self.path,
                    map_size=map_size & ~0xFFFF,
                    subdir=False,
                    readonly=self.obstacle is not None,
                    lock=self.registered,
                    mode=0o666,
                    max_readers=READERS,
                    readahead=False,
                    lib_version=0,
                )
            except lmdb.MemoryError:
                map_size //= 2
                if map_size < max(size, 1 << 20):
                    raise StorageError(f"cannot open {self.path}: too little address space, or damage") from None
            except (lmdb.InvalidError, lmdb.CorruptedError, lmdb.VersionMismatchError) as error:
                raise StorageError(f"{self.path} is truncated or damaged: {error}") from None
            except lmdb.Error as error:
                reason = str(error).removeprefix(f"{self.path}: ")
                if "already open" in reason:
                    reason = "this process still has the file that was there before open, or uses its lock file"
                raise StorageError(f"cannot open {self.path}: {reason}") from None

    def _remove_traces(self, had_lock_file: bool, is_new: bool) -> None:
        with contextlib.suppress(OSError, StorageError):
            if self.obstacle is None and self.exclude_others():
                if is_new and self.length() < 2 * resource.getpagesize():
                    os.unlink(self.path)
                if not had_lock_file:
                    os.unlink(self._lock_path)

    def check_contents(self, version: int) -> None:
        """The caller holds a snapshot of `version`. A file with no records is an empty database."""
        try:
            meta = pages.newest_meta(self.descriptor)
            # Reading past the end of a mapped file would kill the process, but a healthy file may be short too.
            short = self.length() < (meta.last_page + 1) * meta.page_size
            if short and (problems := pages.problems(self.descriptor, lambda: None)):
                raise StorageError(f"{self.path} is truncated or damaged: {problems[0]}")
            raw = pages.find(self.descriptor, meta, keys.FORMAT)
        except ValueError as error:
            raise StorageError(f"{self.path} is damaged: {error}; restore a backup") from None
        if version > meta.version or self._newest_registered() < meta.version - 1:
            raise StorageError(f"cannot open {self.path}: it was replaced while another process had it open")
        if raw is None and meta.entries:
            raise StorageError(f"{self.path} is not a GammaDB database, or is damaged: it names no format")
        if raw is not None and (found := records.decode(keys.FORMAT, raw)) != FORMAT_VERSION:
            raise StorageError(
                f"{self.path} has format {found}, and this GammaDB reads format {FORMAT_VERSION}: upgrade GammaDB"
            )

    def _newest_registered(self) -> int:
        with self.lmdb.begin() as handle:
            return handle.id()

    def check_names(self) -> None:
        """Under a second name, or with a second lock file, another process would not know of our commits."""
        cause = self.obstacle
        status = _status(self.path)
        if cause is None and (status is None or (status.st_dev, status.st_ino) != self.identity):
            cause = "it was moved, replaced or deleted while it was open"
        if cause is None and status is not None and status.st_nlink > 1:
            cause = "it has a second hard link, through which commits could be lost"
        if cause is None and _identity(self._lock_path) != self._lock_identity:
            cause = "its lock file was removed while it was open; close it everywhere, and open it again"
        if cause is not None:
            raise StorageError(f"cannot write {self.path}: {cause}")

    def length(self) -> int:
        return os.lseek(self.descriptor, 0, os.SEEK_END)  # a fraction of fstat's cost; all reads name their offset

    def fit_length(self, shrink: bool) -> None:
        """As the writer: end the file with its last page, so that a short file means damage and opening is quick."""
        with contextlib.suppress(OSError, lmdb.Error):
            needed = (self.lmdb.info()["last_pgno"] + 1) * self._page_size
            size = self.length()
            if size < needed or (shrink and size > needed):
                os.ftruncate(self.descriptor, needed)

    def close(self, refused: bool = False) -> None:
        self.lmdb.close()
        if refused:
            self._remove_traces(self._had_lock_file, is_new=False)
        os.close(self.descriptor)
