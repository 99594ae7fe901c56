"""Pictures as files and in notebooks."""

import itertools
import math
import os
import random
import re
import sys
from xml.etree import ElementTree

import pytest
from PIL import Image, ImageColor

import gdb
from gdb.model.pictures.shapes import ACCENT, HIGHLIGHT

MARKUP = "<script>&\"'\x00\x1b$x$"


@pytest.fixture
def db():
    with gdb.open() as opened:
        opened.execute("INSERT GRAPH {name: $x} SMILES 'OC(=O)c1ccccc1' INTO mols", {"x": MARKUP})
        opened.execute("INSERT (a:$x {id: $x})-[:$x]->(b:B), (b)-(a), (b)-(b) INTO net", {"x": MARKUP})
        yield opened


def elements(svg, tag):
    return list(ElementTree.fromstring(svg).iter("{http://www.w3.org/2000/svg}" + tag))


@pytest.mark.parametrize(
    ("query", "colour"), [("FIND g IN mols CONTAINING SMILES 'C=O'", HIGHLIGHT), ("MATCH (a)->(b) IN net", ACCENT)]
)
def test_each_format_has_the_highlight_and_keeps_text_as_text(db, query, colour, tmp_path):
    result = db.execute(query)
    for name in ("a.svg", "a.html", "a.PNG"):
        result.draw(tmp_path / name)
    svg, page = ((tmp_path / name).read_text(encoding="utf-8") for name in ("a.svg", "a.html"))
    assert any(text.text.startswith("<script>&") for text in elements(svg, "text"))
    assert colour in svg and colour in page and not re.search(r"<script|src=|href=|url\(|\x1b", page)
    with Image.open(tmp_path / "a.PNG") as image:
        assert ImageColor.getrgb(colour) in {pixel for _, pixel in image.getcolors(1 << 24)}


def test_every_vertex_and_edge_is_drawn_apart_and_within_the_page():
    chance = random.Random(3)
    for size in [0, 1, 2, 2, 3, 3, 5, 8, 12, 20, 40]:
        graph = gdb.Graph()
        for vertex in range(size):
            graph.add_vertex(vertex)
        for _ in range(chance.randint(0, 2 * size)):
            graph.add_edge(chance.randrange(size), chance.randrange(size), directed=chance.random() < 0.5)
        svg = graph._repr_svg_()
        assert svg == graph._repr_svg_() and "nan" not in svg
        discs = [[float(disc.get(name)) for name in ("cx", "cy", "r")] for disc in elements(svg, "circle")]
        width, height = (float(ElementTree.fromstring(svg).get(name)) for name in ("width", "height"))
        assert len(discs) == size and all(r < x < width - r and r < y < height - r for x, y, r in discs)
        assert all(math.dist(a[:2], b[:2]) > 2 * a[2] for a, b in itertools.combinations(discs, 2))
        assert len({line.get("points") for line in elements(svg, "polyline")}) == len(graph.edges) + 1  # and the frame
        assert len(elements(svg, "polygon")) == sum(edge.directed for edge in graph.edges)


def test_a_molecule_is_a_structure_unless_rdkit_cannot_draw(db, monkeypatch):
    graph = db.collection("mols")[1]
    assert elements(graph._repr_svg_(), "path") and not elements(graph._repr_svg_(), "circle")
    monkeypatch.setitem(sys.modules, "rdkit.Chem.Draw", None)
    assert len(elements(graph._repr_svg_(), "circle")) >= len(graph.vertices)


@pytest.mark.parametrize("name", ["x.gdb", "no/such/x.svg", "folder.svg", "a\0.svg"])
def test_a_bad_path_is_an_error_and_leaves_nothing(name, tmp_path):
    (tmp_path / "folder.svg").mkdir()
    with pytest.raises(gdb.Error):
        gdb.Graph().draw(tmp_path / name)
    assert os.listdir(tmp_path) == ["folder.svg"]


def test_a_notebook_shows_the_first_rows_without_using_them_up(db):
    result = db.execute("UNWIND range(1, 30) AS n FIND g IN mols RETURN n, g, g.name")
    shown = result._repr_html_()
    assert shown.count("<svg") == 20 and "The first 20 rows of 30" in shown and not re.search(r"<script|\$x\$", shown)
    assert len(list(result)) == 30 and result._repr_html_() == shown
    assert "Done" in db.execute("USE mols")._repr_html_()
