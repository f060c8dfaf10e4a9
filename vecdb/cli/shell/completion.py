"""Completes the names of tables and columns, keywords, and dot commands."""

import re
from collections.abc import Iterator
from contextlib import suppress

from prompt_toolkit.completion import CompleteEvent, Completer, Completion
from prompt_toolkit.document import Document

from vecdb.cli.shell.session import COMMANDS
from vecdb.connection import Connection, catalog_of
from vecdb.errors import Error
from vecdb.primitives.printable import UNSAFE
from vecdb.syntax.keywords import GRAMMAR_WORDS

_STATEMENT_WORDS = "ALTER ANALYZE BEGIN BY COMMIT COPY CREATE DELETE DROP EXPLAIN GROUP INSERT"
_KEYWORDS = sorted({*GRAMMAR_WORDS, *f"{_STATEMENT_WORDS} ORDER ROLLBACK SET UPDATE VIEW".split()})
_BEFORE_TABLE = {"from", "join", "into", "update", "table", "view", "describe", "copy", ".schema"}
_PLAIN_NAME = re.compile(r"[^\W\d]\w*")
_WORD_AT_END = re.compile(r"\w*\Z")
_LONGEST_NAME = 300


class SqlCompleter(Completer):
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def get_completions(self, document: Document, event: CompleteEvent) -> Iterator[Completion]:
        before = document.text_before_cursor
        if re.fullmatch(r"\.\w*", before):
            names = (name for name in COMMANDS if name.startswith(before))
            yield from (Completion(name, -len(before)) for name in names)
            return
        if document.current_line_before_cursor.count('"') % 2:
            typed = before[before.rindex('"') :]
        else:
            typed = _WORD_AT_END.findall(before[-_LONGEST_NAME:])[0]
        prefix = typed.lstrip('"').lower()
        earlier = before[: len(before) - len(typed)]
        for name, kind in self._candidates(earlier, document.text.lower()).items():
            if name.lower().startswith(prefix) and not UNSAFE.search(name):
                text = name if kind == "keyword" else _spelled(name)
                yield Completion(text, -len(typed), display_meta=kind)

    def _candidates(self, earlier: str, statement: str) -> dict[str, str]:
        """The columns come from the tables that the statement names, or else from all."""
        tables: dict[str, str] = {}
        columns: dict[str, dict[str, str]] = {}
        # A damaged database is reported by the statement, not by each key.
        with suppress(Error), catalog_of(self._connection) as catalog:
            tables = dict.fromkeys(catalog.table_names, "table")
            for table in map(catalog.table, tables):
                columns[table.name] = {each.name: str(each.type) for each in table.columns}
            tables |= dict.fromkeys([view.name for view in catalog.views], "view")
        if {*earlier.lower().split()[-1:]} & _BEFORE_TABLE:
            return tables
        named = [name for name in tables if _mentions(statement, name)]
        if earlier.endswith("."):
            named = [
                name for name in named if earlier.lower().endswith(f"{name.lower()}.")
            ] or named
        found: dict[str, str] = {}
        for name in named or columns:
            found |= columns[name] if name in columns else self._view_columns(name)
        if not earlier.endswith("."):
            for name, kind in (tables | dict.fromkeys(_KEYWORDS, "keyword")).items():
                found.setdefault(name, kind)
        return found

    def _view_columns(self, view: str) -> dict[str, str]:
        with suppress(Error):
            return {
                row[0]: row[1] for row in self._connection.execute(f"DESCRIBE {_spelled(view)}")
            }
        return {}


def _mentions(statement: str, name: str) -> bool:
    name = name.lower()
    return name in statement and bool(re.search(rf"(?<!\w){re.escape(name)}(?!\w)", statement))


def _spelled(name: str) -> str:
    is_plain = _PLAIN_NAME.fullmatch(name) and name.upper() not in GRAMMAR_WORDS
    return name if is_plain else '"' + name.replace('"', '""') + '"'
