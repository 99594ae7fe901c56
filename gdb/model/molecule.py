"""Molecules: between RDKit's and our graphs, and what becomes of one when it is edited."""

from __future__ import annotations

from typing import Any

from .atoms import atom_kind, atom_records, bond_kind, bond_records
from .errors import InputError
from .graph import Edge, Graph, Vertex, assemble
from .kinds import EDGE_TRAITS, VERTEX_TRAITS
from .notation import Quiet, parse, parse_smiles, violation, write_smiles
from .origins import atom_order, likely_origins
from .rebuilding import rebuild, state, states
from .stereo import carry_over

_DERIVED = frozenset(VERTEX_TRAITS) - {"charge", "isotope"}


def graph_of(mol: Any, properties: dict[str, Any]) -> Graph:
    """The graph of a sanitized molecule. Vertex ids are the indices of its atoms."""
    kinds = map(atom_kind, atom_records(mol))
    vertices = [Vertex(index, kind.label, dict(kind.traits)) for index, kind in enumerate(kinds)]
    edges = []
    for first, second, type, in_ring in bond_records(mol):
        kind = bond_kind(type, in_ring)
        edges.append(Edge(first, second, kind.label, kind.directed, dict(kind.traits)))
    return assemble(vertices, edges, properties)


def from_rdkit(mol: Any) -> Graph:
    from rdkit import Chem

    if not isinstance(mol, Chem.Mol):
        hint = ", which RDKit returns for a molecule that it cannot read" if mol is None else ""
        raise InputError(f"expected an RDKit molecule, not {mol!r:.40}{hint}")
    copy = Chem.Mol(mol)
    try:
        with Quiet():
            Chem.SanitizeMol(copy)
        smiles = write_smiles(copy)
    except (ValueError, RuntimeError) as error:
        raise InputError(f"the molecule is not valid: {violation(error)}") from None
    properties = {"name": mol.GetProp("_Name")} if mol.HasProp("_Name") and mol.GetProp("_Name") else {}
    for name, value in mol.GetPropsAsDict(autoConvertStrings=False).items():
        if isinstance(value, str | int | float):
            properties["original_id" if name == "id" else name] = value
    return graph_of(copy, properties | {"smiles": smiles})


def to_rdkit(graph: Graph) -> Any:
    try:
        mol = molecule_of(graph)
    except ValueError as error:
        raise InputError(f"the graph is not a valid molecule: {error}") from None
    for name, value in graph.properties.items():
        if name == "name" and value is not None:
            mol.SetProp("_Name", str(value))
        elif isinstance(value, bool):
            mol.SetBoolProp(name, value)
        elif isinstance(value, float):
            mol.SetDoubleProp(name, value)
        elif isinstance(value, int) and abs(value) < 1 << 31:
            mol.SetIntProp(name, value)
        elif isinstance(value, str | int) and name != "smiles":
            mol.SetProp(name, str(value))
    return mol


def molecule_of(graph: Graph) -> Any:
    """The molecule, with its atoms in the order of the vertices. Raises ValueError if the graph is none."""
    from rdkit import Chem

    with Quiet():
        former = _former(graph)
        order = None if former is None else atom_order(graph, former)
        if order is None:
            return _edited(graph, former)[0]
        return former if order == sorted(order) else Chem.RenumberAtoms(former, order)


def perceive(graph: Graph) -> tuple[Graph, str | None]:
    """An edited molecule with its derived traits and `smiles` worked out afresh, and a warning if one is due.

    Vertices and edges keep their order and ends. RDKit's perception may change the labels and directions of edges
    (a ring becomes aromatic, or no longer is) and charges (of a nitro group). A graph that is no valid molecule loses
    the derived traits and `smiles`.
    """
    try:
        with Quiet():
            mol, has_all_stereo = _edited(graph, _former(graph))
            fresh = graph_of(mol, graph.properties | {"smiles": write_smiles(mol)})
            parse_smiles(fresh.properties["smiles"])  # RDKit perceives some rings on a metal that it then rejects
    except ValueError as error:
        return _plain(graph), f"no longer a valid molecule, so `smiles` and derived properties were removed: {error}"
    vertices = [
        old._replace(properties=old.properties | new.properties)
        for old, new in zip(graph.vertices, fresh.vertices, strict=True)
    ]
    edges = [
        Edge(vertices[int(source)].id, vertices[int(target)].id, label, directed, old.properties | traits)
        for old, (source, target, label, directed, traits) in zip(graph.edges, fresh.edges, strict=True)
    ]
    warnings = []
    if any(old.label == "aromatic" != new.label for old, new in zip(graph.edges, edges, strict=True)):
        warnings.append("bonds that are not in an aromatic ring after the edit became single or double")
    if not has_all_stereo:
        warnings.append("stereochemistry that could not be followed through the edit was removed from `smiles`")
    return assemble(vertices, edges, fresh.properties, graph.id), "; ".join(warnings) or None


def _former(graph: Graph) -> Any | None:
    """The molecule that the graph's `smiles` describes, with hydrogens as atoms if that is how the graph has them."""
    from rdkit import Chem

    smiles = graph.properties.get("smiles")
    if not isinstance(smiles, str):
        return None
    keeping = Chem.SmilesParserParams()
    keeping.removeHs = False
    try:
        readings = [parse_smiles(smiles)]
        if "[H" in smiles:
            readings.append(parse(lambda text: Chem.MolFromSmiles(text, keeping), smiles))
    except ValueError:
        return None
    if len(readings) == 1:
        return readings[0]
    ours = [state(vertex) for vertex in graph.vertices]
    return max(readings, key=lambda mol: sum(map(states(mol).__contains__, ours)))


def _edited(graph: Graph, former: Any | None) -> tuple[Any, bool]:
    """The molecule, and whether it has all of the former's stereochemistry that still applies."""
    mol = rebuild(graph, former)
    if former is None or not set("@/\\") & set(graph.properties["smiles"]):
        return mol, True
    return mol, carry_over(former, mol, likely_origins(graph, former))


def _plain(graph: Graph) -> Graph:
    def without(properties: dict[str, Any], names: Any) -> dict[str, Any]:
        return {name: value for name, value in properties.items() if name not in names}

    return assemble(
        [vertex._replace(properties=without(vertex.properties, _DERIVED)) for vertex in graph.vertices],
        [edge._replace(properties=without(edge.properties, EDGE_TRAITS)) for edge in graph.edges],
        without(graph.properties, ["smiles"]),
        graph.id,
    )
