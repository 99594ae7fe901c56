"""Splitting, colours, completion and layout, none of which needs a terminal."""

import io
import random

import pytest

import gdb
from gdb import editing
from gdb.shell.completion import Names, offers
from gdb.shell.prompt import is_complete
from gdb.shell.scripts import steps
from gdb.shell.table import fitted
from gdb.shell.terminal import clipped, width_of

STATEMENTS = [
    "RETURN 'a;b';",
    'RETURN "it\'s;" AS `x;y`;',
    "RETURN 'a\\';\n.quit\n';",
    "RETURN 1 // not here;\n+ 2;",
    "RETURN /* nor;\nhere; */ 3;",
    "graph P {\nnode a;\nnode b where x = {k: ';'};\nedge (a, b);\n};",
    "FIND g CONTAINING SMILES\n'C\\';",
    "MATCH (a {id: 1) RETURN a;",
    "RETURN 1 +\n.5;",
]


def test_any_run_of_statements_is_split_where_each_ends():
    chance = random.Random(1)
    for _ in range(200):
        chosen = chance.choices(STATEMENTS, k=5)
        text = "".join(each + chance.choice(["", " ", "\n", "\n\n  "]) for each in chosen)
        found = list(steps(io.StringIO(text)))
        assert [step.text for step in found] == chosen
        for step in found:
            assert "\n".join(text.split("\n")[step.line - 1 :]).startswith(step.indent + step.text)


def test_a_long_statement_is_scanned_once(monkeypatch):
    scanned, tokens = [], editing.tokens
    monkeypatch.setattr(editing, "tokens", lambda text: scanned.append(len(text)) or tokens(text))
    lines = ["RETURN [\n", *["'a;b',\n"] * 500, "1];"]
    assert [step.text for step in steps(lines)] == ["".join(lines)]
    assert sum(scanned) < 2 * len("".join(lines))


def test_a_command_is_a_line_between_statements():
    found = list(steps(io.StringIO("// note\n.mode csv\nRETURN a\n.b; // c\n  .quit\nRETURN 2")))
    assert [(step.text, step.line, step.is_command) for step in found] == [
        (".mode csv", 2, True),
        ("RETURN a\n.b;", 3, False),
        (".quit", 5, True),
        ("RETURN 2", 6, False),
    ]


@pytest.mark.parametrize("statement", STATEMENTS)
def test_a_statement_is_complete_only_at_its_end(statement):
    assert is_complete(statement) and is_complete(statement + " // done")
    assert not any(is_complete(statement[:end]) for end in range(1, len(statement)))


def test_colours():
    text = "match (a:In {limit: 1}) where size(a.order) > $n return 'x' // y"
    assert [(kind, text[start:end]) for kind, start, end in editing.spans(text)] == [
        ("keyword", "match"),
        ("label", "In"),
        ("number", "1"),
        ("keyword", "where"),
        ("function", "size"),
        ("parameter", "$n"),
        ("keyword", "return"),
        ("text", "'x'"),
        ("comment", "// y"),
    ]


@pytest.fixture(scope="module")
def names():
    with gdb.open() as db:
        db.execute("INSERT GRAPH {title: 't'} (:Person {age: 1})-[:knows {since: 2}]->(:`Odd one`) INTO people")
        db.execute("INSERT (:Protein {area: 2})-[:binds]-() INTO `my proteins`")
        yield Names(db)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("FI|", ["FIND"]),
        ("RETURN 1; sh|", ["show"]),
        ("FIND g IN people CONTAI|", ["CONTAINED", "CONTAINING"]),
        ("FIND g IN |", ["`my proteins`", "people"]),
        ("USE `my|", ["`my proteins`"]),
        ("MATCH (a:P|", ["Protein", "Person"]),
        ("MATCH (a:P|) IN people", ["Person"]),
        ("MATCH (a:O|", ["'Odd one'"]),
        ("MATCH (a)-[:|", ["binds", "knows"]),
        ("MATCH (a {ag|", ["age"]),
        ("MATCH (a)-[e]-(b) IN people RETURN e.|", ["label", "since"]),
        ("MATCH (a)-[e]-(b) IN people RETURN b.|", ["id", "label", "age"]),
        ("FIND g IN people RETURN g.|", ["id", "title"]),
        ("MATCH (degas) RETURN deg|", ["degas", "degree("]),
        ("MATCH (a) USING ul|", ["ullmann"]),
        ("CREATE INDEX ON people EDGE (s|", ["since"]),
        ("IMPORT 'da|", ["data/"]),
        ("IMPORT 'data/|", ["it''s.smi"]),
        ("RETURN 'da|", []),
        ("// FI|", []),
        (".dr|", [".draw"]),
        (".mode js|", ["json", "jsonl"]),
        (".read data/i|", ["it's.smi"]),
    ],
)
def test_completion(names, text, expected, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "it's.smi").touch()
    assert [offer.text for offer in offers(*text.split("|"), names)] == expected


def test_an_offer_replaces_only_what_it_continues(names):
    text = "".join(STATEMENTS[:7]) + "MATCH (a:Person {age: 1})-[e:knows*1..2]->(b) IN people RETURN count(a.age)"
    for end in range(len(text) + 1):
        for offer in offers(text[:end], text[end:], names):
            typed = text[end - offer.replaces : end]
            assert offer.text.lower().lstrip("`'").startswith(typed.lower().lstrip("`"))


def test_the_widest_text_gives_way_and_numbers_never_do():
    assert fitted([5, 100, 30, 19], [False, False, False, True], 64) == [5, 20, 20, 19]
    assert fitted([20] * 10, [False] * 10, 60) is None


def test_wide_and_combining_characters():
    assert (width_of("分子e\u0301"), clipped("分子e", 3)) == (5, "分")
