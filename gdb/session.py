"""A connection's transactions: what a statement reads from, and what it writes to."""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Iterator

from gdb.executor import pipeline
from gdb.executor.context import Context
from gdb.executor.finishing import finish
from gdb.language.sources import Inputs
from gdb.model.errors import Error, QueryError, StorageError
from gdb.storage.environment import Environment
from gdb.storage.writing import Writing


class _Transactions(dict["Session", Writing]):
    """Those that BEGIN opened on one thread. No other thread can end them, so they roll back when it exits."""

    def __del__(self) -> None:
        for writing in self.values():
            if writing.on_this_thread:
                writing.end(commit=False)


class _ThreadState(threading.local):
    def __init__(self) -> None:
        self.transactions = _Transactions()


_thread = _ThreadState()


def _end(writing: Writing, commit: bool) -> None:
    try:
        writing.end(commit)
    except BaseException:
        writing.end(commit=False)
        raise


class Session:
    """BEGIN opens a transaction for the calling thread. Other threads go on reading what is committed."""

    def __init__(self, environment: Environment, read_only: bool, busy_timeout: float) -> None:
        self.environment = environment
        self.busy_timeout = busy_timeout
        self._read_only = read_only
        self._begun: Writing | None = None  # the latest, on any thread
        self._writing_threads: set[int] = set()  # those within a statement that writes

    @property
    def in_transaction(self) -> bool:
        """On this thread."""
        return self in _thread.transactions

    def _check_not_writing(self, action: str) -> None:
        if threading.get_ident() in self._writing_threads:
            raise Error(f"cannot {action} from within a write, as from the iterable given to extend()")

    def check_writable(self) -> None:
        self.environment.check_process()
        if self._read_only:
            raise StorageError("cannot write: the database is open read-only")
        self._check_not_writing("write")

    def begin(self, inputs: Inputs) -> None:
        self.check_writable()
        if self.in_transaction:
            raise QueryError("a transaction is already open; COMMIT or ROLLBACK it first")
        writing = Writing(self.environment, explicit=True)
        try:
            writing.begin(self.busy_timeout, inputs.runtime.control.check)
            _thread.transactions[self] = self._begun = writing
        except BaseException:
            _thread.transactions.pop(self, None)
            _end(writing, commit=False)
            raise

    def end(self, commit: bool) -> None:
        self.environment.check_process()
        writing = _thread.transactions.get(self)
        if writing is None:
            if self._begun is not None and self._begun.is_open:
                raise Error("a transaction is open, and only the thread that began it can end it")
            raise QueryError("no transaction is open")
        self._check_not_writing("end the transaction")
        try:
            _end(writing, commit)
        finally:
            del _thread.transactions[self]
            writing.end(commit=False)

    def close(self) -> None:
        if not self.environment.inherited and self._begun is not None and self._begun.is_open:
            self.end(commit=False)

    def snapshot(self, inputs: Inputs) -> Context:
        """The caller closes its transaction."""
        writing = _thread.transactions.get(self)
        transaction = self.environment.snapshot() if writing is None else writing.view()
        transaction.check = inputs.runtime.control.check
        return Context(transaction, inputs, pipeline.run)

    @contextlib.contextmanager
    def reading(self, inputs: Inputs) -> Iterator[Context]:
        context = self.snapshot(inputs)
        with contextlib.closing(context.transaction):
            yield context

    @contextlib.contextmanager
    def writing(self, inputs: Inputs) -> Iterator[tuple[Context, Writing]]:
        """One statement: all of it is written, or none."""
        self.check_writable()
        explicit, thread, check = _thread.transactions.get(self), threading.get_ident(), inputs.runtime.control.check
        writing = explicit or Writing(self.environment, explicit=False)
        try:
            self._writing_threads.add(thread)
            if explicit is None:
                writing.begin(self.busy_timeout, check)
            with writing.statement() as transaction:
                transaction.check = check
                context = Context(transaction, inputs, pipeline.run)
                context.writes = True
                yield context, writing
                finish(context)
                check()
            self._writing_threads.discard(thread)
            if explicit is None:
                writing.end(commit=True)
        except BaseException:
            self._writing_threads.discard(thread)
            writing.drop_statement()
            if explicit is None:
                writing.end(commit=False)
            raise
