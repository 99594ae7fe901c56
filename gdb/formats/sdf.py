"""SD files. RDKit reads and writes each connection table; records, titles and data fields are dealt with here."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import closing
from typing import Any

from gdb.model.batch import GraphBatch
from gdb.model.graph import Graph
from gdb.model.notation import Quiet, check_size, failure, violation, write_smiles

from .molecules import Malformed, Record, from_records, note_losses, pieces, typed, written
from .reshaping import free_name, label_text
from .source import Source
from .target import Batches, Target
from .workers import in_order

RECORD_CHARACTERS = 64 << 20
TASK_CHARACTERS = 200_000
_RECORD_END = re.compile(r"\n\$\$\$\$[ \t\x1a]*(?=\n)")
_COUNTS = re.compile(r"([ \d]{2}\d)([ \d]{2}\d)[ \d]*(V[23]000)?\s*", re.ASCII | re.IGNORECASE)
_V3000_COUNTS = re.compile(r"M  V30 COUNTS\s+(\d{1,30})\s+(\d{1,30})", re.IGNORECASE)
_TABLE_END = re.compile(r"M\s+END\s*")
_FIELD = re.compile(r">[^<]*<(.*)>[^>]*|>\s*(?:\d+\s+)?(DT\d+)?.*")
_PLAIN_FIELD = re.compile(r">\s*<[^<>]*>\s*(?:\(.*\)\s*)?")


def read(source: Source) -> Iterator[GraphBatch]:
    return from_records(
        _parse, TASK_CHARACTERS, _records(source), source.name, source.options, source.report, source.runtime
    )


def _records(source: Source) -> Iterator[Record]:
    line, held = 1, ""  # the start of a record whose end has not been read yet
    for _, chunk in source.chunks():
        # Each piece starts with the line feed before it, so that the end of a record is found on a first line too.
        *complete, rest = _RECORD_END.split("\n" + chunk.decode())
        for piece in complete:
            text, held = held + (piece + "\n")[1:], ""
            if text.strip():
                yield line, text, {}
            line += text.count("\n") + 1
        held += rest[1:]
        if len(held) > RECORD_CHARACTERS:
            raise source.error(f"no $$$$ line ends this record within {RECORD_CHARACTERS >> 20} MiB", line)
    if held.strip().strip("\x1a"):
        yield line, held, {}


def _parse(text: str) -> tuple[Any, dict[str, Any]]:
    lines = text.split("\n")
    counts = _find_counts(lines)
    end = next((at for at in range(counts, len(lines)) if lines[at][:1] in "M>" and _ends_table(lines[at])), None)
    above = lines[:counts]
    if counts < 3:
        lacks_title = counts > 0 and lines[0][20:22] in ("2D", "3D")
        above = [*[""] * lacks_title, *above, "", "", ""][:3]
    title = next((line.strip() for line in above[-3::-1] if line.strip()), None)
    mol = _molecule(above[-2], _table(lines[counts:end], is_closed=end is not None))
    properties: dict[str, Any] = {"name": title, "smiles": write_smiles(mol)}
    for name, value in _fields([] if end is None else lines[end + (lines[end][0] == "M") :]):
        if name == "name" and properties["name"] in (None, value.strip()):
            properties["name"] = value.strip() or None
        else:
            properties[free_name(name, properties) if name in properties else name] = typed(value)
    return mol, properties


def _ends_table(line: str) -> bool:
    return bool(_TABLE_END.fullmatch(line) or _PLAIN_FIELD.fullmatch(line))


def _find_counts(lines: list[str]) -> int:
    """It is the fourth line, unless blank lines were added above the title or dropped from the header."""
    if len(lines) > 3 and (_COUNTS.fullmatch(lines[3]) or lines[3].rstrip().endswith(("V2000", "V3000"))):
        return 3
    for position, line in enumerate(lines):
        found = _COUNTS.fullmatch(line)
        if found and (found[3] or position > 3) and not any(map(str.strip, lines[: max(0, position - 4)])):
            return position
    raise Malformed("the record has no counts line, such as '  3  2  0  0  0  0  0  0  0  0999 V2000', as its fourth")


def _table(lines: list[str], is_closed: bool) -> list[str]:
    """Without blank lines, but for the text of an alias or a group, which may be empty."""
    if "" in lines or any(map(str.isspace, lines)):
        lines = [line for at, line in enumerate(lines) if line.strip() or lines[at - 1].startswith(("A  ", "G  "))]
    counts = _COUNTS.match(lines[0])
    if "V3000" in lines[0].upper():
        counts = next(filter(None, map(_V3000_COUNTS.match, lines)), None)
        is_closed = is_closed or "END CTAB" in lines[-1]
    else:
        is_closed = is_closed or not lines[-1].startswith("M")
    if counts is None:
        raise Malformed("the record does not give its numbers of atoms and bonds")
    atoms, bonds = (int(count.replace(" ", "")) for count in (counts[1], counts[2]))
    if atoms + bonds >= len(lines) or not is_closed:
        raise Malformed(f"the record is cut short: it is to have {atoms:,} atoms, {bonds:,} bonds and 'M  END'")
    check_size(atoms)
    return lines


def _molecule(program: str, table: list[str]) -> Any:
    """`program` is the header's second line, which says whether the coordinates are 2D or 3D."""
    from rdkit import Chem

    block = "\n".join(["", program, "", *table, "M  END", ""])

    def through_supplier() -> None:  # which logs as errors what MolFromMolBlock logs as warnings
        supplier = Chem.SDMolSupplier()
        supplier.SetData(block + "$$$$\n")
        next(supplier, None)

    try:
        with Quiet():
            mol = Chem.MolFromMolBlock(block)
        if mol is None:
            raise ValueError(re.sub(r" on line \d+", "", str(failure(through_supplier))))
    except (RuntimeError, LookupError, OverflowError, MemoryError) as error:
        raise ValueError(violation(error) or "RDKit cannot read it") from None
    return mol


def _fields(lines: list[str]) -> Iterator[tuple[str, str]]:
    """Text after the blank line that ends a value is a further paragraph of it."""
    fields: list[tuple[str, list[str]]] = []
    for position, line in enumerate(lines):
        follows_blank = not fields or not lines[position - 1].strip()
        header = _FIELD.fullmatch(line) if line[:1] == ">" and (follows_blank or _PLAIN_FIELD.fullmatch(line)) else None
        if header:
            fields.append(((header[1] or header[2] or "").strip() or f"field{len(fields) + 1}", []))
        elif line[:1] == "M" and _TABLE_END.fullmatch(line) and any(map(_COUNTS.fullmatch, lines[:position])):
            raise Malformed("the record holds a second molecule: a $$$$ line is missing")
        elif fields:
            fields[-1][1].append(line)
    return ((name, "\n".join(value).strip("\n").rstrip()) for name, value in fields)


def write(target: Target, batches: Batches) -> None:
    def tasks() -> Iterator[GraphBatch]:
        for batch in batches():
            note_losses(target, batch)
            yield from pieces(batch, 20)

    with closing(in_order(_write_records, tasks(), target.runtime)) as outcomes:
        for text, changed in outcomes:
            target.write(text)
            target.lose("the exact name, type or text of some graph properties", changed)


def _write_records(batch: GraphBatch) -> tuple[str, list[str]]:
    """The text, and the properties that will not be read back as they are."""
    changed: list[str] = []
    return "".join([_record(graph, changed) for graph in batch.graphs()]), changed


def _record(graph: Graph, changed: list[str]) -> str:
    given = graph.properties.get("name")
    title = " ".join(_value_lines(given)).strip()
    title = " " + title if title.startswith("$$$$") else title
    if given is not None and title.strip() != given:
        changed.append("name")
    parts = [title, written(graph, _mol_block)]
    for name, value in graph.properties.items():
        if name not in ("name", "smiles"):
            heading, text = re.sub(r"[\r\n\0]", " ", name).strip(), "\n".join(_value_lines(value))
            if heading != name or not name or repr(typed(text.rstrip())) != repr(value):
                changed.append(name)
            parts.append(f">  <{heading}>\n{text}\n\n")
    return "".join([*parts, "$$$$\n"])


def _mol_block(mol: Any) -> str:
    """With an empty title. RDKit lays the molecule out in 2D, so that wedges can show its stereochemistry."""
    from rdkit import Chem

    check_size(mol.GetNumAtoms())
    mol.SetProp("_Name", "")
    with Quiet():
        # Left to itself, RDKit draws an open double bond as cis or trans if it is conjugated with one that is given.
        for found in Chem.FindPotentialStereo(Chem.Mol(mol)):
            if found.type == Chem.StereoType.Bond_Double and found.specified != Chem.StereoSpecified.Specified:
                mol.GetBondWithIdx(found.centeredOn).SetStereo(Chem.BondStereo.STEREOANY)
        return str(Chem.MolToMolBlock(mol))


def _value_lines(value: Any) -> list[str]:
    """A blank line would end the value, and a line that looks like a delimiter is indented."""
    lines = [line for line in re.split(r"\r\n?|[\n\0]", label_text(value) or "") if line.strip()]
    return [" " + line if line.startswith("$$$$") or _ends_table(line) else line for line in lines]
