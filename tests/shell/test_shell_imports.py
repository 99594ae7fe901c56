"""The shell stands on the public API alone. It is installed from outside gdb/, where import-linter cannot see it."""

import ast
from pathlib import Path

import gdb


def test_the_shell_imports_only_public_names():
    imported = set()
    for path in (Path(__file__).parents[2] / "shell").glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                imported |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and node.level == 0:
                imported |= {f"gdb.{alias.name}" for alias in node.names} if node.module == "gdb" else {node.module}
    ours = {name for name in imported if name.partition(".")[0] == "gdb"}
    assert "gdb" in ours
    assert ours <= {"gdb", "gdb.editing", *(f"gdb.{name}" for name in gdb.__all__)}
