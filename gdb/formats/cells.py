"""The cells of a result as JSON."""

from __future__ import annotations

import math
from typing import Any

from gdb.model.graph import Edge, Graph, Vertex


def json_value(value: Any) -> Any:
    """Any cell in a form that `json.dumps` writes as strict JSON: NaN and the infinities, which it lacks, are text."""
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, float):
        return value if math.isfinite(value) else "NaN" if value != value else "Infinity" if value > 0 else "-Infinity"
    if isinstance(value, Graph):
        number = {} if value.id is None else {"id": value.id}
        return number | json_value({"properties": value.properties, "vertices": value.vertices, "edges": value.edges})
    if isinstance(value, Vertex | Edge):
        return json_value(value._asdict())
    if isinstance(value, dict):
        return {key: json_value(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [json_value(item) for item in value]
    return json_value(value.tolist()) if hasattr(value, "tolist") else str(value)
