"""Times the queries of a data pipeline beside DuckDB, on generated tables.

python -m tools.bench.pipeline_queries [--rows N] [--runs N] [--only WORD]
"""

import argparse
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import duckdb
import pyarrow as pa

import vecdb
from tools.bench.answers import WrongAnswer
from tools.bench.engines import THREADS
from tools.bench.measure import (
    describe_machine,
    markdown_table,
    milliseconds,
    timed_in_turns,
    times,
    verdict,
)


class Work(NamedTuple):
    """The query's first column is unique in its result. `target` is a share of DuckDB's time."""

    title: str
    target: float
    tables: tuple[str, ...]
    query: str


# No column is sorted.
TABLES = {
    "sales": """
        SELECT (hash(i, 1) % 2000)::INTEGER AS shop, (hash(i, 2) % 100000)::INTEGER AS customer,
            'month ' || (1 + hash(i, 3) % 12) AS month, (hash(i, 4) % 365)::INTEGER AS day,
            (hash(i, 5) % 10000)::INTEGER AS amount
        FROM range({rows}) r(i)""",
    "trades": """
        SELECT (hash(i * 3) % 1000)::INTEGER AS symbol,
            make_timestamp((hash(i * 3 + 1) % ({rows}::BIGINT * 100000))::BIGINT) AS moment
        FROM range({rows}) r(i)""",
    # No two quotes have the same time, so the nearest is never in doubt.
    "quotes": """
        SELECT (hash(i * 5) % 1000)::INTEGER AS symbol, (hash(i * 5 + 1) % 10000)::INTEGER AS price,
            make_timestamp(i * 1000000 + (hash(i * 5 + 2) % 1000000)::BIGINT) AS moment
        FROM range({rows} // 10) r(i) ORDER BY hash(i)""",
    # A node has four edges on average.
    "edges": """
        SELECT (hash(i * 2) % ({rows} // 40))::BIGINT AS source,
            (hash(i * 2 + 1) % ({rows} // 40))::BIGINT AS target
        FROM range({rows} // 10) r(i)""",
    "tree": """
        SELECT i AS node, (hash(i) % i)::BIGINT AS parent
        FROM range(1, {rows} // 10 + 1) r(i) ORDER BY hash(-i)""",
    "chain": "SELECT i + 1 AS node, i AS parent FROM range({rows} // 1000) r(i) ORDER BY hash(i)",
}
AS_OF = (
    "SELECT t.symbol, count(*) AS n, sum(price)::BIGINT AS s FROM trades t ASOF JOIN quotes USING "
)
REACHED = """
    WITH RECURSIVE reached(node) AS (
        SELECT source FROM edges WHERE source < 10
        UNION SELECT target FROM reached JOIN edges ON source = node)
    SELECT count(*) AS n, sum(node)::BIGINT AS s FROM reached"""
DEPTHS = """
    WITH RECURSIVE below(node, depth) AS (
        SELECT 0::BIGINT, 0
        UNION ALL SELECT t.node, depth + 1 FROM below JOIN {} t ON parent = below.node)
    SELECT depth, count(*) AS n, sum(node)::BIGINT AS s FROM below GROUP BY depth"""
WORKS = [
    Work(title, 0.7, ("sales",), f"PIVOT sales ON {on} USING sum(amount) GROUP BY {by}")
    for title, on, by in [
        ("PIVOT, 12 values in 2,000 rows", "month", "shop"),
        ("PIVOT, 365 values in 2,000 rows", "day", "shop"),
        ("PIVOT, 12 values in 100,000 rows", "month", "customer"),
    ]
] + [
    Work("ASOF join, 1,000 keys", 0.7, ("trades", "quotes"), f"{AS_OF}(symbol, moment) GROUP BY 1"),
    Work("ASOF join, no key", 0.7, ("trades", "quotes"), f"{AS_OF}(moment) GROUP BY 1"),
    Work("Recursion, reachable nodes of a graph", 1.0, ("edges",), REACHED),
    Work("Recursion, depths in a tree", 1.0, ("tree",), DEPTHS.format("tree")),
    Work("Recursion, along a chain", 1.5, ("chain",), DEPTHS.format("chain")),
]


def _in_vecdb(db: vecdb.Connection, query: str) -> Any:
    return pa.table(db.execute(query))


def _in_duckdb(duck: Any, query: str) -> Any:
    return duck.sql(query).to_arrow_table()


def _check(title: str, answer: Any, expected: Any) -> None:
    key = expected.column_names[0]
    is_named_alike = answer.column_names == expected.column_names
    if not (is_named_alike and answer.cast(expected.schema).sort_by(key) == expected.sort_by(key)):
        raise WrongAnswer(f"{title}: the answers differ")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "--rows", type=int, default=10_000_000, help="quotes and edges are a tenth as many"
    )
    parser.add_argument("--runs", type=int, default=3, help="the median counts")
    parser.add_argument("--only", default="", help="the works with this word in their titles")
    arguments = parser.parse_args()
    works = [work for work in WORKS if arguments.only.lower() in work.title.lower()]
    table, verdicts = [], []
    with (
        TemporaryDirectory() as folder,
        vecdb.connect(Path(folder, "vecdb"), threads=THREADS) as db,
        duckdb.connect(Path(folder, "duck"), config={"threads": THREADS}) as duck,
    ):
        duck.execute("SET enable_progress_bar = false")
        for name in dict.fromkeys(name for work in works for name in work.tables):
            duck.execute(f"CREATE TABLE {name} AS {TABLES[name].format(rows=arguments.rows)}")
            db.load(name, _in_duckdb(duck, f"FROM {name}"))
        duck.execute("CHECKPOINT")
        for title, target, _, query in works:
            both = [partial(_in_vecdb, db, query), partial(_in_duckdb, duck, query)]
            (ours, answer), (theirs, expected) = timed_in_turns(both, arguments.runs)
            _check(title, answer, expected)
            ratio = ours / theirs
            table.append([title, milliseconds(ours), milliseconds(theirs), times(ratio)])
            verdicts.append(verdict(f"{title}, at most {target}x", times(ratio), ratio <= target))
    print(f"{describe_machine(('vecdb', 'duckdb'))}; {THREADS} threads; {arguments.rows:,} rows\n")
    print(markdown_table(["Work", "vecdb, ms", "DuckDB, ms", "Ratio"], table), end="\n\n")
    print("\n".join(verdicts))


if __name__ == "__main__":
    main()
