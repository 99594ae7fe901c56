"""Opening the file, and beginning and ending transactions. A process has one environment for each file."""

from __future__ import annotations

import contextlib
import os
import resource
import stat
import threading
import time
from collections.abc import Callable, Iterator

import lmdb

from gdb.model.errors import BusyError, StorageError

from . import keys, locks, pages
from .cache import Cache
from .transaction import Transaction, failure

FORMAT_VERSION = 1
MAP_BYTES = 128 << 30  # address space, not memory or disk; it grows with the file
READERS = 4096
_MAGIC = (0xBEEFC0DE).to_bytes(4, "little")

_open: dict[tuple[int, int], Environment] = {}
_open_lock = threading.RLock()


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
            if environment is None:
                environment = Environment(path, read_only, immutable)
        except OSError as error:
            raise StorageError(f"cannot open {given}: {error.strerror}") from None
        environment.check_process()
        environment.users += 1
        return environment


class Environment:
    def __init__(self, path: str, read_only: bool, immutable: bool) -> None:
        self.path = path
        self.users = 0
        self.cache = Cache()
        self.inherited = False
        self._immutable = immutable
        self._active = 0  # open transactions; the map moves only when there is none
        self._state = threading.RLock()
        self._writer = threading.Lock()
        self._turn = threading.Lock()
        self._writer_thread: int | None = None
        self._attach(create=not read_only)

    def _attach(self, create: bool) -> None:
        lock_file = self.path + "-lock"
        had_lock_file = os.path.exists(lock_file)
        self._open_descriptor(create)
        try:
            status = os.fstat(self.descriptor)
            if not stat.S_ISREG(status.st_mode):
                raise StorageError(f"cannot open {self.path}: it is not an ordinary file")
            if status.st_size == 0 and not (create and self.obstacle is None):
                raise StorageError(f"{self.path} is empty, so it is not a GammaDB database")
            if status.st_size and os.pread(self.descriptor, 4, 16) != _MAGIC:
                raise StorageError(f"{self.path} is not a GammaDB database")
            locking = not self._immutable and os.access(
                lock_file if had_lock_file else os.path.dirname(self.path), os.W_OK
            )
            if not locking and not self._immutable and (self.obstacle is None or had_lock_file):
                raise StorageError(
                    f"cannot open {self.path}: {lock_file} cannot be written, and readers register there; "
                    "allow writing it, or copy the database, or remove that file and the database's write permission"
                )
            self._open_lmdb(status.st_size, locking)
        except BaseException:
            if not had_lock_file and self.obstacle is None and self._alone():
                with contextlib.suppress(OSError):
                    os.unlink(lock_file)
            os.close(self.descriptor)
            raise
        self._identity = (status.st_dev, status.st_ino)
        _open[self._identity] = self

    def _open_descriptor(self, create: bool) -> None:
        """Also sets `obstacle`, the reason why the file cannot be written, if there is one."""
        while True:
            self.obstacle: str | None = "it is open as immutable" if self._immutable else None
            try:
                flags = os.O_RDONLY if self._immutable else os.O_RDWR | (os.O_CREAT if create else 0)
                self.descriptor = os.open(self.path, flags | os.O_NONBLOCK, 0o666)
            except OSError as error:
                if not os.path.isfile(self.path):
                    raise
                self.descriptor, self.obstacle = os.open(self.path, os.O_RDONLY), error.strerror
            if self._immutable:
                return
            present = locks.wait_for(self._announce, time.monotonic() + 60, lambda: None)
            if present and os.path.samestat(os.fstat(self.descriptor), os.stat(self.path)):
                return
            os.close(self.descriptor)  # COMPACT has put another file there
            if not present:
                raise BusyError(f"cannot open {self.path}: another process keeps it locked")

    def _announce(self) -> bool:
        return locks.set_lock(self.descriptor, locks.PRESENCE, locks.SHARED)

    def _alone(self) -> bool:
        return locks.set_lock(self.descriptor, locks.PRESENCE, locks.EXCLUSIVE)

    def _open_lmdb(self, size: int, locking: bool) -> None:
        address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
        wanted = MAP_BYTES if address_space == resource.RLIM_INFINITY else min(MAP_BYTES, address_space // 4)
        map_size = max(wanted, 2 * size)
        while True:
            try:
                self.lmdb = lmdb.open(
                    self.path,
                    map_size=map_size & ~0xFFFF,
                    subdir=False,
                    readonly=self.obstacle is not None,
                    lock=locking,
                    mode=0o666,
                    max_readers=READERS,
                    readahead=False,
                    lib_version=0,
                )
                break
            except lmdb.MemoryError as error:
                map_size //= 2
                if map_size < max(size, 1 << 20):
                    raise failure(error) from None
            except lmdb.Error as error:
                raise StorageError(f"cannot open {self.path}: it is damaged or not a database ({error})") from None
        try:
            self._check_length()
            self._check_format()
            if locking:
                self.lmdb.reader_check()
        except BaseException:
            self.lmdb.close()
            raise

    def _check_length(self) -> None:
        """Reading past the end of a mapped file would kill the process, but a healthy file may be short too."""
        needed = (self.lmdb.info()["last_pgno"] + 1) * self.lmdb.stat()["psize"]
        if os.fstat(self.descriptor).st_size < needed and (problems := self.verify_pages()):
            raise StorageError(f"{self.path} is truncated: {problems[0]}")

    def _cover_pages(self) -> None:
        """Keep the file as long as its last page, so that a short file always means damage and opening is quick."""
        needed = (self.lmdb.info()["last_pgno"] + 1) * self.lmdb.stat()["psize"]
        with contextlib.suppress(OSError):
            if os.fstat(self.descriptor).st_size < needed:
                os.ftruncate(self.descriptor, needed)

    def verify_pages(self) -> list[str]:
        """LMDB's own structure. The caller sees to it that nobody writes meanwhile."""
        from lmdb import verify

        try:
            return list(verify.verify(self.path, subdir=False))  # type: ignore[no-untyped-call]
        except (verify.VerifyError, OSError, ValueError) as error:
            return [str(error)]

    def page_problems(self, check: Callable[[], None]) -> list[str]:
        with contextlib.closing(self.snapshot()):
            return pages.problems(self.descriptor, check)

    def _check_format(self) -> None:
        """A file that no statement has written yet has no records, and counts as an empty database."""
        with contextlib.closing(self.snapshot()) as snapshot:
            if self.lmdb.stat()["entries"] and snapshot.seek(b"\x00") is not None:
                version = snapshot.get(keys.FORMAT)
                if version is None:
                    raise StorageError(f"{self.path} is not a GammaDB database, or is damaged: it names no format")
                if version != FORMAT_VERSION:
                    raise StorageError(
                        f"{self.path} has format {version}, and this GammaDB reads format {FORMAT_VERSION}: upgrade it"
                    )

    def disown(self) -> None:
        """In a forked child: give up the parent's locks, and touch nothing else."""
        if not self.inherited:
            self.inherited = True
            os.close(self.descriptor)

    def check_process(self) -> None:
        if self.inherited:
            raise StorageError(
                f"{self.path} was open when this process was forked, so it cannot be used here: "
                "close it before forking, or start processes with multiprocessing's 'spawn' method"
            )

    def release(self) -> None:
        with _open_lock:
            self.users -= 1
            if self.users == 0 and not self.inherited:
                self._detach()
                os.close(self.descriptor)

    def _detach(self) -> None:
        self.lmdb.close()
        del _open[self._identity]

    def begin(self, write: bool = False) -> lmdb.Transaction[memoryview]:
        self.check_process()
        with self._state:
            try:
                try:
                    if write and self._active == 0:
                        self._make_room()
                    handle = self.lmdb.begin(write=write, buffers=True)
                except lmdb.MapResizedError:
                    if self._active:
                        raise StorageError("the file has grown past its map: finish the open results first") from None
                    self.lmdb.set_mapsize(2 * os.fstat(self.descriptor).st_size)
                    handle = self.lmdb.begin(write=write, buffers=True)
                except lmdb.ReadersFullError:
                    self.lmdb.reader_check()
                    handle = self.lmdb.begin(write=write, buffers=True)
            except lmdb.Error as error:
                raise failure(error) from None
            self._active += 1
            return handle

    def _make_room(self) -> None:
        used = os.fstat(self.descriptor).st_size
        if 2 * used > self.lmdb.info()["map_size"]:
            self.lmdb.set_mapsize(4 * used)

    def end(self, handle: lmdb.Transaction[memoryview], commit: bool = False) -> None:
        if self.inherited:
            _abandoned.append(handle)
            return
        try:
            if commit:
                handle.commit()
                self._cover_pages()
            else:
                handle.abort()
        except lmdb.Error as error:
            if commit:
                raise failure(error) from None
        finally:
            with self._state:
                self._active -= 1

    def snapshot(self) -> Transaction:
        handle = self.begin()
        return Transaction(handle, self.cache, self.cache.memo(handle.id()), self._end_snapshot)

    def _end_snapshot(self, snapshot: Transaction) -> None:
        self.end(snapshot.handle)

    def lock_writer(self, seconds: float, check: Callable[[], None]) -> None:
        """Become the one writer among all threads and processes."""
        self.check_process()
        if self.obstacle is not None:
            raise StorageError(f"cannot write {self.path}: {self.obstacle}")
        if self._writer_thread == threading.get_ident():
            raise BusyError("another connection on this thread has an open transaction on the same file")
        deadline = time.monotonic() + seconds

        def wait(attempt: Callable[[], bool], undo: Callable[[], object], stack: contextlib.ExitStack) -> None:
            if not locks.wait_for(attempt, deadline, check):
                raise BusyError(f"another writer has held the database for more than {seconds:g} s")
            stack.callback(undo)

        def byte(number: int, mode: int) -> Callable[[], bool]:
            return lambda: locks.set_lock(self.descriptor, number, mode)

        with contextlib.ExitStack() as held, contextlib.ExitStack() as queued:
            wait(lambda: self._turn.acquire(False), self._turn.release, queued)
            wait(lambda: self._writer.acquire(False), self._writer.release, held)
            wait(byte(locks.QUEUE, locks.EXCLUSIVE), byte(locks.QUEUE, locks.RELEASE), queued)
            wait(byte(locks.WRITER, locks.EXCLUSIVE), byte(locks.WRITER, locks.RELEASE), held)
            links = os.fstat(self.descriptor).st_nlink
            if links != 1:
                cause = "it has a second hard link, through which commits could be lost" if links else "it was deleted"
                raise StorageError(f"cannot write {self.path}: {cause}")
            self.lmdb.reader_check()
            self._writer_thread = threading.get_ident()
            held.pop_all()

    def unlock_writer(self) -> None:
        if not self.inherited:
            self._writer_thread = None
            locks.set_lock(self.descriptor, locks.WRITER, locks.RELEASE)
            self._writer.release()

    @contextlib.contextmanager
    def exclusive(self, seconds: float, check: Callable[[], None]) -> Iterator[None]:
        """Keep every other process out, and every transaction of this one."""

        def attempt() -> bool:
            self._state.acquire()
            if self._active == 0 and self._alone():
                return True
            self._state.release()
            return False

        if not locks.wait_for(attempt, time.monotonic() + seconds, check):
            raise BusyError("COMPACT needs the file to itself, but another process has it open or a result is unread")
        try:
            yield
        finally:
            self._announce()
            self._state.release()

    def replace_file(self, replacement: str) -> None:
        """Within `exclusive`: put another database file in this one's place, and go on with it."""
        with _open_lock:
            old_descriptor = self.descriptor
            self._detach()  # before the rename, so that whoever opens the new file first resets the lock file
            try:
                os.replace(replacement, self.path)
            finally:
                os.close(old_descriptor)
                self.cache = Cache()
                self._attach(create=False)


# Handles that a forked child must never end, not even by collecting them: that would break the parent's snapshots.
_abandoned: list[object] = []
