"""How an import is going: what it has skipped, and how far it has read."""

from __future__ import annotations

from gdb.kernels.runtime import Runtime
from gdb.model.errors import InputError

from .options import Options

NAMED_SKIPS = 20


class Report:
    def __init__(self) -> None:
        self.skipped = 0
        self.fraction: float | None = None  # of the input, if its size is known
        self.first_skip: InputError | None = None

    def reject(self, error: InputError, options: Options, runtime: Runtime, default: str = "abort") -> None:
        """Raise `error`, which is about one record, or count the record as skipped, as `on_error` says."""
        if options.get("on_error", default) == "abort":
            raise error
        self.skipped += 1
        self.first_skip = self.first_skip or error
        if self.skipped <= NAMED_SKIPS:
            runtime.warn(f"skipped {error}")

    def summarise(self, runtime: Runtime) -> None:
        if self.skipped > NAMED_SKIPS:
            runtime.warn(f"skipped {self.skipped - NAMED_SKIPS:,} more records, {self.skipped:,} in all")
