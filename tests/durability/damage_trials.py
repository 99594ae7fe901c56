"""Random damage to a file. One process then runs CHECK, and another reads everything without it."""

import collections
import functools
import random

from durability_support import fill, in_child, problems

import gdb

PAGE = 4096
QUERIES = [
    "SHOW COLLECTIONS",
    "DESCRIBE mols",
    "FIND g IN mols RETURN g.id, properties(g)",
    "MATCH (a)-[e]-(b) IN mols AS g RETURN g.id, a.label, a.hydrogens, e.label, count(*)",
    "MATCH (a)-[e]-(b) IN net RETURN a.id, a.label, a.score, a.words, e.label, e.weight, b.id",
    "MATCH (a)-[e]->(b) IN people RETURN a.id, a.age, e.since, b.id",
    "FIND g IN mols CONTAINING SMILES 'c1ccccc1O' RETURN g.id",
    "FIND g IN mols CONTAINING SMILES 'CCN' RETURN g.id",
    "FIND g IN mols CONTAINED IN SMILES 'CCOc1ccc(cc1)C(=O)NCC=CS' RETURN g.id",
    "FIND g IN mols ISOMORPHIC TO SMILES 'CCO' RETURN g.id",
    "FIND g IN mols WHERE g.name IN ['m5', 'm900', 'phenol'] RETURN g.id",
    "MATCH (a:a)-[:y]-(b:b) IN net RETURN a.id, b.id",
    "MATCH (a {id: 700})-(b) IN net RETURN b.id",
    "MATCH (a {score: 9}) IN net RETURN a.id",
    "MATCH (a)-(b) IN net WHERE similarity(a.words, ['p', 'q']) >= 0.9 RETURN a.id, b.id",
    "MATCH (a)-[e {weight: 2}]->(b) IN net RETURN a.id",
]


def damaged(original, rng):
    """Half of the damages aim at the pages that hold the tree, where LMDB is most exposed."""
    data = bytearray(original)
    pages = range(0, len(data), PAGE)
    tree = [at for at in pages if int.from_bytes(data[at : at + 8], "little") * PAGE == at and data[at + 10] != 4]
    page = rng.choice(tree if rng.random() < 0.5 else pages)
    at = page + rng.randrange(rng.choice([160, PAGE]))
    match kind := rng.choice(["bit", "bit", "bytes", "bytes", "zeroed sector", "misplaced page", "cut"]):
        case "bit":
            data[at] ^= 1 << rng.randrange(8)
        case "bytes":
            size = min(rng.randint(1, 64), len(data) - at)
            data[at : at + size] = rng.randbytes(size)
        case "zeroed sector":
            data[at & ~511 : (at & ~511) + 512] = bytes(512)
        case "misplaced page":
            data[page : page + PAGE] = original[(other := rng.choice(pages)) : other + PAGE]
        case "cut":
            del data[max(at, 1) :]
    return f"{kind} at {at}", data


def _check(path):
    try:
        with gdb.open(path, threads=1) as db:
            return "reported by CHECK" if problems(db) else "harmless"
    except gdb.StorageError:
        return "refused on opening"


def _answers(path):
    """None stands for a StorageError."""
    answers = [None] * len(QUERIES)
    with gdb.open(path, threads=1) as db:
        for position, query in enumerate(QUERIES):
            try:
                rows = [row for row in db.execute(query) if row[0] != "index"]  # their sizes in bytes are not data
                answers[position] = hash(repr(rows))
            except gdb.StorageError:
                continue
    return answers


def run(folder, damages, seed=0):
    rng, figures, path = random.Random(seed), collections.Counter(), folder / "damaged.gdb"
    with gdb.open(path, threads=1) as db:
        fill(db, folder)
        db.execute("COMPACT; INSERT GRAPH SMILES 'CCO' INTO mols; MATCH (v {id: 1}) IN net SET v.score = 9")
        assert problems(db) == []
    original, expected = path.read_bytes(), _answers(path)
    assert None not in expected
    for _ in range(damages):
        what, data = damaged(original, rng)
        path.write_bytes(data)
        verdict = in_child(functools.partial(_check, path))
        figures[verdict] += 1
        if verdict == "refused on opening":
            assert path.read_bytes() == data, what
            continue
        try:
            answers = in_child(functools.partial(_answers, path))
        except EOFError:
            figures["killed a process that queried without CHECK"] += 1
            assert verdict != "harmless", what
            continue
        for query, found, right in zip(QUERIES, answers, expected, strict=True):
            assert found in (None, right), (what, query)
        assert answers == expected or verdict != "harmless", what
        figures["made a query raise StorageError"] += None in answers
    return dict(figures)
