"""RDKit's parsers and its SMILES writer, with reasons in place of its log. Failures are ValueError."""

from __future__ import annotations

import re
import threading
from collections.abc import Callable
from functools import cache
from typing import Any

MOLECULE_ATOMS = 10_000  # RDKit writes SMILES by recursion, and overflows the stack on a chain of twice as many
NOTATION_CHARACTERS = 100_000

_LOG_LOCK = threading.RLock()  # RDKit has one log for the process, and its guards must end in the order they began


@cache
def _rdkit() -> Any:
    """An import statement in each call would add a tenth to the cost of a small SMILES."""
    import rdkit.Chem

    return rdkit


class Quiet:
    """Keeps RDKit's log off standard error, and leaves it as it was for the rest of the program."""

    __slots__ = ("_block",)

    def __enter__(self) -> None:
        block = _rdkit().rdBase.BlockLogs
        _LOG_LOCK.acquire()
        try:
            self._block = block()
        except BaseException:  # Ctrl-C
            _LOG_LOCK.release()
            raise

    def __exit__(self, *_: object) -> None:
        del self._block
        _LOG_LOCK.release()


def failure(attempt: Callable[[], object]) -> ValueError:
    """Repeat an attempt that gave no molecule, this time listening to the log."""
    with Quiet(), _rdkit().rdBase.CaptureErrorLog() as log:
        attempt()
    try:
        messages = log.messages
    except UnicodeDecodeError as error:  # RDKit cuts its excerpts in the middle of a character
        messages = error.object.decode(errors="replace")
    lines = [re.sub(r"^\[[\d:]+\] *|(SM\w+ Parse Error|ERROR): *", "", line) for line in messages.split("\n")]
    lines = [line for line in lines if line.strip("* ") and not line.endswith(" Violation")]
    if not lines:
        return ValueError("RDKit cannot read it")
    reason = re.sub(r"\s+", " ", re.sub(r" (while parsing|for input):.*", "", lines[0])).strip()[:200]
    position = re.search(r"around position (\d+)", messages)
    return ValueError(f"{reason} near character {position[1]}" if position else reason)


def parse(parser: Callable[[str], Any], text: str) -> Any:
    """The molecule that one of RDKit's parsers makes of a SMILES or a SMARTS."""
    if len(text) > NOTATION_CHARACTERS:
        raise ValueError(f"it is longer than the limit of {NOTATION_CHARACTERS:,} characters")
    if not (text.isascii() and text.isprintable()):
        _refuse_dropped_text(text)
    try:
        with Quiet():
            mol = parser(text)
    except RuntimeError as error:
        raise ValueError(violation(error)) from None
    if mol is None:
        raise failure(lambda: parser(text))
    return mol


def _refuse_dropped_text(text: str) -> None:
    """RDKit stops at a line break, and trims what is not ASCII, without a word."""
    if "\n" in text.strip():
        raise ValueError("it has more than one line")
    notation = re.split(r"[ \t]", text.strip(), maxsplit=1)[0]
    for character in text:
        if "\ud800" <= character <= "\udfff" or (character > "~" and character.isprintable() and character in notation):
            raise ValueError(f"{character!r} is not a character of the notation")


def parse_smiles(text: str) -> Any:
    return parse(_rdkit().Chem.MolFromSmiles, text)


def check_size(atoms: int) -> None:
    if atoms > MOLECULE_ATOMS:
        raise ValueError(f"it has {atoms:,} atoms, past the limit of {MOLECULE_ATOMS:,}")


def write_smiles(mol: Any) -> str:
    """Canonical SMILES, with a CXSMILES block only for groups of relative or unknown stereochemistry."""
    from rdkit import Chem

    check_size(mol.GetNumAtoms())
    try:
        with Quiet():
            if len(mol.GetStereoGroups()):
                return str(Chem.MolToCXSmiles(mol, Chem.SmilesWriteParams(), Chem.CXSmilesFields.CX_ENHANCEDSTEREO))
            return str(Chem.MolToSmiles(mol))
    except RuntimeError as error:
        raise ValueError(violation(error)) from None


def violation(error: Exception) -> str:
    """What one of RDKit's exceptions says, without the place in its source."""
    return " ".join(str(error).partition("Violation occurred")[0].split())
