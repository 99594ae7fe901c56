"""Bound statements: every name is resolved and every expression has its type. Hidden variables start with "#"."""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

from gdb.model.pattern import Condition, Direction

from .syntax import Assignment, Containment, Expression, Projection, Settings, Source, Type, Using

FITNESS = "#fitness"


class Vertex(NamedTuple):
    name: str
    condition: Condition
    outer: bool = False  # an earlier clause has bound it


class Edge(NamedTuple):
    name: str
    source: int
    target: int
    direction: Direction
    condition: Condition
    named: bool  # so each parallel edge, or each path, gives a row; otherwise it need only exist
    hops: tuple[int, int | None] | None = None
    turned: bool = False  # it was written from target to source
    shortest: bool = False
    where: tuple[Expression, ...] = ()  # on each edge of a variable-length one, for which `name` then stands


class Path(NamedTuple):
    name: str
    first: int
    edges: tuple[int, ...]


class Match(NamedTuple):
    """With a `source`, the pattern is not known before the statement runs, and has no variables."""

    collection: str
    vertices: tuple[Vertex, ...] = ()
    edges: tuple[Edge, ...] = ()
    paths: tuple[Path, ...] = ()
    source: Source | None = None
    where: tuple[Expression, ...] = ()  # all must hold
    graph: str | None = None  # a new variable for the match's graph
    within: Expression | None = None  # an outer element in whose graph the match must lie
    induced: bool = False
    distinct: bool = False
    optional: bool = False
    using: Using | None = None
    limit: Expression | None = None
    added: tuple[tuple[str, Type], ...] = ()  # the variables that it brings


class Find(NamedTuple):
    """The pattern of a "containing" is a Match; that of the others is a Source or a Template."""

    variable: str
    collection: str
    containment: Containment | None
    where: tuple[Expression, ...]
    using: Using | None
    limit: Expression | None


class New(NamedTuple):
    """A vertex or an edge to make, or with `outer` a vertex that exists."""

    name: str
    label: Expression | None = None
    properties: Expression | None = None  # a map
    outer: Type | None = None
    ends: tuple[str, str] = ("", "")
    directed: bool = False


class Template(NamedTuple):
    vertices: tuple[New, ...]
    edges: tuple[New, ...]


class Insert(NamedTuple):
    collection: str
    template: Template
    within: Expression | None  # an element of the graph to insert into; None for the collection's only graph


class InsertGraph(NamedTuple):
    """Binds `id`."""

    collection: str
    properties: Expression | None
    content: Source | Template


class Construct(NamedTuple):
    collection: str
    template: Template


class Update(NamedTuple):
    assignments: tuple[Assignment, ...]


class Merge(NamedTuple):
    match: Match
    insert: Insert
    on_create: Update
    on_match: Update


class Delete(NamedTuple):
    targets: tuple[Expression, ...]
    detach: bool


class Unwind(NamedTuple):
    listed: Expression
    variable: str
    type: Type


class Mine(NamedTuple):
    method: str  # "mine" or "discover"
    collection: str
    settings: Settings
    compress_into: str | None
    columns: tuple[str, ...]


class Where(NamedTuple):
    conditions: tuple[Expression, ...]


Writes: TypeAlias = Insert | InsertGraph | Construct | Update | Merge | Delete
Clause: TypeAlias = Match | Find | Writes | Unwind | Mine | Where | Projection


class Query(NamedTuple):
    clauses: tuple[Clause, ...]
    columns: tuple[tuple[str, Type], ...]
    writes: bool
    reusable: bool  # with other parameters
    mentions: tuple[tuple[str, str, str, str], ...]  # (collection, table, "label" or "property", name) that it reads
