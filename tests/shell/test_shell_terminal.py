"""The real shell, through a pseudo-terminal."""

import contextlib
import os
import re
import sys

import pexpect
import pytest

import gdb
from gdb.shell.terminal import width_of

ESCAPE = re.compile(r"\x1b\[[?\d;]*[A-Za-z]")
READY = "\x1b[?2004h"  # bracketed paste is turned on as each prompt starts


class Terminal:
    def __init__(self, folder, *arguments, **variables):
        environment = {name: value for name, value in os.environ.items() if name not in ("NO_COLOR", "GAMMADB_HISTORY")}
        environment |= {"TERM": "xterm", "PROMPT_TOOLKIT_NO_CPR": "1", "PYTHONUTF8": "1", "XDG_STATE_HOME": str(folder)}
        self.child = pexpect.spawn(
            sys.executable,
            ["-m", "gdb.shell", *arguments],
            cwd=folder,
            env=environment | variables,
            encoding="utf-8",
            dimensions=(20, 60),
            timeout=60,
        )
        self.child.delaybeforesend = None
        self.type("")
        self.banner = self.raw

    def type(self, keys, until=READY):
        """What appears before `until`, without its colours."""
        self.child.send(keys)
        self.child.expect_exact(until)
        self.raw = self.child.before
        return ESCAPE.sub("", self.raw).replace("\r", "")

    def leave(self, keys="\x04"):
        text = self.type(keys, pexpect.EOF)
        self.child.close()
        assert self.child.exitstatus == 0
        return text


@pytest.fixture
def start(tmp_path):
    with contextlib.ExitStack() as stack:

        def started(*arguments, **variables):
            terminal = Terminal(tmp_path, *arguments, **variables)
            stack.callback(terminal.child.close, force=True)
            return terminal

        yield started


def test_editing_completion_and_errors(start, tmp_path):
    shell = start()
    assert "temporary database" in shell.banner
    assert "vertices created: 2" in shell.type("INSERT (:Person {id: 'a;\rb'})-(:Town)\rINTO people;\r")
    assert re.search(r"\x1b\[[\d;]*34[\d;]*m(INSERT|INTO)", shell.raw)
    shell.type("MATCH (a:Pe\t", "rson")
    shown = shell.type(") RETURN a.id;\r")
    assert r" a;\nb" in shown and re.search(r"\(1 row, [\d.]+ m?s, strategy \w+\)", shown)
    shown = shell.type("FIND g IN poeple;\r")
    assert "'people'?\n  FIND g IN poeple;\n            ^^^^^^\n" in shown
    assert "wrote a.svg" in shell.type(".draw a.svg\r") and "Town" in (tmp_path / "a.svg").read_text()
    shell.leave(".quit\r")


def test_tables_fit_page_and_hold_no_control_characters(start):
    shell = start(NO_COLOR="1")
    shown = shell.type(f"RETURN '{'分子' * 40}' AS wide, 123456789 AS n, '\\u001b]0;x\\u0007' AS odd;\r")
    table = [line for line in shown.split("\n") if "│" in line]
    assert len(table) == 2 and max(map(width_of, table)) <= 60
    assert "…" in table[1] and "123456789" in table[1] and r"\u001b]0;x\u0007" in table[1] and "Cut to fit" in shown
    assert not re.search(r"\x1b\[(\d+;)*(3\d|9\d)(;\d+)*m", shell.raw)
    shown = shell.type("UNWIND range(1, 5000) AS n RETURN n;\r", "q: stop")
    assert re.findall(r"^ +(\d+)$", shown, re.MULTILINE)[-1] == "17"
    assert re.findall(r"\d+", shell.type(" ", "q: stop")) == list(map(str, range(18, 37)))
    assert "stopped after reading" in shell.type("q")
    shell.type(".mode csv\r")
    assert "\\u001b]0;x\n" in shell.type("RETURN '\\u001b]0;x' AS odd;\r") and "\x1b]" not in shell.raw
    shell.leave()


def test_ctrl_c_cancels_the_statement_and_not_the_transaction(start, tmp_path):
    shell = start("x.gdb")
    shell.type("CREATE COLLECTION c; USE c; BEGIN; INSERT (:A);\r")
    shell.type("", "gammadb:c")
    shell.type("", "(transaction)")
    shell.type("RETURN 0; UNWIND range(1, 999999) AS a UNWIND range(1, 999999) AS b RETURN sum(a);\r", "(1 row")
    assert "cancelled; the transaction is still open" in shell.type("\x03")
    shell.type("half a statement\x03")
    assert "(:A {id: 0})" in shell.type("MATCH (a) RETURN a;\r")
    assert "rolled back" in shell.leave()
    with gdb.open(tmp_path / "x.gdb") as db:
        assert len(db.collection("c")) == 0


def test_history_lasts_and_can_be_searched(start, tmp_path):
    shell = start()
    shell.type("RETURN 6 *\r7 AS answer;\r")
    shell.type("RETURN 1;\r")
    shell.leave()
    assert (tmp_path / "gammadb" / "history").stat().st_mode & 0o777 == 0o600
    shell = start()
    shell.type("", "gammadb>")
    shell.type("\x12answ", "RETURN")
    assert " 42\n" in shell.type("\r\r")
    shell.leave()
