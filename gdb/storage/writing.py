"""A writer's transaction: the lock, a nested transaction for each statement, and early commits of hidden records."""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Callable, Iterator

import lmdb

from gdb.model.errors import StorageError

from . import keys, locks
from .environment import Environment
from .files import FORMAT_VERSION
from .transaction import Transaction, failure

CHECKPOINT_BYTES = 64 << 20


class Writing:
    """With `explicit`, it lasts from BEGIN to COMMIT or ROLLBACK; otherwise for one statement.

    Only the thread that made it can use it. Whoever calls `begin` calls `end`, even if `begin` fails.
    """

    def __init__(self, environment: Environment, explicit: bool) -> None:
        self._environment = environment
        self._explicit = explicit
        self._staged = False
        self._handle: lmdb.Transaction[memoryview] | None = None
        self._nested: lmdb.Transaction[memoryview] | None = None
        self._ticket = locks.Ticket()

    def begin(self, seconds: float, check: Callable[[], None]) -> None:
        """It first clears away what an unfinished import left."""
        self._environment.lock_writer(self._ticket, seconds, check)
        self._handle = self._environment.begin_write()
        transaction = self.view()
        if (leftovers := transaction.get(keys.STAGING)) is not None:
            for prefix, start in leftovers:
                transaction.delete_all(prefix, start)
            transaction.delete(keys.STAGING)
            self._renew(transaction)
            transaction.put(keys.FORMAT, FORMAT_VERSION)  # LMDB reuses pages only two commits after they were freed
            self._renew(transaction)
        if transaction.get(keys.FORMAT) is None:
            if transaction.seek(b"\x00") is not None:
                raise StorageError("the database is damaged: it names no format")
            transaction.put(keys.FORMAT, FORMAT_VERSION)
            transaction.put(keys.CATALOG, [1, {}])

    def view(self) -> Transaction:
        """For a statement that only reads, and reads to the end before the next begins."""
        self._environment.check_process()
        if self._handle is None:
            raise StorageError("the transaction has ended")
        return Transaction(self._nested or self._handle, self._environment.cache)

    @contextlib.contextmanager
    def statement(self) -> Iterator[Transaction]:
        """A transaction whose changes are dropped if the block fails."""
        transaction = self.view()
        if not self._explicit:
            yield transaction
            if self._staged:
                transaction.delete(keys.STAGING)
            return
        try:
            transaction.handle = self._nested = self._environment.file.lmdb.begin(None, self._handle, True, True)
            yield transaction
            self._environment.check_process()
            self._nested.commit()
        except lmdb.Error as error:
            raise failure(error) from None
        finally:
            self.drop_statement()

    def drop_statement(self) -> None:
        if self._nested is not None:
            self._environment.end_write(self._nested, commit=False)
            self._nested = None

    @property
    def may_stage(self) -> bool:
        return not self._explicit and locks.BY_DESCRIPTOR

    def stage(self, transaction: Transaction, hidden: list[tuple[bytes, bytes]]) -> None:
        """Commit early if much is written, because LMDB holds uncommitted pages in memory.

        Only if everything written so far lies in the `hidden` ranges (prefix, first key), which nothing refers to until
        the statement ends. If it never does, the next writer removes them.
        """
        if transaction.written < CHECKPOINT_BYTES:
            return
        if all(any(key.startswith(prefix) and key >= start for prefix, start in hidden) for key in transaction.touched):
            transaction.put(keys.STAGING, hidden)
            self._staged = True
            self._renew(transaction)

    def _renew(self, transaction: Transaction) -> None:
        self._finish(commit=True)
        transaction.handle = self._handle = self._environment.begin_write()
        transaction.written = 0
        transaction.touched.clear()

    def _finish(self, commit: bool) -> None:
        self.drop_statement()
        if self._handle is not None:
            self._environment.end_write(self._handle, commit)
            self._handle = None

    def end(self, commit: bool) -> None:
        """It may be called again, should Ctrl-C have cut it short."""
        try:
            self._finish(commit)
        finally:
            self._finish(commit=False)
            self._environment.unlock_writer(self._ticket)

    @property
    def is_open(self) -> bool:
        return self._handle is not None

    @property
    def on_this_thread(self) -> bool:
        return self._ticket.thread == threading.get_ident()
