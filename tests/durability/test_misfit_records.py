"""Records whose checksums hold but whose numbers are wild: no kernel may follow an offset out of its arrays."""

import contextlib
import random

import numpy as np
import pytest
from damage_trials import QUERIES
from durability_support import Child, in_child, problems

import gdb
from gdb.kernels.arrays import pack_array, unpack_array
from gdb.storage.keys import Table, page
from gdb.storage.recent import EDGE
from gdb.storage.segments import segment_key

WRITES = [
    "MATCH (v) IN net WHERE v.id % 50 = 0 DETACH DELETE v",
    "MATCH (v) IN net WHERE v.id % 50 = 1 SET v.label = 'z', v.words = ['z']",
    "FIND g IN mols WHERE g.id % 200 = 0 DELETE g",
    "MINE FREQUENT IN mols WITH (support = 0.9, max_edges = 2)",
    "DISCOVER IN net WITH (limit = 1)",
    "FIND g IN mols RETURN max(canonical(g))",
]


def places_of_arrays(holder):
    for position, member in holder.items() if isinstance(holder, dict) else enumerate(holder):
        if isinstance(member, list | dict):
            yield from places_of_arrays(member)
        elif isinstance(member, bytes):
            with contextlib.suppress(ValueError):
                if len(array := unpack_array(member)) and array.dtype.kind in "iu":
                    yield holder, position


def spoiled(array, rng):
    if rng.random() < 0.2:
        return array[: rng.randrange(len(array))]
    array[rng.randrange(len(array))] = min(np.iinfo(array.dtype).max, rng.choice([0, 255, 1025, 65_535, 3_000_000]))
    return array


def spoil_and_read(path, seeds, send):
    with gdb.open(path, threads=1, timeout=5) as db:
        for seed in seeds:
            rng = random.Random(seed)
            db.execute("BEGIN")
            with db._session.reading(db._inputs()) as context:
                transaction, sorts = context.transaction, {}
                for key in transaction.keys(b"\x01"):
                    sorts.setdefault((key[:11], len(key)), []).append(key)
                places = []
                while not places:
                    key = rng.choice(rng.choice(list(sorts.values())))
                    places = list(places_of_arrays(record := [transaction.get(key)]))
                holder, position = rng.choice(places)
                holder[position] = pack_array(spoiled(unpack_array(holder[position]), rng))
                transaction.put(key, record[0])
            found = bool(problems(db))
            for text in QUERIES + WRITES:
                if ("mols" in text) == (key[4] == 1):
                    send((seed, key.hex(), position, text))
                    with contextlib.suppress(gdb.Error, LookupError, ValueError, TypeError):
                        db.execute(text).scalar()
            db.execute("ROLLBACK")
            send(found)


def run(path, seeds):
    reported, last = 0, None
    with Child(lambda send: spoil_and_read(path, seeds, send)) as child:
        try:
            while (message := child.receive()) is not None:
                last, reported = message, reported + (message is True)
        except EOFError:
            raise AssertionError(f"the process died at {last}") from None
    return reported


def test_wild_edges_are_refused_before_a_kernel_follows_them(filled):
    def work():
        with gdb.open(filled) as db:
            for position in (1, 2, 3):
                db.execute("BEGIN")
                with db._session.reading(db._inputs()) as context:
                    payload = context.transaction.get(key := segment_key(1, Table.EDGES, 0))
                    payload[position] = pack_array(unpack_array(payload[position]) + 3_000_000)
                    context.transaction.put(key, payload)
                for text in (WRITES[3], WRITES[5]):
                    with pytest.raises(gdb.StorageError, match="damaged"):
                        db.execute(text).rows()
                db.execute("ROLLBACK")
        return position

    assert in_child(work) == 3


@pytest.mark.parametrize("recent", [b"short", EDGE.pack(99, 0, 1, 0, 0), EDGE.pack(1, 0, 3_000_000, 0, 0)])
def test_wild_recent_edges_are_refused(filled, recent):
    with gdb.open(filled) as db:
        db.execute("BEGIN")
        with db._session.reading(db._inputs()) as context:
            key = page(context.collection("net").network(1).prefix, Table.HEADER)
            context.transaction.put(key, [*context.transaction.get(key)[:-1], recent])
        with pytest.raises(gdb.StorageError, match="damaged"):
            db.execute("MATCH (a {id: 0})-(b) IN net RETURN b.id")
        assert problems(db)


def test_wild_numbers_kill_no_process(filled):
    assert run(filled, range(10)) > 3
