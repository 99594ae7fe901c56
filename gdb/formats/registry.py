"""The formats, and how a file's is told from its content and name.

A format is a module of this package, imported on first use, with

    def read(source: Source) -> Iterator[GraphBatch]
    def write(target: Target, batches: Batches) -> None

`read` takes its text from `source.lines()` or `source.chunks()`, finds its checked options in `source.options`,
and passes each malformed record to `source.reject`. The options `label`, `edge_label` and `split` are applied to its
batches afterwards, and a file that gives no graph is refused for it. `write` calls `target.write`, and `target.lose`
for what the format cannot hold.
"""

from __future__ import annotations

import importlib
import re
from functools import cache
from typing import Any, NamedTuple

from gdb.model.errors import InputError, suggestion

from .source import Source, extension


class Format(NamedTuple):
    module: str
    extensions: tuple[str, ...]
    options: tuple[str, ...] = ()  # for reading, besides those of every reader
    writes_graphs: bool = True


TABLE_OPTIONS = ("directed", "vertices", "source", "target", "id", "graph", "smiles")
TEXT_OPTIONS = ("header", "separator", "decimal")
FORMATS = {
    "smiles": Format("smiles", (".smi", ".smiles", ".ism", ".can", ".cxsmiles"), ("header", "separator")),
    "sdf": Format("sdf", (".sdf", ".sd", ".mol", ".mdl")),
    "csv": Format("csv", (".csv",), TABLE_OPTIONS + TEXT_OPTIONS),
    "tsv": Format("csv", (".tsv", ".tab"), TABLE_OPTIONS + TEXT_OPTIONS),
    "xlsx": Format("xlsx", (".xlsx", ".xlsm"), (*TABLE_OPTIONS, "header", "sheet"), writes_graphs=False),
    "parquet": Format("parquet", (".parquet", ".pq"), TABLE_OPTIONS, writes_graphs=False),
    "edgelist": Format(
        "edgelist", (".edgelist", ".edges", ".el", ".ncol"), ("directed", "vertices", "id", *TEXT_OPTIONS)
    ),
    "tve": Format("tve", (".tve", ".gspan", ".lg", ".graph", ".igraph"), ("directed",)),
    "subdue": Format("subdue", (".g", ".subdue"), ("directed",)),
    "pajek": Format("pajek", (".net", ".paj", ".pajek")),
    "graphml": Format("graphml", (".graphml", ".xml")),
    "gml": Format("gml", (".gml",)),
    "tudataset": Format("tudataset", (), ("directed",), writes_graphs=False),
    "jsonl": Format("jsonl", (".jsonl", ".ndjson", ".json")),
}
BY_EXTENSION = {each: name for name, format in FORMATS.items() for each in format.extensions}

_ATOM = r"(?:\[[^\[\]\s]++\]|Cl|Br|[BCNOPSFI*bcnops])"
_SMILES = _ATOM + r"(?:" + _ATOM + r"|[-=#$:/\\.()%0-9])*+"
_PROLOGUE = rb"(?:[ \t]*+(?:[#%][^\n]*+)?\n)*+[ \t]*"  # comments and blank lines
# Tried in order on the first lines of a file. Each asks for something that the others never have.
_SIGNATURES = {
    "sdf": rb"(?:[^\n]*+\n){0,8}?[ \d]{6}[^\n]*V[23]000[ \t]*\n|(?:[^\n]*+\n){4,2000}?M  END[ \t]*\n",
    "graphml": rb"\s*<(?:\?xml|!--|!DOCTYPE|(?:\w+:)?graphml)",
    "jsonl": rb'\s*(?:\[\s*)?\{\s*["}]',
    "pajek": rb"(?i)(?:[^\n]*+\n){0,200}?[ \t]*\*(?:vertices|network)\b",
    "gml": rb"(?i)(?:[^\n]*+\n){0,200}?(?:[^\n\[,;]{0,200}[ \t])?"
    rb"graph\s*+(?:#[^\n]*+\s*+)*\[\s*(?:[a-z_]\w*[\s\[\"]|\]|#)",
    "subdue": _PROLOGUE + rb"(?:(?:XP|XN|PS)[ \t]*[\n%]|v[ \t]+\d+[ \t]+\S)",
}
_TVE = re.compile(
    rb"(?i)(?:[^\n]*+\n){0,50}?[ \t]*(?:#[ \t]*)?t(?:[ \t][^\n]*+)?\n" + _PROLOGUE + rb"v[ \t]+\S+[ \t\n]"
)


def named(name: str) -> str:
    """The format that the option `format` names."""
    folded = name.lower()
    if folded in FORMATS or "." + folded in BY_EXTENSION:
        return folded if folded in FORMATS else BY_EXTENSION["." + folded]
    hint = suggestion(name, FORMATS) or f"; the formats are {', '.join(FORMATS)}"
    raise InputError(f"there is no format {name!r}{hint}")


@cache
def module(format: str) -> Any:
    return importlib.import_module(f"{__package__}.{FORMATS[format].module}")


def detect(source: Source) -> str:
    start = source.start()
    if source.companions:
        return "tudataset"
    if start.startswith(b"PAR1"):
        return "parquet"
    if start.startswith(b"PK\x03\x04"):
        return "xlsx"
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise source.error("this is an old Excel file, or one with a password: save it as .xlsx or .csv")
    if start[257:262] == b"ustar":
        raise source.error("this is a tar archive: unpack it, and import the folder")
    head, by_name = source.head(), BY_EXTENSION.get(extension(source.name))
    if by_name in ("csv", "tsv", "smiles", "sdf", "edgelist"):
        return by_name
    if _TVE.match(head):
        return "tve"
    for format, signature in _SIGNATURES.items():
        if re.match(signature, head):
            return format
    if by_name in ("gml", "graphml", "jsonl") or (by_name and re.match(rb"(?i)" + _PROLOGUE + rb"[tv*]\b", head)):
        return by_name
    return _detect_plain(source, head)


def _detect_plain(source: Source, head: bytes) -> str:
    """Tell a table, a list of molecules and a list of edges apart."""
    lines = [line.strip() for line in head.split(b"\n", 200)[:200]]
    lines = [line for line in lines if line and line[0] not in b"#%"]
    if not lines:
        return "edgelist"  # the one format that usually has a long preamble
    rows = [line.split() for line in lines]
    if rows[0][0].lower() == b"smiles":
        return "smiles"
    if any(re.search(rb"(?i)smiles(?![a-z])", line) for line in lines[:5]):
        return "csv"
    firsts = [row[0].decode() for row in rows]
    seconds = {row[1].decode() for row in rows if len(row) > 1}
    if are_smiles(firsts, atoms=2 if seconds else 1) and seconds.isdisjoint(firsts):
        return "smiles"
    if sum(len(row) == 1 or bool(re.search(rb"[,;|]", row[0] + row[1][:1])) for row in rows) * 2 <= len(rows):
        return "csv" if source.options.keys() & {"source", "target", "graph", "smiles"} else "edgelist"
    if sum(bool(re.search(rb"[,;|]", line)) for line in lines) * 2 > len(lines):
        return "csv"
    raise source.error(f"its format is not recognised; name it with format = '...', one of {', '.join(FORMATS)}")


def are_smiles(texts: list[str], atoms: int) -> bool:
    """Whether most texts are spelled like molecules, and half of those have this many atoms.

    Ids such as B, N1 and C12 are too, but have only one atom, or a ring that never closes.
    """
    sizes = []
    for text in texts:
        bonds, count = re.subn(_ATOM, "", text)
        rings = [bonds.count(digit) for digit in "0123456789"]
        is_word = not any(rings) and re.search(
            "[bcnops]", re.sub(r"\[[^\[\]]*+\]", "", text)
        )  # aromatic, but in no ring
        if re.fullmatch(_SMILES, text) and not is_word and all(count % 2 == 0 for count in rings):
            sizes.append(count)
    return bool(sizes) and len(sizes) * 3 >= len(texts) * 2 and sum(size >= atoms for size in sizes) * 2 >= len(sizes)
