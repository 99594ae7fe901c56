from collections.abc import Mapping
from typing import Any

from gdb.model.pattern import Condition, Direction, Pattern
from gdb.model.values import Array

class Test:
    table: Array
    formula: tuple[str, Any] | None
    reverse: Test
    label: int
    share: float
    def __init__(self, table: Array, label: int, share: float, formula: tuple[str, Any] | None = None) -> None: ...
    def pair(self, reverse: Test) -> None: ...

class Query:
    vertex_tests: list[Test]
    edge_tests: list[Test]
    possible: bool
    recursive: bool
    def __init__(
        self,
        pattern: Pattern,
        vertex_tests: Mapping[Condition, Test],
        edge_tests: Mapping[tuple[Direction, Condition], Test],
    ) -> None: ...
    def plan(self) -> Query: ...
