"""One function for each rule of the grammar: from its offset and its children to a node of the syntax tree."""

from collections.abc import Callable
from typing import Any

from . import expressions, patterns, statements, words

BUILDERS: dict[str, Callable[..., Any]] = {**vars(words), **vars(expressions), **vars(patterns), **vars(statements)}
