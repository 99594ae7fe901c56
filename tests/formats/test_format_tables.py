"""Tables of edges, vertices and molecules, from text, workbooks, Parquet and data frames; and rows written to them."""

import csv
import datetime
import io
import json
import math
import random

import numpy as np
import pytest
from formats_support import AWKWARD, column, ends, exact, ids, labels

from gdb import formats
from gdb.formats import frames
from gdb.kernels.runtime import Runtime
from gdb.model import values
from gdb.model.errors import InputError
from gdb.model.graph import Graph, Vertex


@pytest.mark.parametrize(
    "text",
    [
        "source,target,weight\n1,b,0.5\nb,3,2\n",
        "TO,Weight,From\nb,0.5,1\n3,2,b\n",
        "Src\tDst\tweight\n1\tb\t0.5\nb\t3\t2\n",
        "source;target;weight\n1;b;0,5\nb;3;2\n",
        "sep=|\nsource|target|weight\n1|b|0.5\nb|3|2\n",
        "1,b,0.5\nb,3,2\n",
        "1;b;0,5\nb;3;2\n",
        "My edges,,\n1,b,0.5\nb,3,2\n",
        "My edges, 2024\n# by hand\n\nsource,target,weight\n1,b,0.5\nb,3,2\n",
        "# source,target,weight\n1,b,0.5\n# more\nb,3,2\n",
        "source,target,weight,\n1,b,0.5,\n,,,\n\nb,3,2,,,\n",
        '"source", "target", "weight"\n"1", "b" , "0.5"\n b ,3,2\n',
        "source target weight\n1 b 0.5\nb 3 2\n",
    ],
)
def test_dialects(files, text):
    graph = files.one("a.csv", text)
    assert exact(graph.edges) == exact([(1, "b", None, False, {"weight": 0.5}), ("b", 3, None, False, {"weight": 2.0})])


def test_cells_are_cut_as_the_csv_module_cuts_them(files):
    rng = random.Random(2)
    rows = [[n, n + 1, "x" + "".join(rng.choices('ab ,"\né', k=rng.randrange(40))) + "x"] for n in range(5000)]
    text = io.StringIO()
    csv.writer(text).writerows([["source", "target", "note"], *rows])
    assert column(files.one("a.csv", text.getvalue()).edges, "note") == [row[2] for row in rows]
    files.refused("a.csv", text.getvalue() + "1,,x\n", "'target' is empty", text.getvalue().count("\n") + 1)


def test_floats_are_read_exactly(files):
    rng = random.Random(3)
    numbers = [round(rng.uniform(-1, 1) * 10 ** rng.randint(-8, 20), rng.randint(1, 20)) for _ in range(3000)]
    graph = files.one("a.csv", "source,target,x\n" + "".join(f"1,2,{number!r}\n" for number in numbers))
    assert column(graph.edges, "x") == numbers


def test_types(files):
    big = "1" * 20
    graph = files.one("a.csv", f"source,target,zip,n,ok,x,name\n007,7,007,NA,TRUE,inf,1\n{big},-3,12,+4,false,,2\n")
    assert ids(graph) == ["007", 7, big, -3]
    assert exact([edge.properties for edge in graph.edges]) == exact(
        [{"zip": "007", "ok": True, "x": math.inf, "name": "1"}, {"zip": "12", "n": 4, "ok": False, "name": "2"}]
    )
    assert column(files.one("a.csv", 'source,target,n\n1,2,"1,234"\n').edges, "n") == ["1,234"]
    assert "decimal" in files.warnings[0]


def test_numbers_that_end_up_as_text_are_pointed_out(files):
    files.read("a.csv", "source,target,w,zip\n1,2,1.5,007\n2,3,2,12\n3,4,#DIV/0!,13\n")
    assert len(files.warnings) == 1 and "'w' looks numeric, but is text because of '#DIV/0!'" in files.warnings[0]
    files.read("a.csv", "source,target\n1.0,2\n2.0,3\n")
    assert "'1.0' is none" in files.warnings[0]


def test_an_oversized_cell_is_refused(files):
    files.refused("a.csv", "source,target\n1,2\n1," + "x" * (1 << 24), "past the limit", 3)


def test_faults(files):
    files.refused("a.csv", "source,target\n1,2\n,3\n", "'source' is empty", 3)
    files.refused("a.csv", "source,target\n1,2\n2,3,4\n", "3 cells", 3)
    files.refused("a.csv", 'source,target\n1,2\n"2,3\n4,5\n', "quote is not closed", 3)
    files.refused("a.csv", 'source,target\n"2,3\n4,"5"\n', "quote is not closed", 2)
    files.refused("a.csv", "source,target\n", "no graph")
    files.refused("a.csv", "source,target\n1,2\n", "did you mean 'source'", source="sorce")


def test_headers_that_are_not_well_known(files):
    text = "person,friend\nann,bob\n"
    files.refused("a.csv", text, "header = true", 1)
    assert ends(files.one("a.csv", text, header=True)) == [("ann", "bob")]
    assert len(files.one("a.csv", text, header=False).edges) == 2
    assert ends(files.one("a.csv", text, source="friend", target="person")) == [("bob", "ann")]
    assert ends(files.one("a.csv", "citing,cited\n1,2\n")) == [(1, 2)] and "'citing'" in files.warnings[0]
    assert ends(files.one("a.csv", "t,u\nu,v\nv,w\n")) == [("t", "u"), ("u", "v"), ("v", "w")]


def test_data_is_not_taken_for_a_header_nor_a_header_for_data(files):
    assert ends(files.one("a.csv", "source,target\n1,2\nsource,target\n2,3\n")) == [(1, 2), (2, 3)]
    assert ends(files.one("a.csv", "Edges\n1,2\n2,3\n")) == [(1, 2), (2, 3)] and "title" in files.warnings[0]
    assert len(files.one("a.csv", "body,head\nhead,tail\n").edges) == 2
    vertices = files.save("v.csv", "code,sort,size\na,node,1\nb,key,2\n")
    assert column(files.one("a.csv", "from,to\na,b\n", vertices=vertices).vertices, "sort") == ["node", "key"]


def test_tabs_win_over_commas_in_the_cells(files):
    assert ends(files.one("a.tsv", "a,b,c\td,e\nd,e\tf,g,h\n")) == [("a,b,c", "d,e"), ("d,e", "f,g,h")]
    assert ends(files.one("a.txt", "p\tq\n1\t2\n", source="q", target="p")) == [(2, 1)]


def test_directions(files):
    for text in ("Source,Target,Type\n1,2,Directed\n2,3,Undirected\n", "source,target,directed\n1,2,1\n2,3,0\n"):
        assert [edge[3:] for edge in files.one("a.csv", text).edges] == [(True, {}), (False, {})]
    graph = files.one("a.csv", "source,target,type\n1,2,07\n", directed=True, edge_label="type")
    assert graph.edges[0][2:4] == ("07", True)


def test_vertex_table(files):
    vertices = files.save("v.tsv", "People\nLabel\tId\twords\n1\tb\tx; y\n2\t1\t\n3\tlonely\t7\n")
    graph = files.one("e.csv", "source,target\n1,b\n", vertices=vertices, split={"words": ";"})
    assert ids(graph) == ["b", 1, "lonely"] and labels(graph.vertices) == ["1", "2", "3"] and ends(graph) == [(1, "b")]
    assert column(graph.vertices, "words") == [["x", "y"], [], ["7"]]
    files.refused("e.csv", "source,target\n1,b\nb,c\n", "'c' is not in the table", 3, vertices=vertices)
    files.refused("e.csv", "source,target\n1,1\n", "used twice", 3, vertices=files.save("v.csv", "id\n1\n1\n"))
    graph = files.one("e.txt", "a b\n", vertices=files.save("v.csv", "code,id\na,5\nb,6\n"), id="code")
    assert graph.vertex("b").properties == {"code": "b", "original_id": 6}


def test_a_graph_column_splits_the_table(files):
    text = "graph,source,target\n7,a,b\nx,b,c\n7,b,a\n"
    first, second = graphs = files.read("e.csv", text)
    assert (
        column(graphs, "name") == ["7", "x"] and ends(first) == [("a", "b"), ("b", "a")] and ids(second) == ["b", "c"]
    )
    shared = files.save("v.csv", "id,label\nc,C\nb,B\na,A\n")
    assert [labels(graph.vertices) for graph in files.read("e.csv", text, vertices=shared)] == [["A", "B"], ["B", "C"]]
    own = files.save("v.csv", "graph,id,label\nx,c,1\n7,b,2\nx,b,3\n7,a,4\nz,a,5\n")
    assert [labels(g.vertices) for g in files.read("e.csv", text, vertices=own)] == [["1", "3"], ["2", "4"], ["5"]]


def test_molecule_tables(files):
    graphs = files.read("a.csv", "Hits\nid;Name;Canonical_SMILES;logP\n1;42;CCO;0,5\n2;x;C1CC;1\n3;;c1ccccc1;2\n")
    assert exact([graph.properties for graph in graphs]) == exact(
        [
            {"original_id": 1, "name": "42", "logP": 0.5, "smiles": "CCO"},
            {"original_id": 3, "logP": 2.0, "smiles": "c1ccccc1"},
        ]
    )
    assert files.report.skipped == 1 and "line 4" in files.warnings[0]
    assert column(files.read("a.csv", "CCO,ethanol\nCC(=O)O,acid\n"), "name") == ["ethanol", "acid"]
    assert column(files.read("a.csv", "mol,active\nCCO,1\nCCN,0\n"), "active") == [1, 0]
    assert column(files.read("a.csv", "SMILES\nC\nCC\n"), "smiles") == ["C", "CC"]
    assert column(files.load(files.export("out.csv", graphs)), "logP") == [0.5, 2] and not files.warnings


def test_a_streamed_column_has_one_type(files):
    text = "smiles,code,x,filler\n" + f"C,1,1,{'y' * 1000}\n" * 100 + "C,A1,1.5,y\n"
    first = files.read("a.csv", text)[0].properties
    assert exact([first["code"], first["x"]]) == exact(["1", 1.0])


TABLE = {
    "Source": [1, 2],
    "Target": [2, 3],
    "label": ["a", None],
    "tags": [[1], []],
    "on": [datetime.date(2020, 1, 2), None],
}


@pytest.mark.parametrize("library", ["pandas", "polars", "pyarrow", "pyarrow.parquet"])
def test_frames(files, library):
    module = pytest.importorskip(library)

    def table(columns, name="edges"):
        if library == "pyarrow.parquet":
            module.write_table(pytest.importorskip("pyarrow").table(columns), files.folder / name)
            return files.folder / name
        return module.table(columns) if library == "pyarrow" else module.DataFrame(columns)

    (graph,) = files.load(table(TABLE), vertices=table({"id": [3, 2, 1], "size": [0.5, None, 2.0]}, "vertices"))
    assert graph.edges == [(1, 2, "a", False, {"tags": [1], "on": "2020-01-02"}), (2, 3, None, False, {"tags": []})]
    assert column(graph.vertices, "size") == [0.5, None, 2]
    assert ids(files.load(table({"from": ["1"], "to": ["b"]}))[0]) == ["1", "b"]
    assert column(files.load(table({"smiles": ["CCO", None], "n": [1, 2]})), "n") == [1]
    gappy = table({"source": [1, None], "target": [2, 3]})
    with pytest.raises(InputError, match="line 2: the column 'source' is empty"):
        files.load(gappy)
    assert exact(ids(files.load(gappy, on_error="skip")[0])) == exact([1, 2])
    with pytest.raises(InputError, match="'blob' cannot be stored"):
        files.load(table({"source": [1], "target": [2], "blob": [b"x"]}))


def test_workbooks(files):
    workbook = pytest.importorskip("openpyxl").Workbook()
    for row in (["My edges"], [], [None, "FROM", "To", "weight"], [None, 1, "007", 2], [], [None, "1", "b", 0.5]):
        workbook.active.append(row)
    workbook.create_sheet("Molecules").append(["smiles"])
    workbook["Molecules"].append(["CCO"])
    workbook.save(files.folder / "a.xlsx")
    (graph,) = files.load(files.folder / "a.xlsx")
    assert ends(graph) == [(1, "007"), (1, "b")] and column(graph.edges, "weight") == [2, 0.5]
    assert "sheet = " in files.warnings[0]
    assert len(files.load(files.folder / "a.xlsx", sheet="Molecules")[0].vertices) == 3


def write_rows(path, names, *batches, **options):
    runtime = Runtime()
    columns = [[values.column(list(cells)) for cells in zip(*rows, strict=True)] for rows in batches]
    assert formats.write_rows(path, names, columns, options, runtime) == sum(map(len, batches))
    return runtime.warnings


def test_rows_as_csv(tmp_path):
    path, rows = tmp_path / "a.csv", [[text, -1.5, None, [1, "a"], True] for text in [*AWKWARD, "-3", "-"]]
    assert not write_rows(path, list("abcde"), rows, guard_formulas=False)
    written = list(csv.reader(io.StringIO(path.read_text())))
    assert written == [list("abcde"), *([row[0], "-1.5", "", '[1, "a"]', "true"] for row in rows)]
    assert "apostrophe" in write_rows(path, ["a"], [["=1+1"], ["@x"], ["-3"], [None]])[0]
    assert path.read_text() == "a\n'=1+1\n'@x\n-3\n\"\"\n"


def test_rows_as_json(tmp_path):
    graph = Graph(name="g")
    graph.add_edge(1, 2, weight=math.nan)
    write_rows(tmp_path / "a.jsonl", ["x", "x"], [[-math.inf, Vertex(1, "A", {})], [1.0, graph]])
    first, second = (
        json.loads(line, parse_constant=pytest.fail) for line in (tmp_path / "a.jsonl").read_text().splitlines()
    )
    assert first == {"x": "-Infinity", "x_2": {"id": 1, "label": "A", "properties": {}}}
    assert second["x_2"]["edges"][0]["properties"] == {"weight": "NaN"}


def test_rows_as_a_workbook(tmp_path):
    openpyxl = pytest.importorskip("openpyxl")
    write_rows(tmp_path / "a.xlsx", ["=a", "n"], [[text, 2**60] for text in AWKWARD], [["\x01", 5]])
    cells = list(openpyxl.load_workbook(tmp_path / "a.xlsx").active.iter_rows())
    assert [row[0].value for row in cells[:-1]] == ["=a", *AWKWARD] and {row[0].data_type for row in cells} == {"s"}
    assert (cells[1][1].value, cells[-1][1].value) == (str(2**60), 5)


def test_rows_as_parquet_take_the_type_of_all_batches(tmp_path):
    parquet = pytest.importorskip("pyarrow.parquet")
    warnings = write_rows(tmp_path / "a.parquet", list("abcd"), [[None, 1, 1, []]], [["x", 1.5, "y", [2]]])
    expected = {"a": [None, "x"], "b": [1, 1.5], "c": ["1", "y"], "d": [[], [2]]}
    assert parquet.read_table(tmp_path / "a.parquet").to_pydict() == expected and "(c)" in warnings[0]
    write_rows(tmp_path / "a.parquet", ["a"])
    assert parquet.read_table(tmp_path / "a.parquet").column_names == ["a"]


def test_results_as_frames():
    pytest.importorskip("pandas"), pytest.importorskip("pyarrow")
    arrays = [np.arange(2), values.objects([2**62 + 1, None]), values.objects([True, 1]), values.objects([[1], None])]
    frame = frames.to_pandas(["a", "a", "c", "d"], arrays)
    assert list(frame.columns) == ["a", "a", "c", "d"] and frame.iloc[0, 1] == 2**62 + 1
    assert list(map(str, frame.dtypes[:2])) == ["int64", "Int64"]
    expected = {"a": [0, 1], "b": [2**62 + 1, None], "c": ["true", "1"], "d": [[1], None]}
    assert frames.to_arrow(list("abcd"), arrays).to_pydict() == expected
