"""Seeded SMARTS that use every primitive, and SMILES that are pieces of given molecules."""

from rdkit import Chem

ELEMENTS = "C C C c c N n O o S s * * a A #6 #6 #7 #8 #1 #0 Cl Fe Na se P B".split()  # noqa: SIM905
PLAIN = "C C C C c c c N n O O * * a A S F Cl".split()  # noqa: SIM905
COUNTED = "DDXXHHhvRRrxzZd"
BONDS = ["-", "-", "=", "#", ":", "~", "~", "@", "/", "\\"]


def primitive(chance, depth):
    roll = chance.random()
    if roll < 0.4:
        text = chance.choice(ELEMENTS)
    elif roll < 0.68:
        letter = chance.choice(COUNTED)
        text = letter + str(chance.choice(["", 0, 3, 5, 6] if letter == "r" else ["", 0, 1, 1, 2, 2, 3, 4]))
    elif roll < 0.78:
        low, high = chance.randint(0, 3), chance.randint(1, 6)
        text = chance.choice("DXhvRrxzZd+-") + "{" + chance.choice([f"{low}-", f"-{high}", f"{low}-{high}"]) + "}"
    elif roll < 0.88 or not depth:
        text = chance.choice("+ - +0 +2 -- 0 2 13C 2H 0* ^0 ^1 ^2 ^3 ^4 ^5 @ @@ k".split())  # noqa: SIM905
    else:
        text = f"$({smarts(chance, depth - 1)})"
    return "!" + text if chance.random() < 0.2 else text


def joined(chance, make, most):
    return make() + "".join(chance.choice(["", "&", ",", ",", ";"]) + make() for _ in range(chance.randrange(most)))


def atom(chance, depth):
    if chance.random() < 0.04:
        return chance.choice(["[H]", "[#1]", "[2H]", "[H+]"])
    return (
        chance.choice(PLAIN) if chance.random() < 0.45 else f"[{joined(chance, lambda: primitive(chance, depth), 3)}]"
    )


def bond(chance):
    roll = chance.random()
    if roll < 0.03:
        return chance.choice(["->", "<-", "$", "->,-", "-,->", "!->"])
    return "" if roll < 0.55 else joined(chance, lambda: chance.choice(["", "", "", "!"]) + chance.choice(BONDS), 2)


def smarts(chance, depth=2):
    """Not always a valid one."""
    if chance.random() < 0.12:
        ring = [chance.choice(["*", "[#6]", "[R]", atom(chance, 0)]) for _ in range(chance.choice([3, 5, 6]))]
        return f"{ring[0]}1{'~'.join(ring[1:])}{bond(chance)}1"
    text = atom(chance, depth)
    for _ in range(chance.choice([0, 0, 1, 1, 2, 3])):
        text += chance.choice(["{}{}", "{}{}", "{}{}", "({}{})", ".{1}"]).format(bond(chance), atom(chance, depth))
    return text


def piece(chance, mol):
    """Not always a valid SMILES."""
    atoms = [chance.randrange(mol.GetNumAtoms())]
    for _ in range(chance.randrange(9)):
        atoms += [other.GetIdx() for other in mol.GetAtomWithIdx(chance.choice(atoms)).GetNeighbors()][:2]
    if chance.random() < 0.5:
        mol = Chem.Mol(mol)
        Chem.KekulizeIfPossible(mol, clearAromaticFlags=True)
    return Chem.MolFragmentToSmiles(mol, sorted(set(atoms)))
