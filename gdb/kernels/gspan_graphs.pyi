from collections.abc import Callable, Sequence

from gdb.model.values import Array

from .control import Control

class Collection:
    def __init__(
        self,
        structure: Sequence[Array],
        vertex_labels: list[str | None],
        edge_labels: list[str | None],
        support: int,
        control: Control,
        reserve: Callable[[int], None],
    ) -> None: ...
    def size(self) -> int: ...
    def roots(self) -> list[int]: ...
