"""Completes tables, columns, functions, keywords, paths and dot commands."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any

from prompt_toolkit.completion import CompleteEvent, Completer, Completion
from prompt_toolkit.document import Document

from vecdb.cli.shell import FORMATS
from vecdb.cli.shell.catalog import Listed, tables_and_views
from vecdb.cli.shell.session import COMMANDS
from vecdb.connection import Connection
from vecdb.errors import Error
from vecdb.primitives.printable import UNSAFE
from vecdb.syntax.keywords import GRAMMAR_WORDS
from vecdb.syntax.qualified_names import unquoted

_STATEMENT_WORDS = """ALTER ANALYZE ATTACH BEGIN BY COMMIT COPY CREATE DELETE DESCRIBE DETACH DROP
EXPLAIN GROUP INSERT MERGE ORDER PIVOT RETURNING ROLLBACK SCHEMA SET SHOW SUMMARIZE UPDATE USE
VIEW"""
_KEYWORDS = sorted({*GRAMMAR_WORDS, *_STATEMENT_WORDS.split()})
_BEFORE_TABLE = set("from join into update table view describe summarize copy .schema".split())
_PLAIN_NAME = re.compile(r"[^\W\d]\w*")
_NAME = r'\w+|"(?:[^"]|"")*"'
_WORD_AT_END = re.compile(r"\w*\Z")
_QUALIFIERS_AT_END = re.compile(rf"(?:(?:{_NAME})\.){{0,3}}\Z")
# Skips what is closed. The group is a string or a name that the text ends in.
_ENCLOSED = re.compile(
    r"""'(?:[^']|'')*+'|"(?:[^"]|"")*+"|--[^\n]*|/\*.*?(?:\*/|\Z)|(['"].*)""", re.DOTALL
)
_LONGEST_NAME = 300

# The text to insert, the name that is matched with what was typed, and what it is.
Candidate = tuple[str, str, str]


class SqlCompleter(Completer):
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def get_completions(self, document: Document, event: CompleteEvent) -> Iterator[Completion]:
        before = document.text_before_cursor
        unclosed = "".join(_ENCLOSED.findall(before))
        if command := re.fullmatch(r"(\.mode +|\.format +)(\w*)|()(\.\w*)", before):
            typed = command[2] or command[4] or ""
            words = FORMATS if command[1] else COMMANDS
            yield from (Completion(word, -len(typed)) for word in words if word.startswith(typed))
        elif command := re.fullmatch(r"\.read +['\"]?(.*)", before):
            yield from _paths(command[1], quote="")
        elif unclosed.startswith("'"):
            is_closed = document.text_after_cursor.startswith("'")
            yield from _paths(unclosed[1:].replace("''", "'"), quote="'", closes=not is_closed)
        else:
            typed = unclosed or _WORD_AT_END.findall(before[-_LONGEST_NAME:])[0]
            prefix = typed.removeprefix('"').replace('""', '"').lower()
            earlier = before[: len(before) - len(typed)][-_LONGEST_NAME:]
            offered = set()
            for text, name, kind in self._candidates(earlier, document.text.lower()):
                if unclosed and kind in ("keyword", "function"):
                    continue
                if (
                    name.lower().startswith(prefix)
                    and text not in offered
                    and not UNSAFE.search(text)
                ):
                    offered.add(text)
                    yield Completion(text, -len(typed), display_meta=kind)

    def _candidates(self, earlier: str, statement: str) -> Iterator[Candidate]:
        """The columns come from the tables that the statement names, or else from all."""
        tables: list[Listed] = []
        # A damaged database is reported by the statement, not by each key.
        with suppress(Error):
            tables = tables_and_views(self._connection)
        dotted = _QUALIFIERS_AT_END.findall(earlier)[0]
        qualifiers = [unquoted(name).lower() for name in re.findall(_NAME, dotted)]
        if {*earlier.removesuffix(dotted).lower().split()[-1:]} & _BEFORE_TABLE:
            yield from _table_names(tables, qualifiers)
            if not qualifiers:
                yield from self._functions(of_tables=True)
            return
        named = [table for table in tables if _mentions(statement, table.path[-1])]
        if qualifiers:
            named = [table for table in named if table.path[-1].lower() == qualifiers[-1]] or named
        for table in named or (table for table in tables if table.kind == "table"):
            for name, type, *_ in self._rows(f"DESCRIBE {_spelled(table.full_name)}"):
                yield _spelled([name]), name, type
        if not qualifiers:
            yield from _table_names(tables, [])
            yield from ((word, word, "keyword") for word in _KEYWORDS)
            yield from self._functions(of_tables=False)

    def _functions(self, *, of_tables: bool) -> Iterator[Candidate]:
        query = "SELECT DISTINCT function_name, function_type FROM duckdb_functions() ORDER BY ALL"
        for name, kind in self._rows(query):
            if kind.startswith("table") == of_tables and _PLAIN_NAME.fullmatch(name):
                yield f"{name}(", name, "function"

    def _rows(self, query: str) -> list[Any]:
        with suppress(Error):
            return self._connection.execute(query).fetchall()
        return []


def _table_names(tables: Iterable[Listed], qualifiers: list[str]) -> Iterator[Candidate]:
    for kind, full_name, path in tables:
        database, schema = (name.lower() for name in full_name[:2])
        if not qualifiers:
            yield from ((_spelled(path), name, kind) for name in (path[0], path[-1]))
        elif qualifiers in ([schema], [database, schema]):
            yield _spelled(path[-1:]), path[-1], kind
        elif qualifiers == [database]:
            rest = full_name[2:] if schema == "main" else full_name[1:]
            yield _spelled(rest), rest[0], kind


def _paths(typed: str, *, quote: str, closes: bool = False) -> Iterator[Completion]:
    """Completes the last part of a local path, which stands within `quote`."""

    def escaped(text: str) -> str:
        return text.replace(quote, quote * 2)

    folder, start = os.path.split(typed)
    with suppress(OSError, ValueError), os.scandir(os.path.expanduser(folder) or ".") as entries:
        for entry in sorted(entries, key=lambda entry: entry.name):
            name = entry.name
            is_hidden = name.startswith(".") and not start
            if name.startswith(start) and name.isprintable() and not is_hidden:
                end = "/" if entry.is_dir() else quote * closes
                yield Completion(
                    escaped(name) + end, -len(escaped(start)), name + "/" * entry.is_dir()
                )


def _mentions(statement: str, name: str) -> bool:
    name = name.lower().replace('"', '""')
    return name in statement and bool(re.search(rf"(?<!\w){re.escape(name)}(?!\w)", statement))


def _spelled(path: Sequence[str]) -> str:
    return ".".join(
        name
        if _PLAIN_NAME.fullmatch(name) and name.upper() not in GRAMMAR_WORDS
        else '"' + name.replace('"', '""') + '"'
        for name in path
    )
