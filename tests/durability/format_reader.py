"""A reader of database files that follows docs/file-format.md, and uses nothing of GammaDB."""

import itertools
import struct

import lmdb
import msgpack

WORD = (1 << 64) - 1
GOLDEN = 0x9E3779B97F4A7C15
WINDOW, SEGMENT, BLOCK, PAGE, KINDS = 65_024, 256, 128, 1024, 512


def mix(x):
    x = (x ^ x >> 32) * GOLDEN & WORD
    x = (x ^ x >> 29) * 0xBF58476D1CE4E5B9 & WORD
    return x ^ x >> 32


def hashed(data, seed):
    lanes = [seed + lane & WORD for lane in range(4)]
    for position, (word,) in enumerate(struct.iter_unpack("<Q", data + bytes(32 - len(data) % 32))):
        x = (lanes[position % 4] ^ word) * GOLDEN & WORD
        lanes[position % 4] = x ^ x >> 32
    result = len(data)
    for lane in lanes:
        result = mix(result ^ lane)
    return result


def array(field):
    form, width = "<" + "?BHIQqd"[field[0]], field[1]
    count, base = int.from_bytes(field[2:8], "little"), int.from_bytes(field[8:16], "little")
    distances = (int.from_bytes(field[16 + i * width : 16 + (i + 1) * width], "little") for i in range(count))
    return [struct.unpack_from(form, (base + distance & WORD).to_bytes(8, "little"))[0] for distance in distances]


def bits(field):
    return [64 * at + bit for at, word in enumerate(array(field)) for bit in range(64) if word >> bit & 1]


def rows(page, count):
    columns = {name: array(body) if is_array else msgpack.unpackb(body) for name, (is_array, body) in page.items()}
    return [
        {name: column[at] for name, column in columns.items() if at < len(column) and column[at] is not None}
        for at in range(count)
    ]


class Collection:
    def __init__(self, records, number):
        self.records, self.number = records, number
        self.header = self.get(0, 0, 0)
        self.vertex_kinds, self.edge_kinds = self.kinds(10, self.header[3]), self.kinds(11, self.header[4])

    def get(self, area, owner, table, page=0):
        return self.records[struct.pack(">BIBIBI", 1, self.number, area, owner, table, page)]

    def kinds(self, table, counts):
        count = len(array(counts))
        pages = [self.get(0, 0, table, page) for page in range(-(-count // KINDS) if count > 1 else 0)]
        return [(label, dict(traits[at] for at in held), way) for traits, kinds in pages for label, held, way in kinds]

    def small(self, id):
        lists, edges, vertex_page, edge_page = (self.get(1, id // WINDOW, t, id // SEGMENT) for t in (4, 5, 2, 3))
        found = []
        for (sizes, *columns), page in ((lists[:2], vertex_page), (edges, edge_page)):
            start, end = [0, *itertools.accumulate(array(sizes))][id % SEGMENT :][:2]
            found.append(list(zip(*map(array, columns), rows(page, end), strict=False))[start:end])
        return found

    def large(self, id):
        vertex_count, edge_count, _, _, _, recent = self.get(2, id, 0)
        recent = [edge[:3] for edge in struct.iter_unpack("<5I", recent)]
        kinds = [kind for block in range(-(-vertex_count // BLOCK)) for kind in array(self.get(2, id, 4, block)[0])]
        properties = [row for page in range(-(-vertex_count // PAGE)) for row in rows(self.get(2, id, 2, page), PAGE)]
        pages = (self.get(2, id, 5, page) for page in range(-(-(edge_count - len(recent)) // PAGE)))
        edges = [edge for page in pages for edge in zip(*map(array, page), strict=True)] + recent
        held = [row for page in range(-(-edge_count // PAGE)) for row in rows(self.get(2, id, 3, page), PAGE)]
        edges = [(*edge, row) for edge, row in zip(edges, held, strict=False)]
        return list(zip(kinds, properties, strict=False)), edges

    def graph(self, id, vertices, edges):
        ids = [row.pop("id", position) for position, (_, row) in enumerate(vertices)]
        kinds = self.vertex_kinds
        listed = [(ids[at], kinds[kind][0], row | kinds[kind][1]) for at, (kind, row) in enumerate(vertices) if kind]
        kinds = self.edge_kinds
        joined = [(ids[a], ids[b], *kinds[kind][::2], row | kinds[kind][1]) for kind, a, b, row in edges if kind]
        return rows(self.get(1, id // WINDOW, 1, id // SEGMENT), id % SEGMENT + 1)[-1], listed, joined

    def graphs(self, wanted):
        next_id, first_id = self.header[0], self.header[9]
        for window in range(first_id // WINDOW, (next_id - 1) // WINDOW + 1) if next_id > first_id else ():
            for bitmap, reader in zip(self.get(1, window, 0), (self.small, self.large), strict=True):
                for id in filter(wanted, (window * WINDOW + place for place in bits(bitmap))):
                    yield id, self.graph(id, *reader(id))


def read(path, wanted):
    """For each collection, the graphs whose ids are `wanted`: their properties, vertices and edges."""
    records = {}
    with lmdb.open(str(path), subdir=False, readonly=True, lock=False, lib_version=0) as file, file.begin() as handle:
        for key, value in handle.cursor():
            checksum, records[key] = msgpack.unpackb(value)
            assert checksum == hashed(value[10:], hashed(key, 0))
    assert records[b"\x00format"] == 1
    return {name: dict(Collection(records, n).graphs(wanted)) for name, n in records[b"\x00catalog"][1].items()}
