"""Beginning and ending transactions. A process has one environment for each file, which its connections share."""

from __future__ import annotations

import contextlib
import mmap
import os
import threading
import time
import weakref
from collections.abc import Callable, Iterator

import lmdb

from gdb.model.errors import BusyError, StorageError

from . import locks, pages
from .cache import Cache
from .files import DatabaseFile, sync_folder
from .transaction import Transaction, failure

UNREGISTERED_WAIT_SECONDS = 5.0

_open: dict[tuple[int, int], Environment] = {}
_open_lock = threading.RLock()
_abandoned: list[object] = []  # the parent's write transactions, which a forked child must not even collect


def _after_fork() -> None:
    global _open_lock
    _open_lock = threading.RLock()
    for environment in _open.values():
        environment.disown()


os.register_at_fork(after_in_child=_after_fork)


def acquire(given: str, read_only: bool, immutable: bool = False) -> Environment:
    """The environment of a file, made if need be. `immutable` promises that nobody writes it, and takes no locks."""
    path = os.path.realpath(given)
    with _open_lock:
        try:
            status = os.stat(path) if read_only or os.path.exists(path) else None
            environment = None if status is None else _open.get((status.st_dev, status.st_ino))
            if environment is not None and environment.inherited:
                environment.forget()
                environment = None
            if environment is None:
                return Environment(path, read_only, immutable)
        except OSError as error:
            raise StorageError(f"cannot open {given}: {error.strerror}") from None
        environment.users += 1
        return environment


class Environment:
    """It stays open while it has users, snapshots or a writer, so closing never unmaps what a thread is reading."""

    def __init__(self, path: str, read_only: bool, immutable: bool) -> None:
        self.path = path
        self.users = 1
        self.inherited = False
        self.writers = locks.Writers()
        self._snapshots: dict[int, weakref.ref[Transaction]] = {}
        self._state = threading.RLock()  # held to begin a transaction, and to move the map
        self._attached = False
        self._attach(not read_only, immutable)

    def _attach(self, create: bool, immutable: bool) -> None:
        self.cache = Cache()
        self.file = DatabaseFile(self.path, create, immutable)
        self._shuts_out_writers = not self.file.registered and not immutable
        self._attached = True
        try:
            with contextlib.closing(self.snapshot()) as snapshot:
                self.file.check_contents(snapshot.handle.id())
        except BaseException:
            self._attached = False
            self.file.close(refused=True)
            raise
        _open[self.file.identity] = self

    def disown(self) -> None:
        """In a forked child: give up the parent's locks, and touch nothing else."""
        if not self.inherited:
            self.inherited = True
            os.close(self.file.descriptor)

    def forget(self) -> None:
        """In a forked child: make way for an environment of its own.

        Closing or aborting LMDB's objects would end the parent's snapshots, but collecting them does not.
        """
        if self.writers.busy:
            raise StorageError(
                f"cannot open {self.path}: this process was forked during a write transaction on it; "
                "commit before forking, or start processes with multiprocessing's 'spawn' method"
            )
        for reference in self._snapshots.values():
            if (snapshot := reference()) is not None:
                del snapshot.handle
        del self.file.lmdb, _open[self.file.identity]

    def check_process(self) -> None:
        if self.inherited:
            raise StorageError(
                f"this connection to {self.path} belongs to the process that this one was forked from: "
                "call gdb.open again here"
            )

    def release(self) -> None:
        with _open_lock:
            self.users -= 1
            self.close_if_unused()

    def close_if_unused(self) -> None:
        if self.users == 0:
            with _open_lock:
                if self._attached and self.users == 0 and not (self.inherited or self._reading() or self.writers.busy):
                    self._attached = False
                    del _open[self.file.identity]
                    self.file.close()

    def _reading(self) -> bool:
        return any(reference() is not None for reference in list(self._snapshots.values()))

    def _begin(self, write: bool) -> lmdb.Transaction[memoryview]:
        if not self._attached:
            raise StorageError("the database is closed")
        environment = self.file.lmdb
        try:
            try:
                return environment.begin(None, None, write, True)
            except lmdb.MapResizedError:
                if (self.writers.busy and not write) or not self._grow():
                    raise StorageError("the file has outgrown its map: finish open results and transactions") from None
            except lmdb.ReadersFullError:
                environment.reader_check()
            return environment.begin(None, None, write, True)
        except lmdb.Error as error:
            raise failure(error) from None

    def _grow(self) -> bool:
        """The map can move only while nothing is read through it, and LMDB does not survive a failed move."""
        size, mapped = self.file.length(), self.file.lmdb.info()["map_size"]
        for wanted in () if self._reading() else (4 * size, 2 * size, size + size // 8):
            wanted = (wanted | 0xFFFF) + 1
            with contextlib.suppress(OSError, MemoryError):
                if wanted > mapped:
                    mmap.mmap(-1, wanted - mapped, mmap.MAP_PRIVATE, 0).close()
                    self.file.lmdb.set_mapsize(wanted)
                    return True
        return False

    def snapshot(self) -> Transaction:
        self.check_process()
        with self._state:
            if self._shuts_out_writers:
                self._shut_out_writers()
            handle = self._begin(write=False)
            snapshot = Transaction(handle, self.cache, self.cache.memo(handle.id()), self._end_snapshot)
            self._snapshots[id(snapshot)] = weakref.ref(snapshot)
        return snapshot

    def _shut_out_writers(self) -> None:
        """A writer would reuse the pages of a reader that it does not know of."""

        def attempt() -> bool:
            return locks.set_lock(self.file.descriptor, locks.WRITER, locks.SHARED)

        if not locks.wait_for(attempt, time.monotonic() + UNREGISTERED_WAIT_SECONDS, lambda: None):
            raise BusyError(f"{self.path} is being written; reading meanwhile needs a writable lock file")

    def _end_snapshot(self, snapshot: Transaction) -> None:
        if self.inherited:
            return
        snapshot.handle.abort()
        self._snapshots.pop(id(snapshot), None)
        if self._shuts_out_writers:
            with self._state:
                if self._attached and not self._reading():
                    locks.set_lock(self.file.descriptor, locks.WRITER, locks.RELEASE)
        self.close_if_unused()

    def page_problems(self, check: Callable[[], None]) -> list[str]:
        with contextlib.closing(self.snapshot()):
            return pages.problems(self.file.descriptor, check)

    def lock_writer(self, ticket: locks.Ticket, seconds: float, check: Callable[[], None]) -> None:
        """Become the one writer among all threads and processes. Call `unlock_writer` even if this fails."""
        self.check_process()
        if self.file.obstacle is not None:
            raise StorageError(f"cannot write {self.path}: {self.file.obstacle}")
        self.writers.enter(ticket, self._descriptor, seconds, check)
        self.file.check_names()

    def _descriptor(self) -> int:
        if not self._attached:
            raise StorageError("the database is closed")
        return self.file.descriptor

    def unlock_writer(self, ticket: locks.Ticket) -> None:
        if not self.inherited:
            self.writers.leave(ticket, self.file.descriptor if self._attached else None)
            self.close_if_unused()

    @contextlib.contextmanager
    def without_writers(self, seconds: float, check: Callable[[], None]) -> Iterator[None]:
        ticket = locks.Ticket()
        try:
            self.lock_writer(ticket, seconds, check)
            yield
            self.unlock_writer(ticket)
        except BaseException:
            self.unlock_writer(ticket)
            raise

    def begin_write(self) -> lmdb.Transaction[memoryview]:
        with self._state:
            try:
                self.file.lmdb.reader_check()  # a killed reader would keep pages from being reused
                if 2 * self.file.length() > self.file.lmdb.info()["map_size"]:
                    self._grow()
            except lmdb.Error as error:
                raise failure(error) from None
            return self._begin(write=True)

    def end_write(self, handle: lmdb.Transaction[memoryview], commit: bool) -> None:
        if self.inherited:
            _abandoned.append(handle)
        elif not commit:
            handle.abort()
        else:
            try:
                handle.commit()
            except lmdb.Error as error:
                self.file.fit_length(shrink=True)  # leave the disk no fuller than it was
                raise failure(error) from None
            self.file.fit_length(shrink=False)

    @contextlib.contextmanager
    def exclusive(self, seconds: float, check: Callable[[], None]) -> Iterator[None]:
        """As the writer: keep every other process out, and every snapshot of this one."""
        deadline = time.monotonic() + seconds
        while True:
            with self._state:
                reading = self._reading()
                try:
                    if not reading and self.file.exclude_others():
                        yield
                        return
                finally:
                    if self._attached:
                        self.file.announce()
            check()
            if time.monotonic() >= deadline:
                cause = "a result is still being read" if reading else "another process has it open"
                raise BusyError(f"COMPACT needs the file to itself, but {cause}; BACKUP TO makes a compact copy")
            time.sleep(0.002)

    def replace_file(self, replacement: str) -> None:
        """Within `exclusive`: put another database file in this one's place, and go on with it."""
        with _open_lock:
            self.file.check_names()
            try:
                self._attached = False
                del _open[self.file.identity]
                self.file.lmdb.close()  # before the rename, so that whoever opens the new file resets the lock file
                os.replace(replacement, self.path)
                sync_folder(self.path)
            finally:
                self.file.close()
                self._attach(create=False, immutable=False)
