"""Statements, and the clauses of a query."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from gdb.language.lexer import Token
from gdb.language.syntax import (
    Assignment,
    Clause,
    Containment,
    Expression,
    Find,
    Item,
    Match,
    Name,
    Path,
    Pieces,
    Projection,
    Settings,
    Statement,
    Using,
    error_at,
    make,
)
from gdb.model import limits

from .patterns import block
from .words import Maybe, present


def _statement(verb: str, *fields: str) -> Callable[..., Statement]:
    def build(at: int, *children: Any) -> Statement:
        given = {field: child for field, child in zip(fields, children, strict=True) if child is not None}
        return Statement(verb, at, **given)

    return build


explain, profile = _statement("explain", "body"), _statement("profile", "body")
create_collection = _statement("create collection", "body", "collection")
drop_collection = _statement("drop collection", "body", "collection")
show_collections, show_indexes = _statement("show collections"), _statement("show indexes", "collection")
describe, use = _statement("describe", "collection"), _statement("use", "collection")
import_file = _statement("import", "path", "collection", "settings")
export_collection = _statement("export", "collection", "path", "settings")
export_query = _statement("export query", "body", "path", "settings")
begin, commit, rollback = _statement("begin"), _statement("commit"), _statement("rollback")
check, backup, compact = _statement("check"), _statement("backup", "path"), _statement("compact")

Index = tuple[Name, str, dict[str, str]]


def property_index(at: int, collection: Name, table: str, key: Name) -> Index:
    return collection, "property", {"table": table, "name": key.text}


def path_index(at: int, collection: Name) -> Index:
    return collection, "path", {}


def frequent_index(at: int, collection: Name) -> Index:
    return collection, "frequent", {}


def set_index(at: int, collection: Name, key: Name) -> Index:
    return collection, "set", {"name": key.text}


def create_index(at: int, index: Index, given: Settings | None) -> Statement:
    return Statement("create index", at, index[0], None, given or (), index[1:])


def drop_index(at: int, index: Index) -> Statement:
    return Statement("drop index", at, index[0], body=index[1:])


def define_pattern(at: int, title: Name, paths: tuple[Path, ...], where: Maybe) -> Statement:
    return Statement("define", at, body=block(at, title, paths)._replace(where=where))


def query(at: int, *clauses: Any) -> Statement:
    if len(clauses) > limits.NESTING:
        raise error_at(f"a statement has at most {limits.NESTING} clauses; end each statement with ';'", at)
    return Statement("query", at, body=present(clauses))


def find(at: int, *children: Any) -> Find:
    return Find(*children)


def modifiers(at: int, *tokens: Token) -> frozenset[str]:
    return frozenset(token.value.lower() for token in tokens)


def source(at: int, collection: Name, graph: Name | None) -> tuple[Name, Name | None]:
    return collection, graph


def match(at: int, optional: bool | None, flags: frozenset[str], pieces: Pieces, source: Any, *rest: Any) -> Match:
    collection, graph = source or (None, None)
    return Match(at, bool(optional), flags, pieces, collection, graph, *rest)


def using(at: int, strategy: Name, given: Settings | None) -> Using:
    return Using(Name(strategy.text.lower(), strategy.at), given or ())


def _combine(operator: str) -> Callable[..., Containment]:
    def build(at: int, *operands: Containment) -> Containment:
        depth = 1 + max(operand.depth for operand in operands)
        if depth > limits.NESTING:
            raise error_at(f"the conditions are nested more than {limits.NESTING} deep", at)
        return Containment(operator, at, operands, depth=depth)

    return build


any_of, all_of, none_of = _combine("or"), _combine("and"), _combine("not")


def containing(at: int, induced: bool | None, pieces: Pieces) -> Containment:
    return Containment("containing", at, (), pieces, bool(induced))


def contained_in(at: int, induced: bool | None, pieces: Pieces) -> Containment:
    return Containment("contained", at, (), pieces, bool(induced))


def isomorphic(at: int, pieces: Pieces) -> Containment:
    return Containment("isomorphic", at, (), pieces)


def unwind(at: int, listed: Expression, variable: Name) -> Clause:
    return Clause("unwind", at, None, (listed, variable))


def mine(at: int, collection: Name | None, given: Settings | None, where: Maybe) -> Clause:
    return Clause("mine", at, collection, (given or (), None, where))


def discover(at: int, collection: Name | None, given: Settings | None, target: Name | None, where: Maybe) -> Clause:
    return Clause("discover", at, collection, (given or (), target, where))


def item(at: int, written: tuple[Expression, str], alias: Name | None) -> Item:
    expression, text = written
    if alias is None and expression.operator != "variable":
        return Item(text, expression, aliased=False)
    return Item(alias.text if alias else expression.value, expression)


def items(at: int, *listed: Item | None) -> tuple[Item | None, ...]:
    return listed


def sort_key(at: int, expression: Expression, direction: Token | None) -> tuple[Expression, bool]:
    return expression, direction is not None and direction.value.upper().startswith("DESC")


def projection(at: int, distinct: bool | None, listed: tuple[Item | None, ...], order: Any, *window: Any) -> Projection:
    return Projection(at, bool(distinct), listed[0] is None, present(listed), order or (), *window)


def with_clause(at: int, projected: Projection, where: Maybe) -> Clause:
    return Clause("with", at, None, (projected._replace(where=where),))


def return_graph(at: int, distinct: bool | None, order: Any, skip: Maybe, limit: Maybe) -> Projection:
    return Projection(at, bool(distinct), False, (), order or (), skip, limit, as_graph=True)


def insert(at: int, paths: tuple[Path, ...], collection: Name | None) -> Clause:
    return Clause("insert", at, collection, (paths,))


def insert_graph(at: int, properties: Maybe, pieces: Pieces | None, collection: Name | None) -> Clause:
    return Clause("insert graph", at, collection, (properties, pieces or ()))


def construct(at: int, paths: tuple[Path, ...], collection: Name) -> Clause:
    return Clause("construct", at, collection, (paths,))


def on_create(at: int, clause: Clause) -> Clause:
    return clause._replace(verb="create")


def on_match(at: int, clause: Clause) -> Clause:
    return clause._replace(verb="match")


def merge(at: int, merged: Path, collection: Name | None, *actions: Clause) -> Clause:
    created, matched = (tuple(a for c in actions if c.verb == verb for a in c.parts) for verb in ("create", "match"))
    return Clause("merge", at, collection, (merged, created, matched))


def set_clause(at: int, *assignments: Assignment) -> Clause:
    return Clause("set", at, None, assignments)


def assign_property(at: int, target: Expression, key: Name, value: Expression) -> Assignment:
    return Assignment(target, key.text, value)


def assign_label(at: int, target: Expression, value: Expression) -> Assignment:
    return Assignment(target, "label", value)


def assign_some(at: int, target: Expression, value: Expression) -> Assignment:
    return Assignment(target, None, value)


def assign_all(at: int, target: Expression, value: Expression) -> Assignment:
    return Assignment(target, None, value, replace=True)


def remove_property(at: int, target: Expression, key: Name) -> Assignment:
    return Assignment(target, key.text, make("literal", at))


def remove_label(at: int, target: Expression, value: Expression) -> Assignment:
    held = make("property", at, target, value="label")
    return Assignment(target, "label", make("case", at, make("=", at, held, value), make("literal", at), held))


def delete(at: int, detach: bool | None, *targets: Expression) -> Clause:
    return Clause("delete", at, None, (bool(detach), targets))


def exists(at: int, flags: frozenset[str], pieces: Pieces, source: Any, where: Maybe) -> Expression:
    return make("exists", at, value=match(at, False, flags, pieces, source, where))
