"""Run the ten On-Time queries on BTS flight files, or on generated flights."""

from __future__ import annotations

import argparse
import textwrap
import time
from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path

import vecdb
from vecdb.cli.arguments import add_load_options, add_settings, load_options_of, settings_of
from vecdb.cli.load import load_with_flags, say_warnings
from vecdb.cli.tables import print_table
from vecdb.cli.terminal import load_progress, query_progress, say
from vecdb.connection import connect_tentatively, current_settings
from vecdb.errors import ProgrammingError
from vecdb.io.export.display import counted
from vecdb.ontime import comparison, report, sources
from vecdb.ontime.comparison import Outcome
from vecdb.ontime.layouts import Layout
from vecdb.ontime.queries import QUERIES, TABLE, SuiteQuery
from vecdb.primitives.printable import printable
from vecdb.result import answer_of

DEFAULT_ROWS = 10_000_000
EXAMPLES = """\
vecdb ontime --rows 1000000
vecdb ontime --compare --report suite.html
vecdb ontime On_Time_2007_*.zip --db real.vdb"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", metavar="FILE", nargs="*", help="default: generated flights")
    parser.add_argument("--db", help="keep the database in this folder, and reuse it")
    parser.add_argument(
        "--rows", type=_count, metavar="N", help=f"rows to generate (default: {DEFAULT_ROWS:,})"
    )
    parser.add_argument("--trees", action="store_true", help="run operator trees instead of SQL")
    parser.add_argument(
        "--compare",
        action="store_true",
        help="also time it without constant vectors and dictionaries, and on DuckDB if installed",
    )
    parser.add_argument("--report", metavar="FILE", help="write an HTML page with charts")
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
    from vecdb.io.export.local import replacing

    # The report's file comes first, so that a bad name fails before the long work.
    with (
        replacing(Path(arguments.report)) if arguments.report else nullcontext() as file,
        connect_tentatively(arguments.db, **settings_of(arguments)) as connection,
    ):
        source = _prepare_table(connection, arguments)
        [(rows,)] = connection.execute(f"SELECT count(*) FROM {TABLE}").fetchall()
        kind = "generated flight" if source and source.is_generated else "flight"
        title = f"The On-Time suite on {counted(rows, kind)}"
        layout = Layout(connection)
        tried = [_run_query(connection, layout, query, arguments.trees) for query in QUERIES]
        outcomes = [outcome for outcome, _ in tried if outcome is not None]
        if not outcomes:
            raise ProgrammingError("no query could run: these are not On-Time flights")
        total = report.milliseconds(comparison.total_seconds(outcomes)["vecdb"])
        method = f"On {counted(current_settings(connection).threads, 'thread')}. "
        method += comparison.METHOD if arguments.compare else "Each time is that of a first run."
        if arguments.compare:
            comparison.compare(connection, layout, outcomes, as_trees=arguments.trees, announce=say)
        _say_summary(outcomes, counted(rows, kind), is_compared=arguments.compare)
        print(title)
        for query, (_, answer) in zip(QUERIES, tried, strict=True):
            print(f"\n{query.name}: {query.question}\n{answer}")
        print(f"\n{len(outcomes)} of {len(QUERIES)} queries in {total} ms", flush=True)
        if arguments.compare:
            _print_comparison(outcomes, method)
        if file is not None:
            skipped = [query.name for query in QUERIES if layout.missing(query)]
            file.write(report.page(title, method, outcomes, skipped).encode())
    if arguments.report:
        say(f"Wrote {printable(arguments.report)}.")


def _say_summary(outcomes: Sequence[Outcome], flights: str, *, is_compared: bool) -> None:
    lines = [f"\nSummary, on {flights}", *(f"  {each}" for each in comparison.findings(outcomes))]
    if is_compared:
        for term, text in comparison.EXPLANATIONS.items():
            lines += ["", textwrap.fill(f"{term}: {text}", 78)]
    else:
        lines.append("  --compare shows what working on compressed data gains, and times DuckDB.")
    say("\n".join([*lines, ""]))


def _print_comparison(outcomes: Sequence[Outcome], method: str) -> None:
    totals = comparison.total_seconds(outcomes)
    best = next(iter(totals.values()))
    rows = [
        [each.query.name, *map(report.milliseconds, each.seconds.values())] for each in outcomes
    ]
    rows.append(["total", *map(report.milliseconds, totals.values())])
    rows.append(["ratio", *(f"{total / best:.1f}x" for total in totals.values())])
    print(f"\n{method}\n")
    print_table(["ms", *totals], rows, [False, *[True] * len(totals)])
    if not comparison.has_duckdb():
        say("To compare with DuckDB too: pip install duckdb")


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
        loaded = load_with_flags(
            connection, TABLE, flights, replace=True, progress=progress, **options
        )
    sources.record(connection, wanted, loaded.rows)
    say_warnings(loaded)
    say(f"{label} {counted(loaded.rows, 'row')} took {time.perf_counter() - start:.1f} s.")
    return wanted


def _run_query(
    connection: vecdb.Connection, layout: Layout, query: SuiteQuery, as_tree: bool
) -> tuple[Outcome | None, str]:
    """Also returns the text that shows the answer."""
    from vecdb.cli.formats import TextLines

    if missing := layout.missing(query):
        return None, f"Skipped: the flights have no column {' or '.join(missing)}."
    statement = layout.tree(query) if as_tree else layout.sql(query)
    start = time.perf_counter()
    with query_progress(connection):
        names, types, batches = answer_of(connection.execute(statement))
        answer = list(batches)
        seconds = time.perf_counter() - start
    rows = [row for batch in answer for row in zip(*(c.to_python() for c in batch), strict=True)]
    footer = f"({counted(len(rows), 'row')} in {report.milliseconds(seconds)} ms)"
    text = "\n".join([*TextLines("table", names, types, answer), footer])
    return Outcome(query, names, rows, {"vecdb": seconds}), text
