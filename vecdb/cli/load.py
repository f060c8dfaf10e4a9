"""Load CSV, JSON, Parquet or Arrow files into a table."""

from __future__ import annotations

import argparse
import sys
import time
from typing import TYPE_CHECKING, Any

from vecdb.cli.arguments import (
    add_load_options,
    add_settings,
    load_options_of,
    settings_of,
)
from vecdb.cli.tables import print_table
from vecdb.cli.terminal import load_progress, say, say_notice
from vecdb.connection import Connection, connect_tentatively
from vecdb.io.export.display import counted
from vecdb.primitives.identifiers import spell_name
from vecdb.primitives.printable import printable

if TYPE_CHECKING:
    from vecdb.io.load.report import LoadReport

EXAMPLES = """\
vecdb load shop.vdb sales sales.csv
vecdb load shop.vdb sales 'sales/*.parquet' --replace
vecdb load shop.vdb orders export.csv --schema staging --types zip=VARCHAR"""
_ACTIONS = {"created": "Created", "appended": "Appended to", "replaced": "Replaced"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("database", metavar="DB", help="a folder, created if there is none")
    parser.add_argument("table", metavar="TABLE", help="created, or else appended to")
    parser.add_argument(
        "files", metavar="FILE", nargs="+", help="a file, a folder, a glob, or - for standard input"
    )
    parser.add_argument("--schema", metavar="NAME", help="of the table, created if there is none")
    add_load_options(parser)
    add_settings(parser)


def run(arguments: argparse.Namespace) -> None:
    name, schema, options = arguments.table, arguments.schema, load_options_of(arguments)
    table = name if schema is None else f"{schema}.{name}"
    start = time.perf_counter()
    with (
        connect_tentatively(arguments.database, **settings_of(arguments)) as connection,
        load_progress(f"Loading {table}") as progress,
    ):
        if schema is not None:
            connection.execute(f"BEGIN; CREATE SCHEMA IF NOT EXISTS {spell_name(schema)}")
        report = load_with_flags(
            connection, name, arguments.files, schema=schema, progress=progress, **options
        )
        connection.commit()
    seconds = time.perf_counter() - start
    say_warnings(report)
    conflicts = {"Replaced": report.replaced_rows, "Ignored": report.ignored_rows}
    remarks = "".join(f" {verb} {counted(n, 'row')}." for verb, n in conflicts.items() if n)
    print(
        f"Loaded {counted(report.rows, 'row')} from {counted(len(report.files), 'file')} "
        f"into {printable(table)} in {seconds:.2f} s.{remarks}\n"
    )
    print_table(["column", "type"], report.types.items(), [False, False])
    sys.stdout.flush()
    total = counted(report.table_rows, "row")
    say(f"{_ACTIONS[report.action]} the table {printable(table)}, which now has {total}.")
    if "." in name and schema is None and report.action == "created":
        say_notice("the dot is a part of the table's name; --schema names a schema")


def load_with_flags(
    connection: Connection, table: str, source: object, **options: Any
) -> LoadReport:
    """Loads, and names each option in a message by its flag."""
    from vecdb.io.load.option_names import as_flag, respell_report, respelling_errors

    with respelling_errors(as_flag):
        return respell_report(connection.load(table, source, **options), as_flag)


def say_warnings(report: LoadReport) -> None:
    for warning in report.warnings:
        if warning in report.notices:
            say_notice(warning)
        else:
            say(f"warning: {printable(warning)}")
    if report.skipped_rows:
        say(f"warning: skipped {counted(report.skipped_rows, 'bad row')}")
        for row in report.skipped:
            say(f"  {printable(str(row))}")
        if unlisted := report.skipped_rows - len(report.skipped):
            say(f"  and {unlisted:,} more")
