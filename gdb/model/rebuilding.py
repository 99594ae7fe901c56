"""An RDKit molecule from a graph whose traits may date from before an edit.

Labels, `charge` and `isotope` are taken as given. An atom that the edit left alone keeps its hydrogens, as does one
whose `hydrogens` was set. Any other gets as many as its usual valence leaves room for, and a metal gets none.
"""

from __future__ import annotations

import re
from typing import Any, NamedTuple

from .atoms import atom_kind, atom_records, bond_labels, symbols
from .errors import suggestion
from .graph import Graph, Vertex, edge_ends
from .kekule import pair_up
from .notation import check_size, violation
from .origins import skeleton

_NONMETALS = frozenset(["H", "B", "C", "N", "O", "F", "Si", "P", "S", "Cl", "Ge", "As", "Se", "Br", "Te", "I", "At"])
_STATE = ("charge", "hydrogens", "bonds", "valence")
_HYDROGENS_SET, _HAD_ONE, _CARBON, _OTHER = range(4)  # claims to a double bond, from the strongest


class _Plan(NamedTuple):
    """What to make of one atom."""

    hydrogens: int | None  # None fills its valence
    radicals: int
    claim: int | None  # to a double bond in place of an aromatic one


def states(mol: Any) -> dict[str, set[int]]:
    """The states that the atoms of `mol` are in, each with the numbers of radical electrons that it comes with."""
    found: dict[str, set[int]] = {}
    for kind in map(atom_kind, atom_records(mol)):
        traits = dict(kind.traits)
        found.setdefault(state(Vertex(0, kind.label, traits)), set()).add(int(traits["radicals"]))
    return found


def state(vertex: Vertex) -> str:
    return repr([vertex.label, *map(vertex.properties.get, _STATE)])


def rebuild(graph: Graph, former: Any | None) -> Any:
    """Atoms and bonds come in the graph's order. Raises ValueError if the graph is no valid molecule."""
    from rdkit import Chem

    check_size(len(graph.vertices))
    mol = _bare(graph)
    aromatic = [ends for ends, edge in zip(edge_ends(graph), graph.edges, strict=True) if edge.label == "aromatic"]
    aromatic_bonds = [0] * len(graph.vertices)
    for first, second in aromatic:
        aromatic_bonds[first] += 1
        aromatic_bonds[second] += 1
    known = None if former is None else states(former)
    plans = [
        _plan(vertex, atom, count, known)
        for vertex, atom, count in zip(graph.vertices, mol.GetAtoms(), aromatic_bonds, strict=True)
    ]
    _place_double_bonds(mol, aromatic, plans)
    try:
        for atom, plan in zip(mol.GetAtoms(), plans, strict=True):
            atom.SetNumRadicalElectrons(plan.radicals)
            atom.UpdatePropertyCache(strict=False)
            is_metal = atom.GetSymbol() not in _NONMETALS and atom.GetAtomicNum() > 0
            if plan.hydrogens is not None and (plan.hydrogens != atom.GetTotalNumHs() or plan.radicals or is_metal):
                atom.SetNumExplicitHs(plan.hydrogens)
                atom.SetNoImplicit(True)
        Chem.SanitizeMol(mol)
    except (ValueError, RuntimeError) as error:
        reason = re.sub(r"atom # (\d+)", lambda found: f"vertex {graph.vertices[int(found[1])].id!r}", violation(error))
        raise ValueError(reason) from None
    return mol.GetMol()


def _bare(graph: Graph) -> Any:
    """The atoms with no hydrogens, and the bonds with single ones in place of the aromatic."""
    from rdkit import Chem

    numbers = {symbol: number for number, symbol in enumerate(symbols())}
    types = {label: Chem.BondType.values[number] for number, label in bond_labels().items()}
    mol = Chem.RWMol()
    for vertex in graph.vertices:
        if vertex.label is None:
            raise ValueError(f"vertex {vertex.id!r} has no label to name its element")
        if vertex.label not in numbers:
            hint = suggestion(vertex.label, numbers)
            raise ValueError(f"vertex {vertex.id!r} has the label {vertex.label!r}, which is no element{hint}")
        atom = Chem.Atom(numbers[vertex.label])
        atom.SetFormalCharge(_integer(vertex, "charge", -127, 127) or 0)
        atom.SetIsotope(_integer(vertex, "isotope", 0, 65_535) or 0)
        mol.AddAtom(atom)
    for (first, second), edge in zip(edge_ends(graph), graph.edges, strict=True):
        label = "single" if edge.label in (None, "aromatic") else edge.label
        if label not in types:
            raise ValueError(f"the edge label {label!r} is no type of bond{suggestion(str(label), types)}")
        if first == second:
            raise ValueError(f"vertex {edge.source!r} is bonded to itself")
        if mol.GetBondBetweenAtoms(first, second) is not None:
            raise ValueError(f"there is more than one edge between vertices {edge.source!r} and {edge.target!r}")
        mol.AddBond(first, second, types[label])
    return mol


def _integer(vertex: Vertex, name: str, low: int, high: int) -> int | None:
    value = vertex.properties.get(name)
    if value is not None and (type(value) is not int or not low <= value <= high):
        raise ValueError(f"the {name} of vertex {vertex.id!r} is {value!r:.40}, not an integer from {low} to {high}")
    return value


def _plan(vertex: Vertex, atom: Any, aromatic_bonds: int, known: dict[str, set[int]] | None) -> _Plan:
    from rdkit import Chem

    hydrogens, radicals = _integer(vertex, "hydrogens", 0, 16), _integer(vertex, "radicals", 0, 16) or 0
    held: list[Any] = [vertex.properties.get(name) for name in ("bonds", "connections", "valence")]
    bonds, connections, valence = held
    orders = [bond.GetValenceContrib(atom) for bond in atom.GetBonds()]
    used = round(sum(orders))
    like = atom.GetAtomicNum() - atom.GetFormalCharge()  # N+ has the valences of C
    usual = list(Chem.GetPeriodicTable().GetValenceList(like)) if 0 < like < len(symbols()) else []
    is_nonmetal = vertex.label in _NONMETALS

    is_described = all(type(value) is int for value in held)
    if hydrogens is None or not is_described or hydrogens + bonds != connections:
        was_set, is_same_atom = hydrogens is not None, False
        radicals = 0 if is_described else radicals
    elif known is None:
        was_set, is_same_atom = False, not is_nonmetal or valence + radicals in usual
    else:
        was_set, is_same_atom = False, state(vertex) in known

    if is_same_atom and hydrogens is not None:
        spare = valence - hydrogens - used
        has_same_bonds = bonds == atom.GetDegree() and (spare == 0 or (spare == 1 and aromatic_bonds > 1))
        has_same_bonds = has_same_bonds and (not aromatic_bonds or vertex.properties.get("aromatic") is True)
        has_new_radicals = known is not None and radicals not in known[state(vertex)]
        if has_same_bonds and not (has_new_radicals and is_nonmetal):
            return _Plan(hydrogens, radicals, _HAD_ONE if spare else None)
        radicals = radicals if has_new_radicals else 0
    elif is_described:
        radicals = 0
    if not was_set:
        hydrogens = None if is_nonmetal else 0

    has_room = bool(usual) and used + radicals + (hydrogens or 0) < usual[0]
    # An aromatic bond that was made single is to stay so: its atoms must not take double bonds on either side of it.
    was_saturated = aromatic_bonds == 1 and bonds == atom.GetDegree()
    if not has_room or was_saturated or any(order > 1 for order in orders):
        return _Plan(hydrogens, radicals, None)
    return _Plan(hydrogens, radicals, _HYDROGENS_SET if was_set else _CARBON if vertex.label == "C" else _OTHER)


def _place_double_bonds(mol: Any, aromatic: list[tuple[int, int]], plans: list[_Plan]) -> None:
    """Rings that are still whole are served first, so that they stay aromatic."""
    from rdkit import Chem

    system = skeleton([0] * len(plans), aromatic)
    Chem.FastFindRings(system)
    cyclic = [ends for ends in aromatic if system.GetBondBetweenAtoms(*ends).IsInRing()]
    claims = sorted((plan.claim, atom) for atom, plan in enumerate(plans) if plan.claim is not None)
    waiting = [atom for _, atom in claims]
    for bonds in (cyclic, aromatic):
        partner = pair_up(waiting, bonds)
        for first, second in partner.items():
            mol.GetBondBetweenAtoms(first, second).SetBondType(Chem.BondType.DOUBLE)
        waiting = [atom for atom in waiting if atom not in partner]
    for atom in waiting:
        if plans[atom].claim == _HAD_ONE:
            plans[atom] = plans[atom]._replace(hydrogens=None)
