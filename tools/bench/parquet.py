"""Queries Parquet files in place with vecdb, DuckDB and Polars, and checks the answers.

python -m tools.bench.parquet --scale 10
python -m tools.bench.parquet ontime --rows 10000000 --threads 1 --cpu-time

vecdb and DuckDB cache footers, and no engine caches pages. Polars runs the queries that it can.
The data is generated once, and kept in the folder of --data.
"""

import argparse
import os
import statistics
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

import vecdb
from tools.bench.answers import WrongAnswer, check_answer
from tools.bench.data import add_data_argument, drafting
from tools.bench.engines import THREADS, Rows
from tools.bench.measure import describe_machine, markdown_table, milliseconds, times, verdict
from tools.bench.ontime_queries import SUITE, Case
from tools.bench.tpch_data import Warehouse, queries
from vecdb.ontime.generator import FULL_SIZE, SCHEMA, generate

Runner = Callable[[str], Rows]

_SUITES = ("ontime", "tpch", "files")
# pyarrow's default.
_ROW_GROUP = 1 << 20
_ROWS_PER_SMALL_FILE = 2000


def _flights(folder: Path, rows: int) -> Path:
    path = folder / f"ontime-{rows}-zstd.parquet"
    if path.exists():
        return path
    with drafting(path) as draft, pq.ParquetWriter(draft, SCHEMA, compression="zstd") as writer:
        waiting = SCHEMA.empty_table()
        for month in generate(rows):
            waiting = pa.concat_tables([waiting, pa.table(month)])
            while len(waiting) >= _ROW_GROUP:
                writer.write_table(waiting[:_ROW_GROUP])
                waiting = waiting[_ROW_GROUP:]
        writer.write_table(waiting)
    return path


def _small_files(folder: Path, count: int) -> Path:
    """Every tenth file has one column more."""
    path = folder / f"small-files-{count}"
    if not path.exists():
        with drafting(path) as draft:
            draft.mkdir()
            for number in range(count):
                ids = np.arange(_ROWS_PER_SMALL_FILE) + number * _ROWS_PER_SMALL_FILE
                columns = {"id": ids, "label": (ids % 50).astype(str)}
                columns |= {f"x{n}": ids % (7 + n) / 4 for n in range(8 + (number % 10 == 0))}
                pq.write_table(pa.table(columns), draft / f"{number:05}.parquet")
    return path / "*.parquet"


def _views(tables: Mapping[str, Path]) -> Iterator[str]:
    for name, path in tables.items():
        options = ", union_by_name = true" * ("*" in path.name)
        yield f"CREATE VIEW {name} AS FROM read_parquet('{path}'{options})"


def _duckdb(tables: Mapping[str, Path], threads: int) -> Any:
    import duckdb

    connection = duckdb.connect(config={"threads": threads})
    connection.execute("SET enable_progress_bar = false; SET parquet_metadata_cache = true")
    connection.execute("SET enable_external_file_cache = false")
    for view in _views(tables):
        connection.execute(view)
    return connection


def _vecdb(tables: Mapping[str, Path], threads: int) -> Runner:
    connection = vecdb.connect(threads=threads)
    for view in _views(tables):
        connection.execute(view)
    return lambda sql: connection.execute(sql).fetchall()


def _polars(tables: Mapping[str, Path], threads: int) -> Runner:
    os.environ["POLARS_MAX_THREADS"] = str(threads)
    import polars

    def run(sql: str) -> Rows:
        frames = {n: polars.scan_parquet(p, missing_columns="insert") for n, p in tables.items()}
        try:
            return list(polars.SQLContext(frames).execute(sql).collect().rows())
        except polars.exceptions.PolarsError as error:
            raise WrongAnswer(str(error)) from error

    return run


def _timed(run: Runner, sql: str, arguments: argparse.Namespace) -> tuple[float, Rows]:
    """The median of all runs, so the first needs no warming up, and the last one's answer."""
    clock = time.process_time if arguments.cpu_time else time.perf_counter
    seconds = []
    for _ in range(arguments.runs):
        start = clock()
        rows = run(sql)
        seconds.append(clock() - start)
    return statistics.median(seconds), rows


def compare(
    title: str, tables: Mapping[str, Path], cases: Sequence[Case], arguments: argparse.Namespace
) -> list[tuple[float, float]]:
    """Prints a table, and returns vecdb's and DuckDB's seconds for each case."""
    duck = _duckdb(tables, arguments.threads)
    ours = _vecdb(tables, arguments.threads)
    polars = None if arguments.no_polars else _polars(tables, arguments.threads)
    pairs, lines = [], []
    for case in cases:
        their_seconds, expected = _timed(
            lambda sql: duck.execute(sql).fetchall(), case.sql, arguments
        )
        our_seconds, rows = _timed(ours, case.sql, arguments)
        if case.limit is not None:
            # A limit is made tenfold, to know the rows of a tie that it cuts.
            expected = duck.execute(case.sql + "0").fetchall()
        check_answer(f"vecdb, {case.name}", rows, expected, case.order_by, limit=case.limit)
        cells = [milliseconds(our_seconds), milliseconds(their_seconds)]
        if polars is not None:
            try:
                seconds, rows = _timed(polars, case.sql, arguments)
                check_answer("Polars", rows, expected, case.order_by, limit=case.limit)
                cells.append(milliseconds(seconds))
            except WrongAnswer as error:
                print(f"Polars is left out of {case.name}: {str(error)[:100]}", file=sys.stderr)
                cells.append("-")
        lines.append([case.name, *cells, times(our_seconds / their_seconds)])
        pairs.append((our_seconds, their_seconds))
    engines = ["vecdb", "DuckDB", *["Polars"] * (polars is not None)]
    print(f"\n## {title}\n")
    print(markdown_table(["Milliseconds", *engines, "vecdb / DuckDB"], lines), end="\n\n")
    return pairs


def _judge(label: str, ratio: float, target: float) -> None:
    print(verdict(f"{label} at most {target} of DuckDB's", times(ratio), ratio <= target))


def run_ontime(arguments: argparse.Namespace) -> None:
    tables = {"ontime": _flights(arguments.data, arguments.rows)}
    pairs = compare(f"On-Time, {arguments.rows:,} generated rows", tables, SUITE, arguments)
    _judge("Total", sum(ours for ours, _ in pairs) / sum(theirs for _, theirs in pairs), 0.2)


def run_tpch(arguments: argparse.Namespace) -> None:
    tables = Warehouse(arguments.data, "tpch", arguments.scale).parquet()
    duck = _duckdb(tables, arguments.threads)
    cases = [
        Case(query.name, query.sql, query.sort_places(duck.sql(query.sql).columns), query.limit)
        for query in queries("tpch", arguments.scale)
    ]
    pairs = compare(f"TPC-H at scale factor {arguments.scale:g}", tables, cases, arguments)
    ratios = [ours / theirs for ours, theirs in pairs]
    _judge("Geometric mean", statistics.geometric_mean(ratios), 0.5)
    _judge("Worst query", max(ratios), 1)


def run_files(arguments: argparse.Namespace) -> None:
    tables = {"parts": _small_files(arguments.data, arguments.files)}
    cases = [
        Case("DESCRIBE", "DESCRIBE SELECT * FROM parts"),
        Case("count(*)", "SELECT count(*) FROM parts"),
        Case("LIMIT 10", "SELECT * FROM parts LIMIT 10"),
    ]
    pairs = compare(f"{arguments.files:,} files", tables, cases, arguments)
    _judge("Worst query", max(ours / theirs for ours, theirs in pairs), 1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=f"of {_SUITES}; default: all")
    parser.add_argument("--rows", type=int, default=FULL_SIZE, help="default: %(default)s")
    parser.add_argument("--scale", type=float, default=1, help="default: %(default)s")
    parser.add_argument("--files", type=int, default=1000, help="default: %(default)s")
    parser.add_argument("--runs", type=int, default=3, help="default: %(default)s")
    parser.add_argument("--threads", type=int, default=THREADS, help="default: %(default)s")
    parser.add_argument("--cpu-time", action="store_true", help="for a busy machine")
    parser.add_argument("--no-polars", action="store_true")
    add_data_argument(parser)
    arguments = parser.parse_args()
    if unknown := set(arguments.suites) - set(_SUITES):
        parser.error(f"no suite is named {', '.join(sorted(unknown))}")
    machine = describe_machine(("vecdb", "duckdb", "polars"))
    print(f"{machine}; {arguments.threads} threads; median of {arguments.runs} runs")
    for name, run in zip(_SUITES, (run_ontime, run_tpch, run_files), strict=True):
        if name in (arguments.suites or _SUITES):
            run(arguments)


if __name__ == "__main__":
    main()
