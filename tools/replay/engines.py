"""Runs steps on one engine. Values come back as a cast to VARCHAR spells them.

DuckDB's own runner compares that text too. Python's objects would lose months and nanoseconds.
"""

import contextlib
import os
import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

from tools.replay.script import TEST_FOLDER, Step

Row = Sequence[str | None]
_MEMORY_LIMIT = "1GB"
# The other writer is a connection of the same script, so waiting for it is in vain.
_LOCK_TIMEOUT_SECONDS = 0.01
_COUNTING_STATEMENTS = ("INSERT", "UPDATE", "DELETE", "MERGE_INTO", "COPY", "CREATE")
# The folders of DuckDB's repository from which tests read files.
_INPUT_FOLDERS = ("data", "test")


class Answer(NamedTuple):
    """`error` is the name of the exception's class, or else empty."""

    error: str = ""
    message: str = ""
    names: Sequence[str] = ()
    types: Sequence[str] = ()
    rows: Sequence[Row] = ()


class Engine(ABC):
    def __init__(self, repository: Path) -> None:
        self._repository = repository
        self._connections: dict[str, Any] = {}
        self._path: str | None = None
        self._is_read_only = False

    def answers(self, steps: Sequence[Step], folder: Path) -> Iterator[Answer]:
        """Yields an answer for each step. All that the steps write goes into the empty `folder`."""
        (folder / TEST_FOLDER).mkdir()
        for name in _INPUT_FOLDERS:
            if (self._repository / name).is_dir():
                (folder / name).symlink_to(self._repository / name)
        # Some tests write to `~`.
        home = mock.patch.dict(os.environ, HOME=str(folder))
        with home, contextlib.chdir(folder), contextlib.closing(self):
            for step in steps:
                try:
                    yield self._answer(step)
                except Exception as error:
                    yield Answer(type(error).__name__, str(error))

    def close(self) -> None:
        while self._connections:
            self._connections.popitem()[1].close()

    def _answer(self, step: Step) -> Answer:
        if step.kind in ("load", "restart"):
            self.close()
            if step.kind == "load":
                self._path = f"{TEST_FOLDER}/{step.text}" if step.text else None
                self._is_read_only = step.is_read_only
            return Answer()
        return self._run(self._connection(step.connection), step.text, step.kind == "query")

    def _connection(self, name: str) -> Any:
        if name not in self._connections:
            self._connections[name] = self._connect(name)
        return self._connections[name]

    @abstractmethod
    def _connect(self, name: str) -> Any: ...

    @abstractmethod
    def _run(self, connection: Any, sql: str, wants_rows: bool) -> Answer: ...


class DuckDB(Engine):
    def _connect(self, name: str) -> Any:
        import duckdb

        if name:
            connection = self._connection("").cursor()
        else:
            config: dict[str, Any] = {
                "threads": 1,
                "memory_limit": _MEMORY_LIMIT,
                "autoinstall_known_extensions": False,
                "autoload_known_extensions": False,
                "python_enable_replacements": False,
            }
            connection = duckdb.connect(self._path or ":memory:", self._is_read_only, config)
            allowed = [Path.cwd(), *(self._repository / each for each in _INPUT_FOLDERS)]
            connection.execute("SET allowed_directories = ?", [list(map(str, allowed))])
            connection.execute("SET enable_external_access = false")
        connection.execute("SET TimeZone = 'UTC'; SET enable_progress_bar = false")
        return connection

    def _run(self, connection: Any, sql: str, wants_rows: bool) -> Answer:
        if not wants_rows:
            connection.execute(sql).fetchall()
            return Answer()
        *earlier, last = connection.extract_statements(sql)
        for statement in earlier:
            connection.execute(statement).fetchall()
        if last.type.name in _COUNTING_STATEMENTS and not re.search(r"\breturning\b", sql, re.I):
            counts = connection.execute(last).fetchall()
            return Answer("", "", ["Count"], ["BIGINT"], [[str(count)] for count, *_ in counts])
        if (relation := connection.sql(last)) is None:
            return Answer()
        texts = ", ".join(f"#{n}::VARCHAR" for n in range(1, len(relation.columns) + 1))
        rows = relation.project(texts).fetchall()
        return Answer("", "", relation.columns, list(map(str, relation.types)), rows)


class Vecdb(Engine):
    def answers(self, steps: Sequence[Step], folder: Path) -> Iterator[Answer]:
        # Connections can share only a database that has a name.
        if any(step.connection for step in steps):
            self._path = "memory"
        return super().answers(steps, folder)

    def _connect(self, name: str) -> Any:
        import vecdb

        return vecdb.connect(
            self._path,
            read_only=self._is_read_only,
            threads=1,
            memory_limit=_MEMORY_LIMIT,
            lock_timeout=_LOCK_TIMEOUT_SECONDS,
            timezone="UTC",
        )

    def _run(self, connection: Any, sql: str, wants_rows: bool) -> Answer:
        from vecdb.io.export.text import as_text
        from vecdb.result import answer_of

        rows: list[Row] = []
        with connection.execute(sql) as result:
            for batch in answer_of(result).batches:
                if wants_rows:
                    rows += zip(*(as_text(column).to_python() for column in batch), strict=True)
            return Answer("", "", result.columns, result.types, rows)
