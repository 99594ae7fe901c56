"""Runs the examples of README.md and docs/*.md.

Each page gets a new folder that holds `nci.smi`, the NCI file that RDKit ships. Its blocks run there in order.

```gamma            Statements and dot commands, as the shell runs them, on one connection to `page.gdb`.
```gamma NAME.gdb   The same on that file, which later blocks of the page use too.
```gamma error      It must fail.
```gamma syntax     It must parse, and is not run. For statements that need parameters or a user's own files.
```python           Run in a namespace that the page's blocks share. With `>>>` prompts it is a doctest.
```console          Each line that starts with `$ ` is run by bash and must succeed; `> ` continues it. Any lines below
                    it are its standard output.
```output           What the block before it printed: rows, or for `gamma error` the message.
```text NAME        Written to the file NAME. So is any other language but those above.

In expected output `...` stands for any text, and runs of white space are equal. Other blocks are not run; use `sh` for
commands that install or benchmark. A block within `<!--` and `-->` runs unseen, to set a page up.
"""

import contextlib
import doctest
import io
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import gdb
from gdb.language.parser import parse
from gdb.shell.demo import nci_file
from gdb.shell.scripts import run_script
from gdb.shell.session import Session

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^( *)```(.*)\n((?:.*\n)*?)\1```", re.MULTILINE)


def expect(expected, printed):
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    assert doctest.OutputChecker().check_output(expected, printed, flags), f"it printed:\n{printed}"


class Page:
    def __init__(self, stack):
        self.stack, self.session, self.printed, self.names = stack, None, "", {"__name__": "__main__"}

    def gamma(self, text, words):
        if "syntax" in words:
            assert parse(text)
            return
        path = next((word for word in words if word.endswith(".gdb")), None)
        if path or self.session is None:
            self.session = self.stack.enter_context(contextlib.closing(Session(gdb.open(path or "page.gdb"), "table")))
        with contextlib.redirect_stdout(io.StringIO()) as rows, contextlib.redirect_stderr(io.StringIO()) as messages:
            succeeded = run_script(self.session, io.StringIO(text))
        assert succeeded != ("error" in words), messages.getvalue() or "it did not fail"
        self.printed = (rows if succeeded else messages).getvalue()

    def python(self, text, words):
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            if ">>> " in text:
                test = doctest.DocTestParser().get_doctest(text, {}, "example", None, 0)
                test.globs = self.names
                runner = doctest.DocTestRunner(False, False, doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
                assert not runner.run(test, clear_globs=False).failed, printed.getvalue()
            else:
                exec(text, self.names)
        self.printed = printed.getvalue()

    def console(self, text, words):
        before, *commands = re.split(r"^\$ (.*\n(?:>(?: .*)?\n)*)", text, flags=re.MULTILINE)
        assert commands and not before, "a console block starts with `$ `"
        for command, expected in zip(commands[::2], commands[1::2], strict=True):
            script = re.sub(r"\n> ?", "\n", command)
            done = subprocess.run(
                ["bash", "-eo", "pipefail", "-c", script], input="", capture_output=True, encoding="utf-8", timeout=300
            )
            assert done.returncode == 0, done.stderr
            self.printed = done.stdout
            if expected.strip():
                expect(expected, done.stdout)

    def output(self, text, words):
        expect(text, self.printed)

    def run(self, text, language="", *words):
        if language in ("gamma", "python", "console", "output"):
            getattr(self, language)(text, words)
        elif words:
            Path(words[0]).write_text(text, encoding="utf-8")
        elif not language:
            with contextlib.suppress(gdb.QueryError):
                assert not parse(text), "these statements are never run: start the block with ```gamma"


def run_page(source, name):
    with contextlib.ExitStack() as stack:
        page = Page(stack)
        for block in FENCE.finditer(source):
            try:
                page.run(re.sub(f"(?m)^{block[1]}", "", block[3]), *block[2].split())
            except Exception as error:
                error.add_note(f"in the block at {name}, line {source.count(chr(10), 0, block.start()) + 1}")
                raise


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    shutil.copy(nci_file(), tmp_path / "nci.smi")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", os.path.dirname(sys.executable), prepend=os.pathsep)
    monkeypatch.setenv("PYTHONUTF8", "1")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run(page):
    run_page(page.read_text(encoding="utf-8"), page.name)


@pytest.mark.parametrize(
    "wrong",
    [
        "```gamma\nFIND g IN nowhere;\n```",
        "```gamma error\nRETURN 1;\n```",
        "```gamma\nRETURN 1 AS n;\n```\n```output\nn ... 2\n```",
        "```\nRETURN 1;\n```",
        "```python\n>>> 1 + 1\n3\n```",
        "```console\n$ echo one\ntwo\n```",
        "```console\n$ false | cat\n```",
    ],
)
def test_a_wrong_example_is_noticed(wrong):
    with pytest.raises(AssertionError):
        run_page(wrong, "page")
