import csv
import random

import pytest
import random_smarts
from odd_molecules import ODD, ordinary
from rdkit import Chem, rdBase

import gdb
from gdb.language.smarts import smarts_pattern
from gdb.language.smiles import smiles_pattern
from gdb.model import limits
from gdb.model.errors import QueryError
from gdb.model.pattern import labelled


@pytest.fixture(scope="module")
def texts():
    return [*ODD, *ordinary(150)]


@pytest.fixture(scope="module")
def mols(texts):
    with rdBase.BlockLogs():
        return [Chem.MolFromSmiles(text) for text in texts]


@pytest.fixture(scope="module")
def db(texts, tmp_path_factory):
    path = tmp_path_factory.mktemp("patterns") / "mols.smi"
    path.write_text("\n".join(texts))
    with gdb.open() as db:
        db.execute("IMPORT $f INTO mols WITH (on_error = 'abort')", {"f": str(path)})
        yield db


@pytest.fixture
def agrees(db, texts, mols):
    """Compares both ways of searching with RDKit, and returns whether any molecule matched."""
    settings = Chem.SubstructMatchParameters()
    settings.maxRecursiveMatches = 1_000_000  # by default RDKit gives up after 1,000, and then answers wrongly

    def agrees(notation, text, merge=False):
        with rdBase.BlockLogs():
            query = Chem.MolFromSmiles(text) if notation == "SMILES" else Chem.MolFromSmarts(text, mergeHs=merge)
        statement = f"FIND g IN mols CONTAINING {notation} $q" + " WITH (merge_hydrogens = true)" * merge
        if query is None:
            with pytest.raises(QueryError):
                db.execute(statement, {"q": text})
            return False
        expected = sorted(each for each, mol in zip(texts, mols, strict=True) if mol.HasSubstructMatch(query, settings))
        for using in ("", "USING scan"):
            found = db.execute(f"{statement} {using} RETURN g.smiles", {"q": text})
            assert sorted(row[0] for row in found) == expected, (text, merge, using)
        return bool(expected)

    return agrees


def column(path, name):
    with path.open() as file:
        return [row[name] for row in csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE)]


def test_smiles_agree_with_rdkit(agrees, mols):
    chance = random.Random(1)
    special = [
        "",
        "*",
        "[1*]",
        "[3*]C",
        "[*-]",
        "[H]",
        "[H]C",
        "[2H]",
        "C~[Fe]",
        "N~[Fe]",
        "[Fe]<-[Fe]C",
        "[C:1]",
        "C.C",
    ]
    pieces = [random_smarts.piece(chance, chance.choice(mols)) for _ in range(200)]
    texts = [text for text in [*ODD, *special, *pieces] if "[Fe+]" not in text]
    assert sum(agrees("SMILES", text) for text in texts) > 250


def test_generated_smarts_agree_with_rdkit(agrees):
    chance = random.Random(2)
    matched = refused = 0
    for number in range(1000):
        try:
            matched += agrees("SMARTS", random_smarts.smarts(chance), merge=number % 4 == 0)
        except QueryError as error:
            assert "not supported" in str(error)
            refused += 1
    assert matched > 400
    assert refused < 30


@pytest.mark.parametrize(
    "text",
    [
        "*->*",
        "*->[Fe]",
        "[Fe]<-[Fe]C",
        "C[!#26]->[Fe]",
        "N1->[Cu]<-NCC1",
        "[$(*->[#26])]",
        "[$([$(C=O)]O)]",
        "[$(C.N)]",
    ],
)
def test_dative_bonds_and_recursion(agrees, text):
    assert agrees("SMARTS", text)


def test_filters_agree_with_rdkit_molecule_by_molecule(agrees, data):
    assert sum(agrees("SMARTS", text) for text in column(data / "molecules" / "expected_filters.tsv", "query")) > 50


def test_atom_maps_name_vertices(db):
    rows = db.execute(
        "MATCH SMARTS '[CX3:1](=O)[OH:20]' IN mols AS g WHERE g.smiles = 'NCC(=O)O' RETURN a1.id, a20.id"
    ).rows()
    assert [tuple(row) for row in rows] == [(2, 4)]
    assert smiles_pattern("C[NH2:7]", print).names == (("a7", 1),)
    assert smarts_pattern("[H][C:1][C:1][$([N:2])]", print, merge_hydrogens=True).names == (("a1", 0),)


def test_plain_atoms_ask_only_for_labels():
    assert smiles_pattern("c1ccccc1O", print).vertices[5:] == (labelled("C"), labelled("O"))
    assert smarts_pattern("[#6][#8;*]", print).vertices == (labelled("C"), labelled("O"))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("C1=CC=CC=C1", ["Kekulé"]),
        ("[$([#6]1=[#6]-[#6]=[#6]-[#7]1)]O", ["Kekulé"]),
        ("C1=CC=CC=C1.O.O", ["Kekulé"]),
        ("C1=CC=CCC1", []),
        ("O=C1C=CC(=O)C=C1", []),
        ("O=c1cccc[nH]1", []),
        ("[H]OC", ["merge_hydrogens"]),
        ("[$(N[#1])]", ["merge_hydrogens"]),
        ("N[#6,#1]", ["merge_hydrogens"]),
        ("[2H]C.[H+].[CH][!#1]", []),
        ("C[C@H](N)O", ["stereochemistry"]),
        ("F/C=C/F", ["stereochemistry"]),
        ("C@C[$(C!@C)]", []),
        ("CC O", ["first space"]),
        ("", ["empty"]),
    ],
)
def test_warnings(text, expected):
    warnings = []
    smarts_pattern(text, warnings.append)
    assert len(warnings) == len(expected)
    assert all(part in warning for part, warning in zip(expected, warnings, strict=True))


def test_merged_hydrogens_are_no_trap():
    warnings = []
    assert len(smarts_pattern("[H]OC", warnings.append, merge_hydrogens=True).vertices) == 2
    assert not warnings


@pytest.mark.parametrize(
    ("compile", "text", "reason"),
    [
        (smiles_pattern, "C(C", "extra open parentheses"),
        (smiles_pattern, "ccO", "as SMARTS"),
        (smiles_pattern, "CF(C)C", "valence"),
        (smiles_pattern, "CC\ud800", "not a character"),
        (smiles_pattern, "*C |$Q_e;$|", "query atoms"),
        (smiles_pattern, "[Fe+]->[Fe]C", "dative"),
        (smarts_pattern, "[C", "syntax error"),
        (smarts_pattern, "[k6]", "primitive k"),
        (smarts_pattern, "[z40]", "d, z and Z"),
        (smarts_pattern, "[$(C)_1]", "numbered"),
        (smarts_pattern, "CC |rb:0:2|", "CXSMARTS"),
        (smarts_pattern, "CN->*", "dative"),
        pytest.param(smarts_pattern, "[" + "C," * 3000 + "N]", "too many tests", id="long"),
        pytest.param(smarts_pattern, "C" + "-," * 40_000 + "=C", "too many tests", id="longer"),
        pytest.param(smarts_pattern, "[$(" * 5000 + "C" + ")]" * 5000, "nested", id="deep"),
    ],
)
def test_errors(compile, text, reason, capfd):
    with pytest.raises(QueryError, match=reason):
        compile(text, print)
    assert capfd.readouterr().err == ""


def test_the_limit_of_nesting(agrees):
    def nested(depth):
        return "[$(C" * depth + "O" + ")]" * depth

    assert agrees("SMARTS", nested(limits.NESTING))
    with pytest.raises(QueryError, match="nested"):
        smarts_pattern(nested(limits.NESTING + 1), print)
