from enum import IntEnum

from gdb.model.values import Array

from .dictionary import Dictionary

class Form(IntEnum):
    BRANCH = 0
    WORD = 1
    QUOTED = 2
    MARKUP = 3

class Stop(IntEnum):
    MORE = 0
    FULL = 1
    JUNK = 2
    TOO_DEEP = 3
    TOO_LONG = 4
    UNOPENED = 5

class Tree:
    line: int
    def __init__(self, depth_limit: int) -> None: ...
    def extend(self, chunk: bytes) -> None: ...
    def unread(self) -> str: ...
    def unclosed(self) -> int | None: ...
    def take(self) -> tuple[Array, Dictionary, Dictionary]: ...
    def read_gml(self) -> Stop: ...
    def read_xml(self) -> Stop: ...
