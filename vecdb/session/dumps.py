"""Executes EXPORT DATABASE, IMPORT DATABASE and COPY FROM DATABASE."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from typing import TYPE_CHECKING

from vecdb import syntax
from vecdb.binder.statements.bound import BoundCopyDatabase, BoundExport, BoundQuery
from vecdb.binder.system.ddl import quoted
from vecdb.errors import CatalogException, IOException, NotSupportedError, ProgrammingError
from vecdb.primitives.urls import without_credentials
from vecdb.session.outcomes import Outcome
from vecdb.session.reads import run_reading
from vecdb.session.task import Task
from vecdb.session.writes import run_writing
from vecdb.syntax.parser import Parsed, parse

if TYPE_CHECKING:
    from vecdb.session.session import Session, Writing

_SCHEMA_SCRIPT, _LOAD_SCRIPT = "schema.sql", "load.sql"


def export_database(session: Session, statement: BoundExport, task: Task) -> None:
    from vecdb.io.export.files import filling_folder
    from vecdb.io.export.options import settle, suffix_of
    from vecdb.io.export.writers import write_file

    options = settle(statement.options, statement.path, is_folder=True)
    reading = f"FORMAT {options.format}"
    if options.format == "csv":
        reading += (
            f", HEADER {int(options.header)}, DELIMITER {quoted(options.delimiter or ',')}, "
            f"QUOTE {quoted(options.quote)}, ESCAPE {quoted(options.escape or options.quote)}, "
            f"NULL {quoted(options.null)}, ALLOW_QUOTED_NULLS false"
        )
    loads, merging = "", replace(options, overwrite_or_ignore=not options.overwrite)
    with (
        session.reaching_stores(task),
        filling_folder(statement.path, merging, task.check) as create,
    ):
        for stem, query in statement.queries.items():
            name, answer = stem + suffix_of(options), run_reading(query, task)
            with closing(answer.batches), create(name) as file:
                write_file(file, *answer, options, task.account)
            path = quoted(_inside(without_credentials(statement.path), name))
            loads += f"{statement.loads[stem]} {path} ({reading});\n"
        scripts = {
            _SCHEMA_SCRIPT: statement.definitions,
            _LOAD_SCRIPT: loads + statement.after_loading,
        }
        for name, script in scripts.items():
            with create(name) as file:
                file.write(script.encode())


def import_database(session: Session, folder: str, writing: Writing, task: Task) -> None:
    """Runs both scripts as one statement, and reads the files beside them, wherever they were."""
    postponed: list[Parsed] = []
    for name in (_SCHEMA_SCRIPT, _LOAD_SCRIPT):
        for parsed in _script(session, folder, name, writing, task):
            try:
                _run(session, parsed, writing, task)
            except CatalogException:
                # DuckDB writes all macros before the views that they read.
                if not isinstance(parsed.statement, syntax.CreateMacro | syntax.CreateView):
                    raise
                postponed.append(parsed)
    while postponed:
        failed = []
        for parsed in postponed:
            try:
                _run(session, parsed, writing, task)
            except CatalogException:
                failed.append(parsed)
                if len(failed) == len(postponed):
                    raise
        postponed = failed


def copy_database(
    session: Session, statement: BoundCopyDatabase, writing: Writing, task: Task
) -> None:
    for step in statement.steps:
        _run(session, step, writing._replace(is_current=True), task)


def _run(session: Session, parsed: Parsed, writing: Writing, task: Task) -> None:
    task.check()
    if isinstance(parsed.statement, syntax.Chain):
        raise NotSupportedError("a write inside WITH is not supported in IMPORT DATABASE")
    bound = session.bind(parsed, None, task, writing)
    if isinstance(bound, BoundQuery):
        session.catalog(task, writing).rows(bound.plan)
    else:
        run_writing(bound, writing.transaction, task, Outcome(task))
        session.check_constraints(writing, task)


def _script(
    session: Session, folder: str, name: str, writing: Writing, task: Task
) -> Iterator[Parsed]:
    path = _inside(folder, name)
    (read,) = parse("SELECT content FROM read_text(?)")
    query = session.bind(read, [path], task, writing)
    assert isinstance(query, BoundQuery)
    with session.reaching_stores(task):
        texts = session.catalog(task, writing).rows(query.plan)
    if len(texts) != 1:
        raise IOException(f"IMPORT DATABASE finds no {without_credentials(path)}")
    for parsed in parse(str(texts[0][0])):
        match statement := parsed.statement:
            case syntax.CopyFrom(path=syntax.Value(str(written))):
                beside = syntax.Value(_inside(folder, re.split(r"[/\\]", written)[-1]))
                yield replace(parsed, statement=replace(statement, path=beside, is_restoring=True))
            case syntax.Create(syntax.Creation("schema", syntax.Table(schema))) if schema == "main":
                pass
            case syntax.Write() | syntax.Read() if not isinstance(
                statement, syntax.ImportDatabase | syntax.CopyDatabase
            ):
                yield parsed
            case _:
                raise ProgrammingError(
                    f"{name} holds a statement that no export has: {parsed.own_text}"
                )


def _inside(folder: str, name: str) -> str:
    """A URL keeps its options at the end."""
    path, mark, options = folder.partition("?") if "://" in folder else (folder, "", "")
    return f"{path.rstrip('/')}/{name}{mark}{options}"
