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


class Session:
    """BEGIN opens a transaction for the calling thread. Other threads go on reading what is committed."""

    def __init__(self, environment: Environment, read_only: bool, busy_timeout: float) -> None:
        self.environment = environment
        self.busy_timeout = busy_timeout
        self._read_only = read_only
        self._open: Writing | None = None
        self._busy = threading.local()

    @property
    def in_transaction(self) -> bool:
        """On this thread."""
        writing = self._open
        return writing is not None and writing.thread == threading.get_ident()

    def check_writable(self) -> None:
        if self._read_only:
            raise StorageError("cannot write: the database is open read-only")
        if getattr(self._busy, "writing", False):
            raise Error("cannot write from within a write, as from the iterable given to extend()")

    def begin(self, inputs: Inputs) -> None:
        self.check_writable()
        if self.in_transaction:
            raise QueryError("a transaction is already open; COMMIT or ROLLBACK it first")
        self._open = Writing(self.environment, True, self.busy_timeout, inputs.runtime.control.check)

    def end(self, commit: bool) -> None:
        writing = self._open
        if writing is None:
            raise QueryError("no transaction is open")
        if not self.in_transaction:
            raise Error("only the thread that began the transaction can end it")
        self.environment.check_process()
        self._open = None
        writing.end(commit)

    def close(self) -> None:
        if self._open is not None and not self.environment.inherited:
            self.end(commit=False)

    def snapshot(self, inputs: Inputs) -> Context:
        """The caller closes its transaction."""
        if self._open is not None and self.in_transaction:
            return Context(self._open.view(), inputs, pipeline.run)
        return Context(self.environment.snapshot(), inputs, pipeline.run)

    @contextlib.contextmanager
    def reading(self, inputs: Inputs) -> Iterator[Context]:
        context = self.snapshot(inputs)
        with contextlib.closing(context.transaction):
            yield context

    @contextlib.contextmanager
    def writing(self, inputs: Inputs) -> Iterator[tuple[Context, Writing]]:
        """One statement: all of it is written, or none."""
        self.check_writable()
        explicit = self._open if self.in_transaction else None
        writing = explicit or Writing(self.environment, False, self.busy_timeout, inputs.runtime.control.check)
        done = False
        try:
            self._busy.writing = True
            with writing.statement() as transaction:
                context = Context(transaction, inputs, pipeline.run)
                context.writes = True
                yield context, writing
                finish(context)
                inputs.runtime.control.check()
            done = True
        finally:
            self._busy.writing = False
            if explicit is None:
                writing.end(commit=done)
