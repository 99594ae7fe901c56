import os
import signal
import subprocess
import sys
import textwrap
import threading

import pytest
from odd_molecules import ODD, ordinary
from rdkit import Chem

from gdb.formats import Report, molecules, workers
from gdb.formats.molecules import from_smiles, to_smiles
from gdb.kernels.molecules import Molecules, outline
from gdb.kernels.runtime import Pool, Runtime
from gdb.model.batch import from_graphs
from gdb.model.errors import InputError, Timeout
from gdb.model.graph import Graph
from gdb.model.molecule import graph_of

LARGE = ["C1" + "C" * count + "C1/C=C/[13CH2:300]*" for count in (249, 250, 400)]


def records(texts):
    return ((line, text, {"line": line}) for line, text in enumerate(texts, 1))


@pytest.fixture
def started(monkeypatch):
    """The worker processes that were started. Tasks are made small, so that few molecules are enough for them."""
    processes = []

    class Recorded(subprocess.Popen):
        def __init__(self, *arguments, **options):
            super().__init__(*arguments, **options)
            processes.append(self)

    monkeypatch.setattr(subprocess, "Popen", Recorded)
    monkeypatch.setattr(molecules, "TASK_RECORDS", 20)
    threads = threading.active_count()
    yield processes
    assert all(process.returncode is not None for process in processes)
    assert threading.active_count() == threads


def test_pickles_and_the_api_agree():
    texts = [*ODD, *ordinary(200), *LARGE]
    (batch,) = from_smiles(records(texts), "f", {}, Report(), Runtime())
    assert batch.vertex_ids is None
    assert not batch.vertices.properties
    for line, (text, graph) in enumerate(zip(texts, batch.graphs(), strict=True), 1):
        mol = Chem.MolFromSmiles(text)
        expected = graph_of(mol, {"line": line, "smiles": text})
        assert repr((graph.vertices, graph.edges)) == repr((expected.vertices, expected.edges)), text
        assert graph.properties == expected.properties
        assert Molecules().add_pickle(mol.ToBinary(0)) or "~" in text


def test_pickles_that_are_unknown_or_cut_short_are_declined():
    pickle = Chem.MolFromSmiles("C1CC1/C=C/[13CH2-:5]").ToBinary(0)
    gathered = Molecules()
    for version in (b"\x11\0\0\0\x04", b"\x10\0\0\0\x09"):
        assert not gathered.add_pickle(pickle[:8] + version + pickle[13:])
        assert outline(pickle[:8] + version + pickle[13:]) is None
    assert not any(gathered.add_pickle(pickle[:size]) for size in range(len(pickle) - 10))
    assert not any(gathered.columns())


def test_rejected_molecules_are_reported_without_the_log(capfd):
    texts = ["CC", "C(C", "c1cccc1", "CF(C)C", "", "CCé", "CC\nO", "[#200]", "[H+].[H]", "é[C", "C" * 100_001]
    report, runtime = Report(), Runtime()
    (batch,) = from_smiles(records(texts), "f.smi", {}, report, runtime)
    assert (batch.properties["line"].tolist(), report.skipped) == ([1, 9], 9)
    reasons = ["extra open parentheses near character 2", "kekulize", "valence", "empty", "'é'", "one line"]
    for line, (warning, reason) in enumerate(zip(runtime.warnings, [*reasons, "Atomic number"], strict=False), 2):
        assert f"f.smi, line {line}: " in warning
        assert reason in warning
    with pytest.raises(InputError, match="line 2"):
        list(from_smiles(records(texts), "f.smi", {"on_error": "abort"}, Report(), Runtime()))
    assert capfd.readouterr().err == ""
    Chem.MolFromSmiles("C(C")
    assert "parentheses" in capfd.readouterr().err


def test_workers_keep_the_order(started, monkeypatch, capfd):
    monkeypatch.setattr(molecules, "BATCH_GRAPHS", 200)
    texts = [*ordinary(200), "C(C", *ODD] * 2
    outcomes = []
    for threads in (1, 2):
        runtime = Runtime(Pool(threads))
        batches = list(from_smiles(records(texts), "f", {}, Report(), runtime))
        outcomes.append(([graph for batch in batches for graph in batch.graphs()], runtime.warnings))
        assert len(batches) > 2
        assert len(started) == (0 if threads == 1 else 2)
    assert outcomes[0] == outcomes[1]
    assert capfd.readouterr().err == ""


def test_a_small_file_starts_no_worker(started):
    assert sum(batch.size for batch in from_smiles(records(["CC"] * 100), "f", {}, Report(), Runtime(Pool(8)))) == 100
    assert not started


@pytest.mark.parametrize("ending", ["closed", "cancelled", "crashed"])
def test_an_endless_import_can_end(started, ending):
    runtime = Runtime(Pool(2))
    batches = from_smiles(records(iter(lambda: "CCO", None)), "f", {}, Report(), runtime)
    assert next(batches).size
    assert len(started) == 2
    if ending == "closed":
        batches.close()
    elif ending == "cancelled":
        runtime.control.cancel(Timeout("late"))
        with pytest.raises(Timeout):
            next(batches)
    else:
        started[0].send_signal(signal.SIGKILL)
        started[1].send_signal(signal.SIGKILL)
        with pytest.raises(InputError, match=r"line \d+: a worker process ended"):
            any(batch is None for batch in batches)


@pytest.mark.parametrize("executable", ["/no/such/python", "/bin/false"])
def test_work_is_done_here_if_no_worker_starts(started, monkeypatch, executable):
    monkeypatch.setattr(sys, "executable", executable)
    assert list(workers.in_order(abs, range(0, -50, -1), Runtime(Pool(2)))) == list(range(50))


def test_an_error_in_a_worker_is_raised(started):
    with pytest.raises(ValueError, match="'x'"):
        list(workers.in_order(int, ["1"] * 20 + ["x"], Runtime(Pool(2))))


def test_a_daemonic_process_of_a_script_with_no_guard(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        textwrap.dedent("""
            import multiprocessing, operator, os
            from gdb.formats.workers import in_order
            from gdb.kernels.runtime import Pool, Runtime
            print("started", flush=True)
            def work():
                ids = set(in_order(operator.call, [os.getpid] * 20, Runtime(Pool(2))))
                print(os.getpid() in ids, flush=True)
            child = multiprocessing.get_context("fork").Process(target=work, daemon=True)
            child.start()
            child.join()
        """)
    )
    (tmp_path / "pickle.py").write_text("raise SystemExit('a file in the current folder is not a library')")
    done = subprocess.run([sys.executable, "-P", script], cwd=tmp_path, capture_output=True, text=True, env=os.environ)
    assert (done.stdout, done.stderr) == ("started\nFalse\n", "")


def test_to_smiles():
    labelled, network = Graph(), Graph()
    labelled.add_edge(labelled.add_vertex(label="C"), labelled.add_vertex(label="O"), "double")
    network.add_vertex("ann", "Person")
    graphs = [Graph(smiles="OCC ethanol"), labelled, Graph(smiles="*C |$R1;$| name")]
    assert to_smiles(from_graphs(graphs), Runtime()) == ["OCC", "C=O", "*C |$R1;$|"]
    with pytest.raises(InputError, match="'Person', which is no element"):
        to_smiles(from_graphs([network]), Runtime())
