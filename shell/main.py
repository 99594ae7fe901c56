"""The command line: its arguments, what it opens, and its exit status."""

from __future__ import annotations

import argparse
import contextlib
import gc
import io
import os
import signal
import sys
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import gdb

from .output import FORMATS
from .scripts import lines_of, run_script
from .session import Quit, Session
from .terminal import report

FAILED = 1

_EXAMPLES = """examples:
  gammadb --demo
  gammadb chem.gdb
  gammadb chem.gdb -c "IMPORT 'nci.smi' INTO mols"
  gammadb chem.gdb --format csv -c "FIND g IN mols CONTAINING SMILES 'c1ccccc1O' RETURN g.name"

With no -c or -f, statements come from standard input, or from the shell if that is a terminal.
The exit status is 0, 1 when a statement failed, or 2 for wrong usage."""


def _positive(kind: Callable[[str], float], what: str) -> Callable[[str], float]:
    def convert(text: str) -> float:
        with contextlib.suppress(ValueError):
            if 0 < kind(text) < 1 << 31:
                return kind(text)
        raise argparse.ArgumentTypeError(f"expected a positive {what}, not {text!r}")

    return convert


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "gammadb",
        description="Find patterns in molecules and networks.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    add, scripts = parser.add_argument, dict[str, Any](dest="scripts", action="append")
    add("database", nargs="?", help="a file, made if need be, or a folder of shards; without it, a temporary database")
    add("-c", "--command", metavar="TEXT", type=lambda text: (None, text), help="run these statements", **scripts)
    add("-f", "--file", metavar="SCRIPT", type=lambda path: (path, None), help="run a file of statements", **scripts)
    add("--format", choices=FORMATS, default="table", help="how rows are written (default: table)")
    add("--read-only", action="store_true", help="refuse to change the database")
    add("--threads", metavar="N", type=_positive(int, "integer"), help="threads for a statement (default: all cores)")
    add("--timeout", metavar="S", type=_positive(float, "number"), help="seconds that a statement may run")
    add("--scheduler", metavar="ADDRESS", help="search a folder of shards on this Dask cluster")
    add("--demo", action="store_true", help="import and search real molecules, in a temporary database")
    add("--version", action="store_true", help="print the version")
    return parser


def _is_shards(arguments: argparse.Namespace) -> bool:
    return arguments.database is not None and os.path.isdir(os.path.expanduser(arguments.database))


def _open(arguments: argparse.Namespace) -> Any:
    if _is_shards(arguments):
        return gdb.open_shards(
            arguments.database, client=arguments.scheduler, timeout=arguments.timeout, read_only=arguments.read_only
        )
    return gdb.open(
        arguments.database, read_only=arguments.read_only, threads=arguments.threads, timeout=arguments.timeout
    )


def _scripts(parser: argparse.ArgumentParser, arguments: argparse.Namespace) -> list[tuple[str | None, Iterable[str]]]:
    """Files are read first, so that a mistyped name changes nothing."""
    scripts: list[tuple[str | None, Iterable[str]]] = []
    for path, text in arguments.scripts or ([] if sys.stdin and sys.stdin.isatty() else [("-", None)]):
        if path is None:
            scripts.append((None, io.StringIO(text)))
        elif path == "-":
            scripts.append((None, sys.stdin or ()))
        else:
            try:
                scripts.append((path, lines_of(path)))
            except gdb.Error as error:
                parser.error(str(error))
    return scripts


def _run(parser: argparse.ArgumentParser, arguments: argparse.Namespace) -> int:
    if arguments.version:
        from importlib.metadata import version

        print(f"gammadb {version('gammadb')}")
        return 0
    if arguments.demo and (arguments.database is not None or arguments.scripts or arguments.read_only):
        parser.error("--demo makes its own database and statements, so it takes no file, -c, -f or --read-only")
    if arguments.scheduler and not _is_shards(arguments):
        parser.error("--scheduler needs a folder of shards")
    if arguments.threads and _is_shards(arguments):
        parser.error("--threads is for a database file; shards use the threads of their workers")
    if arguments.database == "":
        parser.error("the name of the database is empty")
    scripts = [] if arguments.demo else _scripts(parser, arguments)
    with contextlib.closing(Session(_open(arguments), arguments.format)) as session, contextlib.suppress(Quit):
        if arguments.demo:
            from .demo import run_demo

            return 0 if run_demo(session) else FAILED
        if not scripts:
            from .prompt import interact

            interact(session, arguments.database)
        elif arguments.database is None:
            report("note", "no file was named, so the database is temporary")
        if not all(run_script(session, lines, name) for name, lines in scripts):
            return FAILED
    return 0


def _terminate(number: int, _: object) -> None:
    """Unwinding removes a temporary database and any half-written export."""
    raise SystemExit(128 + number)


def main(argv: Sequence[str] | None = None) -> int:
    if argv is None:
        gc.freeze()  # the process is ours, and collecting the loaded modules at its end is slow
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:  # it was closed, as by >&-
            setattr(sys, name, open(os.devnull, "w"))  # noqa: SIM115
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    if isinstance(sys.stdin, io.TextIOWrapper):
        sys.stdin.reconfigure(errors="surrogateescape")
    for number in (signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, _terminate)
    parser = _parser()
    try:
        return _run(parser, parser.parse_args(argv))
    except gdb.Error as error:
        report("error", str(error))
        return FAILED
    except KeyboardInterrupt:
        report("error", "interrupted")
        return 128 + signal.SIGINT
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # or Python's last flush would fail again, aloud
        if isinstance(error, BrokenPipeError):
            return 128 + signal.SIGPIPE
        report("error", str(error))
        return FAILED
