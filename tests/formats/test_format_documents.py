"""The forms of graphml, gml and JSON."""

import json
import math
import random
from xml.etree import ElementTree

import pytest
from formats_support import column, ends, exact, ids, labels

from gdb import formats
from gdb.kernels.runtime import Runtime
from gdb.model.batch import from_graphs
from gdb.model.errors import InputError
from gdb.model.graph import Graph


@pytest.mark.parametrize(
    ("prefix", "namespace"),
    [("", ""), ("g:", 'xmlns:g="http://graphml.graphdrawing.org/xmlns"'), ("", 'xmlns="http://graphml.example/rc"')],
)
def test_graphml_namespaces(files, prefix, namespace):
    graph = '<Pgraph id="G"><Pnode id="1"/><Pedge source="1" target="n"/><Pnode id="n"/></Pgraph>'
    graphs = files.read("unnamed", f"<Pgraphml {namespace}>{graph * 2}</Pgraphml>".replace("P", prefix))
    assert [(g.properties, ends(g)) for g in graphs] == [({"name": "G"}, [(1, "n")])] * 2


def test_graphml_keys(files):
    graph = files.one(
        "a.graphml",
        """<graphml><key id="color" for="node"/><key id="label" attr.type="int"/>
        <key id="b" for="node" attr.name="ok" attr.type="boolean"><default>1</default></key>
        <key id="b" for="edge" attr.name="weight" attr.type="double"/>
        <graph edgedefault="directed"><node id="a"><data key="color"> red</data><data key="label">07</data></node>
        <node id="b"><data key="b"> False
        </data></node><node id="c"><data key="b">0</data></node>
        <edge source="a" target="b"><data key="b"> 2 </data></edge><edge source="a" target="b" directed="false"/>
        </graph></graphml>""",
    )
    assert graph.vertices[0] == ("a", "07", {"ok": True, "color": " red"})
    assert column(graph.vertices, "ok") == [True, False, False]
    assert exact([edge[3:] for edge in graph.edges]) == exact([(True, {"weight": 2.0}), (False, {})])


def test_graphml_from_yed(files):
    graph = files.one(
        "a.graphml",
        """<graphml xmlns:y="y"><key id="d" for="node" yfiles.type="nodegraphics"/><graph>
        <node id="group"><data key="d"><y:Shape><y:Fill/><y:NodeLabel>Team<y:Model/></y:NodeLabel></y:Shape></data>
        <graph><node id="inner"><port name="p"/></node></graph></node><edge source="inner" target="group"/>
        </graph></graphml>""",
    )
    assert graph.vertices == [("group", "Team", {}), ("inner", None, {})] and len(graph.edges) == 1


def test_graphml_text_is_what_an_xml_parser_finds(files):
    pieces = ["a", " ", "\n", "&amp;", "&#60;", "&#x0e9;", "&e;", "]", ">", "é", "=", "/"]
    inner = [*pieces, "<!-- <data> ' -->", "<![CDATA[<b> &amp; ]]]>", "<?note <node> ?>", "'", '"']
    rng = random.Random(4)
    nodes = "".join(
        f"<node\n id = {quote}n{number}{''.join(rng.choices(pieces, k=4))}{quote} ><data key='k'>"
        f"{'x'.join(rng.choices(inner, k=6))}</data ></node>"
        for number, quote in enumerate(rng.choices("'\"", k=2000))
    )
    text = (
        f"""<!DOCTYPE graphml [<!-- it's --><!ENTITY e "[>">]><graphml><key id="k"/><graph>{nodes}</graph></graphml>"""
    )
    expected = [(node.get("id"), None, {"k": node[0].text}) for node in ElementTree.fromstring(text).iter("node")]
    assert files.one("a.graphml", text).vertices == expected


@pytest.mark.parametrize("name", ["a.graphml", "a.gml", "a.jsonl"])
def test_many_documents_stream(files, name):
    graphs = [Graph(number=number) for number in range(2500)]
    for number, graph in enumerate(graphs):
        graph.add_edge(number, -1, "x", weight=-0.0)
    formats.write_graphs(files.folder / name, lambda: [from_graphs(graphs)], {}, Runtime())
    batches = files.batches(files.folder / name)
    assert len(batches) == 2 and exact([graph for batch in batches for graph in batch.graphs()]) == exact(graphs)


def test_graphml_declared_encoding(files):
    text = '<?xml version="1.0" encoding="koi8-r"?><graphml><graph><node id="Москва"/></graph></graphml>'
    assert ids(files.one("a.graphml", text.encode("koi8-r"))) == ids(files.one("a.graphml", text)) == ["Москва"]


def test_graphml_faults(files):
    document = '<graphml><key id="n" attr.type="int"/><graph><node id="a"/>\n{}</graph><graph/></graphml>'.format
    files.refused("a.graphml", document("<node>"), "not sound XML", 2)
    for fault, cause in [
        ('<edge source="a" target="b"/>', "not declared"),
        ('<node id="a"/>', "twice"),
        ("<node/>", "lacks the attribute 'id'"),
        ('<data key="n">many</data>', "not of the type int"),
        ("<hyperedge/>", "hyperedge"),
    ]:
        files.refused("a.graphml", document(fault), cause, 2)
        assert files.read("a.graphml", document(fault), on_error="skip") == [Graph()]
    files.refused("a.xml", "<gexf/>", "not GraphML", 1)


def test_gml(files):
    big = 10**20
    graph = files.one(
        "unnamed",
        f"""Creator "x [" # comment ]
        graph # here too
        [ comment "a # b" node [id -1] node [ id {big} label "&lt;Z&#246;e&amp;amp; &x;" p [ x 1 ] q 1 q 2 ]
        edge [ source -1 target {big} w NAN ] edge [ source -1 target {big} w -INF label 1.50 ] ]""",
    )
    assert graph.properties == {"comment": "a # b"} and ends(graph) == [(-1, str(big))] * 2
    assert graph.vertices == [(-1, None, {}), (str(big), "<Zöe&amp; &x;", {"p": {"x": 1}, "q": [1, 2]})]
    assert exact(column(graph.edges, "w")) == exact([math.nan, -math.inf]) and labels(graph.edges) == [None, "1.50"]
    assert ids(files.one("a.gml", "graph [ node [ ] node [ id 0 ] ]")) == [1, 0]


def test_gml_faults(files):
    files.refused("a.gml", "graph [\n node [ id 1 ]\n edge [ source 1 target 2 ]\n]", "not declared", 3)
    files.refused("a.gml", "graph [\n node [ id 1\n", "never closed", 2)
    files.refused("a.gml", 'graph [\n node [ id 1 label "a ]\n]', "quote", 2)
    files.refused("a.gml", "graph [\n node [ id 1 2 ]\n]", "a key and its value", 2)


@pytest.mark.parametrize("key", ["links", "edges"])
@pytest.mark.parametrize("indent", [None, 2])
def test_node_link(files, key, indent):
    nodes = [{"id": "a", "label": 5, "size": 2}, {"id": [0, 1]}]
    links = [{"source": "a", "target": [0, 1], "key": 0, "weight": 1.5}]
    record = {"directed": True, "multigraph": True, "graph": {"id": 3}, "nodes": nodes, key: links}
    graph = files.one("a.json", json.dumps(record, indent=indent))
    assert graph.properties == {"original_id": 3} and graph.vertices[0] == ("a", "5", {"size": 2})
    assert graph.edges == [("a", "(0, 1)", None, True, {"weight": 1.5})]
    assert files.read("a.json", json.dumps([record, record], indent=indent)) == [graph, graph]


def test_json_faults(files):
    good = '{"vertices": []}\n'
    for bad, cause in [
        ('{"vertices": [', "not JSON"),
        ('{"a": 1}', "a graph is"),
        ('{"vertices": [{"lable": 1}]}', "'label'"),
    ]:
        files.refused("a.jsonl", f"{good}\n{bad}\n", cause, 3)
        assert len(files.read("a.jsonl", f"{bad}\n{good}", on_error="skip")) == 1


@pytest.mark.parametrize("format", ["graphml", "gml", "pajek", "edgelist"])
def test_files_that_networkx_writes(files, format):
    networkx = pytest.importorskip("networkx")
    theirs = networkx.MultiGraph(networkx.les_miserables_graph())
    getattr(networkx, f"write_{format}")(theirs, files.folder / "unnamed")
    (graph,) = files.load(files.folder / "unnamed")
    names = {vertex.id: vertex.label or vertex.properties.get("name", vertex.id) for vertex in graph.vertices}
    ours = [(names[edge.source], names[edge.target], edge.properties["weight"]) for edge in graph.edges]
    assert ours == list(theirs.edges(data="weight"))


def test_networkx_conversions():
    networkx = pytest.importorskip("networkx")
    graph = Graph(name="g")
    graph.add_vertex("a", "A", size=1)
    graph.add_edge("a", 2, "x", weight=0.5)
    for kind, extra in [("Graph", None), ("MultiGraph", (2, "a", None, False)), ("MultiDiGraph", ("a", 2, "y", True))]:
        if extra:
            graph.add_edge(*extra)
        converted = graph.to_networkx()
        assert type(converted).__name__ == kind and converted.nodes["a"] == {"label": "A", "size": 1}
        back = Graph.from_networkx(converted)
        assert (back.properties, back.vertices) == (graph.properties, graph.vertices)
        assert sorted(repr(edge[2:]) for edge in back.edges) == sorted(repr(edge[2:]) for edge in graph.edges)
    assert ids(Graph.from_networkx(networkx.grid_2d_graph(1, 2))) == ["(0, 0)", "(0, 1)"]
    with pytest.raises(InputError, match="not a networkx graph"):
        Graph.from_networkx([])
