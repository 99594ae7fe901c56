"""What a cell shows can be pasted back."""

import random

import pytest

import gdb
from gdb import editing
from gdb.shell.demo import nci_file

AWKWARD = [
    *[
        "C",
        "8",
        "007",
        "-1",
        "1e5",
        "1.5",
        "99999999999999999999",
        "",
        " ",
        "a b",
        "it's",
        '"',
        "`",
        "\\",
        "\\n",
        "a;b",
    ],
    *[
        "where",
        "In",
        "SMILES",
        "TO",
        "$x",
        "#1",
        "v0",
        "v1",
        "// c",
        "/*",
        "分子",
        "😀",
        "a\nb",
        "\x1b[2J",
        "\u202e",
        "²",
    ],
]


@pytest.fixture
def db():
    with gdb.open() as opened:
        yield opened


def random_graph(chance):
    graph, ids = gdb.Graph(), chance.sample([*AWKWARD, 0, 1, -1], chance.randint(1, 5))
    for id in ids:
        graph.add_vertex(id, chance.choice([None, *AWKWARD]))
    for _ in range(chance.randint(0, 7)):
        graph.add_edge(*chance.choices(ids, k=2), chance.choice([None, None, *AWKWARD]), chance.random() < 0.5)
    return graph


def test_a_pasted_graph_means_what_the_graph_does(db):
    chance = random.Random(2)
    graphs = [random_graph(chance) for _ in range(150)]
    db.collection("c").extend(graphs)
    for id, graph in enumerate(graphs, 1):
        text = str(graph)
        assert text.isprintable()
        assert (id,) in db.execute(f"FIND g ISOMORPHIC TO {text} RETURN g.id").rows()
        counts = [db.execute(f"MATCH {each} RETURN count(*)", {"p": graph}).scalar() for each in (text, "$p")]
        assert counts[0] == counts[1] > 0


def test_pasted_vertices_edges_and_values(db):
    graph = gdb.Graph()
    for text in AWKWARD:
        graph.add_vertex(text, text, **{f"{text}!": [text, 1.5, True]})
    for at, text in enumerate(AWKWARD):
        graph.add_edge(text, AWKWARD[at - 1], text, at % 2, weight=-at)
    db.collection("c").add(graph)
    for cell in db.execute("MATCH (a) RETURN collect(a)").scalar() + list(graph.edges):
        assert db.execute(f"MATCH {editing.cell_text(cell)} RETURN count(*)").scalar() == 1
    value = [AWKWARD, dict.fromkeys(AWKWARD), -1e-300, False]
    assert db.execute(f"RETURN {editing.cell_text(value)}").scalar() == value


def test_a_molecule_is_its_smiles(db, tmp_path):
    with open(nci_file()) as file:
        lines = [*file.readlines()[::40], "F/C=C\\F\n", "[2H]c1cc[se]c1.[Na+]\n", "C%10CC%10\n", "*C[NH2]->[Pt]\n"]
    (tmp_path / "some.smi").write_text("".join(lines))
    db.execute("IMPORT $f INTO mols", {"f": tmp_path / "some.smi"})
    for (graph,) in db.execute("FIND g").rows():
        assert str(graph) == f"SMILES '{graph.properties['smiles']}'"
        assert (graph.id,) in db.execute(f"FIND g CONTAINING {graph} RETURN g.id").rows()


def test_a_smiles_that_no_longer_fits_is_not_shown(db):
    graph = db.execute("INSERT GRAPH SMILES 'CCO' INTO mols; FIND g").scalar()
    graph.add_edge(0, 2, "single")
    assert str(graph) == "(v0:C)~[:single]~(v1:C)~[:single]~(v2:O)~[:single]~(v0)"
