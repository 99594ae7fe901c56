"""Carrying stereochemistry from the molecule before an edit to the one after it."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations
from typing import Any

from .origins import Origins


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
