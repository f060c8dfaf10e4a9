"""Runs the shell's statements and dot commands, whether typed or read from a script."""

import os
import re
import shutil
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from vecdb.cli.formats import print_result
from vecdb.cli.shell import FORMATS
from vecdb.cli.shell.catalog import definitions, tables_and_views
from vecdb.cli.sql import decoded
from vecdb.cli.terminal import query_progress, say
from vecdb.connection import Connection
from vecdb.errors import Error, IOException, ProgrammingError
from vecdb.io.export import display
from vecdb.primitives.printable import printable
from vecdb.result import Result, answer_of, preview_of
from vecdb.syntax.scripts import split_script

PREVIEW_ROWS = 40
_MOST_PREVIEW_LINES = 150
_DEEPEST_READ = 32
COMMANDS = {
    ".tables": ("", "List the tables and views."),
    ".schema": ("TABLE", "List a table's columns. Alone, show all CREATE statements."),
    ".mode": ("NAME", f"Print as {', '.join(FORMATS)}."),
    ".format": ("NAME", "The same as .mode. Only preview leaves anything out."),
    ".read": ("FILE", "Run a file's statements and commands."),
    ".timer": ("on|off", "Show each statement's time."),
    ".help": ("", "Show this list."),
    ".quit": ("", "Leave. So do exit and Ctrl-D."),
}
_DUCKDB_MODES = {"duckbox": "preview", "box": "table", "column": "table", "jsonlines": "jsonl"}
# No statement is one of these words, so they need no dot.
_BARE_COMMAND = re.compile(r"\s*(exit|quit|help)[\s;]*", re.IGNORECASE)


class Session:
    def __init__(self, connection: Connection, format: str, *, shows_time: bool) -> None:
        self.connection = connection
        self.has_quit = False
        self._format = format
        self._shows_time = shows_time
        self._open_scripts: list[str] = []

    def run_script(self, script: str) -> None:
        """Stops at the first error. Its message tells the line, if there are several statements."""
        steps = list(_steps(script))
        for line, step in steps:
            try:
                if bare := _BARE_COMMAND.fullmatch(step):
                    self._run_command(f".{bare[1].lower()}")
                else:
                    (self._run_command if step.startswith(".") else self._run_statement)(step)
            except Error as error:
                if len(steps) == 1:
                    raise
                raise type(error)(f"in the statement from line {line}: {error}") from error
            if self.has_quit:
                return

    def _run_statement(self, statement: str) -> None:
        start = time.perf_counter()
        with query_progress(self.connection):
            result = self.connection.execute(statement)
        with result:
            is_plan = statement[: len("EXPLAIN")].upper() == "EXPLAIN"
            if result.columns and self._format == "preview" and not is_plan:
                print(self._previewed(result))
            elif result.columns:
                self._print_whole(result)
        sys.stdout.flush()
        if self._shows_time:
            say(f"Time: {(time.perf_counter() - start) * 1000:,.1f} ms")

    def _previewed(self, result: Result) -> str:
        """Runs the query to its end, so that the count and the time are those of all its rows."""
        with query_progress(self.connection):
            preview = preview_of(result, PREVIEW_ROWS)
            preview.total = sum(batch[0].rows for batch in answer_of(result).batches)
        width = shutil.get_terminal_size((120, 0)).columns
        text = display.as_panels(preview, width)
        if text.count("\n") > _MOST_PREVIEW_LINES:
            text = display.as_table(preview, width)
        is_cut = text.count("…") > sum(
            cell.count("…") for cells in preview.cells for cell in cells if cell
        )
        return text + "\nTo see all of it, enter .mode line or .mode table." * is_cut

    def _run_command(self, line: str) -> None:
        match line.rstrip("; \t\r\n").split(maxsplit=1):
            case [".tables"]:
                self._print_tables()
            case [".schema"]:
                for statement in definitions(self.connection):
                    print(*map(printable, statement.split("\n")), sep="\n")
            case [".schema", table]:
                self._print_whole(self.connection.execute(f"DESCRIBE {table}"))
            case [".mode" | ".format"]:
                print(self._format)
            case [".mode" | ".format", name]:
                if (format := _DUCKDB_MODES.get(name, name)) not in FORMATS:
                    raise ProgrammingError(f"the modes are {', '.join(FORMATS)}, not {name!r}")
                self._format = format
            case [".read", path]:
                is_quoted = len(path) > 1 and path[0] == path[-1] and path[0] in "'\""
                self._read(path[1:-1] if is_quoted else path)
            case [".timer", "on" | "off" as state]:
                self._shows_time = state == "on"
            case [".help"]:
                for name, (argument, meaning) in COMMANDS.items():
                    print(f"{name + ' ' + argument:16}{meaning}")
                print("A semicolon ends a statement. Tab completes, and Ctrl-C cancels.")
            case [".quit" | ".exit"]:
                self.has_quit = True
            case [name, *_] if name in COMMANDS:
                raise ProgrammingError(f"usage: {name} {COMMANDS[name][0]}".rstrip())
            case _:
                raise ProgrammingError(f"unknown command {line.strip()!r}; see .help")
        sys.stdout.flush()

    def _print_tables(self) -> None:
        names = [".".join(each.path) for each in tables_and_views(self.connection)]
        self._print_whole(self.connection.execute("SELECT unnest(?::VARCHAR[]) AS name", [names]))

    def _read(self, path: str) -> None:
        try:
            file = os.path.realpath(os.path.expanduser(path))
            script = decoded(Path(os.path.expanduser(path)).read_bytes(), path)
        except (OSError, ValueError) as error:
            raise IOException(f"can't read {path}: {getattr(error, 'strerror', error)}") from error
        if file in self._open_scripts:
            raise ProgrammingError(f"{path} would read itself without end")
        if len(self._open_scripts) == _DEEPEST_READ:
            raise ProgrammingError(f".read nests more than {_DEEPEST_READ} files deep")
        self._open_scripts.append(file)
        try:
            self.run_script(script)
        except Error as error:
            raise type(error)(f"{path}: {error}") from error
        finally:
            self._open_scripts.pop()

    def _print_whole(self, result: Result) -> None:
        format = "table" if self._format == "preview" else self._format
        print_result(self.connection, result, format)


def is_complete(text: str) -> bool:
    """Whether Enter should run what was typed."""
    return _is_command(text) or split_script(text)[1] is None


def _is_command(line: str) -> bool:
    return line.lstrip().startswith(".") or bool(_BARE_COMMAND.fullmatch(line))


def _steps(script: str) -> Iterator[tuple[int, str]]:
    """Yields statements and dot commands with their lines. The last needs no semicolon."""
    lines = script.split("\n")
    start = 0
    for at, line in enumerate(lines):
        if _is_command(line):
            before = "\n".join(lines[start:at])
            # Inside a statement, such a line is a part of it.
            if split_script(before)[1] is None:
                yield from _statements(before, start + 1)
                yield at + 1, line.strip()
                start = at + 1
    yield from _statements("\n".join(lines[start:]), start + 1)


def _statements(text: str, line: int) -> Iterator[tuple[int, str]]:
    statements, unfinished = split_script(text)
    if unfinished is not None:
        statements.append((unfinished, text[unfinished:].rstrip()))
    previous = 0
    for offset, statement in statements:
        line += text.count("\n", previous, offset)
        previous = offset
        yield line, statement
