"""Times structs, lists, JSON and time zones beside DuckDB, on generated events.

python -m tools.bench.rich_types [--rows N] [--json-bytes N] [--runs N]
"""

import argparse
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import duckdb

import vecdb
from tools.bench.answers import check_answer
from tools.bench.data import add_data_argument, drafting, generating_duckdb
from tools.bench.engines import THREADS, Rows
from tools.bench.measure import (
    describe_machine,
    markdown_table,
    milliseconds,
    timed_in_turns,
    times,
    verdict,
)

# No column is sorted but the time. A list has 4 elements on average.
EVENTS = """
SELECT i AS id, (hash(i, 1) % 100000)::INTEGER AS account,
    TIMESTAMPTZ '2023-01-01 00:00:00+00' + to_seconds(i * 3 + (hash(i, 2) % 3)::BIGINT) AS moment,
    {{'country': 'country ' || hash(i, 3) % 40, 'price': (hash(i, 4) % 50000)::INTEGER,
      'device': {{'kind': ['phone', 'tablet', 'desk'][1 + (hash(i, 5) % 3)::INTEGER],
                  'width': (hash(i, 6) % 4000)::INTEGER}}}} AS visit,
    [(hash(i, k) % 1000)::INTEGER FOR k IN range((hash(i, 7) % 9)::BIGINT)] AS items,
    ['tag ' || hash(i, k, 1) % 500 FOR k IN range((hash(i, 8) % 5)::BIGINT)] AS tags
FROM range({rows}) t(i)
"""
DOCUMENT = "json_object('id', id, 'visit', visit, 'items', items, 'note', 'event ' || id)"
JSON_BYTES_PER_EVENT = 200
ZONE = "SET TimeZone = 'America/New_York'"
# Each has its title, its target as a share of DuckDB's time, and its text.
QUERIES = [
    (
        "Filter and aggregate on struct fields",
        0.4,
        "SELECT visit.country, sum(visit.price), count(*) FROM events "
        "WHERE visit.device.kind = 'phone' AND visit.device.width > 1000 GROUP BY 1",
    ),
    (
        "unnest of integers, grouped",
        0.8,
        "SELECT item, count(*) FROM (SELECT unnest(items) AS item FROM events) GROUP BY 1",
    ),
    (
        "unnest of texts, grouped",
        0.8,
        "SELECT tag, count(*) FROM (SELECT unnest(tags) AS tag FROM events) GROUP BY 1",
    ),
    (
        "list by key",
        0.8,
        "SELECT sum(len(ids)), sum(list_max(ids)) "
        "FROM (SELECT list(id) AS ids FROM events GROUP BY account)",
    ),
    (
        "A lambda over lists",
        0.8,
        "SELECT sum(list_transform(items, lambda x: x * 2 + 1)[2]), "
        "sum(len(list_filter(items, lambda x: x % 3 = 0))) FROM events",
    ),
    (
        "->> on stored JSON",
        0.8,
        "SELECT document ->> '$.visit.country', count(*) FROM events GROUP BY 1",
    ),
    (
        "Zoned date_trunc",
        0.8,
        "SELECT epoch(date_trunc('day', moment)), count(*) FROM events GROUP BY 1",
    ),
]
LOAD_TARGET = 0.8
LOAD_CHECK = "SELECT count(*), sum(visit.price), sum(len(items)), max(tags[1]) FROM loaded"


def _quoted(path: Path) -> str:
    return "'" + str(path).replace("'", "''") + "'"


def _duckdb(path: Path) -> Any:
    connection = duckdb.connect(path, config={"autoinstall_known_extensions": False})
    return connection.execute(f"SET threads = {THREADS}; SET enable_progress_bar = false")


def _make_databases(folder: Path, rows: int) -> None:
    folder.mkdir()
    events = _quoted(folder / "events.parquet")
    with generating_duckdb(folder) as generator:
        query = f"SELECT *, {DOCUMENT} AS document FROM ({EVENTS.format(rows=rows)})"
        generator.execute(f"COPY ({query}) TO {events}")
    with _duckdb(folder / "events.duckdb") as duck:
        duck.execute(f"CREATE TABLE events AS FROM {events}")
    with vecdb.connect(folder / "events.vdb", threads=THREADS, source_types=True) as db:
        db.load("events", folder / "events.parquet")


def _answer(connection: Any, query: str) -> Rows:
    return list(connection.execute(query).fetchall())


def _load_in_vecdb(lines: Path) -> Rows:
    with (
        TemporaryDirectory(dir=lines.parent) as folder,
        vecdb.connect(Path(folder, "db"), threads=THREADS) as db,
    ):
        db.load("loaded", lines)
        return _answer(db, LOAD_CHECK)


def _load_in_duckdb(lines: Path) -> Rows:
    with TemporaryDirectory(dir=lines.parent) as folder, _duckdb(Path(folder, "db")) as duck:
        duck.execute(f"CREATE TABLE loaded AS FROM read_json({_quoted(lines)}); CHECKPOINT")
        return _answer(duck, LOAD_CHECK)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--json-bytes", type=int, default=10**9, help="of the file to load, about")
    parser.add_argument("--runs", type=int, default=3, help="the median counts")
    add_data_argument(parser)
    arguments = parser.parse_args()
    folder = arguments.data / f"events-{arguments.rows}"
    lines = arguments.data / f"events-{arguments.json_bytes}.jsonl"
    if not folder.exists():
        with drafting(folder) as draft:
            _make_databases(draft, arguments.rows)
    if not lines.exists():
        with drafting(lines) as draft, generating_duckdb(draft.parent) as generator:
            events = EVENTS.format(rows=arguments.json_bytes // JSON_BYTES_PER_EVENT)
            generator.execute(f"COPY ({events}) TO {_quoted(draft)} (FORMAT json)")

    table, verdicts = [], []
    with (
        vecdb.connect(folder / "events.vdb", threads=THREADS) as db,
        _duckdb(folder / "events.duckdb") as duck,
    ):
        db.execute(ZONE)
        duck.execute(ZONE)
        works = [
            (title, target, [partial(_answer, each, sql) for each in (db, duck)])
            for title, target, sql in QUERIES
        ]
        loads = [partial(load, lines) for load in (_load_in_vecdb, _load_in_duckdb)]
        size = f"{lines.stat().st_size / 1e6:,.0f} MB"
        for title, target, both in [*works, (f"Load {size} of JSON Lines", LOAD_TARGET, loads)]:
            (ours, answer), (theirs, expected) = timed_in_turns(both, arguments.runs)
            check_answer(title, answer, expected)
            ratio = ours / theirs
            table.append([title, milliseconds(ours), milliseconds(theirs), times(ratio)])
            verdicts.append(verdict(f"{title}, at most {target}x", times(ratio), ratio <= target))
    print(f"{describe_machine(('vecdb', 'duckdb'))}; {THREADS} threads; {arguments.rows:,} rows\n")
    print(markdown_table(["Work", "vecdb, ms", "DuckDB, ms", "Ratio"], table), end="\n\n")
    print("\n".join(verdicts))


if __name__ == "__main__":
    main()
