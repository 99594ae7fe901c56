"""Atoms and bonds as kinds, by way of the integers that RDKit describes them with."""

from __future__ import annotations

from functools import cache, lru_cache
from typing import Any, TypeAlias

from .kinds import VERTEX_TRAITS, Kind

AtomRecord: TypeAlias = tuple[int, ...]  # the atomic number, then the value of each of VERTEX_TRAITS

DATIVE = "dative"
UNSPECIFIED = "unspecified"


@cache
def symbols() -> tuple[str, ...]:
    """The label of each atomic number. That of 0, a dummy atom, is `*`."""
    from rdkit import Chem

    table = Chem.GetPeriodicTable()
    return tuple(table.GetElementSymbol(number) for number in range(table.GetMaxAtomicNumber() + 1))


@cache
def bond_labels() -> dict[int, str]:
    from rdkit import Chem

    return {number: value.name.lower() for number, value in Chem.BondType.values.items()}


@cache
def hybridizations() -> dict[int, str]:
    from rdkit import Chem

    return {number: value.name.lower() for number, value in Chem.HybridizationType.values.items()}


def atom_records(mol: Any) -> list[AtomRecord]:
    rings = mol.GetRingInfo()
    return [
        (
            atom.GetAtomicNum(),
            atom.GetFormalCharge(),
            atom.GetIsAromatic(),
            atom.GetTotalNumHs(),
            atom.GetIsotope(),
            atom.GetNumRadicalElectrons(),
            atom.GetTotalNumHs(True),
            atom.GetDegree(),
            atom.GetTotalDegree(),
            atom.GetTotalValence(),
            rings.NumAtomRings(index),
            rings.MinAtomRingSize(index),
            sum(rings.NumBondRings(bond.GetIdx()) > 0 for bond in atom.GetBonds()),
            int(atom.GetHybridization()),
        )
        for index, atom in enumerate(mol.GetAtoms())
    ]


def bond_records(mol: Any) -> list[tuple[int, int, int, bool]]:
    """(first atom, second atom, type, whether it is in a ring) for each bond."""
    rings = mol.GetRingInfo()
    return [
        (bond.GetBeginAtomIdx(), bond.GetEndAtomIdx(), int(bond.GetBondType()), rings.NumBondRings(index) > 0)
        for index, bond in enumerate(mol.GetBonds())
    ]


@lru_cache(maxsize=1 << 14)
def atom_kind(record: AtomRecord) -> Kind:
    traits: dict[str, bool | int | str] = dict(zip(VERTEX_TRAITS, record[1:], strict=True))
    traits["aromatic"] = bool(traits["aromatic"])
    traits["hybridization"] = hybridizations()[record[-1]]
    return Kind(symbols()[record[0]], tuple(traits.items()))


@cache
def bond_kind(type: int, in_ring: bool) -> Kind:
    label = bond_labels()[type]
    return Kind(label, (("in_ring", bool(in_ring)),), label == DATIVE)
