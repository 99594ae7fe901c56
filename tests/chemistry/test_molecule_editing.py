import itertools
import random

import pytest
from odd_molecules import ODD, ordinary
from rdkit import Chem

import gdb
from gdb.language.smiles import smiles_graph
from gdb.model.errors import InputError
from gdb.model.graph import Graph, assemble
from gdb.model.kekule import pair_up
from gdb.model.kinds import VERTEX_TRAITS
from gdb.model.molecule import perceive

C60 = (
    "c12c3c4c5c1c1c6c7c2c2c8c3c3c9c4c4c%10c5c5c1c1c6c6c%11c7c2c2c7c8c3c3c8c9c4c4c9c%10c5c5c1c1c6c6c%11c2c2c7c3c3c8c4c4"
    "c9c5c1c1c6c2c3c41"
)
# Atom maps and square-planar centres do not outlive an edit, and RDKit has two canonical forms of the last.
EDITABLE = [text for text in ODD if ":" not in text and "@SP" not in text and text != "[Fe]->[Fe]"]


def edit(graph, *steps):
    """Steps are (vertex, changes), ((vertex, vertex), label) or either with None, which deletes. New ones are added."""
    vertices, edges = list(graph.vertices), list(graph.edges)
    for where, change in steps:
        if isinstance(where, tuple):
            position = next((at for at, edge in enumerate(edges) if {edge.source, edge.target} == set(where)), None)
            if position is None:
                added = Graph()
                added.add_edge(*where, change)
                edges += added.edges
            else:
                edges[position : position + 1] = [] if change is None else [edges[position]._replace(label=change)]
        elif change is None:
            vertices = [vertex for vertex in vertices if vertex.id != where]
            edges = [edge for edge in edges if where not in (edge.source, edge.target)]
        else:
            if all(vertex.id != where for vertex in vertices):
                added = Graph()
                added.add_vertex(where)
                vertices += added.vertices
            change = {"label": change} if isinstance(change, str) else dict(change)
            position = [vertex.id for vertex in vertices].index(where)
            label = change.pop("label", vertices[position].label)
            properties = vertices[position].properties | change
            vertices[position] = vertices[position]._replace(label=label, properties=properties)
    return assemble(vertices, edges, dict(graph.properties))


def shuffled(text, seed):
    """A graph whose vertices are not in the order of its SMILES, and the vertex of each atom of `text`."""
    mol = Chem.MolFromSmiles(text)
    order = random.Random(seed).sample(range(mol.GetNumAtoms()), mol.GetNumAtoms())
    return Graph.from_rdkit(Chem.RenumberAtoms(mol, order)), {atom: at for at, atom in enumerate(order)}


def test_every_atom_has_every_trait():
    graph = smiles_graph("[2H]c1ccccc1C[NH3+].N->[Fe]")
    assert all(tuple(vertex.properties) == VERTEX_TRAITS for vertex in graph.vertices)
    assert graph.vertex(1).properties == {
        **{"charge": 0, "aromatic": True, "hydrogens": 0, "isotope": 0, "radicals": 0, "total_hydrogens": 1},
        **{"bonds": 3, "connections": 3, "valence": 4, "rings": 1, "ring_size": 6, "ring_bonds": 2},
        "hybridization": "sp2",
    }
    assert (9, 10, "dative", True, {"in_ring": False}) in graph.edges
    assert (1, 2, "aromatic", False, {"in_ring": True}) in graph.edges


def test_a_molecule_that_was_not_edited_stays_as_it_is():
    for seed, text in enumerate([*EDITABLE, *ordinary(40), C60]):
        mol = Chem.MolFromSmiles(text)
        for graph in (smiles_graph(text), shuffled(text, seed)[0], Graph.from_rdkit(Chem.AddHs(mol))):
            expected = Chem.MolToSmiles(mol if len(graph.vertices) == mol.GetNumAtoms() else Chem.AddHs(mol))
            fresh, warning = perceive(graph)
            assert (fresh.vertices, fresh.edges, warning) == (graph.vertices, graph.edges, None), text
            back = Graph.from_rdkit(graph.to_rdkit())
            assert back.vertices == graph.vertices, text
            assert text == C60 or back.properties["smiles"] == fresh.properties["smiles"] == expected


EDITS = [
    ("CCO", [(0, "N")], "NCO"),
    ("CCO", [(0, "S")], "SCO"),
    ("CCO", [(2, "C")], "CCC"),
    ("CCO", [(2, "Na")], "CC[Na]"),
    ("CCO", [(2, {"charge": -1})], "CC[O-]"),
    ("CC[O-]", [(2, {"charge": 0})], "CCO"),
    ("CN", [(1, {"charge": 1})], "C[NH3+]"),
    ("[Na]", [(0, {"charge": 1})], "[Na+]"),
    ("CCO", [(0, {"isotope": 13})], "[13CH3]CO"),
    ("CCO", [(0, {"hydrogens": 2})], "[CH2]CO"),
    ("CCO", [(0, {"radicals": 1})], "[CH2]CO"),
    ("[CH2]CO", [(0, {"hydrogens": 3})], "CCO"),
    ("[CH2]CO", [(0, {"radicals": 0})], "CCO"),
    ("[CH2]CO", [(2, "N")], "[CH2]CN"),
    ("[SiH2].C[SH3]", [(1, "N")], "[SiH2].N[SH3]"),
    ("CCO", [(0, {"rings": 7, "aromatic": True})], "CCO"),
    ("CCO", [((1, 2), "double")], "CC=O"),
    ("CC=O", [((1, 2), "single")], "CCO"),
    ("CCO", [((1, 2), None)], "CC.O"),
    ("CCO", [(2, None)], "CC"),
    ("[2H]CO", [(0, None)], "CO"),
    ("CCO", [((0, 2), "single")], "C1CO1"),
    ("CCO", [("x", "Cl"), ((0, "x"), None)], "ClCCO"),
    ("CCO", [(3, "H"), ((2, 3), "single")], "CCO"),
    ("N.[Fe]", [((0, 1), "dative")], "N->[Fe]"),
    ("c1ccccc1", [(0, "N")], "n1ccccc1"),
    ("c1ccccc1", [(6, "O"), ((0, 6), "single")], "Oc1ccccc1"),
    ("c1ccccc1", [(6, "O"), ((0, 6), "double"), (1, "N")], "O=c1[nH]cccc1"),
    ("n1ccccc1", [(0, {"charge": 1})], "[nH+]1ccccc1"),
    ("o1cccc1", [(0, "N")], "[nH]1cccc1"),
    ("o1cccc1", [(2, "N")], "o1cncc1"),
    ("[nH]1cccc1", [(0, "S")], "s1cccc1"),
    ("[nH]1cccc1", [(0, "C")], "C1C=CC=C1"),
    ("Cn1cccc1", [(0, None)], "[nH]1cccc1"),
    ("[nH]1cccc1", [(5, "C"), ((0, 5), "single")], "Cn1cccc1"),
    ("Cc1c[nH]cn1", [(3, {"hydrogens": 0}), (5, {"hydrogens": 1})], "Cc1cnc[nH]1"),
    ("C1=CC=CCC1", [((4, 5), "double")], "c1ccccc1"),
    ("C1CCCCC1", [((atom, (atom + 1) % 6), "aromatic") for atom in range(6)], "c1ccccc1"),
    ("c1ccccc1", [((atom, (atom + 1) % 6), "single") for atom in range(6)], "C1CCCCC1"),
    ("c1ccccc1", [((0, 1), "single")], "C1CC=CC=C1"),
    ("c1ccccc1", [((0, 1), "double")], "c1ccccc1"),
    ("c1ccccc1", [((0, 1), None)], "C=CC=CC=C"),
    ("c1ccc2ccccc2c1", [(0, None), (1, None)], "Cc1ccccc1C"),
    ("N[C@@H](C)C(=O)O", [(5, "N")], "N[C@@H](C)C(=O)N"),
    ("N[C@@H](C)C(=O)O", [(2, "S")], "N[C@@H](S)C(=O)O"),
    ("N[C@@H](C)C(=O)O", [(0, "C")], "CC(C)C(=O)O"),
    ("N[C@@H](C)C(=O)O", [(6, "F"), ((1, 6), "single")], "N[C@@](F)(C)C(=O)O"),
    ("N[C@@H](C)C(=O)O", [(0, None), (6, "F"), ((1, 6), "single")], "F[C@@H](C)C(=O)O"),
    ("N[C@@](F)(C)C(=O)O", [(2, None)], "N[C@@H](C)C(=O)O"),
    ("N[C@@H](C)C(=O)O", [((0, 1), "double")], "N=C(C)C(=O)O"),
    ("O[C@H]1CC[C@@H](C)CC1", [(0, "N")], "N[C@H]1CC[C@@H](C)CC1"),
    ("F/C=C/CO", [(4, "N")], "F/C=C/CN"),
    ("F/C=C\\CO", [(0, "Cl")], "Cl/C=C\\CO"),
    ("F/C(Cl)=C/CO", [(0, None)], "Cl\\C=C/CO"),
    ("F/C=C/CO", [((1, 2), "single")], "FCCCO"),
]


@pytest.mark.parametrize(("before", "steps", "after"), EDITS)
def test_edits(before, steps, after):
    for seed in range(3):
        graph, place = shuffled(before, seed) if seed else (smiles_graph(before), {})
        moved = [
            (tuple(place.get(end, end) for end in at) if isinstance(at, tuple) else place.get(at, at), change)
            for at, change in steps
        ]
        edited = edit(graph, *moved)
        fresh, _ = perceive(edited)
        assert Chem.CanonSmiles(fresh.properties["smiles"]) == Chem.CanonSmiles(after)
        assert [vertex.id for vertex in fresh.vertices] == [vertex.id for vertex in edited.vertices]
        assert [{*edge[:2]} for edge in fresh.edges] == [{*edge[:2]} for edge in edited.edges]
        assert perceive(fresh) == (fresh, None)


def test_traits_agree_with_the_new_smiles_after_random_edits():
    chance, valid = random.Random(1), 0
    for text in ordinary(150):
        graph = smiles_graph(text)
        atom, other = chance.sample(range(len(graph.vertices)), 2)
        bond = chance.choice(graph.edges)[:2]
        changes = [(atom, None), (atom, chance.choice("CNOS")), (atom, {"charge": chance.choice([-1, 1])})]
        changes += [(bond, None), (bond, "single"), (bond, "double"), ((atom, other), "single")]
        fresh, warning = perceive(edit(graph, chance.choice(changes)))
        if "smiles" not in fresh.properties:
            assert "valence" in warning or "Fe" in text
            continue
        valid += 1
        read = smiles_graph(fresh.properties["smiles"])
        assert sorted(repr(vertex[1:]) for vertex in fresh.vertices) == sorted(repr(v[1:]) for v in read.vertices)
        assert sorted(repr(edge[2:]) for edge in fresh.edges) == sorted(repr(edge[2:]) for edge in read.edges)
    assert valid > 100


def test_a_broken_ring_and_lost_stereochemistry_are_warned_of():
    assert "aromatic ring" in perceive(edit(smiles_graph("c1ccccc1"), (0, None)))[1]
    meso = "C[C@H](O)[C@H](O)C"
    known, warning = perceive(edit(smiles_graph(meso), (2, "S")))
    assert (known.properties["smiles"], warning) == (Chem.CanonSmiles("C[C@H](S)[C@H](O)C"), None)
    graph, place = shuffled(meso, 1)  # nothing tells which half of the SMILES a vertex is in
    unknown, warning = perceive(edit(graph, (place[2], "S")))
    assert unknown.properties["smiles"] == "CC(O)C(C)S"
    assert "stereochemistry" in warning


@pytest.mark.parametrize(
    ("steps", "reason"),
    [
        ([(1, "F")], "valence for vertex 1 F"),
        ([(1, "cl")], "did you mean 'Cl'"),
        ([(9, {"weight": 1})], "vertex 9 has no label"),
        ([((0, 1), "knows")], "'knows' is no type of bond"),
        ([((1, 1), "single")], "bonded to itself"),
        ([(0, {"charge": "plus"})], "the charge of vertex 0"),
        ([(0, {"hydrogens": 9})], "valence"),
    ],
)
def test_what_is_no_molecule_loses_what_was_derived(steps, reason, capfd):
    graph = edit(smiles_graph("CC[O-]"), (2, {"note": "kept"}), *steps)
    graph.properties["name"] = "kept"
    plain, warning = perceive(graph)
    assert reason in warning
    assert plain.properties == {"name": "kept"}
    assert plain.vertex(2).properties == {"charge": -1, "isotope": 0, "note": "kept"}
    assert not any(edge.properties for edge in plain.edges)
    with pytest.raises(InputError, match="not a valid molecule"):
        graph.to_rdkit()
    assert capfd.readouterr().err == ""


def test_to_rdkit_needs_only_labels_and_trusts_no_smiles():
    graph = Graph(name="formamide", weight=45.04, smiles="CCC")
    for id, label in zip("abc", "NCO", strict=True):
        graph.add_vertex(id, label)
    graph.add_edge("a", "b", "single")
    graph.add_edge("c", "b", "double")
    mol = graph.to_rdkit()
    assert Chem.MolToSmiles(mol) == "NC=O"
    assert Graph.from_rdkit(mol).properties == {"name": "formamide", "weight": 45.04, "smiles": "NC=O"}


def test_from_rdkit_perceives_a_copy():
    raw = Chem.MolFromSmiles("C1=CC=CC=C1", sanitize=False)
    assert Graph.from_rdkit(raw).properties["smiles"] == "c1ccccc1"
    assert not raw.GetAtomWithIdx(0).GetIsAromatic()
    for bad in (None, "CCO", Chem.MolFromSmiles("CF(C)C", sanitize=False)):
        with pytest.raises(InputError):
            Graph.from_rdkit(bad)


def test_pairing_covers_the_earliest_atoms_that_any_matching_can():
    chance = random.Random(2)
    for _ in range(300):
        atoms = chance.sample(range(8), chance.randint(2, 8))
        bonds = [pair for pair in itertools.combinations(atoms, 2) if chance.random() < 0.35]
        covers = {frozenset()}
        for pair in bonds:
            covers |= {cover | set(pair) for cover in covers if cover.isdisjoint(pair)}
        partner = pair_up(atoms, bonds)
        assert all(partner[b] == a and ((a, b) in bonds or (b, a) in bonds) for a, b in partner.items())
        assert [atom in partner for atom in atoms] == max([atom in cover for atom in atoms] for cover in covers)


@pytest.mark.parametrize(
    ("before", "statement", "after"),
    [
        ("CC(=O)O", "MATCH SMARTS 'C(=O)[OH:1]' SET a1.charge = -1", "CC(=O)[O-]"),
        ("C[C@H](N)c1ccccc1", "MATCH (a {id: 6}) SET a.label = 'N'", "C[C@H](N)c1ccncc1"),
        ("CCO", "MATCH (:C)-[e]-(:O) SET e.label = 'double'", "CC=O"),
        ("C1=CC=CCC1", "MATCH ({id: 4})-[e]-({id: 5}) SET e.label = 'double'", "c1ccccc1"),
        ("Cn1cccc1", "MATCH (a {id: 0}) DETACH DELETE a", "c1cc[nH]c1"),
        ("F/C=C/CO", "MATCH (a:O) INSERT (a)-[:single]->(:C)", "F/C=C/COC"),
        ("CCO", "MATCH (a {id: 0}) SET a.hydrogens = 2", "[CH2]CO"),
    ],
)
def test_statements_leave_nothing_stale(before, statement, after):
    with gdb.open() as db:
        db.execute("INSERT GRAPH SMILES $q INTO mols", {"q": before})
        db.execute(statement)
        graph = db.execute("FIND g IN mols CONTAINING SMILES $q", {"q": after}).scalar()
    expected = smiles_graph(after)
    assert graph.properties["smiles"] == Chem.CanonSmiles(after)
    assert sorted(repr(vertex[1:]) for vertex in graph.vertices) == sorted(repr(v[1:]) for v in expected.vertices)
    assert sorted(repr(edge[2:]) for edge in graph.edges) == sorted(repr(edge[2:]) for edge in expected.edges)
