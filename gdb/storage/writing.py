"""A writer's transaction: the lock, a nested transaction for each statement, and early commits of hidden records."""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Callable, Iterator

import lmdb

from gdb.model.errors import Error, StorageError

from . import keys, locks
from .environment import FORMAT_VERSION, Environment
from .transaction import Transaction, failure

CHECKPOINT_BYTES = 64 << 20


class Writing:
    """With `explicit`, it lasts from BEGIN to COMMIT or ROLLBACK; otherwise for one statement."""

    def __init__(self, environment: Environment, explicit: bool, seconds: float, check: Callable[[], None]) -> None:
        self._environment = environment
        self._explicit = explicit
        self._staged = False
        self._handle: lmdb.Transaction[memoryview] | None = None
        self._nested: lmdb.Transaction[memoryview] | None = None
        self.thread = threading.get_ident()
        environment.lock_writer(seconds, check)
        self._locked = True
        try:
            self._begin()
        except BaseException:
            self.end(commit=False)
            raise

    def _begin(self) -> None:
        self._handle = self._environment.begin(write=True)
        transaction = Transaction(self._handle, self._environment.cache)
        if transaction.get(keys.FORMAT) is None:
            if transaction.seek(b"\x00") is not None:
                raise StorageError("the database is damaged: it names no format")
            transaction.put(keys.FORMAT, FORMAT_VERSION)
            transaction.put(keys.CATALOG, [1, {}])
        leftovers = transaction.get(keys.STAGING)
        if leftovers is not None:
            for prefix, start in leftovers:
                transaction.delete_all(prefix, start)
            transaction.delete(keys.STAGING)

    def view(self) -> Transaction:
        """For a statement that only reads, and reads to the end before the next begins."""
        if self._handle is None:
            raise StorageError("the transaction has ended")
        self._environment.check_process()
        return Transaction(self._nested or self._handle, self._environment.cache)

    @contextlib.contextmanager
    def statement(self) -> Iterator[Transaction]:
        """A transaction whose changes are dropped if the block fails."""
        if self._handle is None:
            raise StorageError("the transaction has ended")
        self._environment.check_process()
        if not self._explicit:
            transaction = Transaction(self._handle, self._environment.cache)
            yield transaction
            if self._staged:
                transaction.delete(keys.STAGING)
            return
        try:
            nested = self._nested = self._environment.lmdb.begin(None, self._handle, True, True)
            try:
                yield Transaction(nested, self._environment.cache)
            except BaseException:
                nested.abort()
                raise
            nested.commit()
        except lmdb.Error as error:
            raise failure(error) from None
        finally:
            self._nested = None

    @property
    def may_stage(self) -> bool:
        return not self._explicit and locks.BY_DESCRIPTOR

    def stage(self, transaction: Transaction, hidden: list[tuple[bytes, bytes]]) -> None:
        """Commit early if much is written, because LMDB holds uncommitted pages in memory.

        Everything written so far must lie in the `hidden` ranges (prefix, first key), which nothing refers to until the
        statement ends. If it never does, the next writer removes them.
        """
        if transaction.written < CHECKPOINT_BYTES:
            return
        transaction.put(keys.STAGING, hidden)
        self._staged = True
        self._finish(commit=True)
        transaction.handle = self._handle = self._environment.begin(write=True)
        transaction.written = 0

    def _finish(self, commit: bool) -> None:
        handle, self._handle = self._handle, None
        if handle is not None:
            self._environment.end(handle, commit)

    def end(self, commit: bool) -> None:
        if not self._locked:
            return
        self._locked = False
        try:
            self._finish(commit)
            if self._staged and not commit:
                with contextlib.suppress(Error):
                    self._begin()
                    self._finish(commit=True)
        finally:
            self._finish(commit=False)
            self._environment.unlock_writer()
