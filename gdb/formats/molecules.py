"""What the formats that hold molecules share: RDKit's parsers on all cores, and its molecules as batches."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from functools import partial
from itertools import chain
from typing import Any, TypeAlias

import numpy as np

from gdb.kernels.molecules import Molecules
from gdb.kernels.runtime import Runtime
from gdb.model import values
from gdb.model.atoms import atom_kind, atom_records, bond_kind, bond_records
from gdb.model.batch import Elements, GraphBatch, join, property_columns
from gdb.model.errors import InputError
from gdb.model.graph import Graph
from gdb.model.kinds import EDGE_TRAITS, VERTEX_TRAITS
from gdb.model.molecule import molecule_of
from gdb.model.notation import parse_smiles, write_smiles

from .options import Options
from .report import Report
from .reshaping import free_name
from .target import Target
from .workers import WorkerLost, in_order

Record: TypeAlias = tuple[int, str, dict[str, Any]]  # line, the text for RDKit, graph properties
Parser: TypeAlias = Callable[[str], tuple[Any, dict[str, Any]]]  # gives a molecule and more properties, or ValueError

BATCH_GRAPHS = 2000
TASK_RECORDS = 250
_NUMBER = re.compile(r"-?(?:0|[1-9][0-9]*)(\.[0-9]+(?:[eE][-+]?[0-9]+)?|[eE][-+][0-9]+)?|-?(\.[0-9]+)")


class Malformed(ValueError):
    """A record is broken as text, which by default stops an import. A molecule that RDKit rejects does not."""


def from_smiles(
    records: Iterable[Record], file: str, options: Options, report: Report, runtime: Runtime
) -> Iterator[GraphBatch]:
    """The molecules in order, with the property `smiles` as given. Those that RDKit rejects go to `report`."""
    return from_records(_from_smiles, 16_000, records, file, options, report, runtime)


def _from_smiles(text: str) -> tuple[Any, dict[str, Any]]:
    if not text.strip():
        raise ValueError("it is empty")
    return parse_smiles(text), {"smiles": text}


def from_records(
    parser: Parser,
    task_characters: int,
    records: Iterable[Record],
    file: str,
    options: Options,
    report: Report,
    runtime: Runtime,
) -> Iterator[GraphBatch]:
    """`parser` takes about 50 ms for `task_characters` of text."""
    parts: list[GraphBatch] = []
    try:
        with closing(in_order(partial(_parse, parser, file), _tasks(records, task_characters), runtime)) as outcomes:
            for part, rejected in outcomes:
                for error, default in rejected:
                    report.reject(error, options, runtime, default)
                if part.size:
                    parts.append(part)
                if sum(part.size for part in parts) >= BATCH_GRAPHS or len(parts) >= 64:
                    yield join(parts)
                    parts = []
    except WorkerLost as error:
        last = error.task[-1][0]
        message = f"{error} while RDKit read the molecules from this line to line {last}"
        raise InputError(message, file, error.task[0][0]) from None
    if parts:
        yield join(parts)


def _tasks(records: Iterable[Record], characters: int) -> Iterator[list[Record]]:
    task: list[Record] = []
    size = 0
    for record in records:
        task.append(record)
        size += len(record[1])
        if size >= characters or len(task) >= TASK_RECORDS:
            yield task
            task, size = [], 0
    if task:
        yield task


def _parse(parser: Parser, file: str, task: list[Record]) -> tuple[GraphBatch, list[tuple[InputError, str]]]:
    molecules, rows, rejected = Molecules(), [], []
    for line, text, properties in task:
        try:
            mol, found = parser(text)
        except Malformed as error:
            rejected.append((InputError(str(error), file, line), "abort"))
            continue
        except ValueError as error:
            shown = f" {text[:60]!r}{'...' if len(text) > 60 else ''}" if text and "\n" not in text else ""
            rejected.append((InputError(f"invalid molecule{shown}: {error}", file, line), "skip"))
            continue
        add(molecules, mol)
        row = properties | found
        if "id" in row:
            row[free_name("id", row)] = row.pop("id")
        rows.append(row)
    try:
        return to_batch(molecules, property_columns(rows, "graph", ("id",))), rejected
    except InputError as error:
        raise InputError(f"{error.message}, on this line or one up to {task[-1][0]}", file, task[0][0]) from None


def typed(text: str) -> Any:
    """A field as a number or a boolean if it is plainly one, so not 007, 1E5 or 20 digits. An empty one is null."""
    number = _NUMBER.fullmatch(text.strip()) if len(text) < 40 else None
    if number is None:
        return {"true": True, "false": False}.get(text.lower(), text) if text.strip() else None
    if number.lastindex:
        return float(number[0])
    return int(number[0]) if values.INT_MIN <= int(number[0]) <= values.INT_MAX else text


def add(molecules: Molecules, mol: Any) -> None:
    if not molecules.add_pickle(mol.ToBinary(0)):
        molecules.add_records(atom_records(mol), bond_records(mol))


def to_batch(molecules: Molecules, properties: dict[str, values.Column]) -> GraphBatch:
    columns = (np.frombuffer(bytearray(column), np.uint32) for column in molecules.columns())
    atom_counts, bond_counts, atoms, codes, sources, targets = columns
    used = np.bincount(codes) > 0
    bond_kinds = [bond_kind(code >> 1, bool(code & 1)) for code in np.flatnonzero(used).tolist()]
    return GraphBatch(
        Elements(values.starts_of(atom_counts), list(map(atom_kind, molecules.atom_records())), atoms, {}),
        Elements(values.starts_of(bond_counts), bond_kinds, (np.cumsum(used) - 1).astype(np.uint32)[codes], {}),
        sources,
        targets,
        None,
        properties,
    )


def to_smiles(batch: GraphBatch, runtime: Runtime) -> list[str]:
    """Each graph's `smiles`, or else one written from its labels. Raises InputError for a graph that is no molecule."""
    held = batch.properties.get("smiles", values.nulls(batch.size)).tolist()
    missing = np.flatnonzero([not isinstance(text, str) or not text.strip() for text in held])
    parts = list(in_order(_write_smiles, pieces(batch.take(missing), 25), runtime))
    for position, text in zip(missing.tolist(), chain.from_iterable(parts), strict=True):
        held[position] = text
    return [_notation(text.strip()) for text in held]


def _notation(text: str) -> str:
    """Without the name that RDKit lets follow it."""
    found = re.match(r"(\S*)(?:[ \t]+(\|[^|\t\r\n]*\|))?", text)
    return " ".join(filter(None, found.groups())) if found else text


def _write_smiles(batch: GraphBatch) -> list[str]:
    return [written(graph, write_smiles) for graph in batch.graphs()]


def pieces(batch: GraphBatch, size: int) -> Iterator[GraphBatch]:
    """Batches of `size` graphs that are quick to send to a worker."""
    for first in range(0, batch.size, size):
        piece = batch.take(np.arange(first, min(first + size, batch.size)))
        yield piece._replace(vertices=_without_spare_kinds(piece.vertices), edges=_without_spare_kinds(piece.edges))


def _without_spare_kinds(elements: Elements) -> Elements:
    used, kind = np.unique(elements.kind, return_inverse=True)
    return elements._replace(kinds=[elements.kinds[index] for index in used.tolist()], kind=kind.astype(np.uint32))


def written(graph: Graph, writer: Callable[[Any], str]) -> str:
    try:
        return writer(molecule_of(graph))
    except (ValueError, RuntimeError) as error:
        subject = "a graph" if graph.id is None else f"graph {graph.id}"
        raise InputError(f"{subject} is not a molecule: {error}") from None


def note_losses(target: Target, batch: GraphBatch) -> None:
    """What no notation for molecules holds."""
    target.lose("vertex properties", [name for name in batch.vertices.properties if name not in VERTEX_TRAITS])
    target.lose("edge properties", [name for name in batch.edges.properties if name not in EDGE_TRAITS])
    if batch.vertex_ids is not None and batch.vertex_ids.tolist() != batch.vertices.offsets().tolist():
        target.lose("vertex ids")
