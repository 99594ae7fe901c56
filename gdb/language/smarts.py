"""SMARTS as a pattern, with the answers of RDKit's `HasSubstructMatch`.

RDKit parses the text and hands over its tree of tests as JSON, so the two never disagree on what a SMARTS says.
A test that is not known here is an error.
"""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

from gdb.model import limits
from gdb.model.atoms import DATIVE, bond_labels, hybridizations, symbols
from gdb.model.errors import QueryError
from gdb.model.notation import Quiet, parse, violation
from gdb.model.pattern import ANYTHING, Condition, Pattern, PatternEdge, labelled

from .conditions import NOTHING, all_of, any_of, equal, negation, possible_labels
from .smiles import NO_MATCH, check_extras, mapped_atoms, shortened, with_dative_directions

Query: TypeAlias = dict[str, Any]

ATOM_CHARACTERS = 10_000  # RDKit nests an atom's tests in pairs, and walks them by recursion
NEIGHBOURS = 12  # that d, z and Z can count
_UNBOUNDED = (1 << 31) - 1

_TRAITS = {
    "AtomFormalCharge": "charge",
    "AtomIsotope": "isotope",
    "AtomHCount": "total_hydrogens",
    "AtomImplicitHCount": "hydrogens",
    "AtomExplicitDegree": "bonds",
    "AtomTotalDegree": "connections",
    "AtomTotalValence": "valence",
    "AtomInNRings": "rings",
    "AtomMinRingSize": "ring_size",
    "AtomRingBondCount": "ring_bonds",
}
_HETERO = negation(Condition("label", ("C", "H")))
_ALIPHATIC_HETERO = all_of([_HETERO, equal("aromatic", False)])
_NEIGHBOURS = {
    "AtomNonHydrogenDegree": any_of([negation(labelled("H")), Condition("between", ("isotope", 2, _UNBOUNDED))]),
    "AtomNumHeteroatomNeighbors": _HETERO,
    "AtomNumAliphaticHeteroatomNeighbors": _ALIPHATIC_HETERO,
}


def _has_neighbours(count: int, condition: Condition) -> Condition:
    """At least `count` that meet `condition`."""
    if count > NEIGHBOURS + 1:
        raise QueryError(f"the SMARTS primitives d, z and Z are not supported for more than {NEIGHBOURS} neighbours")
    spokes = tuple(PatternEdge(0, leaf, "any", ANYTHING) for leaf in range(1, count + 1))
    return Condition("rooted", (Pattern((ANYTHING, *[condition] * count), spokes),)) if count > 0 else ANYTHING


_FIXED = {
    "AtomNull": ANYTHING,
    "AtomIsAromatic": equal("aromatic", True),
    "AtomIsAliphatic": equal("aromatic", False),
    "AtomInRing": negation(equal("rings", 0)),
    "AtomHasRingBond": negation(equal("ring_bonds", 0)),
    "AtomHasImplicitH": negation(equal("hydrogens", 0)),
    "AtomHasHeteroatomNeighbors": _has_neighbours(1, _HETERO),
    "AtomHasAliphaticHeteroatomNeighbors": _has_neighbours(1, _ALIPHATIC_HETERO),
    "BondNull": ANYTHING,
    "BondInRing": equal("in_ring", True),
    "SingleOrAromaticBond": Condition("label", ("aromatic", "single")),
}


def smarts_pattern(text: str, warn: Callable[[str], None], merge_hydrogens: bool = False) -> Pattern:
    from rdkit import Chem

    _check_text(text)
    try:
        mol = parse(lambda text: Chem.MolFromSmarts(text, mergeHs=merge_hydrogens), text)
    except ValueError as error:
        raise QueryError(f"invalid SMARTS {shortened(text)}: {error}") from None
    check_extras("SMARTS", text, mol, warn)
    if not mol.GetNumAtoms():
        warn("the SMARTS is empty, and so matches nothing")
        return NO_MATCH
    try:
        with Quiet():
            described = Chem.MolToJSON(mol)
        pattern = _pattern(json.loads(described)["molecules"][0])
    except RecursionError:
        raise QueryError("the SMARTS is nested too deeply, or has too many tests on one atom or bond") from None
    except (ValueError, RuntimeError) as error:
        raise QueryError(f"the SMARTS {shortened(text)} is not supported: {violation(error)}") from None
    _warn_of_traps(text, pattern, merge_hydrogens, warn)
    return pattern._replace(names=mapped_atoms(mol))


def _check_text(text: str) -> None:
    """What must not reach RDKit's parser, or leaves no trace in its tree."""
    if re.search(r"\)_\d", text):
        raise QueryError("numbered recursive SMARTS, as in $(...)_1, are not supported; leave the number out")
    if re.search(r"[ \t]\|", text.strip()):
        raise QueryError("a CXSMARTS block, |...|, is not supported")
    sizes = [0]  # of the atoms that are open, counting the characters outside their inner atoms
    for run, bracket in re.findall(r"([^\[\]]*)([\[\]]|$)", text):
        sizes[-1] += len(run)
        if (sizes[-1] if len(sizes) > 1 else len(run)) > ATOM_CHARACTERS:
            raise QueryError("the SMARTS has too many tests on one atom or bond")
        if "$(" in run and len(sizes) - 1 > limits.NESTING:
            raise QueryError(f"the SMARTS is nested more than {limits.NESTING} deep")
        if bracket == "[":
            sizes.append(0)
        elif len(sizes) > 1:
            sizes.pop()


def _pattern(molecule: Query) -> Pattern:
    (queries,) = (each for each in molecule["extensions"] if each["name"] == "rdkitQueries")
    bonds = molecule["bonds"]
    if len(molecule["atoms"]) > limits.PATTERN_VERTICES:
        raise QueryError(f"the SMARTS has more than the limit of {limits.PATTERN_VERTICES:,} atoms")
    vertices = tuple([_condition(query) for query in queries["atomQueries"]])
    edges = [
        PatternEdge(bond["atoms"][0], bond["atoms"][1], "any", _condition(query))
        for bond, query in zip(bonds, queries.get("bondQueries", ()), strict=True)
    ]
    is_dative = [bond_labels()[bond.get("bo", 1)] == DATIVE for bond in bonds]
    return Pattern(vertices, with_dative_directions(vertices, edges, is_dative))


def _condition(query: Query) -> Condition:
    name = query.get("descr", "")
    if name in ("AtomAnd", "BondAnd"):
        condition = all_of([_condition(operand) for operand in _operands(query)])
    elif name in ("AtomOr", "BondOr"):
        condition = any_of([_condition(operand) for operand in _operands(query)])
    elif name == "RecursiveStructure":
        inner = _pattern(query["subquery"])
        condition = inner.vertices[0] if len(inner.vertices) == 1 else Condition("rooted", (inner,))
    else:
        condition = _FIXED[name] if name in _FIXED else _comparison(name, query)
    return negation(condition) if query.get("negated") else condition


def _operands(query: Query) -> Iterator[Query]:
    """((a, b), c) -> a, b, c"""
    waiting = query["children"][::-1]
    while waiting:
        child = waiting.pop()
        if child["descr"] == query["descr"] and not child.get("negated"):
            waiting += child["children"][::-1]
        else:
            yield child


def _comparison(description: str, query: Query) -> Condition:
    relation, _, name = description.rpartition("_")
    # RDKit names a relation by where the given number stands: "less" is at least that number.
    low: int = query["lower"] if relation == "range" else -_UNBOUNDED if relation == "greater" else query.get("val", 0)
    high: int = query["upper"] if relation == "range" else _UNBOUNDED if relation == "less" else query.get("val", 0)
    if description == "AtomInNRings" and low < 0:
        return _FIXED["AtomInRing"]
    if name == "AtomNegativeFormalCharge":
        name, low, high = "AtomFormalCharge", -high, -low
    if name in _TRAITS:
        return equal(_TRAITS[name], low) if low == high else Condition("between", (_TRAITS[name], low, high))
    if name in _NEIGHBOURS:
        too_many = NOTHING if high == _UNBOUNDED else _has_neighbours(high + 1, _NEIGHBOURS[name])
        return all_of([_has_neighbours(low, _NEIGHBOURS[name]), negation(too_many)])
    if description == "AtomAtomicNum":
        return _element(low)
    if description == "AtomType":
        return all_of([_element(low % 1000), equal("aromatic", low >= 1000)])
    if description == "AtomHybridization":
        return equal("hybridization", hybridizations()[low])
    if description == "BondOrder":
        return labelled(bond_labels()[low])
    if name == "AtomRingSize":
        raise QueryError("the SMARTS primitive k with a size is not supported; r tests the size of the smallest ring")
    raise QueryError(f"the SMARTS uses a test that is not supported: {description or 'one without a name'}")


def _element(number: int) -> Condition:
    return labelled(symbols()[number]) if number < len(symbols()) else NOTHING


def _warn_of_traps(text: str, pattern: Pattern, merged: bool, warn: Callable[[str], None]) -> None:
    if re.search(r"[/\\]", notation := text.split()[0]) or _has_chiral_atom(notation):
        warn("stereochemistry in a SMARTS is ignored: @, / and \\ match every isomer")
    patterns = list(_nested_patterns(pattern))
    if any(_is_plain_hydrogen(vertex) for each in patterns if each.edges for vertex in each.vertices):
        remedy = "this one cannot be merged" if merged else "add WITH (merge_hydrogens = true)"
        warn(
            "[H] and [#1] in a SMARTS match only hydrogens that are atoms, and a molecule's are nearly all implicit; "
            f"{remedy}, {'so' if merged else 'or'} write counts such as [CH2] and [N;!H0]"
        )
    if any(map(_has_kekule_ring, patterns)):
        warn(
            "the SMARTS has an aromatic ring in Kekulé form, which does not match aromatic atoms and bonds; "
            "write it in lower case, as in c1ccccc1, or search with SMILES"
        )


def _has_chiral_atom(text: str) -> bool:
    """@ is a mark of chirality directly inside square brackets, and a ring bond elsewhere."""
    open_brackets = ["("]
    for character in re.findall(r"[\[\]()@]", text):
        if character in "[(":
            open_brackets.append(character)
        elif character != "@":
            open_brackets.pop()
        elif open_brackets[-1] == "[":
            return True
    return False


def _nested_patterns(pattern: Pattern) -> Iterator[Pattern]:
    yield pattern
    waiting = list(pattern.vertices)
    while waiting:
        operator, operands = waiting.pop()
        if operator == "rooted":
            yield operands[0]
            waiting += operands[0].vertices
        elif operator in ("and", "or", "not"):
            waiting += operands


def _is_plain_hydrogen(condition: Condition) -> bool:
    """Also as one of several alternatives, as in [#6,#1]; but not [2H] or [H+], which do stay atoms."""
    if condition.operator == "or":
        return any(map(_is_plain_hydrogen, condition.operands))
    return condition.operator == "label" and "H" in condition.operands


def _has_kekule_ring(pattern: Pattern) -> bool:
    """Whether RDKit would find an aromatic bond where the pattern, read as a molecule, asks for a double one."""
    from rdkit import Chem

    double = [position for position, edge in enumerate(pattern.edges) if edge.condition == labelled("double")]
    if not double:
        return False
    mol = Chem.RWMol()
    for labels in map(possible_labels, pattern.vertices):
        mol.AddAtom(Chem.Atom("C" if "C" in labels else min(labels, key=symbols().index, default="C")))
    for position, edge in enumerate(pattern.edges):
        mol.AddBond(edge.source, edge.target, Chem.BondType.DOUBLE if position in double else Chem.BondType.SINGLE)
    with Quiet():
        problem = Chem.SanitizeMol(mol, catchErrors=True)
    return not problem and any(mol.GetBondWithIdx(position).GetIsAromatic() for position in double)
