from collections.abc import Callable

from gdb.model.values import Array

from .adjacency import View
from .control import Control
from .query import Query

class Space:
    empty: bool
    cost: float
    def __init__(self, view: View, query: Query, control: Control) -> None: ...
    def release(self) -> None: ...
    def sizes(self) -> list[int]: ...
    def mates(self, u: int) -> Array: ...
    def find_mates(
        self,
        estimates: list[float],
        known: dict[int, Array],
        fetch: Callable[[int], Array],
        filters: dict[int, Callable[[Array], Array]],
        expand: bool,
        local: bool,
        reserve: Callable[[int], None],
    ) -> None: ...
    def prune_locally(self) -> None: ...
    def refine(self, matching: bool, thorough: bool) -> None: ...
    def link(
        self, filters: dict[int, Callable[[Array, Array, Array], Array]], reserve: Callable[[int], None]
    ) -> None: ...
    def order(self, by_cost: bool) -> list[int]: ...
