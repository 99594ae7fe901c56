"""Stereochemistry, which only a graph's `smiles` holds: finding its atoms among the vertices, and carrying it over."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from itertools import combinations
from typing import Any, TypeAlias

from .atoms import atom_kind, atom_records, bond_labels
from .graph import Graph, edge_ends

Origins: TypeAlias = dict[int, int]  # from the position of a vertex to the atom of the SMILES that it is, or was

MAX_ORIGINS = 2000
# Statements do not change these, so until they are worked out afresh they tell of the molecule before the edit.
_SURROUNDINGS = ("total_hydrogens", "bonds", "connections", "valence", "rings", "ring_size", "ring_bonds")


def atom_order(graph: Graph, mol: Any) -> list[int] | None:
    """For each vertex its atom in `mol`, if the two are the same molecule."""
    if (len(graph.vertices), len(graph.edges)) != (mol.GetNumAtoms(), mol.GetNumBonds()):
        return None
    kinds = [atom_kind(record) for record in atom_records(mol)]
    names = [name for name, _ in kinds[0].traits] if kinds else []
    theirs = [repr([kind.label, *dict(kind.traits).values()]) for kind in kinds]
    ours = [repr([vertex.label, *map(vertex.properties.get, names)]) for vertex in graph.vertices]
    bonds = {ends: edge.label for ends, edge in zip(edge_ends(graph), graph.edges, strict=True)}
    labels = {(b.GetBeginAtomIdx(), b.GetEndAtomIdx()): bond_labels()[int(b.GetBondType())] for b in mol.GetBonds()}
    if ours == theirs and bonds == labels:
        return list(range(len(ours)))
    if sorted(ours) != sorted(theirs):
        return None
    # Each bond becomes a coloured atom between its two, so that its label counts too.
    matches = _embeddings(*_subdivided(ours, bonds), *_subdivided(theirs, labels), limit=1)
    return list(matches[0][: len(ours)]) if matches else None


def _subdivided(
    colours: Sequence[Hashable], bonds: dict[tuple[int, int], Any]
) -> tuple[list[Hashable], list[tuple[int, int]]]:
    halves = [(end, middle) for middle, ends in enumerate(bonds, len(colours)) for end in ends]
    return [*colours, *bonds.values()], halves


def _embeddings(
    colours: Sequence[Hashable],
    bonds: Iterable[tuple[int, int]],
    host_colours: Sequence[Hashable],
    host_bonds: Iterable[tuple[int, int]],
    limit: int,
) -> Sequence[Sequence[int]]:
    codes = {colour: code for code, colour in enumerate(dict.fromkeys([*colours, *host_colours]), 1)}
    guest = skeleton([codes[colour] for colour in colours], bonds)
    host = skeleton([codes[colour] for colour in host_colours], host_bonds)
    return list(host.GetSubstructMatches(guest, uniquify=False, maxMatches=limit))


def skeleton(colours: Sequence[int], bonds: Iterable[tuple[int, int]]) -> Any:
    """A molecule of dummy atoms, which RDKit tells apart by isotope."""
    from rdkit import Chem

    mol = Chem.RWMol()
    for colour in colours:
        mol.GetAtomWithIdx(mol.AddAtom(Chem.Atom(0))).SetIsotope(colour)
    for first, second in {(min(ends), max(ends)): None for ends in bonds if ends[0] != ends[1]}:
        mol.AddBond(first, second, Chem.BondType.SINGLE)
    return mol


def likely_origins(graph: Graph, former: Any) -> list[Origins]:
    """The ways in which the least editing could have turned `former` into `graph`; none if there are too many."""
    kinds = [atom_kind(record) for record in atom_records(former)]
    traits = [dict(kind.traits) for kind in kinds]
    theirs = [repr([each[name] for name in _SURROUNDINGS]) for each in traits]
    ours = [repr([vertex.properties.get(name) for name in _SURROUNDINGS]) for vertex in graph.vertices]
    known = set(theirs)
    bonds = {
        ends: edge.label
        for ends, edge in zip(edge_ends(graph), graph.edges, strict=True)
        if "in_ring" in edge.properties and all(ours[end] in known for end in ends)
    }
    labels = {}
    for bond in former.GetBonds():
        first, second = bond.GetBeginAtomIdx(), bond.GetEndAtomIdx()
        labels[first, second] = labels[second, first] = bond_labels()[int(bond.GetBondType())]
    kept = sorted({end for ends in bonds for end in ends})
    index = {position: number for number, position in enumerate(kept)}

    def edits(origins: Origins) -> int:
        count = sum(label != labels[origins[first], origins[second]] for (first, second), label in bonds.items())
        for position, atom in origins.items():
            vertex = graph.vertices[position]
            count += vertex.label != kinds[atom].label
            count += any(vertex.properties.get(name, 0) != traits[atom][name] for name in ("charge", "isotope"))
        return count

    pairs = [(index[first], index[second]) for first, second in bonds]
    matches = _embeddings([ours[position] for position in kept], pairs, theirs, labels, MAX_ORIGINS)
    found = [dict(zip(kept, match, strict=True)) for match in matches]
    fewest = min(map(edits, found), default=0)
    # A molecule that was read from a SMILES has the numbers of its atoms as ids.
    by_id = {position: id for position in kept if isinstance(id := graph.vertices[position].id, int)}
    if (
        len(by_id) == len(kept)
        and all(0 <= atom < len(theirs) and theirs[atom] == ours[position] for position, atom in by_id.items())
        and all((by_id[first], by_id[second]) in labels for first, second in bonds)
        and edits(by_id) <= fewest
    ):
        return [by_id]
    if len(found) == MAX_ORIGINS and fewest:
        return []
    return [origins for origins in found if edits(origins) == fewest]


def carry_over(former: Any, mol: Any, candidates: Sequence[Origins]) -> bool:
    """Give `mol` the stereochemistry of `former` on which all candidates agree. Returns whether that was all."""
    from rdkit import Chem

    descriptions = [_describe(former, mol, origins) for origins in candidates] or [{}]
    agreed = dict(set.intersection(*(set(each.items()) for each in descriptions)))
    distinct = {tuple(sorted(each.items())): each for each in descriptions}
    # Candidates that differ by a symmetry of the molecule, as the two ways round a ring do, are as good as one.
    outcomes = {Chem.MolToSmiles(_applied(Chem.Mol(mol), each)) for each in distinct.values()}
    _applied(mol, descriptions[0] if len(outcomes) == 1 else agreed)
    tetrahedral = (Chem.CHI_UNSPECIFIED, Chem.CHI_TETRAHEDRAL_CW, Chem.CHI_TETRAHEDRAL_CCW)
    if len(former.GetStereoGroups()) or any(atom.GetChiralTag() not in tetrahedral for atom in former.GetAtoms()):
        return False
    return bool(candidates) and len(outcomes) == 1


def _describe(former: Any, mol: Any, origins: Origins) -> dict[tuple[int, ...], bool]:
    """{(atom,): whether it is clockwise, (atom, atom): whether their first other neighbours are cis}"""
    from rdkit import Chem

    description: dict[tuple[int, ...], bool] = {}
    positions = {atom: position for position, atom in origins.items()}
    grouped = {atom.GetIdx() for group in former.GetStereoGroups() for atom in group.GetAtoms()}
    for atom in former.GetAtoms():
        index, tag = atom.GetIdx(), atom.GetChiralTag()
        if tag in (Chem.CHI_TETRAHEDRAL_CW, Chem.CHI_TETRAHEDRAL_CCW) and index in positions and index not in grouped:
            now = [origins.get(other, -1) for other in _neighbours(mol, positions[index])]
            swapped = _is_odd(_neighbours(former, index), now, 4)
            if swapped is not None:
                description[positions[index],] = (tag == Chem.CHI_TETRAHEDRAL_CW) != swapped
    sides = {"STEREOZ": True, "STEREOCIS": True, "STEREOE": False, "STEREOTRANS": False}
    for bond in former.GetBonds():
        ends = (bond.GetBeginAtomIdx(), bond.GetEndAtomIdx())
        cis = sides.get(bond.GetStereo().name)
        if cis is None or not all(end in positions for end in ends):
            continue
        swaps = []
        for end, across, reference in zip(ends, ends[::-1], bond.GetStereoAtoms(), strict=True):
            before = [reference, *(other for other in _neighbours(former, end) if other not in (reference, across))]
            now = [origins.get(other, -1) for other in _neighbours(mol, positions[end]) if other != positions[across]]
            swaps.append(_is_odd(before, now, 2) if now else None)
        if None not in swaps:
            description[tuple(sorted(positions[end] for end in ends))] = cis == (swaps[0] == swaps[1])
    return description


def _neighbours(mol: Any, atom: int) -> list[int]:
    return [bond.GetOtherAtomIdx(atom) for bond in mol.GetAtomWithIdx(atom).GetBonds()]


def _is_odd(before: list[int], now: list[int], places: int) -> bool | None:
    """Whether an odd number of swaps leads from one order of neighbours to the other, or None if that is unknown.

    A hydrogen or a lone pair takes the last place. One new neighbour takes the place of the one that is gone.
    """
    if not (places - 1 <= len(before) <= places and places - 1 <= len(now) <= places):
        return None
    before, now = [*before, -2][:places], [*now, -2][:places]
    gone = [place for place, atom in enumerate(before) if atom not in now]
    if len(gone) > 1:
        return None
    order = [before.index(atom) if atom in before else gone[0] for atom in now]
    return sum(first > second for first, second in combinations(order, 2)) % 2 == 1


def _applied(mol: Any, description: dict[tuple[int, ...], bool]) -> Any:
    from rdkit import Chem

    for atoms, sense in description.items():
        if len(atoms) == 1:
            mol.GetAtomWithIdx(atoms[0]).SetChiralTag(Chem.CHI_TETRAHEDRAL_CW if sense else Chem.CHI_TETRAHEDRAL_CCW)
        elif (bond := mol.GetBondBetweenAtoms(*atoms)) is not None and bond.GetBondType() == Chem.BondType.DOUBLE:
            ends = (bond.GetBeginAtomIdx(), bond.GetEndAtomIdx())
            bond.SetStereoAtoms(*(next(other for other in _neighbours(mol, end) if other not in ends) for end in ends))
            bond.SetStereo(Chem.BondStereo.STEREOCIS if sense else Chem.BondStereo.STEREOTRANS)
    Chem.SetDoubleBondNeighborDirections(mol)
    Chem.AssignStereochemistry(mol, cleanIt=True, force=True)
    Chem.SetHybridization(mol)  # which reads the chiral tags
    return mol
