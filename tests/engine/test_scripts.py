"""The language, by text scripts. Each file runs on a new database, and a blank line ends a case:

    statements
    ----
    a row a line, cells between " | "; or `error: ` or `warning: ` and part of the message

A case with no separator need only succeed. Rows are compared in order only if the statement has ORDER BY.
"""

import json
from pathlib import Path

import pytest

import gdb


def shown(value):
    if isinstance(value, gdb.Graph):
        return f"graph {[vertex.id for vertex in value.vertices]} {[edge[:2] for edge in value.edges]}"
    if isinstance(value, gdb.Vertex | gdb.Edge):
        return f"{'vertex' if isinstance(value, gdb.Vertex) else 'edge'} {tuple(value)}"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


@pytest.mark.parametrize("script", sorted(Path(__file__).parent.glob("scripts/*.test")), ids=lambda path: path.stem)
def test_script(db, shape, script):
    for case in script.read_text().strip().split("\n\n"):
        text, separator, outcome = case.partition("\n----")
        expected = outcome.splitlines()[1:]
        if expected and expected[0].startswith("error: "):
            with pytest.raises(gdb.QueryError) as caught:
                db.execute(text).rows()
            assert expected[0].removeprefix("error: ") in str(caught.value), case
            assert caught.value.line is not None, case
            continue
        try:
            result = db.execute(text)
            rows = [" | ".join(map(shown, row)) for row in result]
        except gdb.Error as error:
            pytest.fail(f"{case}\n{error}")
        warnings = [line.removeprefix("warning: ") for line in expected if line.startswith("warning: ")]
        order = list if "ORDER BY" in text or text.startswith("EXPLAIN") else sorted
        assert not separator or order(rows) == order(expected[len(warnings) :]), case
        assert len(result.warnings) == len(warnings), (case, result.warnings)
        assert all(part in whole for part, whole in zip(warnings, result.warnings, strict=True)), case
