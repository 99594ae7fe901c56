"""Public data, against the answers that come with it."""

from itertools import combinations

import gdb


def table(path):
    return [line.split("\t") for line in path.read_text().splitlines()[1:]]


def test_zinc_after_reopening(data, tmp_path):
    folder = data / "molecules"
    with gdb.open(tmp_path / "zinc.gdb") as db:
        assert db.execute("IMPORT $f INTO mols", {"f": folder / "zinc_np_50k.smi.gz"}).rows()[0][::3] == (49999, 1)
    with gdb.open(tmp_path / "zinc.gdb") as db:
        for name, form in (("fragments", "SMILES"), ("pieces", "SMILES"), ("filters", "SMARTS")):
            for query, count in table(folder / f"expected_{name}.tsv"):
                assert db.execute(f"FIND g CONTAINING {form} $q RETURN count(*)", {"q": query}).scalar() == int(
                    count
                ), query


def test_yeast_cliques(db, data):
    assert db.execute("IMPORT $f INTO yeast", {"f": data / "networks" / "YeastS.net"}).rows() == [(1, 2361, 7182, 0)]
    for size, count in table(data / "networks" / "expected_yeast_cliques.tsv"):
        clique = ", ".join(f"(v{u})-(v{w})" for u, w in combinations(range(int(size)), 2))
        assert db.execute(f"MATCH DISTINCT {clique} RETURN count(*)").scalar() == int(count)


def test_hprd(db, data):
    folder = data / "networks" / "hprd"
    db.execute("IMPORT $f INTO hprd", {"f": folder / "HPRD.graph"})
    for name, count in (line.split(":") for line in (folder / "expected_output.res").read_text().split()):
        assert db.execute("MATCH FILE $f RETURN count(*)", {"f": folder / "queries" / f"{name}.graph"}).scalar() == int(
            count
        )


def test_hard_queries_give_real_matches(db, data):
    few = {"lcc_hprd_n1": 96, "lcc_hprd_s1": 504, "lcc_hprd_n5": 32832}
    for path in sorted((data / "networks" / "hard").glob("*.igraph")):
        db.execute(f"IMPORT $f INTO {path.stem}; USE {path.stem}", {"f": path})
        network = db.collection(path.stem)[1]
        edges = {frozenset(edge[:2]) for edge in network.edges}
        for file in sorted(path.parent.glob(f"queries/{path.stem}_*")):
            pattern = next(gdb.read(file))
            assert db.execute("MATCH $p LIMIT 100000 RETURN count(*)", {"p": pattern}).scalar() == few.get(
                file.stem, 100000
            )
            columns = ", ".join(f"v{vertex.id}.id" for vertex in pattern.vertices)
            for row in db.execute(f"MATCH $p LIMIT 20 RETURN {columns}", {"p": pattern}):
                assert len(set(row)) == len(row)
                assert [network.vertex(id).label for id in row] == [vertex.label for vertex in pattern.vertices]
                assert {frozenset((row[edge.source], row[edge.target])) for edge in pattern.edges} <= edges


def test_facebook_motifs(db, data):
    db.execute("IMPORT $f INTO c", {"f": data / "networks" / "facebook_combined.txt.gz"})
    for pattern, count in (
        ("(a)-(b)-(c)-(a)", 1_612_010),
        ("(a)-(b)-(c)-(a), (a)-(d)-(b), (c)-(d)", 30_004_668),
        ("(a)-(b)-(c)-(d)-(a)", 144_023_053),
        ("(a)-(b)-(c)-(d)-(a)-(c)", 228_787_050),
    ):
        assert db.execute(f"MATCH DISTINCT {pattern} RETURN count(*)").scalar() == count


def test_frequent_subgraphs(db, data):
    for name, support, patterns, total in table(data / "collections" / "expected_frequent.tsv"):
        db.execute("DROP COLLECTION IF EXISTS c; IMPORT $f INTO c", {"f": data / "collections" / name})
        mined = db.execute(f"MINE FREQUENT WITH (support = {support}) RETURN count(*), sum(support)")
        assert mined.rows() == [(int(patterns), int(total))]
