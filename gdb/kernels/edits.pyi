from typing import TypeAlias

from .control import Control

_Shape: TypeAlias = tuple[list[int], list[tuple[int, int, int]]]

def edit_distance(first: _Shape, second: _Shape, control: Control) -> int: ...
