"""Times hashes, functions of text and collations beside DuckDB, on generated names and paths.

python -m tools.bench.functions [--rows N] [--runs N]
"""

import argparse
from functools import partial
from typing import Any

import duckdb

import vecdb
from tools.bench.answers import check_answer
from tools.bench.engines import THREADS, Rows
from tools.bench.measure import (
    describe_machine,
    markdown_table,
    milliseconds,
    timed_in_turns,
    times,
)

TABLE = """
CREATE TABLE t (id BIGINT, city VARCHAR COLLATE NOCASE, name VARCHAR, path VARCHAR);
INSERT INTO t SELECT i, ['town ', 'Town ', 'TOWN '][1 + i % 3] || hash(i) % 5000,
    md5(i::VARCHAR)[:10], 'data/' || i % 97 || '/part ' || i || '.csv' FROM range({rows}) r(i)
"""
QUERIES = {
    "hash": "SELECT max(hash(id, name)) FROM t",
    "sha256": "SELECT max(sha256(path)) FROM t",
    "damerau_levenshtein": "SELECT sum(damerau_levenshtein(name, 'abcdef0123')) FROM t",
    "jaro_winkler_similarity": "SELECT max(jaro_winkler_similarity(name, 'abcdef0123')) FROM t",
    "parse_filename": "SELECT max(parse_filename(path, true)) FROM t",
    "url_encode": "SELECT max(url_encode(path)) FROM t",
    "GLOB": "SELECT count(*) FROM t WHERE path GLOB '*/part *[0-4].csv'",
    "try, where one row in 100 fails": "SELECT sum(try(id // (id % 100))) FROM t",
    "Filter by NOCASE": "SELECT count(*) FROM t WHERE city = 'town 7'",
    "Group by NOCASE": "SELECT count(*), max(n) FROM (SELECT count(*) n FROM t GROUP BY city)",
    "Sort by NOCASE": "SELECT id FROM t ORDER BY path COLLATE NOCASE DESC LIMIT 3",
}


def _rows(connection: Any, query: str) -> Rows:
    return list(connection.execute(query).fetchall())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=5_000_000)
    parser.add_argument("--runs", type=int, default=3, help="the median counts")
    arguments = parser.parse_args()
    table = []
    with vecdb.connect(threads=THREADS) as db, duckdb.connect(config={"threads": THREADS}) as duck:
        db.execute(TABLE.format(rows=arguments.rows))
        duck.execute(TABLE.format(rows=arguments.rows))
        for title, query in QUERIES.items():
            both = [partial(_rows, engine, query) for engine in (db, duck)]
            (ours, answer), (theirs, expected) = timed_in_turns(both, arguments.runs)
            check_answer(title, answer, expected)
            table.append([title, milliseconds(ours), milliseconds(theirs), times(ours / theirs)])
    print(f"{describe_machine(('vecdb', 'duckdb'))}; {THREADS} threads; {arguments.rows:,} rows\n")
    print(markdown_table(["Work", "vecdb, ms", "DuckDB, ms", "Ratio"], table))


if __name__ == "__main__":
    main()
