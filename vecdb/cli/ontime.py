"""Run the ten On-Time queries on BTS flight files, or on generated flights."""

import argparse
import time

import vecdb
from vecdb.cli.arguments import add_load_options, add_settings, load_options_of, settings_of
from vecdb.cli.load import say_warnings
from vecdb.cli.terminal import load_progress, say
from vecdb.display import counted
from vecdb.errors import ProgrammingError
from vecdb.ontime import sources
from vecdb.ontime.layouts import Layout
from vecdb.ontime.queries import QUERIES, TABLE, Query
from vecdb.primitives.printable import printable
from vecdb.result import stream_of

DEFAULT_ROWS = 10_000_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", metavar="FILE", nargs="*", help="default: generated flights")
    parser.add_argument("--db", help="keep the database in this folder, and reuse it")
    parser.add_argument(
        "--rows", type=_count, metavar="N", help=f"rows to generate (default: {DEFAULT_ROWS:,})"
    )
    parser.add_argument("--trees", action="store_true", help="run operator trees instead of SQL")
    add_load_options(parser)
    add_settings(parser)


def _count(text: str) -> int:
    digits = text.replace(",", "").replace("_", "")
    if not (digits.isdecimal() and int(digits) > 0):
        raise argparse.ArgumentTypeError(f"{text!r} is not a positive whole number")
    return int(digits)


def run(arguments: argparse.Namespace) -> None:
    if arguments.files and arguments.rows:
        raise ProgrammingError("--rows is for generated flights, so give either it or files")
    with vecdb.connect(arguments.db, **settings_of(arguments)) as connection:
        source = _prepare_table(connection, arguments)
        [(rows,)] = connection.execute(f"SELECT count(*) FROM {TABLE}").fetchall()
        kind = "generated flight" if source and source.is_generated else "flight"
        print(f"The On-Time suite on {counted(rows, kind)}")
        layout = Layout(connection)
        seconds = [_run_query(connection, layout, query, arguments.trees) for query in QUERIES]
    ran = [each for each in seconds if each is not None]
    if not ran:
        raise ProgrammingError("no query could run: these are not On-Time flights")
    print(f"\n{len(ran)} of {len(QUERIES)} queries in {sum(ran) * 1000:,.1f} ms")


def _prepare_table(
    connection: vecdb.Connection, arguments: argparse.Namespace
) -> sources.Source | None:
    """Loads the table unless it is there. Returns what it holds, if that is known."""
    options = load_options_of(arguments)
    replace = options.pop("replace", False)
    wanted = sources.describe(arguments.files, arguments.rows or DEFAULT_ROWS, options)
    if sources.has_table(connection, TABLE) and not replace:
        stored = sources.stored(connection)
        if (arguments.files or arguments.rows or options) and stored != wanted:
            raise ProgrammingError(
                f"the table {TABLE} in {arguments.db} holds other flights; add --replace to "
                "replace it, or give neither files nor --rows to use it"
            )
        say(f"Reusing the table {TABLE} in {printable(arguments.db)}.")
        return stored

    start = time.perf_counter()
    label, rows = "Loading", None
    flights = arguments.files
    if not flights:
        from vecdb.ontime.generator import generate

        label, rows = "Generating", arguments.rows or DEFAULT_ROWS
        flights = generate(rows)
    with load_progress(f"{label} flights", rows) as progress:
        report = connection.load(TABLE, flights, replace=True, progress=progress, **options)
    sources.record(connection, wanted, report.rows)
    say_warnings(report)
    say(f"{label} {counted(report.rows, 'row')} took {time.perf_counter() - start:.1f} s.")
    return wanted


def _run_query(
    connection: vecdb.Connection, layout: Layout, query: Query, as_tree: bool
) -> float | None:
    from vecdb.cli.formats import print_rows

    print(f"\n{query.name}: {query.question}")
    if missing := layout.missing(query):
        print(f"Skipped: the flights have no column {' or '.join(missing)}.")
        return None
    statement = layout.tree(query) if as_tree else layout.sql(query)
    start = time.perf_counter()
    names, types, batches = stream_of(connection.execute(statement))
    answer = list(batches)
    seconds = time.perf_counter() - start
    print(f"({counted(print_rows(names, types, answer), 'row')} in {seconds * 1000:,.1f} ms)")
    return seconds
