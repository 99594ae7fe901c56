"""The dot commands. Each registers with its help, and takes the rest of its line."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import gdb
from gdb import editing

from .examples import EXAMPLES
from .output import FORMATS
from .session import Quit, Session
from .terminal import highlighted, paint, report

Action: TypeAlias = Callable[[Session, str], str | None]  # it may return the path of a script to run next

_LMDB_MARK = (0xBEEFC0DE).to_bytes(4, sys.byteorder)


class Command(NamedTuple):
    action: Action
    argument: str  # as the help shows it; a FILE is completed as a path
    summary: str
    choices: Sequence[str]


COMMANDS: dict[str, Command] = {}


def _command(name: str, argument: str, summary: str, choices: Sequence[str] = ()) -> Callable[[Action], Action]:
    def register(action: Action) -> Action:
        COMMANDS[name] = Command(action, argument, summary, choices)
        return action

    return register


def run_command(session: Session, line: str) -> str | None:
    name, argument, *_ = [*line.removesuffix(";").split(maxsplit=1), ""]
    name, argument = ".quit" if name.lower() in (".exit", ".q") else name.lower(), argument.strip()
    if name not in COMMANDS:
        raise gdb.Error(f"there is no command {name}{editing.suggestion(name, COMMANDS) or '; .help lists them'}")
    if len(argument) > 1 and argument[0] == argument[-1] and argument[0] in "'\"":
        argument = argument[1:-1]
    if "\0" in argument:
        raise gdb.Error(f"{name} cannot take a null character")
    command = COMMANDS[name]
    if command.choices and argument:
        argument = argument.lower()
        if argument not in command.choices:
            hint = editing.suggestion(argument, command.choices)
            raise gdb.Error(f"{name} takes one of {', '.join(command.choices)}, not {argument!r}{hint}")
    return command.action(session, argument)


@_command(".help", "[WORD]", "list the commands and statements, or show examples of one", tuple(EXAMPLES))
def _help(session: Session, word: str) -> None:
    if word:
        summary, *examples = EXAMPLES[word]
        lines = [highlighted(line, sys.stdout) for line in (f"// {summary}", *examples)]
    else:
        lines = [paint("Statements end with a semicolon. .help WORD shows more of each.", "bold", sys.stdout)]
        lines += ["  " + highlighted(examples[0], sys.stdout) for _, *examples in EXAMPLES.values()]
        lines += ["", paint("Commands", "bold", sys.stdout)]
        lines += [f"  {name + ' ' + each.argument:16} {each.summary}" for name, each in COMMANDS.items()]
        lines += ["", "Tab completes. Ctrl-R searches the history. Ctrl-C cancels. Ctrl-D leaves."]
    (session.pager or sys.stdout.writelines)(line + "\n" for line in lines)


@_command(".mode", "[FORMAT]", f"write rows as {', '.join(FORMATS)}", tuple(FORMATS))
def _mode(session: Session, format: str) -> None:
    if format:
        session.format = format
    else:
        report("note", f"the mode is {session.format}")


@_command(".timer", "on|off", "show the time that each statement takes", ("on", "off"))
def _timer(session: Session, setting: str) -> None:
    if not setting:
        raise gdb.Error(".timer takes on or off")
    session.timer = setting == "on"


@_command(".read", "FILE", "run a file of statements")
def _read(session: Session, path: str) -> str:
    if not path:
        raise gdb.Error(".read takes the name of a file")
    return path


def _is_database(path: str) -> bool:
    """Whether it is one, or the lock file of one."""
    for name in {path, path.removesuffix("-lock")}:
        if os.path.isfile(name + "-lock"):
            return True
    if not os.path.isfile(path):
        return False
    with open(path, "rb") as file:
        return _LMDB_MARK in file.read(32)


@_command(".output", "[FILE]", "send rows to a file, or with no name to the screen again")
def _output(session: Session, name: str) -> None:
    path = os.path.expanduser(name)
    try:
        if path and _is_database(os.path.realpath(path)):
            raise gdb.InputError("is a database, which .output would destroy", name)
        session.redirect(open(path, "w", encoding="utf-8", newline="") if path else None)  # noqa: SIM115
    except OSError as error:
        raise gdb.InputError(f"cannot be written: {error.strerror}", name) from None


@_command(".draw", "[FILE]", "draw the last result as .svg, .png or .html")
def _draw(session: Session, path: str) -> None:
    if session.last is None:
        raise gdb.Error("there is no result to draw yet; run a FIND, MATCH or MINE first")
    picture = session.last.draw(path or None)
    if not path:
        import tempfile

        descriptor, path = tempfile.mkstemp(".html", "gammadb-")
        os.close(descriptor)
        picture.save(path)
        if session.pager and (sys.platform == "darwin" or {"DISPLAY", "WAYLAND_DISPLAY"} & os.environ.keys()):
            import webbrowser

            webbrowser.open("file://" + path)
    report("note", f"wrote {path}: {picture.title}" if picture.title else f"wrote {path}")


@_command(".quit", "", "leave; an open transaction is rolled back")
def _quit(session: Session, _: str) -> None:
    raise Quit
