"""Importing and searching molecules, against RDKit's SubstructLibrary on the same threads.

Both sides parse each query and count every hit. Each side has one untimed pass over some queries first.
"""

from __future__ import annotations

import argparse
import gzip
import multiprocessing
import statistics
import subprocess
import sys
from functools import partial
from pathlib import Path
from typing import Any

from harness import DATA, THREADS, Report, agree, run, timed
from rdkit import Chem, RDLogger
from rdkit.Chem import rdSubstructLibrary as library

import gdb

ZINC = DATA / "molecules" / "zinc_np_50k.smi.gz"
TURN = 50  # queries; the sides take turns, so that a change in the machine's speed meets both
MOSES_SAMPLE = 20  # every twentieth query, where all would take too long

# In a process of its own: the time to import a file, and the most memory that it and its workers hold apart from maps.
IMPORT = """
import sys, threading, time, gdb, psutil
peak, done = 0, threading.Event()
def watch():
    global peak
    while not done.wait(0.05):
        try:
            family = [psutil.Process(), *psutil.Process().children(recursive=True)]
            peak = max(peak, sum(info.rss - info.shared for info in (each.memory_info() for each in family)))
        except psutil.Error:
            pass
threading.Thread(target=watch, daemon=True).start()
started = time.perf_counter()
with gdb.open(sys.argv[1]) as db:
    graphs = db.execute("IMPORT $f INTO mols", {"f": sys.argv[2]}).scalar()
print(time.perf_counter() - started, peak, graphs)
"""
# The same for opening a file and running one query: with the imports of gdb and RDKit, and after them.
OPEN = """
import sys, time
started = time.perf_counter()
import gdb
gdb.open().execute("INSERT GRAPH SMILES 'CC' INTO c; FIND g CONTAINING SMILES 'C' RETURN count(*)")
warm = time.perf_counter()
gdb.open(sys.argv[1]).execute("FIND g IN mols CONTAINING SMILES $q RETURN g.id", {"q": sys.argv[2]}).rows()
print(time.perf_counter() - started, time.perf_counter() - warm)
"""


def apart(script: str, *arguments: object) -> list[float]:
    output = subprocess.run([sys.executable, "-c", script, *map(str, arguments)], check=True, stdout=subprocess.PIPE)
    return [float(word) for word in output.stdout.split()]


def expected(name: str) -> dict[str, int]:
    lines = (DATA / "molecules" / f"expected_{name}.tsv").read_text().splitlines()[1:]
    return {f"{at} {query}": int(count) for at, (query, count) in enumerate(line.split("\t") for line in lines)}


def queries(name: str) -> list[str]:
    return [key.split(" ", 1)[1] for key in expected(name)]


def smiles_of(path: Path) -> list[str]:
    with gzip.open(path, "rt") as file:
        return [line.split()[0] for line in file if line.strip() != "SMILES"]


def fingerprint(texts: list[str]) -> int:
    RDLogger.DisableLog("rdApp.*")
    return sum(Chem.PatternFingerprint(mol) is not None for mol in map(Chem.MolFromSmiles, texts) if mol is not None)


def prepare(texts: list[str]) -> list[tuple[bytes, str, Any]]:
    RDLogger.DisableLog("rdApp.*")
    mols = [mol for mol in map(Chem.MolFromSmiles, texts) if mol is not None]
    return [(mol.ToBinary(), Chem.MolToSmiles(mol), Chem.PatternFingerprint(mol)) for mol in mols]


def in_parallel(function: Any, path: Path) -> Any:
    texts = smiles_of(path)
    with multiprocessing.get_context("spawn").Pool(THREADS) as pool:
        yield from pool.imap(function, [texts[first : first + 2000] for first in range(0, len(texts), 2000)])


def rdkit_libraries(path: Path, mol_holder: bool = True) -> dict[str, Any]:
    holders = {"CachedTrustedSmilesMolHolder": library.CachedTrustedSmilesMolHolder()}
    holders |= {"MolHolder": library.MolHolder()} if mol_holder else {}
    patterns = library.PatternHolder()
    for chunk in in_parallel(prepare, path):
        for binary, text, bits in chunk:
            holders["CachedTrustedSmilesMolHolder"].AddSmiles(text)
            patterns.AddFingerprint(bits)
            if mol_holder:
                holders["MolHolder"].AddMol(Chem.Mol(binary))
    return {name: library.SubstructLibrary(holder, patterns) for name, holder in holders.items()}


def race(
    report: Report, case: str, db: Any, peers: dict[str, Any], texts: list[str], form: str, target: float
) -> list[int]:
    parse = Chem.MolFromSmiles if form == "SMILES" else Chem.MolFromSmarts

    def ours(some: list[str]) -> list[int]:
        return [db.execute(f"FIND g IN mols CONTAINING {form} $q RETURN count(*)", {"q": q}).scalar() for q in some]

    def theirs(peer: Any, some: list[str]) -> list[int]:
        return [peer.CountMatches(parse(q), useChirality=False, numThreads=THREADS) for q in some]

    warming = texts[:: len(texts) // 10]
    ours(warming)
    for peer in peers.values():
        theirs(peer, warming)
    seconds, counts, times = 0.0, [], dict.fromkeys(peers, 0.0)
    for some in (texts[first : first + TURN] for first in range(0, len(texts), TURN)):
        spent, found = timed(partial(ours, some))
        seconds, counts = seconds + spent, counts + found
        for name, peer in peers.items():
            spent, answers = timed(partial(theirs, peer, some))
            times[name] += spent
            agree(case, found, answers)
    fastest = min(times, key=times.__getitem__)
    report.race(f"{case}, {len(texts)} queries", seconds, f"RDKit {fastest}", times[fastest], target)
    return counts


def imported(report: Report, name: str, source: Path) -> Path:
    path = report.scratch / f"{name}.gdb"
    if not path.exists():
        seconds, peak, graphs = apart(IMPORT, path, source)
        theirs, count = timed(lambda: sum(in_parallel(fingerprint, source)))
        agree("import", graphs, count)
        report.race(f"{name}: import {count:,} molecules", seconds, "RDKit parse and fingerprint", theirs, 1)
        report.bound(f"{name}: memory during import", peak / 1e9, "GB", 1)
        report.bound(f"{name}: file size a molecule", path.stat().st_size / count / 1000, "KB", 1.2)
    return path


def zinc(report: Report, _: argparse.Namespace) -> None:
    RDLogger.DisableLog("rdApp.*")
    with gdb.open(imported(report, "ZINC", ZINC)) as db:
        peers = rdkit_libraries(ZINC)
        for name, form, target in (("pieces", "SMILES", 15), ("fragments", "SMILES", 5), ("filters", "SMARTS", 10)):
            chosen = peers if form == "SMILES" else {"MolHolder": peers["MolHolder"]}
            counts = race(report, f"ZINC: {name}", db, chosen, queries(name), form, target)
            agree(name, counts, list(expected(name).values()))


def moses(report: Report, arguments: argparse.Namespace) -> None:
    if arguments.moses is None:
        return
    import psutil

    RDLogger.DisableLog("rdApp.*")
    paths = [imported(report, "MOSES", arguments.moses), imported(report, "ZINC", ZINC)]
    opening = [[apart(OPEN, path, query) for query in queries("fragments")[::MOSES_SAMPLE]] for path in paths]
    for position, scope in enumerate(("a new process", "a process that has imported gdb and RDKit")):
        large, small = (statistics.median(times[position] for times in each) for each in opening)
        target = 0.5 if position == 0 else None
        report.race(
            f"MOSES: open and one fragment query (median), in {scope}", large, "the same on ZINC", small, target
        )
    with gdb.open(paths[0]) as db:
        peers = rdkit_libraries(arguments.moses, mol_holder=psutil.virtual_memory().available > 40 << 30)
        paths[0].read_bytes()  # the system may have paged the file out while RDKit's library was being built
        race(report, "MOSES: pieces", db, peers, queries("pieces")[::MOSES_SAMPLE], "SMILES", 15)
        race(report, "MOSES: fragments", db, peers, queries("fragments"), "SMILES", 15)


if __name__ == "__main__":
    run(
        {"zinc": zinc, "moses": moses},
        __doc__,
        moses="train.csv.gz from the molsets wheel; without it that part is skipped",
    )
