"""Times a large result's way to Arrow, pandas and Polars, beside DuckDB. The data is generated."""

import argparse
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from tools.bench.answers import WrongAnswer
from tools.bench.data import add_data_argument
from tools.bench.engines import THREADS, DuckDB, Engine, Vecdb
from tools.bench.measure import (
    describe_machine,
    markdown_table,
    milliseconds,
    timed_in_turns,
    times,
    verdict,
)

QUERIES = {
    "All columns": "SELECT * FROM sales",
    "Integers and dates": "SELECT id, quantity, day FROM sales",
    "Doubles and decimals": "SELECT weight, price FROM sales",
    "Repeated text": "SELECT city FROM sales",
    "Distinct text": "SELECT reference FROM sales",
    "Computed": "SELECT id + quantity AS a, price * 2 AS b FROM sales",
}
# The methods of vecdb's result and of DuckDB's.
TARGETS = {
    "Arrow": ("to_arrow", "to_arrow_table"),
    "pandas": ("to_pandas", "df"),
    "Polars": ("to_polars", "pl"),
}
RUNS = {"Arrow": 15, "pandas": 3, "Polars": 7}


def generate(rows: int) -> pa.Table:
    random = np.random.default_rng(0)
    cities = pa.array([f"City {number}" + " on the Sea" * (number % 2) for number in range(300)])
    cents = pa.array(random.integers(1, 100_000, rows)).cast(pa.decimal128(19, 0))
    references = pa.array(random.integers(10**11, 10**12, rows)).cast(pa.string())
    return pa.table(
        {
            "id": np.arange(rows),
            "day": pa.array(np.arange(rows, dtype=np.int32) // 5000 + 15_000, pa.date32()),
            "quantity": pa.array(random.integers(1, 50, rows), mask=random.random(rows) < 0.05),
            "weight": random.random(rows),
            "price": cents.view(pa.decimal128(12, 2)),
            "city": cities.take(random.integers(0, len(cities), rows)),
            "reference": pc.binary_join_element_wise("order", references, "-"),
        }
    )


def fetch(run: Callable[[str], Any], query: str, method: str) -> Any:
    return getattr(run(query), method)()


def measure(ours: Engine, theirs: Engine, query: str, target: str) -> tuple[float, float]:
    # A relation is DuckDB's quickest way: the result of `execute` is copied once more.
    ways = zip((ours.connection.execute, theirs.connection.sql), TARGETS[target], strict=True)
    works = [partial(fetch, run, query, method) for run, method in ways]
    (our_seconds, answer), (their_seconds, expected) = timed_in_turns(works, RUNS[target])
    answer, expected = pa.table(answer), pa.table(expected)
    if not answer.cast(expected.schema).equals(expected):
        raise WrongAnswer(f"{query} to {target} differs from DuckDB's")
    return our_seconds, their_seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--threads", type=int, default=THREADS)
    add_data_argument(parser)
    arguments = parser.parse_args()

    stem = arguments.data / f"export-{arguments.rows}"
    parquet = stem.with_suffix(".parquet")
    if not (Vecdb.path_of(stem).exists() and DuckDB.path_of(stem).exists()):
        arguments.data.mkdir(parents=True, exist_ok=True)
        pq.write_table(generate(arguments.rows), parquet)
    cases = [(name, "Arrow") for name in QUERIES]
    cases += [("All columns", target) for target in ("pandas", "Polars")]
    with (
        Vecdb(Vecdb.build(stem, {"sales": parquet}), arguments.threads) as ours,
        DuckDB(DuckDB.build(stem, {"sales": parquet}), arguments.threads) as theirs,
    ):
        parquet.unlink(missing_ok=True)
        seconds = {(name, to): measure(ours, theirs, QUERIES[name], to) for name, to in cases}

    print(f"{arguments.rows:,} generated rows, {arguments.threads} threads")
    print(describe_machine(("vecdb", "duckdb", "pyarrow")), end="\n\n")
    header = ["Result", "To", "vecdb, ms", "DuckDB, ms", "DuckDB / vecdb"]
    rows = [
        (*case, milliseconds(a), milliseconds(b), times(b / a)) for case, (a, b) in seconds.items()
    ]
    print(markdown_table(header, rows), end="\n\n")
    worst = min(b / a for (_, target), (a, b) in seconds.items() if target == "Arrow")
    print(verdict("To Arrow no slower than DuckDB", f"{times(worst)} at worst", worst >= 1))


if __name__ == "__main__":
    main()
