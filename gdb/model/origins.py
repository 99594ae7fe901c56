"""Which atom of a graph's `smiles` each of its vertices is. Only `smiles` holds stereochemistry."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TypeAlias

from .atoms import atom_kind, atom_records, bond_labels, bond_records
from .graph import Graph, edge_ends
from .kinds import VERTEX_TRAITS

Origins: TypeAlias = dict[int, int]  # from the position of a vertex to the atom that it is, or was
_Bonds: TypeAlias = dict[tuple[int, int], str | None]

SEARCH_STEPS = 100_000
MOST_ORIGINS = 256
# Statements do not change these, so until they are worked out afresh they tell of the molecule before the edit.
_SURROUNDINGS = ("total_hydrogens", "bonds", "connections", "valence", "rings", "ring_size", "ring_bonds")


def skeleton(colours: Sequence[int], bonds: Iterable[tuple[int, int]]) -> Any:
    """A molecule of dummy atoms, which RDKit tells apart by isotope."""
    from rdkit import Chem

    mol = Chem.RWMol()
    for colour in colours:
        mol.GetAtomWithIdx(mol.AddAtom(Chem.Atom(0))).SetIsotope(colour)
    for first, second in bonds:
        mol.AddBond(first, second, Chem.BondType.SINGLE)
    return mol


def _bonds(mol: Any) -> _Bonds:
    return {(first, second): bond_labels()[type] for first, second, type, _ in bond_records(mol)}


def atom_order(graph: Graph, mol: Any) -> list[int] | None:
    """For each vertex its atom in `mol`, if the two are found to be the same molecule."""
    if (len(graph.vertices), len(graph.edges)) != (mol.GetNumAtoms(), mol.GetNumBonds()):
        return None
    theirs = [repr([kind.label, *dict(kind.traits).values()]) for kind in map(atom_kind, atom_records(mol))]
    ours = [repr([vertex.label, *map(vertex.properties.get, VERTEX_TRAITS)]) for vertex in graph.vertices]
    our_bonds = {ends: edge.label for ends, edge in zip(edge_ends(graph), graph.edges, strict=True)}
    their_bonds = _bonds(mol)
    if (ours, our_bonds) == (theirs, their_bonds):
        return list(range(len(ours)))
    if sorted(ours) != sorted(theirs) or any(first == second for first, second in our_bonds):
        return None
    atoms = {rank: atom for atom, rank in enumerate(_ranks(theirs, their_bonds))}
    order = [atoms[rank] for rank in _ranks(ours, our_bonds)]
    mapped = {frozenset((order[first], order[second])): label for (first, second), label in our_bonds.items()}
    is_same = mapped == {frozenset(ends): label for ends, label in their_bonds.items()}
    return order if is_same and ours == [theirs[atom] for atom in order] else None


def _ranks(atoms: list[str], bonds: _Bonds) -> list[int]:
    """The places of the atoms in a canonical order. Each bond becomes an atom between its two, to carry its label."""
    from rdkit import Chem

    colours = [*atoms, *map(str, bonds.values())]
    codes = {colour: code for code, colour in enumerate(sorted(set(colours)), 1)}
    halves = [(end, middle) for middle, ends in enumerate(bonds, len(atoms)) for end in ends]
    mol = skeleton([codes[colour] for colour in colours], halves)
    mol.UpdatePropertyCache(strict=False)
    ranks = list(Chem.CanonicalRankAtoms(mol, includeChirality=False))[: len(atoms)]
    places = {rank: place for place, rank in enumerate(sorted(ranks))}
    return [places[rank] for rank in ranks]


def likely_origins(graph: Graph, former: Any) -> list[Origins]:
    """The ways in which the fewest edits could have turned `former` into `graph`; none if they are too hard to find."""
    search = _Search(graph, former)
    found, fewest = search.run()
    # A molecule that was read from a SMILES has the numbers of its atoms as ids.
    by_id: Origins = {}
    edits = 0
    for position in search.order:
        atom = graph.vertices[position].id
        cost = search.cost(position, atom, by_id) if isinstance(atom, int) else None
        if cost is None:
            return found
        by_id[position], edits = int(atom), edits + cost
    return [by_id] if edits <= fewest else found


class _Search:
    """Branch and bound over the vertices that still have an edge from before the edit."""

    def __init__(self, graph: Graph, former: Any) -> None:
        self._vertices = graph.vertices
        self._kinds = [atom_kind(record) for record in atom_records(former)]
        self._traits = [dict(kind.traits) for kind in self._kinds]
        self._alike: dict[str, set[int]] = {}
        for atom, traits in enumerate(self._traits):
            self._alike.setdefault(repr([traits[name] for name in _SURROUNDINGS]), set()).add(atom)
        self._colours = [repr([vertex.properties.get(name) for name in _SURROUNDINGS]) for vertex in graph.vertices]
        self._theirs = _adjacency(_bonds(former))
        self._ours = _adjacency(
            {
                ends: edge.label
                for ends, edge in zip(edge_ends(graph), graph.edges, strict=True)
                if "in_ring" in edge.properties and all(self._colours[end] in self._alike for end in ends)
            }
        )
        placed: dict[int, None] = {}
        waiting = sorted(self._ours, key=lambda position: -len(self._alike[self._colours[position]]))
        while waiting:  # depth first, from the rarest
            position = waiting.pop()
            if position not in placed:
                placed[position] = None
                waiting += self._ours[position]
        self.order = list(placed)

    def cost(self, position: int, atom: int, origins: Origins) -> int | None:
        """The number of edits if this vertex was this atom, or None if it cannot have been."""
        if atom not in self._alike[self._colours[position]]:
            return None
        vertex, bonds = self._vertices[position], self._theirs.get(atom, {})
        count = int(vertex.label != self._kinds[atom].label)
        count += any(vertex.properties.get(name, 0) != self._traits[atom][name] for name in ("charge", "isotope"))
        for other, label in self._ours[position].items():
            if other in origins:
                if origins[other] not in bonds:
                    return None
                count += label != bonds[origins[other]]
        return count

    def _choices(self, position: int, origins: Origins, edits: int) -> Iterator[tuple[int, int]]:
        anchor = next((origins[other] for other in self._ours[position] if other in origins), None)
        atoms = self._alike[self._colours[position]] if anchor is None else self._theirs.get(anchor, {})
        # Like atoms at the ends of one atom's bonds, as in CF3, are all as good as the first.
        distinct = {
            (self._kinds[atom], *bonds.items()) if len(bonds := self._theirs.get(atom, {})) == 1 else atom: atom
            for atom in set(atoms).difference(origins.values())
        }
        costs = [(self.cost(position, atom, origins), atom) for atom in distinct.values()]
        return iter(sorted((edits + cost, atom) for cost, atom in costs if cost is not None))

    def run(self) -> tuple[list[Origins], int]:
        """The best origins, or none if there are too many to tell, and the fewest edits that were seen."""
        if not self.order:
            return [{}], 0
        found: list[Origins] = []
        fewest = 1 << 30
        origins: Origins = {}
        stack = [self._choices(self.order[0], origins, 0)]
        for _ in range(SEARCH_STEPS):
            position = self.order[len(stack) - 1]
            origins.pop(position, None)
            edits, atom = next(stack[-1], (fewest + 1, -1))
            if edits > fewest or (edits == fewest and len(found) > MOST_ORIGINS):
                stack.pop()
                if not stack:
                    return found if len(found) <= MOST_ORIGINS else [], fewest
                continue
            origins[position] = atom
            if len(stack) < len(self.order):
                stack.append(self._choices(self.order[len(stack)], origins, edits))
            else:
                found, fewest = [*(found if edits == fewest else []), dict(origins)], edits
        return [], fewest


def _adjacency(bonds: _Bonds) -> dict[int, dict[int, str | None]]:
    adjacency: dict[int, dict[int, str | None]] = {}
    for (first, second), label in bonds.items():
        adjacency.setdefault(first, {})[second] = adjacency.setdefault(second, {})[first] = label
    return adjacency
