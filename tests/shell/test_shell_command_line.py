"""Batch mode. Most cases call `main` in this process, since starting another takes longer than the case."""

import csv
import io
import json
import os
import re
import signal
import subprocess
import sys

import pytest

from gdb.shell.examples import EXAMPLES
from gdb.shell.main import main

COMMAND = [sys.executable, "-m", "gdb.shell"]


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(signal, "signal", lambda *_: None)

    def call(*arguments, input=""):
        monkeypatch.setattr(sys, "stdin", io.StringIO(input))
        try:
            status = main(arguments)
        except SystemExit as exit:
            status = exit.code
        return status, *capsys.readouterr()

    return call


def test_rows_alone_go_to_standard_output(run):
    status, rows, messages = run(
        "x.gdb", "-c", "INSERT (:Cat {id: 'tom'}) INTO c; MATCH (a:Cat|Cta) RETURN a.id, 12 AS n"
    )
    assert (status, rows) == (0, " a.id │  n\n──────┼────\n tom  │ 12\n")
    assert messages == "warning: no vertex of c has the label 'Cta'; did you mean 'Cat'?\n"


@pytest.mark.parametrize("count", [0, 1, 1000, 2001])
def test_every_format_has_every_row(run, count):
    def printed(format):
        return run("x.gdb", "--format", format, "-c", f"UNWIND range(1, {count}) AS n RETURN n, 'x' AS t")[1]

    objects = [{"n": n, "t": "x"} for n in range(1, count + 1)]
    assert json.loads(printed("json")) == list(map(json.loads, printed("jsonl").splitlines())) == objects
    assert printed("csv") == "n,t\n" + "".join(f"{n},x\n" for n in range(1, count + 1))
    assert printed("table").count("│ x\n") == printed("line").count("t = x\n") == count


def test_awkward_values(run):
    text, query = (
        'a,"b"\r\x1b\x9b',
        r"""RETURN 'a,"b"\r\u001b\u009b' AS t, null AS n, true AS b, [1.5, {k: 'é'}] AS l""",
    )
    rows = csv.reader(io.StringIO(run("--format", "csv", "-c", query)[1], newline=""))
    assert list(rows)[1:] == [[text, "", "true", '[1.5, {"k": "é"}]']]
    assert json.loads(run("--format", "json", "-c", query)[1]) == [
        {"t": text, "n": None, "b": True, "l": [1.5, {"k": "é"}]}
    ]
    for format in ("table", "line", "json", "jsonl"):
        assert run("--format", format, "-c", query)[1].replace("\n", "").isprintable()
    assert run("--format", "csv", "-c", r"RETURN 'a\rb' AS t")[1] == 't\n"a\rb"\n'


def test_a_script_stops_at_its_first_error_and_shows_the_place(run, tmp_path):
    script = "CREATE COLLECTION a;\n\nUSE a;\tFIND g RETRUN g;\nCREATE COLLECTION b;"
    (tmp_path / "s.gamma").write_text(script, encoding="utf-8-sig", newline="\r\n")
    status, _, messages = run("x.gdb", "-f", "s.gamma")
    first, *excerpt = messages.splitlines()
    assert status == 1 and re.fullmatch(r"error: s.gamma, line 3, column 15: .*did you mean 'RETURN'\?", first)
    assert excerpt == ["  USE a; FIND g RETRUN g;", "                ^^^^^^"]
    assert run("x.gdb", "--format", "csv", input="SHOW COLLECTIONS")[1] == "name,graphs,vertices,edges\na,0,0,0\n"


@pytest.mark.parametrize(
    "arguments",
    ["--format xml", "--threads 0", "--timeout nan", "--demo", "-f missing", "--scheduler address", "--what", "-c"],
)
def test_wrong_usage_changes_nothing(run, arguments, tmp_path):
    status, rows, messages = run("x.gdb", *arguments.split())
    assert (status, rows, os.listdir(tmp_path)) == (2, "", []) and "error" in messages


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["no/such/x.gdb"], "no/such"),
        (["x.gdb", "--read-only", "-c", "CREATE COLLECTION c"], "read"),
        (["--timeout", "0.01", "-c", "UNWIND range(1, 99999) AS a UNWIND range(1, 99999) AS b RETURN sum(a)"], "time"),
        (["-c", "RETURN 'open"], "never closed"),
        (["-c", "RETURN \x1b"], r"RETURN \u001b"),
        (["-c", ".mdoe csv"], "did you mean '.mode'?"),
        (["-c", ".mode cvs"], "did you mean 'csv'?"),
        (["-c", ".draw"], "no result to draw"),
        (["-c", "RETURN 1;\n.draw x.svg"], "nothing to draw"),
        (["-c", ".read loop"], "would never end"),
        (["-c", ".output no/such/file"], "cannot be written"),
        (["x.gdb", "-c", ".output x.gdb"], "is a database"),
        (["x.gdb", "-c", ".output x.gdb-lock"], "is a database"),
    ],
)
def test_failures(run, arguments, message, tmp_path):
    (tmp_path / "loop").write_text(".read ./loop")
    run("x.gdb", "-c", "CREATE COLLECTION kept")
    status, _, messages = run(*arguments)
    assert status == 1 and message in messages and "\x1b" not in messages
    assert "kept" in run("x.gdb", "-c", "SHOW COLLECTIONS")[1]


def test_commands(run, tmp_path):
    (tmp_path / "my script").write_text(".mode csv\nRETURN 1 AS a")
    script = ".output out.csv\n.read 'my script'\n.output\n.timer on\nRETURN 2 AS b;\n.quit\nRETURN 3;"
    status, rows, messages = run("x.gdb", input=script)
    assert (status, rows, (tmp_path / "out.csv").read_text()) == (0, "b\n2\n", "a\n1\n")
    assert re.fullmatch(r"\(1 row, [\d.]+ m?s\)\n", messages)


def test_what_is_not_kept_is_said(run):
    assert "temporary" in run("-c", "RETURN 1")[2]
    assert "rolled back" in run("x.gdb", "-c", "BEGIN; CREATE COLLECTION c")[2]
    assert run("x.gdb", "--format", "jsonl", "-c", "SHOW COLLECTIONS")[1] == ""


def test_every_example_in_the_help_runs(run, tmp_path):
    (tmp_path / "nci.smi").write_text("CCO 1\nc1ccccc1O 42\nCC#N 3\n")
    (tmp_path / "links.txt").write_text("7 8\n8 9\n")
    (tmp_path / "edges.csv").write_text("source,target\n1,2\n")
    (tmp_path / "people.csv").write_text("id,age\n1,5\n2,6\n")
    script = ""
    for word, (_, *examples) in EXAMPLES.items():
        assert examples[-1] in run("-c", f".help {word}")[1]
        script += "\n".join(examples) + "FIND g IN net WHERE g.id = 2 DELETE g;\n" * (word == "import")
    status, _, messages = run("x.gdb", input=script)
    assert status == 0, messages


def test_a_folder_is_opened_as_shards(run, tmp_path):
    pytest.importorskip("distributed")
    (tmp_path / "shards").mkdir()
    (tmp_path / "some.smi").write_text("CCO a\nCC#N b\n")
    script = "IMPORT 'some.smi' INTO m; FIND g CONTAINING SMILES 'C#N' RETURN g.name;\n.draw hits.svg"
    status, rows, _ = run("shards", "--format", "csv", input=script)
    assert status == 0 and rows.endswith("g.name\nb\n") and "g.name: b" in (tmp_path / "hits.svg").read_text()
    assert "read-only" in run("shards", "--read-only", "-c", "DROP COLLECTION m")[2]


def test_the_demo(run):
    status, rows, messages = run("--demo")
    assert status == 0 and re.search(r"4991 │.*│ +8\n", rows) and messages.count("warning: skipped") == 8
    assert re.findall(r"\((\d+) rows", messages)[:3] == ["5", "5", "2"]
    assert "FIND g IN mols CONTAINING SMILES 'O=C(N)CC#N'" in rows


def test_output_that_was_closed_from_the_start(run, monkeypatch):
    monkeypatch.setattr(sys, "stdout", None)
    assert run("x.gdb", "-c", "RETURN 1") == (0, "", "")
    sys.stdout.close()


def test_a_closed_pipe_ends_it_quietly():
    query = "UNWIND range(1, 1000000) AS n RETURN n"
    with subprocess.Popen([*COMMAND, "-c", query], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.wait(60), process.stderr.read().count(b"\n")) == (141, 1)


def test_each_statement_of_a_pipe_is_answered_at_once_and_termination_cleans_up(tmp_path):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    with subprocess.Popen([*COMMAND, "--format", "jsonl"], env=environment, bufsize=0, **pipes) as process:
        process.stdin.write(b"RETURN 1 AS n;\n")
        assert process.stdout.readline() == b'{"n": 1}\n' and os.listdir(tmp_path)
        process.terminate()
        assert (process.wait(60), os.listdir(tmp_path)) == (143, [])


def test_a_short_command_loads_no_heavy_library(tmp_path):
    command = [sys.executable, "-X", "importtime", *COMMAND[1:], tmp_path / "x.gdb", "-c", "SHOW COLLECTIONS"]
    loaded = set(re.findall(r"\| +([\w.]+)\n", subprocess.run(command, capture_output=True, text=True).stderr))
    assert "numpy" in loaded and not loaded & {"rdkit", "rich", "prompt_toolkit", "pandas", "gdb.model.pictures"}
