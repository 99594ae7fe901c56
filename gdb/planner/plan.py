"""Plans: a tuple of nodes, each of which turns the batches of rows from the one before into its own.

A plan starts from one row with no columns. Nodes pass on the columns that they were given, unless they say otherwise.
The writing clauses, `Unwind` and `Mine` need no planning, so their bound forms serve as nodes.
"""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

from gdb.language import bound
from gdb.language.syntax import Containment, Expression, Item, Source, Type, Using
from gdb.model.pattern import Pattern

Conditions: TypeAlias = tuple[Expression, ...]


class Find(NamedTuple):
    """For each row, a row for each graph that passes, in order of id. The pattern of a "containing" is a plan."""

    variable: str
    collection: str
    containment: Containment | None
    where: Conditions  # on the graph alone
    using: Using | None
    limited: bool = False  # a LIMIT may stop it early, so it starts with small steps


class Search(NamedTuple):
    """For each row, a row for each match that agrees with it, in no set order. Streams."""

    collection: str
    pattern: Pattern | Source
    vertices: tuple[str, ...] = ()
    edges: tuple[str, ...] = ()  # a variable for each edge of the pattern
    named: tuple[int, ...] = ()  # the edges that give a row for each parallel edge
    fixed: tuple[tuple[int, Expression], ...] = ()  # the vertices that the row has bound
    within: Expression | None = None  # an element in whose graph the match must lie
    graph: str | None = None
    graph_where: Conditions = ()
    vertex_where: tuple[tuple[int, Conditions], ...] = ()
    edge_where: tuple[tuple[int, Conditions], ...] = ()  # on an edge and its two ends
    induced: bool = False
    distinct: bool = False
    using: Using | None = None
    first_only: bool = False  # one match for each row will do
    limited: bool = False
    outputs: frozenset[str] | None = None  # the variables that later nodes read, if known


class Seek(NamedTuple):
    """The rows of `search`, whose pattern is vertices that are given by id, or one such vertex and one edge.

    It serves a collection of one large graph. On any other, `search` runs.
    """

    search: Search
    anchors: tuple[tuple[int, Expression], ...]  # vertices, each with its id
    where: Conditions  # all the others of `search`


class Count(NamedTuple):
    """One row, with the number of rows that `search` would give, up to `limit`. It need not list them."""

    search: Search | Find
    limit: Expression | None
    variable: str


class Join(NamedTuple):
    """Pairs each row with those of `inner` whose `key` equals its `value`, and which lie in the graph of `within`.

    `inner` runs once for each batch, with the batch's values in the parameter `parameter`.
    """

    inner: Search | Find
    key: Expression
    value: Expression
    parameter: str
    within: Expression | None


class Expand(NamedTuple):
    """Follows a variable-length edge from `start`: to `end` if that is an expression, or else to a new variable."""

    collection: str
    edge: bound.Edge
    start: Expression
    end: Expression | str
    backward: bool  # `start` is the edge's target


class Apart(NamedTuple):
    """Keeps the rows whose vertices are distinct, but for the pairs that `may_meet`, and lie in one graph."""

    vertices: tuple[Expression, ...]
    may_meet: tuple[tuple[int, int], ...]


class Subgraphs(NamedTuple):
    """Keeps the first row for each matched subgraph and each value of `row`. Remembers them all."""

    row: tuple[Expression, ...]
    vertices: tuple[Expression, ...]
    pairs: tuple[tuple[int, int, bool], ...]  # with whether the order counts
    edges: tuple[Expression, ...]


class Filter(NamedTuple):
    where: Conditions


class Number(NamedTuple):
    """Numbers the rows."""

    variable: str


class Extend(NamedTuple):
    items: tuple[Item, ...]


class Project(NamedTuple):
    """Only these columns."""

    items: tuple[Item, ...]


class Distinct(NamedTuple):
    """Keeps the first row for each value of the keys. Remembers them all."""

    keys: tuple[Expression, ...]


class Aggregate(NamedTuple):
    """Only these columns, a row for each group in order of first appearance; one row if there are no keys."""

    keys: tuple[Item, ...]
    aggregates: tuple[Item, ...]


class Sort(NamedTuple):
    """Stable, with nulls greatest. Holds all rows, or with a `limit` only the best so far."""

    keys: tuple[tuple[Expression, bool], ...]
    skip: Expression | None
    limit: Expression | None


class Slice(NamedTuple):
    """Stops reading once it has enough."""

    skip: Expression | None
    limit: Expression | None


class Optional(NamedTuple):
    """The rows that `plan` makes of each row; or, if there are none, the row with nulls for `added`."""

    plan: Plan
    added: tuple[tuple[str, Type], ...]


class Merge(NamedTuple):
    """Holds all rows. Those for which `plan` finds nothing insert the pattern, each distinct one once."""

    plan: Plan
    insert: bound.Insert
    on_create: bound.Update
    on_match: bound.Update


Node: TypeAlias = (
    Find
    | Search
    | Seek
    | Count
    | Join
    | Expand
    | Apart
    | Subgraphs
    | Filter
    | Number
    | Extend
    | Project
    | Distinct
    | Aggregate
    | Sort
    | Slice
    | Optional
    | Merge
    | bound.Insert
    | bound.InsertGraph
    | bound.Construct
    | bound.Update
    | bound.Delete
    | bound.Unwind
    | bound.Mine
)
Plan: TypeAlias = tuple[Node, ...]
