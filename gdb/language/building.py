"""One function for each rule of the grammar: from its offset and its children to a node of the syntax tree."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from gdb.model import limits, values

from .lexer import Token
from .syntax import (
    Assignment,
    Block,
    Clause,
    Containment,
    Element,
    Expression,
    Find,
    Item,
    Match,
    Name,
    Path,
    Pieces,
    Projection,
    Settings,
    Source,
    Statement,
    Using,
    error_at,
    make,
)

Maybe = Expression | None


def _present(children: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(child for child in children if child is not None)


def several(at: int, *children: Any) -> tuple[Any, ...]:
    return _present(children)


def only(at: int, child: Any = None) -> Any:
    return child


def flag(at: int) -> bool:
    return True


def name(at: int, token: Token) -> Name:
    if not token.value:
        raise error_at("a name cannot be empty", at)
    return Name(token.value, at)


def _words(at: int, *tokens: Token) -> str:
    return " ".join(token.value.lower() for token in tokens)


start = setting = spelled = several
options = no_where = star = only
table = comparator = tester = adder = multiplier = raiser = _words


def settings(at: int, *given: tuple[Name, Expression] | None) -> Settings:
    seen = set()
    for key, value in _present(given):
        for part in (part for part in value.walk() if part.operator not in ("literal", "parameter", "list", "map")):
            raise error_at(f"{key.text} takes a plain value, such as quoted text, or a $parameter", part.at)
        if key.text.lower() in seen:
            raise error_at(f"{key.text} is given twice", key.at)
        seen.add(key.text.lower())
    return tuple((Name(key.text.lower(), key.at), value) for key, value in _present(given))


# Statements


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
    return Statement("query", at, body=_present(clauses))


# Clauses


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
    return Projection(at, bool(distinct), listed[0] is None, _present(listed), order or (), *window)


def with_clause(at: int, projected: Projection, where: Maybe) -> Clause:
    return Clause("with", at, None, (projected._replace(where=where),))


def return_graph(at: int, distinct: bool | None, order: Any, skip: Maybe, limit: Maybe) -> Projection:
    if distinct:
        raise error_at("for each subgraph once, write MATCH DISTINCT", at)
    return Projection(at, False, False, (), order or (), skip, limit, as_graph=True)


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


# Patterns


def smiles(at: int, operand: Expression) -> Source:
    return Source("smiles", operand)


def smarts(at: int, operand: Expression, given: Settings | None) -> Source:
    return Source("smarts", operand, given or ())


def file(at: int, operand: Expression, given: Settings | None) -> Source:
    return Source("file", operand, given or ())


def given(at: int, token: Token) -> Source:
    return Source("given", parameter(at, token))


named = only


def path(at: int, title: Name | None, shortest: bool | None, *elements: Element) -> Path:
    return Path(elements[::2], elements[1::2], title, bool(shortest))


def vertex(at: int, variable: Name | None, labels: Any, properties: Maybe, where: Maybe) -> Element:
    return Element(at, variable, labels or (), properties, where)


def bracket(at: int, variable: Name | None, labels: Any, hops: Any, properties: Maybe, where: Maybe) -> Element:
    return Element(at, variable, labels or (), properties, where, hops=hops)


def _edge(direction: str) -> Callable[..., Element]:
    return lambda at, inside=None: (inside or Element(at))._replace(direction=direction)


any_edge, forward_edge, backward_edge, undirected_edge = map(_edge, ("any", "forward", "backward", "undirected"))


def label(at: int, token: Token) -> Expression:
    return parameter(at, token) if token.kind == "PARAMETER" else make("literal", at, value=token.value)


def exact_hops(at: int, count: Token | None) -> tuple[int, int | None]:
    return ranged_hops(at, count, count)


def ranged_hops(at: int, low: Token | None, high: Token | None) -> tuple[int, int | None]:
    least, most = literal(at, low).value if low else 1, literal(at, high).value if high else None
    if most is not None and most < least:
        raise error_at(f"no path has at least {least} edges and at most {most}", at)
    return least, most


def tag(at: int, text: Name) -> tuple[Name, Expression]:
    return Name("label", at), make("literal", at, value=text.text)


def attributes(at: int, *entries: tuple[Name, Expression]) -> Expression:
    return map_of(at, *[(key.text, value) for key, value in entries])


def block_vertex(at: int, variable: Name, properties: Maybe, where: Maybe) -> Path:
    return Path((Element(at, variable, (), properties, where, in_block=True),), ())


def block_edge(at: int, variable: Name | None, first: Name, second: Name, properties: Maybe, where: Maybe) -> Path:
    ends = (Element(first.at, first), Element(second.at, second))
    return Path(ends, (Element(at, variable, (), properties, where, in_block=True),))


def block(at: int, title: Name | None, paths: tuple[Path, ...]) -> Block:
    declared = {each.vertices[0].name.text for each in paths if not each.edges and each.vertices[0].name}
    for end in (end.name for each in paths for end in each.vertices):
        if end is not None and end.text not in declared:
            raise error_at(f"the block declares no vertex {end.text}", end.at)
    return Block(paths, title)


# Expressions


def literal(at: int, token: Token) -> Expression:
    if token.kind == "INTEGER" and (len(token.value.lstrip("0")) > 19 or int(token.value[-19:]) > values.INT_MAX + 1):
        raise error_at("the integer does not fit in 64 bits", at)
    value = (
        int(token.value[-19:])
        if token.kind == "INTEGER"
        else float(token.value)
        if token.kind == "FLOAT"
        else token.value
    )
    return make("literal", at, value=value)


def keyword_value(at: int, token: Token) -> Expression:
    return make("literal", at, value={"TRUE": True, "FALSE": False, "NULL": None}[token.value.upper()])


def parameter(at: int, token: Token) -> Expression:
    return make("parameter", at, value=token.value[1:])


def variable(at: int, written: Name) -> Expression:
    return make("variable", at, value=written.text)


def property(at: int, owner: Expression, key: Name) -> Expression:
    return make("property", key.at, owner, value=key.text)


def either(at: int, *operands: Expression) -> Expression:
    return make("or", at, *operands)


def both(at: int, *operands: Expression) -> Expression:
    return make("and", at, *operands)


def exclusive_or(at: int, first: Expression, second: Expression) -> Expression:
    return make("xor", at, first, second)


def invert(at: int, operand: Expression) -> Expression:
    return make("not", at, operand)


def binary(at: int, first: Expression, operator: str, second: Expression) -> Expression:
    return make("<>" if operator == "!=" else operator, at, first, second)


def compare(at: int, *chain: Any) -> Expression:
    """1 < x < 3 is 1 < x AND x < 3."""
    links = [binary(at, *chain[first : first + 3]) for first in range(0, len(chain) - 1, 2)]
    return links[0] if len(links) == 1 else make("and", at, *links)


def not_in(at: int, first: Expression, second: Expression) -> Expression:
    return invert(at, make("in", at, first, second))


def is_null(at: int, operand: Expression) -> Expression:
    return make("is null", at, operand)


def is_not_null(at: int, operand: Expression) -> Expression:
    return invert(at, is_null(at, operand))


def negate(at: int, operand: Expression) -> Expression:
    if operand.operator == "literal" and type(operand.value) in (int, float):
        return make("literal", at, value=-operand.value)
    return make("negate", at, operand)


def subscript(at: int, owner: Expression, position: Expression) -> Expression:
    return make("subscript", at, owner, position)


def slice_of(at: int, owner: Expression, first: Maybe, end: Maybe) -> Expression:
    return make(
        "slice", at, owner, first or make("literal", at, value=0), end or make("literal", at, value=values.INT_MAX)
    )


def list_of(at: int, *members: Maybe) -> Expression:
    return make("list", at, *_present(members))


def entry(at: int, key: Token, value: Expression) -> tuple[str, Expression]:
    return key.value, value


def map_of(at: int, *entries: tuple[str, Expression] | None) -> Expression:
    held = dict(_present(entries))
    return make("map", at, *held.values(), value=tuple(held))


def _each(at: int, purpose: str, source: Expression, where: Maybe, result: Maybe) -> Expression:
    if source.operator != "in" or source.operands[0].operator != "variable":
        raise error_at("expected `name IN list` here", source.at)
    member, listed = source.operands
    return make(
        "each", at, listed, where or make("literal", at, value=True), result or member, value=(member.value, purpose)
    )


def comprehension(at: int, source: Expression, where: Maybe, result: Maybe) -> Expression:
    return _each(at, "list", source, where, result)


def quantifier(at: int, function: Name, distinct: bool | None, source: Expression, where: Expression) -> Expression:
    if distinct or function.text.lower() not in ("any", "all", "none", "single"):
        raise error_at("only any, all, none and single take `name IN list WHERE ...`", at)
    return _each(at, function.text.lower(), source, where, None)


def call(at: int, function: Name, distinct: bool | None, *arguments: Maybe) -> Expression:
    return make("call", at, *_present(arguments), value=(function.text, bool(distinct)))


def call_on_rows(at: int, function: Name) -> Expression:
    if function.text.lower() != "count":
        raise error_at("only count takes *", at)
    return make("aggregate", at, value=("count", False))


def case(at: int, subject: Maybe, *rest: Any) -> Expression:
    """The operands are condition, result, condition, result..., and last the result when none holds."""
    *branches, otherwise = rest
    operands = []
    for condition, result in branches:
        operands += [condition if subject is None else make("=", condition.at, subject, condition), result]
    return make("case", at, *operands, otherwise or make("literal", at))


def exists(at: int, flags: frozenset[str], pieces: Pieces, source: Any, where: Maybe) -> Expression:
    return make("exists", at, value=match(at, False, flags, pieces, source, where))
