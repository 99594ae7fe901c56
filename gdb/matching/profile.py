"""What PROFILE reports: for each stage, what was left after it and how long it took."""

from __future__ import annotations

import time


class Stage:
    __slots__ = ("rows", "seconds", "space")

    def __init__(self) -> None:
        self.rows = 0
        self.space: int | None = None  # the product of the numbers of mates
        self.seconds = 0.0


class Profile:
    """A stage that runs many times, once for each window or segment, is summed."""

    def __init__(self) -> None:
        self.stages: dict[str, Stage] = {}
        self._since = time.perf_counter()

    def restart(self) -> None:
        self._since = time.perf_counter()

    def record(self, name: str, rows: int, space: int | None = None) -> None:
        """The stage has run since the last call, or since `restart`."""
        stage = self.stages.setdefault(name, Stage())
        stage.seconds += time.perf_counter() - self._since
        stage.rows += rows
        if space is not None:
            stage.space = (stage.space or 0) + space
        self.restart()
