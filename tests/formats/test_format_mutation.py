"""Damaged files give graphs that can be stored, or an InputError. GAMMADB_EFFORT multiplies the rounds."""

import gzip
import io
import os
import random
import zipfile

import numpy as np
import pytest
from formats_support import DATASET, SAMPLES, exact, ids

from gdb import formats
from gdb.kernels.runtime import Runtime
from gdb.model.batch import from_graphs
from gdb.model.errors import InputError

EFFORT = int(os.environ.get("GAMMADB_EFFORT", "1"))


def mutated(rng, content):
    content = bytearray(content)
    pieces = [b'"', b"\n", b"-1", b"9" * 25, b"1e999", b"[", b"]", b"{", b"<", b"&", b"\xff", b" ", b",", b"*", b"#"]
    pieces += [b"null", b"[]", b"\\ud800", b'""', b"0", b"\t", b"true", b"1.5", b"&#55296;", "²".encode()]
    for _ in range(rng.randint(1, 3)):
        at, other = rng.randrange(len(content) + 1), rng.randrange(len(content) + 1)
        content[at : at + rng.choice([0, 0, 1, 1, 2, 8, 1000])] = rng.choice(
            [b"", rng.choice(pieces), rng.choice(pieces), rng.randbytes(1), content[other : other + 20]]
        )
    return bytes(content)


def check_mutations(files, name, content, rounds, path=None, **options):
    outcomes = set()
    for seed in range(rounds * EFFORT):
        rng = random.Random(seed)
        saved = files.save(name, mutated(rng, content))
        try:
            graphs = files.load(path or saved, on_error=rng.choice(["skip", "abort"]), **options)
        except InputError:
            outcomes.add("refused")
        else:
            assert exact(list(from_graphs(graphs).graphs())) == exact(graphs)
            assert all(len(set(ids(graph))) == len(graph.vertices) for graph in graphs)
            outcomes.add("read")
    return outcomes


@pytest.mark.parametrize("name", SAMPLES)
def test_mutated_text(files, name):
    assert check_mutations(files, name, SAMPLES[name].encode(), 150) == {"read", "refused"}
    assert check_mutations(files, "unnamed", SAMPLES[name].encode(), 30) == {"read", "refused"}


@pytest.mark.parametrize("name", DATASET)
def test_mutated_dataset(files, name):
    for part, content in DATASET.items():
        files.save(part, content)
    assert "refused" in check_mutations(files, name, DATASET[name].encode(), 30, files.folder / "set")


@pytest.mark.parametrize("graph_column", [False, True])
def test_mutated_table_of_vertices(files, graph_column):
    rows = [("graph", "id,kind,words"), ("g", "1,a,x;y"), ("g", "2,b,"), ("g", "Zoë,7,z"), ("h", "3,a,x")]
    text = "".join(f"{graph},{row}\n" if graph_column else f"{row}\n" for graph, row in rows)
    edges = files.save("edges.csv", SAMPLES["b.csv"].replace("h,1,3", "h,3,3"))
    options = {"vertices": files.folder / "v.csv", "label": "kind", "split": {"words": ";"}}
    assert check_mutations(files, "v.csv", text.encode(), 100, edges, **options) == {"read", "refused"}


def test_mutated_table_of_molecules(files):
    assert check_mutations(files, "a.csv", b'id,smiles,x\n1,CCO,0.5\n2,"c1ccccc1",NA\n', 60) == {"read", "refused"}


def test_mutated_archives(files):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.tve", SAMPLES["a.tve"])
    assert "refused" in check_mutations(files, "a.zip", packed.getvalue(), 200)
    assert "refused" in check_mutations(files, "a.gz", gzip.compress(SAMPLES["a.tve"].encode(), mtime=0), 50)


@pytest.mark.parametrize(("name", "library"), [("a.xlsx", "openpyxl"), ("a.parquet", "pyarrow")])
def test_mutated_binary_tables(files, name, library):
    pytest.importorskip(library)
    columns = [np.arange(3), np.array(["a", "b", "c"], object)]
    formats.write_rows(files.folder / name, ["source", "target"], [columns], {}, Runtime())
    assert "refused" in check_mutations(files, name, (files.folder / name).read_bytes(), 50)


def test_huge_claims_are_refused_at_once(files):
    files.refused("a.net", "*Vertices 1000000000000\n", "past the limit", 1)
    files.refused("a.net", "*Vertices 2000000000\n", "too small", 1)
    files.refused("a.graph", "t 1000000000000 1\nv 0 0 0\n", "does not fit", 1)
    files.refused("a.gml", "graph [" + " a [" * 100_000, "nested", 1)
    files.refused("a.jsonl", '{"vertices":' + "[" * 100_000 + "}", "nested", 1)
    files.refused("a.graphml", "<graphml>" + "<a>" * 100_000, "nested", 1)


def test_entities_are_never_fetched_or_multiplied(files):
    document = '<!DOCTYPE graphml [{}]><graphml><graph><node id="&b;"/></graph></graphml>'.format
    files.refused("a.xml", document('<!ENTITY a "ha"><!ENTITY b "&a;&a;&a;">'), "entity 'b' is refused", 1)
    outside = files.save("outside.txt", "text").as_uri()
    files.refused("a.xml", document(f'<!ENTITY b SYSTEM "{outside}">'), "entity 'b' is refused", 1)
    assert ids(files.one("a.xml", document('<!ENTITY b "plain">'))) == ["plain"]
