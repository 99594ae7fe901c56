from gdb.model.values import Array

from .space import Space

TOO_MANY: int

class Search:
    total: int
    pending: bool
    def __init__(
        self,
        space: Space,
        seeds: Array,
        fixed: list[int],
        ascending: list[tuple[int, int]],
        induced: bool,
        adaptive: bool,
        first_only: bool,
        limit: int | None,
    ) -> None: ...
    def resume(self) -> None: ...

class Worker:
    active: bool
    def __init__(self, search: Search) -> None: ...
    def take(self) -> Array: ...
    def run(self, rows: int, polls: int) -> None: ...
