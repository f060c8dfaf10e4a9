"""Large aggregations, a sort and a window on generated rows, and a tiny filter, beside DuckDB.

python -m tools.bench.operators [--rows N] [--hyper]

Each large query reduces its result to a few rows, so that fetching them takes no time.
"""

import argparse
from functools import partial
from pathlib import Path

from tools.bench.answers import check_answer
from tools.bench.data import add_data_argument, drafting, generating_duckdb
from tools.bench.engines import DuckDB, Engine, Hyper, Rows, Vecdb
from tools.bench.measure import describe_machine, markdown_table, milliseconds, timed, times

SMALL_ROWS = 1000
SMALL_RUNS = 501

_TABLE = """
SELECT i AS id,
       (hash(i, 1) % ({rows} // 5))::BIGINT AS dense,
       (hash(dense) >> 2)::BIGINT AS scattered,
       'customer#' || (hash(hash(i, 2) % ({rows} // 50)) % 10000000000) AS name,
       (hash(i, 3) % 1000)::INTEGER AS shop,
       DATE '2020-01-01' + (hash(i, 4) % 365)::INTEGER AS sold,
       'region ' || hash(i, 5) % 20 AS region,
       (hash(i, 6) % 100000)::INTEGER AS amount,
       (hash(i, 7) >> 11) / 1e6 AS score
FROM range({rows}) AS numbers(i)
"""


def _grouped(keys: str) -> str:
    return (
        "SELECT count(*), max(n), max(total), sum(total * n) FROM "
        f"(SELECT count(*) AS n, sum(amount) AS total FROM sales GROUP BY {keys}) AS g"
    )


def queries(rows: int) -> dict[str, tuple[str, float]]:
    """Each with the greatest share of DuckDB's time that it is meant to take."""
    ranked = "SELECT id, rank() OVER (PARTITION BY shop ORDER BY amount DESC) AS r FROM sales"
    return {
        "GROUP BY dense integers": (_grouped("dense"), 1),
        "GROUP BY scattered integers": (_grouped("scattered"), 1),
        "GROUP BY strings": (_grouped("name"), 1),
        "GROUP BY three keys": (_grouped("shop, sold, region"), 1),
        "COUNT DISTINCT": ("SELECT count(DISTINCT scattered) FROM sales", 1),
        "Full sort": (f"SELECT id, score FROM sales ORDER BY score, id OFFSET {rows - 10}", 1),
        "Ranking window": (f"SELECT sum(r * (id % 7)) FROM ({ranked}) AS w", 1),
        "Filter on 1,000 rows": ("SELECT id, name FROM few WHERE amount < 1000", 2),
    }


def database(kind: type[Engine], folder: Path, rows: int) -> Path:
    stem = folder / f"sales-{rows}"
    tables = {name: folder / f"{stem.name}-{name}.parquet" for name in ("sales", "few")}
    for path, count in zip(tables.values(), (rows, SMALL_ROWS), strict=True):
        if not path.exists():
            with drafting(path) as draft, generating_duckdb(folder) as connection:
                connection.sql(_TABLE.format(rows=count)).write_parquet(str(draft))
    return kind.build(stem, tables)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--rows", type=int, default=50_000_000, help="default: %(default)s")
    parser.add_argument("--runs", type=int, default=3, help="default: %(default)s")
    parser.add_argument("--hyper", action="store_true", help="run Hyper too")
    add_data_argument(parser)
    arguments = parser.parse_args()
    suite = queries(arguments.rows)
    kinds = (DuckDB, Vecdb, Hyper) if arguments.hyper else (DuckDB, Vecdb)
    seconds: dict[str, list[float]] = {name: [] for name in suite}
    expected: dict[str, Rows] = {}
    for kind in kinds:
        with kind(database(kind, arguments.data, arguments.rows)) as engine:
            for name, (sql, _) in suite.items():
                runs = SMALL_RUNS if "FROM few" in sql else arguments.runs
                elapsed, rows = timed(partial(engine.query, sql), runs)
                expected[name] = rows if kind is DuckDB else expected[name]
                check_answer(f"{kind.name}, {name}", rows, expected[name])
                seconds[name].append(elapsed)
    table = []
    for name, (duckdb, ours, *others) in seconds.items():
        target = suite[name][1]
        verdict = f"{times(target)}, {'met' if ours <= target * duckdb else 'MISSED'}"
        table.append(
            [name, *map(milliseconds, (ours, duckdb, *others)), times(ours / duckdb), verdict]
        )
    names = [Vecdb.name, DuckDB.name, *(kind.name for kind in kinds[2:])]
    print(f"{describe_machine()}; {arguments.rows:,} generated rows\n")
    print(markdown_table(["Milliseconds", *names, "vecdb / DuckDB", "Target"], table))


if __name__ == "__main__":
    main()
