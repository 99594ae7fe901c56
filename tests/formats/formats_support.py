"""Helpers for the tests of the file formats."""

import random

import pytest

from gdb import formats
from gdb.kernels.runtime import Runtime
from gdb.model.batch import from_graphs
from gdb.model.errors import InputError
from gdb.model.graph import Graph

AWKWARD = [
    'say "hi"',
    "it's",
    "two\nlines",
    "a<b&c>",
    "=1+1",
    "'=2",
    "电脑 Ω",
    "a,b;c\td",
    " pad ",
    "#x",
    "%y",
    "b\\n",
    "&#34;",
]

SAMPLES = {
    "a.tve": "t # one\nv 0 Zoë\nv 1 B\nv 2 B\ne 0 1 x\ne 1 2 y\nt # two\nv 0 A\nv 1 A\ne 0 1 x\nt # -1\n",
    "a.g": '% note\nXP\nv 1 Zoë\nv 2 "b c"\nd 1 2 on\nXN\nv 1 a\nv 2 a\nu 1 2 by\ne 2 1 at\n',
    "a.edges": "# header\nZoë bob 1.5\nbob cy 2\ncy Zoë 3\n",
    "a.csv": 'source,target,label,weight\nZoë,bob,"a, ""b""",1.5\nbob,cy,knows,2\ncy,007,,3\n',
    "b.csv": "graph,from,to,directed\ng,1,2,true\nh,1,3,false\ng,2,Zoë,true\n",
    "a.paj": '*Network n\n*Vertices 3\n1 "Zoë" 0.1 0.2\n2 "b"\n*Arcs :1 "likes"\n1 2 2.5\n*Edgeslist\n1 2 3\n'
    "*Matrix\n0 1 0\n0 0 2\n0 0 0\n*Partition p\n*Vertices 3\n1\n2\n2\n",
    "a.graphml": '<?xml version="1.0"?>\n<graphml>\n<key id="w" for="edge" attr.name="w" attr.type="int">\n'
    '<default>1</default></key>\n<key id="label" for="node"/>\n<graph edgedefault="directed">\n'
    '<node id="a"><data key="label">Zoë</data></node>\n<node id="2"/>\n'
    '<edge source="a" target="2"><data key="w">5</data></edge>\n</graph>\n</graphml>\n',
    "a.gml": 'graph [\n directed 1\n node [ id 1 label "Zoë" p [ x 1.5 ] ]\n node [ id 2 ]\n'
    " edge [ source 1 target 2 w 3 w 4 ]\n]\n",
    "a.jsonl": '{"properties":{"name":"Zoë"},"vertices":[{"id":1,"label":"A"},'
    '{"id":"b","properties":{"p":[1,{"q":2}]}}],"edges":[{"source":1,"target":"b","directed":true}]}\n{"vertices":[{"id":1}],"edges":[]}\n',
    "a.json": '{\n"directed": true, "graph": {},\n"nodes": [{"id": "Zoë"}, {"id": 2}],\n'
    '"links": [{"source": "Zoë", "target": 2, "w": 1}]\n}\n',
}

DATASET = {
    "set/X_A.txt": "1, 2\n2, 1\n2, 3\n3, 2\n5, 6\n6, 5\n",
    "set/X_graph_indicator.txt": "1\n1\n1\n1\n3\n3\n",
    "set/X_graph_labels.txt": "1\n0\n-1\n",
    "set/X_node_labels.txt": "0, 5\n1, 5\n0, 6\n2, 6\n0, 7\n0, 7\n",
    "set/X_node_attributes.txt": "0.5, 1\n" * 6,
    "set/X_edge_labels.txt": "0\n0\n1\n1\n2\n2\n",
}


class Files:
    """Writes, reads and exports in one folder, keeping the last report and warnings."""

    def __init__(self, folder):
        self.folder = folder

    def save(self, name, content):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    def batches(self, source, /, runtime=None, **options):
        self.report, runtime = formats.Report(), runtime or Runtime()
        self.warnings = runtime.warnings
        return list(formats.read_batches(source, options, self.report, runtime))

    def load(self, source, /, **options):
        return [graph for batch in self.batches(source, **options) for graph in batch.graphs()]

    def read(self, name, content, **options):
        return self.load(self.save(name, content), **options)

    def one(self, name, content, **options):
        (graph,) = self.read(name, content, **options)
        return graph

    def refused(self, name, content, cause, line=None, **options):
        with pytest.raises(InputError, match=cause) as caught:
            self.read(name, content, **options)
        assert caught.value.line == line

    def export(self, name, graphs, **options):
        runtime = Runtime()
        parts = [from_graphs(graphs[first : first + 2]) for first in range(0, len(graphs), 2)]
        formats.write_graphs(self.folder / name, lambda: parts, options, runtime)
        self.warnings = runtime.warnings
        return self.folder / name


def ends(graph):
    return [edge[:2] for edge in graph.edges]


def ids(graph):
    return [vertex.id for vertex in graph.vertices]


def labels(elements):
    return [element.label for element in elements]


def column(elements, name):
    return [element.properties.get(name) for element in elements]


def random_graphs(seed, ids, label, properties, directed=(False, True), edge_properties=None, least=0):
    """`ids` gives a graph's vertex ids from their number, and the other functions draw from a generator."""
    rng = random.Random(seed)
    graphs = []
    for number in range(rng.randint(1, 5)):
        graph = Graph(name=f"{rng.choice(AWKWARD)}{number}".replace("\n", ""))
        vertices = ids(rng, rng.randint(least, 6))
        for id in vertices:
            graph.add_vertex(id, label(rng), **properties(rng))
        for _ in range(rng.randint(least, 8) if vertices else 0):
            u, v = rng.choices(vertices, k=2)
            graph.add_edge(u, v, label(rng), rng.choice(directed), **(edge_properties or properties)(rng))
        graphs.append(graph)
    return graphs


def exact(value):
    """A form that compares types too, and in which NaN equals itself."""
    if isinstance(value, Graph):
        return exact([value.properties, value.vertices, value.edges])
    if isinstance(value, dict):
        return {key: exact(item) for key, item in value.items()}
    return [exact(item) for item in value] if isinstance(value, list | tuple) else repr(value)
