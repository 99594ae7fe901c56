"""Patterns and graphs that come from outside the statement's text: SMILES, SMARTS, files and parameters."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

from gdb.kernels.runtime import Runtime
from gdb.model import limits, values
from gdb.model import pattern as patterns
from gdb.model.errors import QueryError, suggestion
from gdb.model.graph import Graph, as_graph
from gdb.model.pattern import Pattern

from .syntax import Expression, Settings, Source, error_at, placed

_PLAIN = (type(None), bool, float)


class Inputs:
    """A statement's parameters, and whatever they name."""

    __slots__ = ("_checked", "file_access", "given", "runtime")

    def __init__(self, parameters: Mapping[str, Any], runtime: Runtime, file_access: bool) -> None:
        self.given = parameters
        self._checked: dict[str, Any] = {}
        self.runtime = runtime
        self.file_access = file_access

    def raw(self, expression: Expression) -> Any:
        """A literal, or a parameter as the caller gave it."""
        if expression.operator == "literal":
            return expression.value
        if expression.operator != "parameter":
            raise error_at("this must be quoted text or a $parameter", expression.at)
        if expression.value not in self.given:
            hint = suggestion(expression.value, map(str, self.given))
            raise error_at(f"no value was given for ${expression.value}{hint}", expression.at)
        return self.given[expression.value]

    def parameter(self, expression: Expression) -> Any:
        """A parameter as a value of the language."""
        if expression.value not in self._checked:
            given = self.raw(expression)
            if type(given) is int and values.INT_MIN <= given <= values.INT_MAX:
                return given
            try:
                if isinstance(given, os.PathLike):
                    given = os.fspath(given)
                elif type(given) not in _PLAIN:
                    given = as_graph(given) or values.checked(given)
            except (ValueError, TypeError) as error:
                raise error_at(f"${expression.value}: {error}", expression.at) from None
            self._checked[expression.value] = given
        return self._checked[expression.value]

    def define(self, name: str, value: Any) -> None:
        """Set a parameter of the planner's own."""
        self._checked[name] = value

    def constant(self, expression: Expression) -> Any:
        """A value that is written out, or a parameter."""
        if expression.operator == "list":
            return [self.constant(member) for member in expression.operands]
        if expression.operator == "map":
            return dict(zip(expression.value, map(self.constant, expression.operands), strict=True))
        return self.parameter(expression) if expression.operator == "parameter" else expression.value

    def settings(self, settings: Settings) -> dict[str, Any]:
        options = {}
        for name, value in settings:
            if name.text == "vertices":  # a file or a table
                options[name.text] = self.place(value)
            else:
                options[name.text] = self.constant(value)
        return options

    def place(self, expression: Expression) -> Any:
        """A path, if files may be named; or a table."""
        given = self.raw(expression)
        if isinstance(given, str | bytes | os.PathLike) and not self.file_access:
            raise error_at(
                "statements cannot name files: the database was opened with file_access=False", expression.at
            )
        if isinstance(given, str | bytes | os.PathLike):
            try:
                valid = b"\0" not in os.fsencode(given)
            except UnicodeError:
                valid = False
            if not valid:
                raise error_at(f"{given!r:.60} is not a path", expression.at)
        return given

    def graph(self, source: Source, given: Any) -> Graph:
        """`given` is the value of the source's operand."""
        try:
            if source.form == "given":
                graph = as_graph(given)
                if graph is None:
                    hint = "; for a molecule write SMILES $name" if isinstance(given, str) else ""
                    raise QueryError(
                        f"a pattern is a gdb.Graph or a networkx graph, not a {type(given).__name__}{hint}"
                    )
                return graph
            if source.form == "file":
                return self._first_graph(source, given)
            if source.form == "smarts":
                raise QueryError("a SMARTS is a query, not a graph; write SMILES here")
            from .smiles import smiles_graph

            return smiles_graph(_text("SMILES", given))
        except QueryError as error:
            raise placed(error, source.operand.at) from None

    def _first_graph(self, source: Source, path: Any) -> Graph:
        from gdb import formats

        if not isinstance(path, str | os.PathLike):
            raise QueryError(f"FILE takes a path, not a {type(path).__name__}")
        self.place(source.operand._replace(operator="literal", value=path))
        batches = formats.read_batches(path, self.settings(source.settings), formats.Report(), self.runtime)
        try:
            batch = next(batches)
        finally:
            batches.close()  # type: ignore[attr-defined]
        return next((batch if batch.size == 1 else batch.take(values.starts_of([]))).graphs())

    def pattern(self, source: Source, named: bool = False) -> Pattern:
        """With `named`, every vertex gets a name: its id if that is a word, or else v0, v1..."""
        given = self.raw(source.operand)
        try:
            ids: list[Any] = []
            if source.form == "smiles":
                from .smiles import smiles_pattern

                pattern = smiles_pattern(_text("SMILES", given), self.runtime.warn)
            elif source.form == "smarts":
                from .smarts import smarts_pattern

                options = self.settings(source.settings)
                merge = options.pop("merge_hydrogens", False)
                if options or not isinstance(merge, bool):
                    raise QueryError("SMARTS takes one setting: merge_hydrogens = true or false")
                pattern = smarts_pattern(_text("SMARTS", given), self.runtime.warn, merge)
            else:
                graph = self.graph(source, given)
                check_size(len(graph.vertices), len(graph.edges))
                pattern = patterns.from_graph(graph)
                ids = [vertex.id for vertex in graph.vertices] if named else []
            check_size(len(pattern.vertices), len(pattern.edges))
        except QueryError as error:
            raise placed(error, source.operand.at) from None
        if not named or pattern.names:
            return pattern
        ids = ids or list(range(len(pattern.vertices)))
        names = [id if isinstance(id, str) and id.isidentifier() else f"v{id}" for id in ids]
        if len(set(names)) < len(names):
            names = [f"v{position}" for position in range(len(names))]
        return pattern._replace(names=tuple((name, position) for position, name in enumerate(names)))


def check_size(vertices: int, edges: int) -> None:
    if vertices == 0:
        raise QueryError("the pattern has no vertices")
    if vertices > limits.PATTERN_VERTICES or edges > limits.PATTERN_EDGES:
        raise QueryError(
            f"the pattern has {vertices:,} vertices and {edges:,} edges; "
            f"the limit is {limits.PATTERN_VERTICES:,} and {limits.PATTERN_EDGES:,}"
        )


def _text(notation: str, given: Any) -> str:
    if not isinstance(given, str):
        raise QueryError(f"{notation} takes text, not {'null' if given is None else 'a ' + type(given).__name__}")
    return given
