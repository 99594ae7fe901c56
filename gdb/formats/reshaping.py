"""The options that work alike for every format, on its batches: `label`, `edge_label` and `split`."""

from __future__ import annotations

import json
from collections.abc import Collection
from typing import Any

import numpy as np

from gdb.model import values
from gdb.model.batch import Elements, GraphBatch
from gdb.model.errors import InputError, suggestion
from gdb.model.kinds import Kind
from gdb.model.values import Column

from .options import Options


def free_name(name: str, taken: Collection[str]) -> str:
    """Where a property goes when its own name is reserved: `id` becomes `original_id`."""
    name = f"original_{name}"
    while name in taken:
        name += "_"
    return name


def label_text(value: Any) -> str | None:
    if value is None or isinstance(value, str):
        return value
    return json.dumps(value, ensure_ascii=False)


class Reshaper:
    def __init__(self, options: Options) -> None:
        self._label = options.get("label", "label")
        self._edge_label = options.get("edge_label", "label")
        self._split: dict[str, str] = options.get("split", {})
        self._seen: dict[str, set[str]] = {"label": {"label", "id"}, "edge_label": {"label"}, "split": set()}

    def apply(self, batch: GraphBatch) -> GraphBatch:
        if self._label != "label":
            ids = batch.vertex_id_column() if self._label == "id" else None
            batch = batch._replace(vertices=self._relabelled(batch.vertices, "label", self._label, ids))
        if self._edge_label != "label":
            batch = batch._replace(edges=self._relabelled(batch.edges, "edge_label", self._edge_label, None))
        if self._split:
            batch = batch._replace(
                vertices=batch.vertices._replace(properties=self._lists(batch.vertices.properties)),
                edges=batch.edges._replace(properties=self._lists(batch.edges.properties)),
                properties=self._lists(batch.properties),
            )
        return batch

    def check(self, file: str) -> None:
        """Fail if an option named a column that no batch had."""
        wanted = [("label", self._label), ("edge_label", self._edge_label), *(("split", name) for name in self._split)]
        for option, name in wanted:
            if name not in (seen := self._seen[option]):
                hint = suggestion(name, seen) or f"; there are {', '.join(sorted(seen)[:20]) or 'none'}"
                raise InputError(f"the option {option} names {name!r}, but there is no such attribute{hint}", file)

    def _relabelled(self, elements: Elements, option: str, name: str, column: Column | None) -> Elements:
        self._seen[option].update(elements.properties, (trait for kind in elements.kinds for trait, _ in kind.traits))
        given = (elements.column(name) if column is None else column).tolist()
        if not set(map(type, given)) <= {str, type(None)}:
            given = list(map(label_text, given))
        labels = {label: code for code, label in enumerate(dict.fromkeys(given))}
        codes = np.fromiter(map(labels.__getitem__, given), np.int64, len(given))
        pairs, kind = np.unique(codes * len(elements.kinds) + elements.kind, return_inverse=True)
        texts, count = list(labels), len(elements.kinds)
        kinds = [Kind(texts[pair // count], *elements.kinds[pair % count][1:]) for pair in pairs.tolist()]
        properties = dict(elements.properties)
        former = values.objects([each.label for each in elements.kinds])[elements.kind]
        if np.not_equal(former, values.nulls(1)).any():
            properties[free_name("label", properties)] = former
        return Elements(elements.starts, kinds, kind.astype(np.uint32), properties)

    def _lists(self, properties: dict[str, Column]) -> dict[str, Column]:
        self._seen["split"].update(properties)
        return {
            name: values.objects([_parts(value, self._split[name]) for value in column.tolist()])
            if name in self._split
            else column
            for name, column in properties.items()
        }


def _parts(value: Any, separator: str) -> list[Any]:
    if isinstance(value, list):
        return value
    return list(filter(None, map(str.strip, (label_text(value) or "").split(separator))))
