"""What all formats share: encodings, compression, paths, options, skipping and writing."""

import bz2
import gzip
import io
import lzma
import os
import sys
import zipfile

import pytest
from formats_support import SAMPLES, column, ends, labels

from gdb import formats
from gdb.formats import source
from gdb.kernels.runtime import Pool, Runtime
from gdb.model import progress
from gdb.model.errors import Error, InputError, Timeout
from gdb.model.graph import Graph


def zipped(members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


SAVED_AS = {
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "cp1252": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "no last newline": lambda text: text.rstrip().encode(),
    "empty lines": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
    "gz": lambda text: gzip.compress(text.encode()),
    "bz2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode(), preset=0),
    "zip": lambda text: zipped({"inner": text}),
}


@pytest.mark.parametrize("name", SAMPLES)
def test_the_way_a_file_is_saved_changes_nothing(files, name):
    expected = files.read(name, SAMPLES[name])
    assert "Zoë" in repr([(graph.properties, graph.vertices) for graph in expected])
    for way, save in SAVED_AS.items():
        assert files.read(name, save(SAMPLES[name])) == expected, way
        assert files.read("unnamed", save(SAMPLES[name])) == expected, way


@pytest.mark.parametrize("name", SAMPLES)
def test_where_blocks_end_changes_nothing(files, name, monkeypatch):
    expected = files.read(name, SAMPLES[name])
    format = formats.registry.BY_EXTENSION[os.path.splitext(name)[1]]
    pool = Pool(2)
    monkeypatch.setattr(source, "FIRST_BLOCK_BYTES", 40)
    for size in (1, 2, 3, 7):
        monkeypatch.setattr(source, "BLOCK_BYTES", size)
        for way in ("crlf", "utf-16", "mark"):
            content = SAVED_AS[way](SAMPLES[name])
            assert files.read(name, content, format=format, runtime=Runtime(pool)) == expected, (size, way)
    pool.close()


def test_a_doubtful_code_page_is_named(files):
    files.read("a.edges", "Zoë b\n".encode("cp1252"))
    assert "Windows-1252" in files.warnings[0]
    content = "a b\nМосква b\n".encode("cp1251")
    files.refused("a.edges", content, "encoding = ", 2)
    assert ends(files.one("a.edges", content, encoding="cp1251"))[1] == ("Москва", "b")
    files.refused("a.edges", "Zoë b\n".encode("cp1252"), "not UTF-8", 1, encoding="utf-8")


def test_globs_folders_and_zips_are_read_in_natural_order(files, monkeypatch):
    members = {f"set/part{number}.tve": f"t # {number}\nv 0 a\n" for number in (10, 2, 1)}
    members |= {"set/README.md": "words", "set/.hidden": "words"}
    for name, content in members.items():
        files.save(name, content)
    monkeypatch.setenv("HOME", str(files.folder))
    for path in (files.folder / "set", "~/set/*.tve", "~/**/p*", files.save("all.zip", zipped(members))):
        assert column(files.load(path), "name") == ["1", "2", "10"]
        assert files.report.fraction == 1


def test_an_unusable_file_among_several_may_be_skipped(files):
    files.save("set/a.tve", "")
    files.save("set/b.tve", "t # 0\nv 0 a\n")
    with pytest.raises(InputError, match=r"a\.tve: there is no graph"):
        files.load(files.folder / "set")
    assert len(files.load(files.folder / "set", on_error="skip")) == files.report.skipped == 1


def test_missing_empty_and_damaged_files_are_named(files):
    files.save("graph.tve", "t # 0\nv 0 a\n")
    with pytest.raises(InputError, match=r"did you mean 'graph\.tve'"):
        files.load(files.folder / "graf.tve")
    with pytest.raises(InputError, match="no file matches"):
        files.load(files.folder / "*.csv")
    for name in (*SAMPLES, "unnamed"):
        files.refused(name, "", "no graph")
    files.refused("a.gz", gzip.compress(b"1 2\n" * 100)[:-12], "cut short")
    files.refused("a.zip", zipped({"a": "1 2"})[:-12], "cut short")
    files.refused("a.bin", b"\x89PNG\0\0\0\1\2\3\4\5\6\7", "not text|not UTF-8", 1)


def test_options_are_checked(files):
    sample = SAMPLES["a.gml"]
    files.refused("a.gml", sample, "did you mean 'directed'", directd=True)
    files.refused("a.gml", sample, "takes true or false", directed="yes")
    files.refused("a.gml", sample, "does not apply to gml", directed=True)
    files.refused("a.gml", sample, "did you mean 'graphml'", format="grahpml")
    files.refused("a.gml", sample, "did you mean 'skip'", on_error="skipp")
    files.refused("a.gml", sample, "text encoding", encoding="base64")
    files.refused("a.gml", sample, "did you mean 'w'", edge_label="W")
    files.refused("a.gml", sample, "no such attribute", split={"words": ";"})


def test_labels_come_from_any_attribute(files):
    text = 'graph [ node [ id 1 label "x" kind 7 ] node [ id 2 ] edge [ source 1 target 2 sort "s" ] ]'
    graph = files.one("a.gml", text, label="kind", edge_label="sort")
    assert labels(graph.vertices) == ["7", None] and labels(graph.edges) == ["s"]
    assert graph.vertices[0].properties == {"kind": 7, "original_label": "x"}
    assert labels(files.one("a.gml", text, label="id").vertices) == ["1", "2"]


def test_skips_are_counted_and_only_some_are_listed(files):
    text = "1 2\n" * 60 + "3\n" * 50
    files.refused("a.edges", text, "column 2 is empty", 61)
    assert len(files.one("a.edges", text, on_error="skip").vertices) == 2
    assert files.report.skipped == 50 and len(files.warnings) == 21
    assert "a.edges, line 61" in files.warnings[0] and "50 in all" in files.warnings[-1]
    files.refused("a.tve", "t # 0\nv 0 a\ne 0 1\n", "no record is usable", 3, on_error="skip")


def test_read_passes_warnings_to_python(files):
    with pytest.warns(UserWarning, match="line 2"):
        (graph,) = formats.read(files.save("a.edges", "1 2\n3\n4 5\n"), on_error="skip")
    assert ends(graph) == [(1, 2), (4, 5)]


def test_small_graphs_stream_and_a_large_one_comes_alone(files):
    small = "t # s\nv 0 a\nv 1 b\ne 0 1 x\n"
    path = files.save("a.tve", small * 30_000 + "t # l\nv 0 a\n" + "e 0 0 x\n" * 70_000 + small)
    report = formats.Report()
    batches = formats.read_batches(path, {}, report, Runtime())
    assert next(batches).size == 2048 and report.fraction < 0.5
    assert [(batch.size, len(batch.sources)) for batch in batches][-2:] == [(1, 70_000), (1, 1)]
    with pytest.raises(Timeout):
        files.load(path, runtime=Runtime(timeout=0))


def test_one_large_file_shows_progress_on_a_terminal(files, monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr(progress, "DELAY_SECONDS", 0)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", Terminal())
    files.batches(files.save("a.edges", "1 2\n" * 50_000))
    assert "Reading a.edges" in sys.stderr.getvalue()


@pytest.mark.parametrize("suffix", [".gz", ".bz2", ".xz", ".zip"])
def test_exports_are_compressed_by_name(files, suffix):
    graphs = files.read("a.jsonl", SAMPLES["a.jsonl"])
    path = files.export("out.jsonl" + suffix, graphs)
    assert not path.read_bytes().startswith(b"{") and files.load(path) == graphs


def test_a_failed_export_leaves_the_old_file_alone(files):
    def batches():
        yield from files.batches(path)
        raise KeyboardInterrupt

    path = files.save("a.jsonl", SAMPLES["a.jsonl"])
    with pytest.raises(KeyboardInterrupt):
        formats.write_graphs(path, batches, {}, Runtime())
    assert path.read_text() == SAMPLES["a.jsonl"] and os.listdir(files.folder) == ["a.jsonl"]
    for name, cause in (("no/a.gml", "cannot be written"), ("a.what", "give format"), ("a.xlsx", "as xlsx")):
        with pytest.raises(InputError, match=cause):
            files.export(name, [Graph()])


def test_a_missing_extra_gives_the_install_command(files, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(Error, match="pip install pyarrow"):
        files.read("a.parquet", b"PAR1")
