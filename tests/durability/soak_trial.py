"""Many statements on one connection, over data whose size stays the same."""

import gc
import os
import random

from durability_support import fill, problems

import gdb


def _statement(rng, number):
    vertex, graph = rng.randrange(1300), rng.randint(1, 300)
    return [
        f"MATCH (a {{id: {vertex}}})-(b) IN net RETURN b.id, {number}",
        f"MATCH (v {{id: {vertex}}}) IN net SET v.score = {number % 50}",
        f"FIND g IN mols CONTAINING SMILES 'C{'C' * (number % 7)}O' WHERE g.id <> {number} RETURN count(*)",
        f"FIND g IN mols WHERE g.name = 'm{graph}' SET g.seen = {number}",
        f"RETURN {number} +",
        f"BEGIN; INSERT GRAPH (:l{number})-(:b) INTO mols; ROLLBACK",
        "MATCH (a {id: 'ann'}), (b {id: 'bob'}) IN people INSERT (b)-[:owes]->(a)",
        "MATCH ()-[e:owes]->() IN people DELETE e",
        f"MATCH (v {{id: {vertex}}}) IN net SET v.score = 1 / (v.id - v.id)",
        f"MATCH (a {{score: {number % 50}}})-[:y]-(b) IN net RETURN a, b LIMIT 3",
    ][number % 10]


def _resident_bytes():
    gc.collect()
    with open("/proc/self/statm") as file:
        return int(file.read().split()[1]) * os.sysconf("SC_PAGESIZE")


def run(folder, statements):
    """Memory, file size and the number of Python objects after each fifth of the statements."""
    rng, path, figures = random.Random(0), folder / "soak.gdb", {"memory": [], "file": [], "objects": []}
    with gdb.open(path, threads=1) as db:
        fill(db, folder, molecules=300)
        for number in range(1, statements + 1):
            try:
                db.execute(_statement(rng, number)).scalar()
            except gdb.QueryError:
                assert number % 10 in (4, 8)
            if number % (statements // 5) == 0:
                figures["memory"].append(_resident_bytes())
                figures["file"].append(path.stat().st_size)
                figures["objects"].append(len(gc.get_objects()))
        assert problems(db) == []
    assert figures["memory"][-1] < figures["memory"][2] + (4 << 20), figures
    assert figures["file"][-1] < 1.1 * figures["file"][2], figures
    return figures
