"""A progress bar on standard error, for work that takes long, and only on a terminal."""

from __future__ import annotations

import sys
import time
from typing import Any

DELAY_SECONDS = 0.5


class Progress:
    """Use as a context manager, and call `update` as the work goes on."""

    def __init__(self, description: str, unit: str) -> None:
        self._description = description
        self._unit = unit
        self._started = time.monotonic()
        self._wanted = sys.stderr is not None and sys.stderr.isatty()
        self._bar: Any = None

    def __enter__(self) -> Progress:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.stop()

    def update(self, done: int, fraction: float | None = None) -> None:
        """`done` units are finished, and they are `fraction` of the whole if that is known."""
        elapsed = time.monotonic() - self._started
        if not self._wanted or elapsed < DELAY_SECONDS:
            return
        if self._bar is None:
            self._start()
        status = f"{done:,} {self._unit}, {done / elapsed:,.0f}/s"
        if fraction:
            minutes, seconds = divmod(round(elapsed * max(0.0, 1 - fraction) / fraction), 60)
            status += f", {minutes}:{seconds:02} left"
        self._bar.update(self._bar.task_ids[0], total=1 if fraction else None, completed=fraction or 0, status=status)

    def _start(self) -> None:
        from rich import console, progress

        self._bar = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TextColumn("{task.fields[status]}", markup=False),
            console=console.Console(stderr=True),
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        self._bar.add_task(self._description, total=None, status="")
        self._bar.start()
