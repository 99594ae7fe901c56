"""SMILES files: a molecule a line, and then its name, or the columns that a header names."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any, NamedTuple

from gdb.model import values
from gdb.model.batch import GraphBatch
from gdb.model.notation import NOTATION_CHARACTERS

from .molecules import Record, from_smiles, note_losses, to_smiles, typed
from .reshaping import free_name, label_text
from .source import Source
from .target import Batches, Target

HEADER_SEARCH_LINES = 20
_BLOCK = r"\|(?:r|[^|\t]*[:$(][^|\t]*)\|"  # of CXSMILES
_LINE = re.compile(rf'\s*("?)([^\s,;"]+(?:[ \t]+{_BLOCK})?)\1(?![^\s,;])(.*)', re.DOTALL)
_WORD = re.compile(rf'"(?:[^"]|"")*+"(?!\S)|\S+(?: +{_BLOCK}(?!\S))?')
_QUOTED = re.compile(r'"(?:[^"]|"")*+"')
_MOLECULE = re.compile(
    r"(?:\[[^\]\s]+\]|Cl|Br|[BCNOPSFI*bcnops])(?:\[[^\]\s]+\]|Cl|Br|[^\s\[\]A-Za-z]|[BCNOPSFIbcnops])*+"
)
_SMILES_HEADING = re.compile(r"(?i).*smiles(?![a-z]).*|smi|smile|structure")
_EMPTY = " \t,;"


class _Header(NamedTuple):
    separator: str | None  # None for runs of spaces
    names: list[str]
    smiles: int
    name: int | None


def read(source: Source) -> Iterator[GraphBatch]:
    return from_smiles(_records(source), source.name, source.options, source.report, source.runtime)


def _records(source: Source) -> Iterator[Record]:
    separator = source.options.get("separator", "").replace("\\t", "\t")
    lines = (each for each in source.lines() if each[1].strip(_EMPTY).strip()[:1] not in ("", "#"))
    first = list(islice(lines, HEADER_SEARCH_LINES))
    header, start = _find_header(source, [line for _, line in first], separator)
    for number, line in chain(first[start:], lines):
        if header is None:
            yield number, *_plain_record(line, separator)
            continue
        cells = _cells(line, header.separator)
        extra = len(cells) - len(header.names)
        if extra > 0 and header.separator is None and header.name is not None:
            cells[header.name : header.name + extra + 1] = [" ".join(cells[header.name : header.name + extra + 1])]
        elif extra > 0 and any(cells[-extra:]) and len(header.names) > 1:
            source.reject(f"the line has {len(cells)} columns, but the header names {len(header.names)}", number)
            continue
        if len(header.names) == 1:
            yield number, *_plain_record(line, separator)
        else:
            yield number, *_named_record(cells, header)


def _cells(line: str, separator: str | None) -> list[str]:
    if separator is None:
        return [_unquoted(word) for word in _WORD.findall(line)]
    if '"' in line and separator != "\t" and len(line) < NOTATION_CHARACTERS:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    return [_unquoted(cell.strip()) for cell in line.split(separator)]


def _unquoted(cell: str) -> str:
    return cell[1:-1].replace('""', '"') if cell[:1] == '"' and _QUOTED.fullmatch(cell) else cell


def _plain_record(line: str, separator: str) -> tuple[str, dict[str, Any]]:
    """With no header. Spaces after the first are part of the name, and tabs start further columns."""
    if separator.strip(" "):
        smiles, *cells = _cells(line, separator)
    elif found := _LINE.match(line):
        smiles, rest = found[2], found[3]
        mark = rest[0] if rest[:1] in (",", ";") else "\t"
        cells = _cells(rest.removeprefix(mark), mark)
        if mark == "\t" and cells.count("") == len(cells) - 1:  # tabs that only align the name
            cells = [max(cells)]
    else:
        smiles, cells = line.strip(), []
    properties = {f"column{number}": typed(cell) for number, cell in enumerate(cells[1:], 3)}
    return smiles, {"name": cells[0] or None, **properties} if cells else {}


def _named_record(cells: list[str], header: _Header) -> tuple[str, dict[str, Any]]:
    cells += [""] * (len(header.names) - len(cells))
    properties: dict[str, Any] = {} if header.name is None else {"name": cells[header.name] or None}
    for position, name in enumerate(header.names):
        if position != header.smiles and not (position == header.name and name.lower() in ("name", "id", "title")):
            properties[name] = typed(cells[position])
    return cells[header.smiles], properties


def _find_header(source: Source, lines: list[str], separator: str) -> tuple[_Header | None, int]:
    """The header, and how many lines to pass over. What stands above a header is a title."""
    wanted = source.options.get("header")
    if wanted is False or not lines:
        return None, 0
    found: tuple[_Header | None, int] = (None, 0)
    for position, line in enumerate(lines):
        if _is_molecule(_plain_record(line, separator)[0]):
            break
        mark = separator or next((each for each in "\t;," if each in line.strip()), " ")
        headings = _cells(line, mark.strip(" ") or None)
        columns = [column for column, heading in enumerate(headings) if _SMILES_HEADING.fullmatch(heading)]
        rows = [_cells(row, mark.strip(" ") or None) for row in lines[position + 1 :]] if columns else []
        for column in sorted(columns, key=lambda column: headings[column].lower() != "smiles"):
            if column == 0 or any(_is_molecule(row[column]) for row in rows if column < len(row)):
                found = _header(headings, column, mark, lines[position + 1 :]), position + 1
                break
        if found[0] is not None and found[1] == position + 1 and rows and any(map(_is_molecule, rows[0])):
            break
    if found[0] is None and wanted:
        mark = separator or next((each for each in "\t;," if each in lines[0].strip()), " ")
        return _header(_cells(lines[0], mark.strip(" ") or None), 0, mark, lines[1:]), 1
    return found


def _is_molecule(text: str) -> bool:
    return bool(_MOLECULE.fullmatch(text.partition(" |")[0]))


def _header(headings: list[str], smiles: int, separator: str, rows: list[str]) -> _Header:
    while len(headings) > smiles + 1 and not headings[-1]:
        headings.pop()
    others = [column for column in range(len(headings)) if column != smiles]
    name = min(others, key=lambda column: headings[column].lower() != "name", default=None)
    names: list[str] = []
    for column, heading in enumerate(headings):
        heading = heading or f"column{column + 1}"
        is_taken = heading in names or (heading, column == name) == ("name", False)
        names.append(free_name(heading, headings + names) if is_taken or (heading == "smiles") else heading)
    # A header that was typed by hand may have spaces where the rows have tabs, or the other way round.
    if separator in " \t" and rows and not any(" " in heading for heading in headings):
        separator = "\t" if all(row.count("\t") >= len(headings) - 1 for row in rows) else separator
        separator = separator if any("\t" in row for row in rows) else " "
    return _Header(separator.strip(" ") or None, names, smiles, name)


def write(target: Target, batches: Batches) -> None:
    for batch in batches():
        note_losses(target, batch)
        target.lose("graph properties", [name for name in batch.properties if name not in ("name", "smiles")])
        names = batch.properties.get("name", values.nulls(batch.size)).tolist()
        lines = []
        for smiles, name in zip(to_smiles(batch, target.runtime), names, strict=True):
            text = re.sub(r"[\t\n\r\0]+", " ", label_text(name) or "").strip()
            if name is not None and text != name:
                target.lose("names that are not one line of text")
            if _QUOTED.fullmatch(text) or re.match(_BLOCK, text):
                text = '"' + text.replace('"', '""') + '"'
            if smiles:
                lines.append(f"{smiles} {text}\n" if text else f"{smiles}\n")
            else:
                target.lose("graphs with no vertices")
        target.write("".join(lines))
