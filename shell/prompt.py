"""The interactive shell: editing, colours, history and the loop."""

from __future__ import annotations

import contextlib
import io
import os
import sys
from collections.abc import Callable, Iterable, Iterator

from prompt_toolkit import PromptSession
from prompt_toolkit.completion import CompleteEvent, Completer, Completion
from prompt_toolkit.document import Document
from prompt_toolkit.filters import is_searching
from prompt_toolkit.formatted_text import StyleAndTextTuples
from prompt_toolkit.history import FileHistory
from prompt_toolkit.key_binding import KeyBindings, KeyPressEvent
from prompt_toolkit.lexers import Lexer
from prompt_toolkit.output import ColorDepth
from prompt_toolkit.styles import Style

from gdb import editing

from .completion import Names, offers
from .pager import page
from .scripts import COMMAND, run_script
from .session import Session
from .terminal import paint, report

# The terminal's own palette, which suits its background.
_STYLE = {
    "keyword": "bold ansiblue",
    "function": "ansicyan",
    "label": "ansimagenta",
    "text": "ansigreen",
    "number": "ansicyan",
    "parameter": "ansiyellow",
    "comment": "ansibrightblack",
    "error": "ansired",
    "prompt": "bold",
    "transaction": "ansiyellow",
}


class _Colours(Lexer):
    def lex_document(self, document: Document) -> Callable[[int], StyleAndTextTuples]:
        text, done = document.text, 0
        lines: list[StyleAndTextTuples] = [[]]
        for kind, start, end in (*(() if COMMAND.match(text) else editing.spans(text)), ("", len(text), len(text))):
            for style, piece in (("", text[done:start]), (f"class:{kind}", text[start:end])):
                first, *others = piece.split("\n")
                lines[-1].append((style, first))
                lines += [[(style, other)] for other in others]
            done = end
        return lambda number: lines[number] if number < len(lines) else []


class _Completions(Completer):
    def __init__(self, names: Names) -> None:
        self._names = names

    def get_completions(self, document: Document, complete_event: CompleteEvent) -> Iterator[Completion]:
        for offer in offers(document.text_before_cursor, document.text_after_cursor, self._names):
            yield Completion(offer.text, -offer.replaces, display_meta=offer.kind)


class _History(FileHistory):
    """Private, since statements hold data. Where it cannot be kept, it lasts for this run."""

    def __init__(self) -> None:
        folder = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")
        self._path = os.environ.get("GAMMADB_HISTORY") or os.path.join(folder, "gammadb", "history")
        super().__init__(self._path)

    def load_history_strings(self) -> Iterable[str]:
        with contextlib.suppress(OSError):
            yield from super().load_history_strings()

    def store_string(self, string: str) -> None:
        with contextlib.suppress(OSError, UnicodeError):
            os.makedirs(os.path.dirname(self._path) or ".", mode=0o700, exist_ok=True)
            os.close(os.open(self._path, os.O_CREAT | os.O_WRONLY, 0o600))
            super().store_string(string)


def is_complete(text: str) -> bool:
    splitter = editing.Splitter()
    for line in io.StringIO(text):
        if not (COMMAND.match(line) and splitter.is_idle):
            splitter.feed(line)
    return splitter.is_idle or text.strip().lower() in ("help", "quit", "exit")


def _keys() -> KeyBindings:
    keys = KeyBindings()

    @keys.add("enter", filter=~is_searching)
    def enter(event: KeyPressEvent) -> None:
        buffer = event.current_buffer
        if buffer.complete_state and buffer.complete_state.current_completion:
            buffer.complete_state = None
        elif is_complete(buffer.text):
            buffer.validate_and_handle()
        else:
            buffer.newline(copy_margin=False)

    @keys.add("escape", "enter")
    def new_line(event: KeyPressEvent) -> None:
        event.current_buffer.newline(copy_margin=False)

    return keys


def _prompt(session: Session) -> StyleAndTextTuples:
    collection = session.database.current_collection
    return [
        ("class:prompt", "gammadb" + ("" if collection is None else ":" + editing.visible(collection))),
        ("class:transaction", " (transaction)" if session.database.in_transaction else ""),
        ("class:prompt", "> "),
    ]


def interact(session: Session, path: str | None) -> None:
    place = "a temporary database, which is deleted when you leave" if path is None else editing.visible(path)
    print(f"{paint('GammaDB', 'bold', sys.stderr)}, on {place}.", file=sys.stderr)
    print("Statements end with a semicolon. Type .help for examples, and .quit to leave.", file=sys.stderr)
    session.pager = page
    editor = PromptSession[str](
        multiline=True,
        prompt_continuation=lambda width, *_: "...> ".rjust(width),
        lexer=_Colours(),
        style=Style.from_dict(_STYLE),
        color_depth=ColorDepth.MONOCHROME if os.environ.get("NO_COLOR") else None,
        history=_History(),
        key_bindings=_keys(),
        complete_while_typing=False,
        enable_suspend=True,
    )
    while True:
        try:
            text = editor.prompt(_prompt(session), completer=_Completions(Names(session.database)))
        except KeyboardInterrupt:
            continue
        except EOFError:
            return
        if text.strip(" \n;").lower() in ("help", "quit", "exit"):
            text = "." + text.strip()
        try:
            run_script(session, io.StringIO(text))
        except KeyboardInterrupt:
            print("\r", end="", file=sys.stderr)  # over the ^C
            report("note", "cancelled" + ("; the transaction is still open" if session.database.in_transaction else ""))
