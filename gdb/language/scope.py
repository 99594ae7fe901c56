"""What the names in a query mean, and the binding of expressions."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping

from gdb.model import values
from gdb.model.errors import suggestion

from . import bound, syntax
from .signatures import AGGREGATES, BY_REFERENCE, FUNCTIONS, function_named
from .sources import Inputs
from .syntax import ELEMENT_KINDS, VALUE, Block, Expression, Name, Type, error_at, make, reference

_COMPARISONS = ("=", "<>", "<", "<=", ">", ">=")
OWN_NAMES = {"graph": ("id",), "vertex": ("id", "label"), "edge": ("label", "directed")}  # they read like properties
_SHORTHANDS = {"id": ("graph", "vertex"), "label": ("vertex", "edge"), "type": ("edge",)}


def resolve_collection(name: Name | None, known: Collection[str], default: str | None, at: int, new: bool) -> str:
    """With `new`, a collection that is named need not exist."""
    text = name.text if name else default or (next(iter(known)) if len(known) == 1 else None)
    if text is None:
        choice = f"one of {', '.join(sorted(known)[:10])}" if known else "there is none yet"
        raise error_at(f"name the collection, with {'INTO' if new else 'IN'} or USE: {choice}", at)
    if text not in known and not new:
        raise error_at(f"there is no collection {text!r}{suggestion(text, known)}", name.at if name else at)
    return text


def as_value(expression: Expression) -> Expression:
    """A stored element as a Python object, for where any value may stand."""
    kind, collection, _ = expression.type
    if kind == "value":
        return expression
    return make(
        "object", expression.at, expression, type=Type("value", collection, "edge") if kind == "edges" else VALUE
    )


def conjuncts(expression: Expression) -> tuple[Expression, ...]:
    if expression.operator != "and":
        return (expression,)
    return tuple(part for operand in expression.operands for part in conjuncts(operand))


class Scope:
    """The state of the binder as it goes through a query."""

    def __init__(
        self,
        collections: Collection[str],
        default: str | None,
        patterns: Mapping[str, Block],
        inputs: Inputs,
        bind_subquery: Callable[[Scope, syntax.Match], bound.Match],
    ) -> None:
        self.collections = set(collections)
        self.default = default
        self.patterns = patterns
        self._inputs = inputs
        self._bind_subquery = bind_subquery
        self.variables: dict[str, Type] = {}
        self.mentions: dict[tuple[str, str, str, str], None] = {}
        self.reusable = True
        self.depth = 0
        self._hidden = 0

    @property
    def inputs(self) -> Inputs:
        """Whatever is bound with their help holds for these parameters only."""
        self.reusable = False
        return self._inputs

    def hidden(self) -> str:
        self._hidden += 1
        return f"#{self._hidden}"

    def declare(self, name: Name, type: Type) -> str:
        if name.text in self.variables:
            raise error_at(f"the variable {name.text} is already in use", name.at)
        if name.text.startswith("#"):
            raise error_at("the name of a variable cannot start with #", name.at)
        self.variables[name.text] = type
        return name.text

    def collection(self, name: Name | None, at: int, new: bool = False) -> str:
        """A clause that names none works on that of the latest variable, if there is one."""
        held = [type.collection for type in self.variables.values() if type.kind != "value"]
        text = resolve_collection(name, self.collections, held[-1] if held else self.default, at, new)
        self.collections.add(text)
        return text

    def anchor(self, collection: str) -> Expression | None:
        """The latest element of a collection that is in scope."""
        for name, type in reversed(self.variables.items()):
            if type.collection == collection and type.kind in ELEMENT_KINDS:
                return reference(name, type)
        return None

    def value(self, expression: Expression) -> Expression:
        return as_value(self.bind(expression))

    def constant(self, expression: Expression | None, purpose: str) -> Expression | None:
        if expression is not None and any(part.operator in ("variable", "exists") for part in expression.walk()):
            raise error_at(f"{purpose} cannot depend on a variable", expression.at)
        return expression and self.value(expression)

    def conditions(self, expression: Expression | None) -> tuple[Expression, ...]:
        return () if expression is None else conjuncts(self.value(expression))

    def bind(self, expression: Expression, aggregates: bool = False) -> Expression:
        operator, operands, value, at = expression[:4]
        if operator == "literal" and type(value) is int and value > values.INT_MAX:
            raise error_at("the integer does not fit in 64 bits", at)
        if operator in ("literal", "parameter"):
            return expression
        if operator == "variable":
            if value not in self.variables:
                visible = [name for name in self.variables if not name.startswith("#")]
                raise error_at(f"there is no variable {value}{suggestion(value, visible)}", at)
            return reference(value, self.variables[value], at)
        if operator == "exists":
            return self._exists(expression)
        if operator == "each":
            return self._each(expression, aggregates)
        if operator in ("call", "aggregate"):
            return self._call(expression, aggregates)
        inner = [self.bind(operand, aggregates) for operand in operands]
        if operator == "property":
            return self.property_of(inner[0], value, at)
        if operator == "list" and all(part.operator == "literal" for part in inner):
            return make("literal", at, value=[part.value for part in inner])
        types = {part.type for part in inner}
        by_reference = len(types) == 1 and inner[0].type.kind in ELEMENT_KINDS
        if by_reference and operator in _COMPARISONS:
            return make("compare elements", at, *inner, value=operator)
        if by_reference and operator == "is null":
            return make("is missing", at, *inner)
        result = (
            Type("value", inner[0].type.collection, inner[0].type.kind)
            if by_reference and operator == "list"
            else VALUE
        )
        inner = [as_value(part) for part in inner]
        return make(operator, at, *inner, value=value, type=inner[0].type if operator == "slice" else result)

    def property_of(self, owner: Expression, name: str, at: int) -> Expression:
        if owner.type.kind not in ELEMENT_KINDS:
            return make("member", at, as_value(owner), value=name)
        if name not in OWN_NAMES[owner.type.kind]:
            self.mentions[owner.type.collection, owner.type.kind, "property", name] = None
        return make("property", at, owner, value=name)

    def _exists(self, expression: Expression) -> Expression:
        outer = self.variables
        self.variables, self.depth = dict(outer), self.depth + 1
        if self.depth > 10:
            raise error_at("EXISTS is nested more than 10 deep", expression.at)
        match = self._bind_subquery(self, expression.value)
        self.variables, self.depth = outer, self.depth - 1
        read = [*match.where, *([match.within] if match.within else [])]
        used = {vertex.name for vertex in match.vertices}.union(*[part.variables for part in read])
        return expression._replace(value=match, variables=frozenset(used & outer.keys()))

    def _each(self, expression: Expression, aggregates: bool) -> Expression:
        name, purpose = expression.value
        listed, outer = as_value(self.bind(expression.operands[0], aggregates)), self.variables
        member = Type(listed.type.members, listed.type.collection) if listed.type.members else VALUE
        self.variables = {**outer, name: member}
        where, result = self.value(expression.operands[1]), self.value(expression.operands[2])
        self.variables = outer
        made = make("each", expression.at, listed, where, result, value=(name, purpose, member))
        return made._replace(variables=made.variables - {name} | listed.variables)

    def _call(self, expression: Expression, aggregates: bool) -> Expression:
        (written, distinct), at = expression.value, expression.at
        name = function_named(written)
        if name is None:
            raise error_at(f"there is no function {written}{suggestion(written, [*FUNCTIONS, *AGGREGATES])}", at)
        least, most = FUNCTIONS.get(name, (1, 1)) if expression.operator == "call" else (0, 0)
        if not least <= len(expression.operands) <= most:
            wanted = least if least == most else f"{least} or {'more' if most > least + 1 else most}"
            raise error_at(f"{written} takes {wanted} argument{'s' * (most != 1)}, not {len(expression.operands)}", at)
        if name in AGGREGATES:
            if not aggregates:
                raise error_at(f"{written} is an aggregate, so it belongs in RETURN or WITH, outside any other", at)
            return self._aggregate(name, distinct, [self.bind(operand) for operand in expression.operands], at)
        if distinct:
            raise error_at("only an aggregate takes DISTINCT", at)
        if name == "fitness":
            if bound.FITNESS not in self.variables:
                raise error_at("fitness() needs a MATCH with USING genetic", at)
            return reference(bound.FITNESS, VALUE, at)
        arguments = [self.bind(operand, aggregates) for operand in expression.operands]
        kind, collection, _ = arguments[0].type if arguments else VALUE
        if kind in _SHORTHANDS.get(name, ()):
            return make("property", at, arguments[0], value="id" if name == "id" else "label")
        if name in BY_REFERENCE.get(kind, ()):
            return make(
                "measure", at, arguments[0], value=name, type=Type("vertex", collection) if "node" in name else VALUE
            )
        members = {"vertices": "vertex", "edges": "edge"}.get(name) if kind == "path" else None
        result = Type("value", collection, members) if members else VALUE
        return make("call", at, *map(as_value, arguments), value=name, type=result)

    def _aggregate(self, name: str, distinct: bool, arguments: list[Expression], at: int) -> Expression:
        kind, collection, _ = arguments[0].type if arguments else VALUE
        if name != "count":
            arguments = [as_value(arguments[0])]
        result = Type("value", collection, kind) if name == "collect" and kind in ELEMENT_KINDS else VALUE
        return make("aggregate", at, *arguments, value=(name, distinct), type=result)
