"""`gammadb --demo`: the main job, on the molecules that RDKit ships."""

from __future__ import annotations

import os
import sys

from .scripts import run_script
from .session import Session
from .terminal import highlighted, paint

_FIND = "FIND g IN mols CONTAINING SMILES '{}' RETURN g.name, g.smiles;"


def nci_file() -> str:
    from rdkit import RDConfig

    return os.path.join(RDConfig.RDDataDir, "NCI", "first_5K.smi")


def run_demo(session: Session) -> bool:
    path = nci_file().replace("'", "''")
    tour = [
        ("Import the NCI compounds that come with RDKit. Invalid lines are reported.", f"IMPORT '{path}' INTO mols;"),
        ("Which molecules contain cyanoacetamide?", _FIND.format("O=C(N)CC#N")),
        ("The oxime of 4-hydroxybenzaldehyde?", _FIND.format("ON=Cc1ccc(O)cc1")),
        ("4-Nitrophenylacetonitrile?", _FIND.format("O=[N+]([O-])c1ccc(cc1)CC#N")),
        (
            "Molecules are graphs, so paths match too. What is bonded to sulfur?",
            "MATCH (:S)-[bond]-(atom) IN mols\n"
            "RETURN bond.label, atom.label, count(*) AS bonds ORDER BY bonds DESC LIMIT 4;",
        ),
    ]
    session.timer = True
    narration = sys.stdout if session.format in ("table", "line") else sys.stderr
    for comment, statement in tour:
        print(highlighted(f"// {comment}\n{statement}", narration), file=narration, flush=True)
        if not run_script(session, [statement]):
            return False
        print(file=narration)
    print(f"To try your own, run {paint('gammadb my.gdb', 'bold', narration)} and type .help", file=narration)
    return True
