"""The syntax tree. `at` is an offset into the text."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator
from typing import Any, NamedTuple, TypeAlias

from gdb.model import limits
from gdb.model.errors import QueryError


def error_at(message: str, at: int) -> QueryError:
    return placed(QueryError(message), at)


def placed(error: QueryError, at: int) -> QueryError:
    """Give an error an offset, unless it has one."""
    error.__dict__.setdefault("_offset", at)
    return error


def locate(error: QueryError, text: str, at: int) -> None:
    """Turn an error's offset, or else `at`, into its line and column."""
    if error.line is None:
        offset = min(error.__dict__.pop("_offset", at), len(text))
        error.line, error.column = text.count("\n", 0, offset) + 1, offset - text.rfind("\n", 0, offset)


class Type(NamedTuple):
    """What a variable or an expression holds. The binder works it out."""

    kind: str  # "value", "graph", "vertex", "edge", "path", or "edges" for a variable-length edge
    collection: str = ""
    members: str = ""  # for a list, the kind of stored element that it is known to hold


VALUE = Type("value")
ELEMENT_KINDS = ("graph", "vertex", "edge")


class Expression(NamedTuple):
    """`value` is a literal, the name of a variable, parameter, property or function, a map's keys, or a subquery."""

    operator: str
    operands: tuple[Expression, ...]
    value: Any
    at: int
    depth: int = 1
    type: Type = VALUE
    variables: frozenset[str] = frozenset()  # those that it reads; the binder fills it in

    def walk(self) -> Iterator[Expression]:
        yield self
        for operand in self.operands:
            yield from operand.walk()

    def signature(self, rename: str | None = None) -> Hashable:
        """Equal for expressions that are written alike, taking the variable `rename` for any other so named."""
        anonymous = self.operator == "variable" and self.value == rename
        value = None if anonymous else id(self.value) if self.operator == "exists" else repr(self.value)
        return self.operator, value, *[operand.signature(rename) for operand in self.operands]

    def rewritten(self, change: Callable[[Expression], Expression | None]) -> Expression:
        """With each outermost part for which `change` gives something replaced by that."""
        changed = change(self)
        if changed is not None or not self.operands:
            return changed or self
        operands = tuple([operand.rewritten(change) for operand in self.operands])
        variables = frozenset[str]().union(*[operand.variables for operand in operands])
        local = {self.value[0]} if self.operator == "each" else set()
        return self._replace(operands=operands, variables=variables - local | operands[0].variables)


def make(operator: str, at: int, *operands: Expression, value: Any = None, type: Type = VALUE) -> Expression:
    depth = 1 + max([operand.depth for operand in operands], default=0)
    if depth > limits.NESTING:
        raise error_at(f"the expression is nested more than {limits.NESTING} deep", at)
    variables = frozenset[str]().union(*[operand.variables for operand in operands])
    return Expression(operator, operands, value, at, depth, type, variables)


def reference(name: str, type: Type, at: int = 0) -> Expression:
    """A bound use of a variable."""
    return Expression("variable", (), name, at, 1, type, frozenset([name]))


class Name(NamedTuple):
    text: str
    at: int


Settings: TypeAlias = tuple[tuple[Name, Expression], ...]


class Element(NamedTuple):
    """A vertex or an edge of a path."""

    at: int
    name: Name | None = None
    labels: tuple[Expression, ...] = ()
    properties: Expression | None = None
    where: Expression | None = None
    direction: str = "any"  # or "forward", "backward", "undirected"
    hops: tuple[int, int | None] | None = None
    in_block: bool = False  # where a bare name in `where` is the element's own property


class Path(NamedTuple):
    vertices: tuple[Element, ...]
    edges: tuple[Element, ...]
    name: Name | None = None
    shortest: bool = False


class Block(NamedTuple):
    paths: tuple[Path, ...]
    name: Name | None
    where: Expression | None = None


class Source(NamedTuple):
    """A pattern that is known only once `operand` has a value."""

    form: str  # "smiles", "smarts", "file" or "given"
    operand: Expression
    settings: Settings = ()


Pieces: TypeAlias = "tuple[Path | Block | Source | Name, ...]"


class Containment(NamedTuple):
    """ "containing", "contained" and "isomorphic" have a pattern; "and", "or" and "not" have operands."""

    operator: str
    at: int
    operands: tuple[Containment, ...] = ()
    pattern: Any = None  # pieces; then what the binder, and then the planner, makes of them
    induced: bool = False
    depth: int = 1


class Using(NamedTuple):
    strategy: Name
    settings: Settings


class Find(NamedTuple):
    variable: Name
    collection: Name | None
    containment: Containment | None
    where: Expression | None
    using: Using | None
    limit: Expression | None


class Match(NamedTuple):
    at: int
    optional: bool
    modifiers: frozenset[str]
    pieces: Pieces
    collection: Name | None
    graph: Name | None
    where: Expression | None
    using: Using | None = None
    limit: Expression | None = None


class Item(NamedTuple):
    name: str
    expression: Expression
    aliased: bool = True


class Projection(NamedTuple):
    at: int
    distinct: bool
    star: bool
    items: tuple[Item, ...]
    order: tuple[tuple[Expression, bool], ...]  # with whether it descends
    skip: Expression | None
    limit: Expression | None
    where: Expression | None = None
    as_graph: bool = False


class Assignment(NamedTuple):
    """`name` is a property; or None, to set those of a map, and with `replace` to remove all others."""

    target: Expression
    name: str | None
    value: Expression
    replace: bool = False


class Clause(NamedTuple):
    """Any other clause of a query. `building` shows what `parts` are for each verb."""

    verb: str
    at: int
    collection: Name | None
    parts: tuple[Any, ...]


class Statement(NamedTuple):
    """`body` is the clauses of a query, the statement to explain, a pattern's block or an index's kind and settings."""

    verb: str
    at: int
    collection: Name | None = None
    path: Expression | None = None
    settings: Settings = ()
    body: Any = None
