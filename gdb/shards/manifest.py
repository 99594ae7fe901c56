"""The manifest: which files hold each collection. A file that it does not list is no part of the database."""

from __future__ import annotations

import json
import os
import re
from typing import Any, NamedTuple

from gdb.kernels.arrays import checksum
from gdb.model.errors import StorageError

NAME = "manifest.json"
FORMAT_VERSION = 1
SHARD_NAME = re.compile(r"shard-[0-9]+-[0-9a-f]+\.gdb")


class Shard(NamedTuple):
    """A database file with one collection, whose ids run without a gap from `first_id`. It never changes."""

    path: str
    collection: str
    first_id: int
    graphs: int
    vertices: int
    edges: int
    size: int
    modified: int  # in nanoseconds
    sha256: str

    @property
    def next_id(self) -> int:
        return self.first_id + self.graphs


class Index(NamedTuple):
    kind: str
    subject: dict[str, str]
    settings: dict[str, Any]


class Entry(NamedTuple):
    """A collection. Its shards are in order of id, and an empty collection has one that is empty."""

    shards: tuple[Shard, ...]
    indexes: tuple[Index, ...]  # for the shards that are still to come

    @property
    def graphs(self) -> int:
        return sum(shard.graphs for shard in self.shards)


class Manifest(NamedTuple):
    spread: int | None  # how many shards an import is spread over
    collections: dict[str, Entry]

    def shards(self) -> list[Shard]:
        return [shard for entry in self.collections.values() for shard in entry.shards]


def _checksum(content: dict[str, Any]) -> str:
    return f"{checksum(b'', json.dumps(content, sort_keys=True).encode()):016x}"


def encode(manifest: Manifest) -> bytes:
    def listed(shard: Shard) -> dict[str, Any]:
        return {"file": os.path.basename(shard.path), **dict(zip(shard._fields[2:], shard[2:], strict=True))}

    collections = {
        name: {"shards": list(map(listed, entry.shards)), "indexes": [index._asdict() for index in entry.indexes]}
        for name, entry in manifest.collections.items()
    }
    content = {"format": FORMAT_VERSION, "spread": manifest.spread, "collections": collections}
    return json.dumps({**content, "checksum": _checksum(content)}, indent=1).encode() + b"\n"


def decode(text: bytes, folder: str) -> Manifest:
    path = os.path.join(folder, NAME)

    def shard(name: str, file: str, **fields: Any) -> Shard:
        if not SHARD_NAME.fullmatch(file):
            raise ValueError(f"{file!r} is not the name of a shard")
        return Shard(os.path.join(folder, file), name, **fields)

    try:
        content = json.loads(text)
        if content["format"] != FORMAT_VERSION:
            raise StorageError(f"{path} has format {content['format']}, and this GammaDB reads format {FORMAT_VERSION}")
        if content.pop("checksum") != _checksum(content):
            raise ValueError("its checksum is wrong")
        collections = {
            name: Entry(
                tuple(shard(name, **fields) for fields in entry["shards"]),
                tuple(Index(**fields) for fields in entry["indexes"]),
            )
            for name, entry in content["collections"].items()
        }
        return Manifest(content["spread"], collections)
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise StorageError(f"{path} is damaged, or is not a manifest of shards: {cause}") from None
