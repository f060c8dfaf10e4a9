"""Run SQL, and print or export its result."""

import argparse
import os
import sys

import vecdb
from vecdb.cli.arguments import add_settings, settings_of
from vecdb.cli.terminal import query_progress, say, say_notice, warn_of_rollback
from vecdb.connection import connect_tentatively, listen_for_notices
from vecdb.errors import ProgrammingError
from vecdb.io.export.display import counted
from vecdb.primitives.printable import printable
from vecdb.primitives.urls import without_credentials
from vecdb.result import Result, answer_of
from vecdb.syntax import ExportOptions
from vecdb.syntax.parser import parse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("database", metavar="DB", help="a folder, or :memory:")
    parser.add_argument("query", metavar="QUERY", help="SQL, or - to read it from standard input")
    parser.add_argument(
        "--format",
        choices=("table", "csv", "json", "parquet"),
        help="default: table, or what the name of --output says",
    )
    parser.add_argument("-o", "--output", metavar="FILE", help="write a CSV, JSON or Parquet file")
    parser.add_argument(
        "--escape-formulas",
        action="store_true",
        help="with --output, put ' before CSV cells that a spreadsheet would run as formulas",
    )
    add_settings(parser)


def run(arguments: argparse.Namespace) -> None:
    if arguments.output is None and arguments.format == "parquet":
        raise ProgrammingError("--format parquet needs --output FILE")
    if arguments.output is None and arguments.escape_formulas:
        raise ProgrammingError("--escape-formulas needs --output FILE")
    options = ExportOptions(
        arguments.format,
        escape_formulas=arguments.escape_formulas,
        array=arguments.format == "json",
    )
    if arguments.output is not None:
        from vecdb.io.export.files import check_export

        # Before any statement has had its effect.
        check_export(arguments.output, options)
    query = read_query() if arguments.query == "-" else arguments.query
    writes = any(statement.writes for statement in parse(query))
    # A query can do without a database, and a mistyped name shouldn't create one.
    exists = os.path.exists(os.path.expanduser(arguments.database))
    path = arguments.database if writes or exists else None
    settings = {"read_only": path is not None and not writes} | settings_of(arguments)
    with connect_tentatively(path, **settings) as connection:
        listen_for_notices(connection, say_notice)
        try:
            with query_progress(connection):
                result = connection.execute(query)
        except ProgrammingError as error:
            if path is None and arguments.database != ":memory:":
                note = f"note: there is no database at {arguments.database}"
                raise ProgrammingError(f"{error}\n{note}") from error
            raise
        _write(connection, result, arguments.output, options)
        warn_of_rollback(connection)


def read_query() -> str:
    try:
        return sys.stdin.buffer.read().decode("utf-8-sig")
    except UnicodeDecodeError as error:
        raise ProgrammingError(f"the query is not UTF-8, at byte {error.start}") from error


def _write(
    connection: vecdb.Connection, result: Result, output: str | None, options: ExportOptions
) -> None:
    from vecdb.cli.formats import print_result
    from vecdb.io.export.files import export

    if output is None:
        if result.columns:
            print_result(connection, result, options.format or "table")
    elif result.columns:
        with query_progress(connection):
            rows = export(output, *answer_of(result), options)
        say(f"Wrote {counted(rows, 'row')} to {printable(without_credentials(output))}.")
    else:
        raise ProgrammingError("the statement ran, but has no result to export")
