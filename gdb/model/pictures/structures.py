"""A panel as a chemical structure, which RDKit draws."""

from __future__ import annotations

import math
from typing import Any

from ..atoms import bond_labels, symbols
from ..graph import Graph, edge_ends
from ..molecule import molecule_of
from ..notation import Quiet
from .panels import Panel
from .shapes import HIGHLIGHT, Disc, Line, Shape

_BONDS = {"single", "double", "triple", "aromatic", "dative"}
_BOND_LENGTH = 28  # the longest, so that a small molecule is not blown up to fill its panel


def _fragment(graph: Graph) -> Any | None:
    """A pattern of atoms and bonds need not be a molecule: it may have half an aromatic ring, and has no hydrogens."""
    ends = edge_ends(graph)
    if not ends or any(edge.label not in _BONDS for edge in graph.edges):
        return None
    if len({frozenset(pair) for pair in ends if pair[0] != pair[1]}) < len(ends):
        return None
    if not {vertex.label for vertex in graph.vertices} <= {*symbols()}:
        return None
    from rdkit import Chem

    mol, types = Chem.RWMol(), {label: Chem.BondType.values[number] for number, label in bond_labels().items()}
    for vertex in graph.vertices:
        atom = Chem.Atom(symbols().index(vertex.label))
        atom.SetNoImplicit(True)
        if type(charge := vertex.properties.get("charge")) is int and abs(charge) < 100:
            atom.SetFormalCharge(charge)
        if len(ends) < 3 and vertex.label == "C":  # or it would be a bare line
            atom.SetProp("atomLabel", "C")
        mol.AddAtom(atom)
    for (source, target), edge in zip(ends, graph.edges, strict=True):
        mol.AddBond(source, target, types[edge.label or ""])
    mol.UpdatePropertyCache(strict=False)
    Chem.GetSymmSSSR(mol)
    return mol


def structure_of(graph: Graph) -> Any | None:
    """An RDKit molecule with coordinates, whose atoms are the vertices in order; None if this is not chemistry."""
    is_whole = "smiles" in graph.properties and all("aromatic" in vertex.properties for vertex in graph.vertices)
    try:
        mol = molecule_of(graph) if is_whole and graph.vertices else None
    except ValueError:
        mol = None
    is_whole, mol = mol is not None, mol or _fragment(graph)
    if mol is None:
        return None
    try:
        from rdkit.Chem.Draw import rdMolDraw2D

        with Quiet():
            return rdMolDraw2D.PrepareMolForDrawing(mol, kekulize=is_whole, addChiralHs=is_whole, forceCoords=True)
    except (ImportError, ValueError, RuntimeError):  # its drawing needs X11 libraries that a bare server may lack
        return None


class _Structure:
    def __init__(self, mol: Any, width: int, height: int) -> None:
        self._mol, self._size = mol, (width, height)
        self.vectors = self._drawn("MolDraw2DSVG", 1)

    def _drawn(self, canvas: str, scale: int) -> Any:
        from rdkit.Chem.Draw import rdMolDraw2D

        drawer = getattr(rdMolDraw2D, canvas)(*(scale * length for length in self._size))
        options = drawer.drawOptions()
        options.prepareMolsBeforeDrawing = options.clearBackground = options.includeMetadata = False
        options.fixedBondLength, options.bondLineWidth, options.padding = _BOND_LENGTH * scale, 1.5 * scale, 0.06
        options.minFontSize, options.maxFontSize, options.baseFontSize = 9 * scale, 16 * scale, 0.75
        options.updateAtomPalette({9: (0.0, 0.55, 0.6), 16: (0.65, 0.52, 0.0), 17: (0.0, 0.55, 0.0)})  # darker
        with Quiet():
            drawer.DrawMolecule(self._mol)
        drawer.FinishDrawing()
        return drawer

    def svg(self) -> str:
        return str(self.vectors.GetDrawingText().partition("<!-- END OF HEADER -->")[2].rpartition("</svg>")[0])

    def png(self, scale: int) -> bytes:
        return bytes(self._drawn("MolDraw2DCairo", scale).GetDrawingText())


def structure_shapes(mol: Any, panel: Panel, width: int, height: int) -> list[Shape]:
    """The highlight is ours, because RDKit's grows long spikes at some branches."""
    structure, ends = _Structure(mol, width, height), edge_ends(panel.graph)
    points = [(point.x, point.y) for point in map(structure.vectors.GetDrawCoords, range(len(panel.graph.vertices)))]
    bond = max((math.dist(points[source], points[target]) for source, target in ends), default=_BOND_LENGTH)
    radius = max(4.0, 0.3 * min(bond, 1.2 * _BOND_LENGTH))
    return [
        *(Line([points[end] for end in ends[edge]], HIGHLIGHT, round(1.5 * radius)) for edge in sorted(panel.edges)),
        *(Disc(points[vertex], radius, HIGHLIGHT, HIGHLIGHT, 0) for vertex in sorted(panel.vertices)),
        structure,
    ]
