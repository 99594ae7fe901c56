"""What a connection to one file and a connection to shards share: their settings, and running a text of statements."""

from __future__ import annotations

import contextlib
import weakref
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from typing import Any, Self

from gdb.executor.catalog import Table
from gdb.kernels.runtime import Pool, Runtime
from gdb.language.parser import parse
from gdb.language.sources import Inputs
from gdb.language.syntax import Block, Statement, locate
from gdb.model import values
from gdb.model.errors import Error, QueryError
from gdb.model.values import Column
from gdb.result import Result, Stream


def check_positive(name: str, value: Any, whole: bool = False, zero: bool = False) -> None:
    """None passes, as the default."""
    number = isinstance(value, int if whole else int | float) and not isinstance(value, bool)
    if value is not None and not (number and (value > 0 or (zero and value == 0))):
        raise Error(f"{name} must be a positive {'integer' if whole else 'number of seconds'}, not {value!r}")


def _for_user(error: QueryError | MemoryError, text: str, at: int) -> Error:
    if isinstance(error, MemoryError):
        return Error("the statement ran out of memory")
    locate(error, text, at)
    return error


def table_result(table: Table | None, inputs: Inputs, stats: dict[str, Any]) -> Result:
    columns, rows = table or ((), ())
    batches = [[values.column(cells) for cells in zip(*rows, strict=True)]] if rows else []
    return Result(list(columns), (batch for batch in batches), inputs.runtime.warnings, stats)


class Connection(ABC):
    _finalizer: weakref.finalize[Any, Any]  # releases what the connection holds, once

    def __init__(self, threads: int | None, timeout: float | None, memory_limit: int, file_access: bool) -> None:
        self._pool = Pool(threads)
        self._timeout, self._memory_limit, self._file_access = timeout, memory_limit, file_access
        self._default: str | None = None
        self._patterns: dict[str, Block] = {}  # replaced, never changed, so that a result can keep its own
        self._results = weakref.WeakSet[Result]()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Unread results are closed too."""
        for result in list(self._results):
            with contextlib.suppress(ValueError):  # another thread is reading it
                result.close()
        self._finalizer()

    @property
    def current_collection(self) -> str | None:
        """The one that USE named."""
        return self._default

    def _inputs(self, parameters: Mapping[str, Any] | None = None, timeout: float | None = None) -> Inputs:
        if not self._finalizer.alive:
            raise Error("the database is closed")
        runtime = Runtime(self._pool, timeout or self._timeout, self._memory_limit)
        return Inputs(parameters or {}, runtime, self._file_access)

    def execute(self, text: str, parameters: Mapping[str, Any] | None = None, timeout: float | None = None) -> Result:
        """Run one or more statements, and return the last one's result, with the warnings of all."""
        if not isinstance(text, str) or not (parameters is None or isinstance(parameters, (dict, Mapping))):
            raise Error("execute takes the statements as text, and their parameters as a mapping from names to values")
        if timeout is not None:
            check_positive("timeout", timeout)
        result, at = None, 0
        try:
            for statement in parse(text):
                if result is not None:
                    result._finish()
                inputs, at = self._inputs(parameters, timeout), statement.at
                inputs.runtime.warnings += result.warnings if result else ()
                if statement.verb == "define":
                    self._patterns = {**self._patterns, statement.body.name.text: statement.body}
                    result = table_result(None, inputs, {})
                else:
                    result = self._run(statement, text, inputs)
        except (QueryError, MemoryError) as error:
            raise _for_user(error, text, at) from None
        return result or table_result(None, self._inputs(), {})

    @abstractmethod
    def _run(self, statement: Statement, text: str, inputs: Inputs) -> Result: ...

    def _resumed(self) -> None:  # noqa: B027
        """Called each time that a reader comes back for more rows."""

    def _stream(
        self, rows: Iterator[list[Column]], inputs: Inputs, text: str, at: int, release: Callable[[], object]
    ) -> Stream:
        """It keeps the connection alive. The time limit counts only the time spent in here."""
        control = inputs.runtime.control
        try:
            for batch in rows:
                control.pause()
                yield batch
                control.resume()
                self._resumed()
        except (QueryError, MemoryError) as error:
            raise _for_user(error, text, at) from None
        finally:
            release()

    def _started(self, result: Result) -> Result:
        """Reading ahead raises a query's errors now, and frees the snapshot of a short result at once."""
        result._read_ahead(2)
        if result._stream is not None:
            self._results.add(result)
        return result
