"""Load CSV, Parquet or Arrow files into a table."""

from __future__ import annotations

import argparse
import time
from typing import TYPE_CHECKING, Any

from vecdb.cli.arguments import add_load_options, add_settings, load_options_of, settings_of
from vecdb.cli.terminal import load_progress, print_table, say, say_notice
from vecdb.connection import Connection, connect_tentatively
from vecdb.io.export.display import counted
from vecdb.primitives.printable import printable

if TYPE_CHECKING:
    from vecdb.io.load.report import LoadReport


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("database", metavar="DB", help="a folder, created if there is none")
    parser.add_argument("table", metavar="TABLE", help="created, or else appended to")
    parser.add_argument(
        "files", metavar="FILE", nargs="+", help="a file, a folder, a glob, or - for standard input"
    )
    add_load_options(parser)
    add_settings(parser)


def run(arguments: argparse.Namespace) -> None:
    table, options = arguments.table, load_options_of(arguments)
    start = time.perf_counter()
    with (
        connect_tentatively(arguments.database, **settings_of(arguments)) as connection,
        load_progress(f"Loading {table}") as progress,
    ):
        report = load_with_flags(connection, table, arguments.files, progress=progress, **options)
    seconds = time.perf_counter() - start
    say_warnings(report)
    conflicts = {"Replaced": report.replaced_rows, "Ignored": report.ignored_rows}
    remarks = "".join(f" {verb} {counted(n, 'row')}." for verb, n in conflicts.items() if n)
    print(
        f"Loaded {counted(report.rows, 'row')} from {counted(len(report.files), 'file')} "
        f"into {printable(table)} in {seconds:.2f} s.{remarks}\n"
    )
    print_table(["column", "type"], report.types.items(), [False, False])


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
