"""Python functions by row and by vector: vecdb beside DuckDB.

    python -m tools.bench.python_functions [--rows 10000000] [--runs 3] [--data DIR]

Each engine has its own stored table and two threads, and calls the same function. The engines take
turns, and a time is the median run. Each answer is checked against the same query in plain SQL.
"""

import argparse
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import duckdb
import pyarrow.compute as pc

from tools.bench.data import add_data_argument, drafting
from tools.bench.engines import DuckDB, Vecdb
from tools.bench.measure import (
    describe_machine,
    markdown_table,
    milliseconds,
    timed_in_turns,
    times,
    verdict,
)
from tools.bench.writes import expect, scratch_folder

ROWS = 10_000_000
TABLE = """
    SELECT 'city number ' || hash(i) % 1000 AS city, 'order-' || hash(i) AS reference,
        (hash(i) % 1000000000)::BIGINT AS amount
    FROM range({}) t(i)"""


class Case(NamedTuple):
    title: str
    function: Callable[..., Any]
    form: str
    type: str
    # With {} for the call.
    query: str
    column: str
    in_sql: str
    # The target: how many times faster than DuckDB.
    least: int


def _shout(text: str) -> str:
    return text.upper()


def _triple(numbers: Any) -> Any:
    return pc.multiply(numbers, 3)


def _shout_all(texts: Any) -> Any:
    return pc.ascii_upper(texts)


CASES = [
    Case(
        "By row, 1,000 distinct strings",
        _shout,
        "native",
        "VARCHAR",
        "SELECT {} AS k, count(*) FROM t GROUP BY k ORDER BY k",
        "city",
        "upper(city)",
        50,
    ),
    Case(
        "By vector, numbers",
        _triple,
        "arrow",
        "BIGINT",
        "SELECT sum({}) FROM t",
        "amount",
        "amount * 3",
        1,
    ),
    Case(
        "By vector, distinct strings",
        _shout_all,
        "arrow",
        "VARCHAR",
        "SELECT max({}) FROM t",
        "reference",
        "upper(reference)",
        1,
    ),
]


def measure(rows: int, runs: int, folder: Path) -> Iterator[str]:
    parquet = folder / f"python-functions-{rows}.parquet"
    if not parquet.exists():
        with drafting(parquet) as draft, duckdb.connect() as maker:
            maker.sql(TABLE.format(rows)).write_parquet(str(draft))
    seconds = []
    with (
        scratch_folder(folder) as scratch,
        Vecdb(Vecdb.build(scratch / "t", {"t": parquet})) as ours,
        DuckDB(DuckDB.build(scratch / "t", {"t": parquet})) as peer,
    ):
        engines = [ours, peer]
        for number, case in enumerate(CASES):
            name = f"f{number}"
            for engine in engines:
                create = engine.connection.create_function
                create(name, case.function, [case.type], case.type, type=case.form)
            query = case.query.format(f"{name}({case.column})")
            found = timed_in_turns([partial(engine.query, query) for engine in engines], runs)
            expected = peer.query(case.query.format(case.in_sql))
            for engine, (_, answer) in zip(engines, found, strict=True):
                expect(engine, answer, expected)
            seconds.append((case, found[0][0], found[1][0]))
    yield markdown_table(
        ["", "vecdb, ms", "DuckDB, ms", "DuckDB / vecdb"],
        (
            [case.title, milliseconds(own), milliseconds(other), times(other / own)]
            for case, own, other in seconds
        ),
    )
    for case, own, other in seconds:
        target = f"{case.title}: at least {case.least}x DuckDB's speed"
        yield verdict(target, times(other / own), other / own >= case.least)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--rows", type=int, default=ROWS)
    parser.add_argument("--runs", type=int, default=3, help="after one that warms the caches")
    add_data_argument(parser)
    arguments = parser.parse_args()
    print(describe_machine(("vecdb", "duckdb", "pyarrow")))
    for paragraph in measure(arguments.rows, arguments.runs, arguments.data):
        print(f"\n{paragraph}", flush=True)


if __name__ == "__main__":
    main()
