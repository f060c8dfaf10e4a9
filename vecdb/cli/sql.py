"""Run SQL, and print or export its result."""

from __future__ import annotations

import argparse
import os
import re
import sys
from typing import TYPE_CHECKING

import vecdb
from vecdb import syntax
from vecdb.cli.arguments import (
    PRINTED_FORMATS,
    add_optional,
    add_settings,
    settings_of,
)
from vecdb.cli.terminal import query_progress, say, say_notice, warn_of_rollback
from vecdb.connection import connect_tentatively, listen_for_notices
from vecdb.errors import ProgrammingError
from vecdb.io.export.display import counted
from vecdb.primitives.printable import printable
from vecdb.result import Result
from vecdb.storage.disk.folder import Folder
from vecdb.syntax.parser import parse

if TYPE_CHECKING:
    from vecdb.cli.output import OutputFile

EXAMPLES = """\
vecdb sql "SELECT city, sum(price) FROM 'sales.csv' GROUP BY city"
vecdb sql "FROM 'sales.csv'" -o sales.parquet
vecdb sql shop.vdb "SUMMARIZE sales" --format line
vecdb sql shop.vdb "FROM sales LIMIT 10" -o top.md
vecdb sql shop.vdb - < report.sql"""
_ONE_WORD = re.compile(r"[^\s'(]*")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [options] [DB] QUERY"
    parser.add_argument("database", metavar="DB", help="a folder; a query on files needs none")
    add_optional(parser, "query", metavar="QUERY", help="SQL, or - to read it from standard input")
    parser.add_argument(
        "--format",
        choices=(*PRINTED_FORMATS, "parquet"),
        help="default: table, or what the name of --output says",
    )
    parser.add_argument(
        "-o", "--output", metavar="FILE", help="write a CSV, JSON, Markdown or Parquet file"
    )
    parser.add_argument(
        "--escape-formulas",
        action="store_true",
        help="with --output, put ' before CSV cells that a spreadsheet would run as formulas",
    )
    add_settings(parser)


def run(arguments: argparse.Namespace) -> None:
    database, query = _database_and_query(arguments)
    output = _output_of(arguments)
    query = read_query() if query == "-" else query
    statements = parse(query)
    writes = any(each.writes for each in statements)
    # A query can do without a database, and a mistyped name shouldn't create one.
    is_absent = (
        database is not None and not writes and not os.path.exists(os.path.expanduser(database))
    )
    path = None if is_absent else database
    # Even a query may write: it can draw from a sequence through a view.
    read_only = path is not None and not writes and not _is_writable_database(path)
    writes_elsewhere = any(_opens_another_database(each.statement) for each in statements)
    settings = {"read_only": read_only} | settings_of(arguments)
    with connect_tentatively(path, keeps_unused=not writes_elsewhere, **settings) as connection:
        listen_for_notices(connection, say_notice)
        try:
            with query_progress(connection):
                result = connection.execute(query)
        except ProgrammingError as error:
            if is_absent and database != ":memory:":
                raise ProgrammingError(
                    f"{error}\nnote: there is no database at {database}"
                ) from error
            raise
        _write(connection, result, output, arguments.format)
        warn_of_rollback(connection)
    if database is None and writes and statements[-1].writes and not writes_elsewhere:
        say_notice("nothing is kept without a database; name one, as in: vecdb sql DB QUERY")


def read_query() -> str:
    return decoded(sys.stdin.buffer.read(), "the query")


def decoded(script: bytes, label: str) -> str:
    try:
        return script.decode("utf-8-sig")
    except UnicodeDecodeError as error:
        raise ProgrammingError(f"{label} is not UTF-8, at byte {error.start}") from error


def _database_and_query(arguments: argparse.Namespace) -> tuple[str | None, str]:
    """A single argument is the query, unless it looks like a database whose query is missing."""
    first = arguments.database
    if arguments.query is not None:
        return first, arguments.query
    if first != "-" and (_ONE_WORD.fullmatch(first) or os.path.isdir(first)):
        arguments.refuse(f"QUERY is missing after {first!r}; give SQL, or - for standard input")
    return None, first


def _output_of(arguments: argparse.Namespace) -> OutputFile | None:
    if arguments.output is not None:
        from vecdb.cli.output import OutputFile

        return OutputFile(
            arguments.output, arguments.format, escape_formulas=arguments.escape_formulas
        )
    if arguments.format == "parquet":
        raise ProgrammingError("--format parquet needs --output FILE")
    if arguments.escape_formulas:
        raise ProgrammingError("--escape-formulas needs --output FILE")
    return None


def _is_writable_database(path: str) -> bool:
    folder = os.path.expanduser(path)
    return (
        os.path.isdir(folder)
        and os.access(folder, os.W_OK)
        and Folder(folder, durable=True).holds_database()
    )


def _opens_another_database(statement: syntax.Statement) -> bool:
    if isinstance(statement, syntax.Write):
        return statement.target.is_temporary
    return isinstance(statement, syntax.Attach)


def _write(
    connection: vecdb.Connection, result: Result, output: OutputFile | None, format: str | None
) -> None:
    from vecdb.cli.formats import print_result

    if output is None:
        if result.columns:
            print_result(connection, result, format or "table")
    elif result.columns:
        with query_progress(connection):
            rows = output.write(result)
        say(f"Wrote {counted(rows, 'row')} to {printable(output.label)}.")
    else:
        raise ProgrammingError("the statement ran, but has no result to export")
