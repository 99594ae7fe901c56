import gzip
import random

import pytest
from odd_molecules import ODD, ordinary
from rdkit import Chem

from gdb.formats import Report, read_batches, source, write_graphs
from gdb.kernels.runtime import Pool, Runtime
from gdb.language.smiles import smiles_graph
from gdb.model.batch import from_graphs
from gdb.model.errors import InputError
from gdb.model.graph import Graph


@pytest.fixture
def read(tmp_path):
    def read(name, content=None, **options):
        if content is not None:
            (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        runtime = Runtime()
        read.warnings = runtime.warnings
        batches = read_batches(tmp_path / name, options, Report(), runtime)
        return [graph for batch in batches for graph in batch.graphs()]

    return read


@pytest.fixture
def write(tmp_path):
    def write(name, graphs):
        runtime = Runtime()
        write_graphs(tmp_path / name, lambda: [from_graphs(graphs)], {}, runtime)
        return runtime.warnings

    return write


def properties(graphs):
    return [graph.properties for graph in graphs]


def block(smiles, name="", **options):
    mol = Chem.MolFromSmiles(smiles)
    mol.SetProp("_Name", name)
    return Chem.MolToMolBlock(mol, **options)


NAMED = [{"name": "ethyl alcohol", "smiles": "CCO"}, {"name": "007", "smiles": "[Na+].[Cl-]"}]
WEIGHED = [NAMED[0] | {"mw": 46.07}, NAMED[1] | {"mw": 58}]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("CCO ethyl alcohol\n[Na+].[Cl-] 007", NAMED),
        ("  CCO\tethyl alcohol \r\n\r\n# a comment\r\n[Na+].[Cl-]\t\t007\r\n", NAMED),
        ("CCO,ethyl alcohol\n,\n[Na+].[Cl-],007\n", NAMED),
        ('"CCO";"ethyl alcohol"\n"[Na+].[Cl-]";"007"\n', NAMED),
        ("smiles name\nCCO ethyl alcohol\n[Na+].[Cl-] 007\n", NAMED),
        ("SMILES\tID\nCCO ethyl alcohol\n[Na+].[Cl-] 007\n", NAMED),
        ("SMILES\nCCO ethyl alcohol\n[Na+].[Cl-] 007\n", NAMED),
        ("Name\tcanonical_smiles\nethyl alcohol\tCCO\n007\t[Na+].[Cl-]\n", NAMED),
        ("SMILES of 2 solvents\n\nsmiles name mw\nCCO ethyl alcohol 46.07\n[Na+].[Cl-] 007 58\n", WEIGHED),
        ("smiles\tmw\tname\t\nCCO\t46.07\tethyl alcohol\t\n[Na+].[Cl-]\t58\t007\t\n", WEIGHED),
        ('smiles,name,mw\nCCO,"ethyl alcohol",46.07\n[Na+].[Cl-],007,58\n', WEIGHED),
        ("smiles zinc_id\nCCO Z1\n", [{"name": "Z1", "zinc_id": "Z1", "smiles": "CCO"}]),
        ("smiles name id\nCCO x 4\n", [{"name": "x", "original_id": 4, "smiles": "CCO"}]),
        ("CCO\tx\t46.07\ta b\n", [{"name": "x", "column3": 46.07, "column4": "a b", "smiles": "CCO"}]),
        ("CCO\nC\n", [{"smiles": "CCO"}, {"smiles": "C"}]),
        ("C smiles\nN smiles\n", [{"name": "smiles", "smiles": "C"}, {"name": "smiles", "smiles": "N"}]),
        ("C[C@H](N)O |&1:1| a, b\n", [{"name": "a, b", "smiles": "C[C@H](N)O |&1:1|"}]),
        ("smiles name\n*C |$R 1;$| x\n", [{"name": "x", "smiles": "*C |$R 1;$|"}]),
        ("CC |pipes| x\n", [{"name": "|pipes| x", "smiles": "CC"}]),
    ],
)
def test_forms_of_smiles(read, text, expected):
    assert properties(read("a.smi", text)) == expected
    assert not read.warnings
    assert properties(read("a.smi.gz", gzip.compress(text.encode("utf-16")))) == expected


def test_chemistry_in_a_smiles_file(read):
    kekule, aromatic, heavy, radical = read("a.smi", "C1=CC=CC=C1\nc1ccccc1\n[2H]O[H]\n[CH2]C |^1:0|\n")
    assert (kekule.vertices, kekule.edges) == (aromatic.vertices, aromatic.edges)
    assert [(vertex.label, vertex.properties["isotope"]) for vertex in heavy.vertices] == [("H", 2), ("O", 0)]
    assert radical.vertex(0).properties["radicals"] == 1


def test_errors_in_a_smiles_file(read):
    assert len(read("a.smi", "compound label\nC(C a\n\nCC b\n")) == 1
    assert ["line 1" in read.warnings[0], "line 2" in read.warnings[1]] == [True, True]
    assert properties(read("a.smi", "compound name\nCC b\n", header=True)) == [{"name": "b", "smiles": "CC"}]
    assert properties(read("a.smi", "CC|b\n", separator="|")) == [{"name": "b", "smiles": "CC"}]
    with pytest.raises(InputError, match="line 1: invalid molecule 'smiles'"):
        read("a.smi", "smiles\nCC\n", header=False, on_error="abort")
    with pytest.raises(InputError, match="line 3: the line has 3 columns"):
        read("a.smi", "smiles\tname\nC\ta\nC\tb\tc\n")
    with pytest.raises(InputError, match="no record is usable"):
        read("a.smi", "C(C\n")


ALANINE = block("C[C@H](N)C(=O)O", "alanine")
FIELDS = ">  <mw>  (1)\n89.09\n\n> <note>\ntwo\nlines\n\n"
SDF = ALANINE + FIELDS + "$$$$\n" + block("c1ccccc1") + "$$$$\n"
RECORDS = [{"name": "alanine", "smiles": "C[C@H](N)C(=O)O", "mw": 89.09, "note": "two\nlines"}, {"smiles": "c1ccccc1"}]


@pytest.mark.parametrize(
    "text",
    [
        SDF,
        SDF.replace(ALANINE, block("C[C@H](N)C(=O)O", "alanine", forceV3000=True)),
        SDF.replace("M  END\n", "\nM  END\n\n"),
        SDF.replace("M  END\n", ""),
        SDF.replace("\n\n$$$$", "\n$$$$"),
        SDF.replace("\n\n> <note>", "\n> <note>"),
        SDF.replace("$$$$\n", "$$$$ \n\n"),
        SDF.replace("$$$$\n\n", "$$$$\n"),
        SDF.replace("V2000", "").replace("999 ", ""),
        SDF.removesuffix("\n$$$$\n"),
        SDF.replace("\n", "\r\n", 9).replace("M  END\n", "M  END\r"),
        "\ufeff\n\n" + SDF + "$$$$\n\n",
    ],
)
def test_forms_of_sdf(read, text):

    assert properties(read("a.sdf", text)) == RECORDS
    assert not read.warnings


def test_fields_of_sdf(read):
    fields = {"": "a", "id": "007", "smiles": "OCC", "name": "other", "x": "> 5", "big": "1" * 20, "p": "a\n\nb"}
    text = block("CCO", "t") + "".join(f"> <{name}>\n{value}\n\n" for name, value in fields.items()) + "> <x>\n-2\n"
    assert read("a.sdf", text)[0].properties == {
        **{"name": "t", "smiles": "CCO", "field1": "a", "original_id": "007", "original_smiles": "OCC"},
        **{"original_name": "other", "x": "> 5", "big": "1" * 20, "p": "a\n\nb", "original_x": -2},
    }
    assert read("a.sdf", block("C") + "> <name>\n42\n")[0].properties["name"] == "42"


def test_large_molecules_and_records_across_blocks(read, monkeypatch):
    monkeypatch.setattr(source, "FIRST_BLOCK_BYTES", 301)
    monkeypatch.setattr(source, "BLOCK_BYTES", 7)
    text = block("C" * 120) + "$$$$\n" + SDF * 3
    graphs = read("a.sdf", text + block("CO").replace(" O ", " Xx") + "$$$$\n")
    assert properties(graphs) == [{"smiles": "C" * 120}, *RECORDS * 3]
    assert f"line {text.count(chr(10)) + 1}: invalid molecule: Element 'Xx' not found" in read.warnings[0]


@pytest.mark.parametrize(
    ("record", "cause"),
    [
        (ALANINE[:300], "cut short"),
        ("some text\n", "no counts line"),
        (ALANINE + ALANINE, "second molecule"),
        (block("CC", forceV3000=True).replace("COUNTS 2", "COUNTS 1000000000000"), "cut short"),
    ],
)
def test_a_broken_record_stops_an_import(read, record, cause):
    with pytest.raises(InputError, match=f"line {SDF.count(chr(10)) + 1}: .*{cause}"):
        read("a.sdf", SDF + record)
    assert properties(read("a.sdf", on_error="skip")) == RECORDS


def test_sdf_agrees_with_rdkit(data):
    path = data / "molecules" / "mols_1000.sdf.gz"
    graphs = [graph for batch in read_batches(path, {}, Report(), Runtime(Pool(2))) for graph in batch.graphs()]
    assert len(graphs) == 1000
    with gzip.open(path) as file:
        for graph, mol in zip(graphs[:150], Chem.ForwardSDMolSupplier(file), strict=False):
            expected = Graph.from_rdkit(mol)
            assert (graph.vertices, graph.edges) == (expected.vertices, expected.edges)
            assert graph.properties.keys() == expected.properties.keys()
            assert Chem.MolToSmiles(graph.to_rdkit()) == graph.properties["smiles"] == expected.properties["smiles"]


NAMES = ['say "hi"', '"quoted"', "=1+1", "<b>", "|$x$|", "水", "a, b; c", "smiles", "#1", "$$$$", "M  END", "007"]


@pytest.mark.parametrize("name", ["a.smi", "a.sdf"])
def test_export_and_import(read, write, tmp_path, name):
    texts = [*ordinary(30), *(text for text in ODD if not set(text) & set("*~:$") and "@SP" not in text)]
    graphs = [smiles_graph(text) for text in texts]
    for graph, title in zip(graphs, NAMES, strict=False):
        graph.properties["name"] = title
    assert write(name, graphs) == []
    back = read(name)
    assert [graph.properties.get("name") for graph in back] == [graph.properties.get("name") for graph in graphs]
    if name == "a.smi":
        assert back == graphs
        mols = Chem.SmilesMolSupplier(str(tmp_path / name), titleLine=False)
        expected = [Chem.CanonSmiles(text) for text in texts]
    else:
        mols = Chem.SDMolSupplier(str(tmp_path / name))
        expected = [Chem.MolToSmiles(Chem.MolFromMolBlock(block(text))) for text in texts]
        assert [graph.properties["smiles"] for graph in back] == expected
    assert [Chem.MolToSmiles(mol) for mol in mols] == expected


def test_sdf_export_invents_no_stereochemistry(read, write):
    texts = ["C/C=C/C=NN", "CC=C/C=C\\C", "CC=CC", "CC(N)[C@H](C)O", "C/C=C/C=C\\F"]
    write("a.sdf", [smiles_graph(text) for text in texts])
    assert [graph.properties["smiles"] for graph in read("a.sdf")] == [Chem.CanonSmiles(text) for text in texts]


def test_export_warns_of_what_is_lost(read, write, tmp_path):
    graph = smiles_graph("CCO")
    kept = {"count": -3, "mass": 1e-07, "active": True, "text": 'a "b"\n<c> 水', "a>b": "> 1", "code": "007"}
    graph.properties |= kept | {"name": "two\nlines", "digits": "12", "list": [1], "trap": "a\n\n$$$$\n> <b>"}
    graph.vertex(0).properties["note"] = "x"
    (warning,) = write("a.sdf", [graph])
    assert "vertex properties (note)" in warning
    assert "(name, digits, list, trap)" in warning
    (back,) = read("a.sdf")
    assert back.properties.items() >= kept.items()
    assert back.properties.keys() == graph.properties.keys()
    assert [mol.GetProp("text") for mol in Chem.SDMolSupplier(str(tmp_path / "a.sdf"))] == [kept["text"]]
    (warning,) = write("a.smi", [graph, Graph()])
    assert all(part in warning for part in ("graph properties (count", "one line", "no vertices"))
    assert properties(read("a.smi")) == [{"name": "two lines", "smiles": "CCO"}]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.sdf", SDF),
        ("a.sdf", block("C[13C@H](N)[O-]", forceV3000=True) + FIELDS),
        ("a.smi", 'smiles,name,mw\nC[C@H](N)O |&1:1|,"a ""b""",4.5\nc1ccccc1,b,3\n'),
        ("a.smi", "C[C@H](N)O |&1:1| a\nc1ccccc1\tb\t3\n"),
    ],
)
def test_mutations_give_graphs_or_input_errors(read, name, text, capfd):
    chance, refused = random.Random(3), 0
    for _ in range(250):
        mutated = bytearray(text.encode())
        for _ in range(chance.randint(1, 3)):
            at = chance.randrange(len(mutated))
            insert = chance.choice([b"", b"\n", b"9", b"-1", b'"', b"\t", b" ", b"\xc3\xa9", b"$$$$\n", b">", b"|"])
            mutated[at : at + chance.choice([0, 1, 1, 9])] = insert
        try:
            assert read(name, bytes(mutated), on_error="abort")
        except InputError:
            refused += 1
    assert 0 < refused < 250
    assert capfd.readouterr().err == ""
