"""The shell on a terminal: editing, history and highlighting."""

import os
import sys
from pathlib import Path

from prompt_toolkit import PromptSession
from prompt_toolkit.filters import has_focus
from prompt_toolkit.history import FileHistory, History, InMemoryHistory
from prompt_toolkit.key_binding import KeyBindings, KeyPressEvent
from prompt_toolkit.lexers import PygmentsLexer
from prompt_toolkit.output import create_output
from prompt_toolkit.styles import Style
from pygments.lexers.sql import SqlLexer

from vecdb.cli.shell.completion import SqlCompleter
from vecdb.cli.shell.session import Session, is_complete
from vecdb.cli.terminal import say
from vecdb.errors import Error
from vecdb.primitives.urls import masked

# The terminal's own colours suit its background, whether dark or light.
_STYLE = {
    "pygments.keyword": "bold ansiblue",
    "pygments.name.builtin": "ansicyan",
    "pygments.literal.string": "ansigreen",
    "pygments.literal.number": "ansimagenta",
    "pygments.comment": "italic ansibrightblack",
}


def converse(session: Session, path: str | None) -> None:
    prompt: PromptSession[str] = PromptSession(
        multiline=True,
        prompt_continuation="   ... ",
        history=_history(),
        lexer=PygmentsLexer(SqlLexer),
        style=Style.from_dict(_STYLE),
        include_default_pygments_style=False,
        completer=SqlCompleter(session.connection),
        complete_while_typing=False,
        key_bindings=_keys(),
        output=create_output(sys.stdout if sys.stdout.isatty() else sys.stderr),
    )
    say(f"Connected to {path or 'a temporary database'}. End a statement with ; or enter .help.")
    while not session.has_quit:
        try:
            text = prompt.prompt("vecdb* " if session.connection.in_transaction else "vecdb> ")
        except KeyboardInterrupt:
            continue
        except EOFError:
            return
        try:
            session.run_script(text)
        except KeyboardInterrupt:
            say("\nCancelled.")
        except Error as error:
            sys.stdout.flush()
            say(f"error: {error}")


def _keys() -> KeyBindings:
    keys = KeyBindings()

    @keys.add("enter", filter=has_focus("DEFAULT_BUFFER"))
    def enter(event: KeyPressEvent) -> None:
        buffer = event.current_buffer
        if buffer.complete_state and buffer.complete_state.current_completion:
            buffer.complete_state = None
        elif is_complete(buffer.text):
            buffer.validate_and_handle()
        else:
            buffer.newline(copy_margin=False)

    return keys


class _MaskingHistory(FileHistory):
    """Keeps the credentials of URLs out of the file. This session can still recall them."""

    def store_string(self, string: str) -> None:
        super().store_string(masked(string))


def _history() -> History:
    path = os.environ.get("VECDB_HISTORY", os.path.expanduser("~/.vecdb_history"))
    try:
        if path:
            # Statements may hold private values.
            Path(path).touch(mode=0o600)
            open(path, "ab").close()
            return _MaskingHistory(path)
    except OSError as error:
        say(f"warning: can't keep the history in {path}: {error.strerror}")
    return InMemoryHistory()
