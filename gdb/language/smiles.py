"""SMILES as a pattern, with the answers of RDKit's `HasSubstructMatch`, and as a graph to insert."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import starmap
from operator import attrgetter
from typing import Any

from gdb.kernels.molecules import outline
from gdb.model.atoms import DATIVE, UNSPECIFIED, atom_records, bond_labels, bond_records, symbols
from gdb.model.errors import QueryError
from gdb.model.graph import Graph
from gdb.model.molecule import graph_of
from gdb.model.notation import parse_smiles
from gdb.model.pattern import ANYTHING, Condition, Pattern, PatternEdge, labelled

from .conditions import NOTHING, all_of, any_of, equal, possible_labels

NO_MATCH = Pattern((NOTHING,), ())  # RDKit finds a pattern with no atoms in no molecule
_DIRECTION = attrgetter("direction")


def smiles_graph(text: str) -> Graph:
    return graph_of(_parsed(text), {"smiles": text})


def smiles_pattern(text: str, warn: Callable[[str], None]) -> Pattern:
    mol = _parsed(text)
    if " " in text or "\t" in text:
        check_extras("SMILES", text, mol, warn)
        if any(atom.HasQuery() for atom in mol.GetAtoms()):
            raise QueryError("query atoms in a CXSMILES block are not supported; write the pattern as SMARTS")
    atoms, bonds = outline(mol.ToBinary(0)) or _outline_by_asking(mol)
    if not atoms:
        warn("the SMILES is empty, and so matches nothing")
        return NO_MATCH
    vertices, edges = tuple(starmap(_atom, atoms)), tuple(starmap(_bond, bonds))
    if "forward" in map(_DIRECTION, edges):
        edges = with_dative_directions(vertices, edges, [edge.direction == "forward" for edge in edges])
    return Pattern(vertices, edges, mapped_atoms(mol) if ":" in text else ())


def _parsed(text: str) -> Any:
    try:
        return parse_smiles(text)
    except ValueError as error:
        hint = "; write a pattern that is not a whole molecule as SMARTS" if "aromatic" in str(error) else ""
        raise QueryError(f"invalid SMILES {shortened(text)}: {error}{hint}") from None


def _outline_by_asking(mol: Any) -> tuple[list[tuple[int, int, int, int]], list[tuple[int, int, int]]]:
    atoms = [(number, charge, isotope, radicals) for number, charge, _, _, isotope, radicals, *_ in atom_records(mol)]
    return atoms, [bond[:3] for bond in bond_records(mol)]


@lru_cache(maxsize=4096)
def _atom(number: int, charge: int, isotope: int, radicals: int) -> Condition:
    """What the SMILES leaves at zero is free. A dummy matches only dummies, of its isotope or of none."""
    element = labelled(symbols()[number])
    if number == 0:
        return all_of([element, any_of([equal("isotope", 0), equal("isotope", isotope)])]) if isotope else element
    given = {"charge": charge, "isotope": isotope, "radicals": radicals}
    return all_of([element, *(equal(trait, value) for trait, value in given.items() if value)])


@lru_cache(maxsize=1 << 14)
def _bond(first: int, second: int, type: int) -> PatternEdge:
    """`~` matches any bond, on either side."""
    label = bond_labels()[type]
    if label == UNSPECIFIED:
        return PatternEdge(first, second, "any", ANYTHING)
    return PatternEdge(first, second, "forward" if label == DATIVE else "undirected", _bond_condition(label))


@lru_cache
def _bond_condition(label: str) -> Condition:
    return Condition("label", (label, UNSPECIFIED))


def with_dative_directions(
    vertices: Sequence[Condition], edges: Sequence[PatternEdge], is_dative: Sequence[bool]
) -> tuple[PatternEdge, ...]:
    """RDKit does not compare directions. It asks whether the pattern's donor fits the molecule's, and likewise the
    acceptor, wherever the two are mapped. So a dative bond also matches backwards if each end fits both atoms.
    """
    directed = list(edges)
    for position, edge in enumerate(edges):
        if not is_dative[position]:
            continue
        ends = {edge.source, edge.target}
        donor, acceptor = vertices[edge.source], vertices[edge.target]
        stands_alone = sum(not ends.isdisjoint((other.source, other.target)) for other in edges) == 1
        if donor == acceptor:
            directed[position] = edge._replace(direction="any")
        elif stands_alone or possible_labels(donor).isdisjoint(possible_labels(acceptor)):
            directed[position] = edge._replace(direction="forward")
        else:
            raise QueryError(
                "a dative bond whose two ends differ but can be the same element is not supported, since RDKit "
                "also matches it backwards; rule one end's element out at the other, as in [!#26]->[Fe]"
            )
    return tuple(directed)


def mapped_atoms(mol: Any) -> tuple[tuple[str, int], ...]:
    """[C:1] is a1. A number that several atoms have names the first."""
    names: dict[str, int] = {}
    for atom in mol.GetAtoms():
        if atom.GetAtomMapNum():
            names.setdefault(f"a{atom.GetAtomMapNum()}", atom.GetIdx())
    return tuple(names.items())


def check_extras(notation: str, text: str, mol: Any, warn: Callable[[str], None]) -> None:
    if mol.HasProp("_Name") and mol.GetProp("_Name"):
        warn(f"a {notation} ends at the first space, so only {shortened(text.split()[0])} is searched for")


def shortened(text: str) -> str:
    """Quoted as the user wrote it, with single backslashes."""
    return repr(text if len(text) <= 80 else text[:77] + "...").replace("\\\\", "\\")
