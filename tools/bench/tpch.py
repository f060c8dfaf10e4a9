"""TPC-H and the Star Schema Benchmark, beside DuckDB and optionally Hyper, with answers checked.

python -m tools.bench.tpch --scale 10 --hyper
python -m tools.bench.tpch --suite tpch --explain Q9 Q21
"""

import argparse
import sys
from collections.abc import Sequence
from functools import partial
from statistics import geometric_mean

from tools.bench.answers import check_answer
from tools.bench.engines import THREADS, DuckDB, Engine, Hyper, Rows, Vecdb
from tools.bench.measure import (
    RUNS,
    describe_machine,
    markdown_table,
    milliseconds,
    timed,
    times,
    verdict,
)
from tools.bench.tpch_data import (
    SUITES,
    Query,
    Warehouse,
    add_warehouse_arguments,
    queries,
    warehouses_of,
)

# At scale factor 10, as shares of DuckDB's time and size.
_TARGET_SCALE = 10
_MEAN_TARGETS = {"tpch": 0.8, "ssb": 0.6}
_SLOWEST_TARGET = 1.5
_SIZE_TARGET = 0.9
# Hyper's average of decimals is a decimal with a few more digits, and not a double.
_HYPER_TOLERANCE = 1e-4


class Oracle:
    """DuckDB's answers. A limit is made tenfold, to know the rows of a tie that it cuts."""

    def __init__(self, duckdb: DuckDB, suite: Sequence[Query]) -> None:
        self._answers: dict[str, tuple[Rows, list[int]]] = {}
        for query in suite:
            # The limit's number ends the text.
            result = duckdb.connection.sql(query.sql if query.limit is None else query.sql + "0")
            self._answers[query.name] = result.fetchall(), query.sort_places(result.columns)

    def check(self, engine: Engine, query: Query, rows: Rows) -> None:
        expected, order = self._answers[query.name]
        tolerance = _HYPER_TOLERANCE if isinstance(engine, Hyper) else 1e-9
        label = f"{engine.name}, {query.name}"
        check_answer(label, rows, expected, order, limit=query.limit, tolerance=tolerance)


def compare(warehouse: Warehouse, suite: Sequence[Query], arguments: argparse.Namespace) -> None:
    with DuckDB(warehouse.database(DuckDB)) as duckdb:
        oracle = Oracle(duckdb, suite)
    seconds: dict[str, list[float]] = {}
    sizes = {}
    for kind in (Vecdb, DuckDB, Hyper) if arguments.hyper else (Vecdb, DuckDB):
        print(f"running {kind.name}", file=sys.stderr)
        with kind(warehouse.database(kind), arguments.threads) as engine:
            sizes[kind.name] = engine.stored_bytes()
            for query in suite:
                elapsed, rows = timed(partial(engine.query, query.sql), arguments.runs)
                oracle.check(engine, query, rows)
                seconds.setdefault(kind.name, []).append(elapsed)

    def row(label: str, values: Sequence[float]) -> list[str]:
        return [label, *map(milliseconds, values), times(values[0] / values[1])]

    means = [geometric_mean(column) for column in seconds.values()]
    size_ratio = sizes[Vecdb.name] / sizes[DuckDB.name]
    table = [
        row(query.name, values) for query, *values in zip(suite, *seconds.values(), strict=True)
    ]
    table.append(row("Sum", [sum(column) for column in seconds.values()]))
    table.append(row("Geometric mean", means))
    table.append(
        ["Stored MB", *(f"{size / 1e6:,.1f}" for size in sizes.values()), times(size_ratio)]
    )
    print(markdown_table(["Milliseconds", *seconds, "vecdb / DuckDB"], table), end="\n\n")
    if warehouse.scale == _TARGET_SCALE and not arguments.queries:
        targets = [("Geometric mean", means[0] / means[1], _MEAN_TARGETS[warehouse.suite])]
        if warehouse.suite == "tpch":
            pairs = zip(seconds[Vecdb.name], seconds[DuckDB.name], strict=True)
            targets.append(("Worst query", max(a / b for a, b in pairs), _SLOWEST_TARGET))
            targets.append(("Stored size", size_ratio, _SIZE_TARGET))
        for label, ratio, target in targets:
            print(verdict(f"{label} at most {target} of DuckDB's", times(ratio), ratio <= target))


def explain(warehouse: Warehouse, suite: Sequence[Query], threads: int) -> None:
    with Vecdb(warehouse.database(Vecdb), threads) as engine:
        for query in suite:
            engine.query(query.sql)
            print(f"{query.name}\n```\n{engine.connection.explain(query.sql, analyze=True)}\n```")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("queries", nargs="*", metavar="QUERY", help="such as Q9; default: all")
    parser.add_argument("--hyper", action="store_true", help="run Hyper too")
    parser.add_argument("--explain", action="store_true", help="only profile vecdb's plans")
    parser.add_argument("--runs", type=int, default=RUNS, help="default: %(default)s")
    parser.add_argument("--threads", type=int, default=THREADS, help="default: %(default)s")
    add_warehouse_arguments(parser)
    arguments = parser.parse_args()
    known = {query.name for suite in arguments.suite or SUITES for query in queries(suite)}
    if unknown := set(arguments.queries) - known:
        parser.error(f"no query is named {', '.join(sorted(unknown))}")
    print(f"{describe_machine()}; {arguments.threads} threads; median of {arguments.runs} runs")
    for warehouse in warehouses_of(arguments):
        suite = queries(warehouse.suite, warehouse.scale)
        if suite := [query for query in suite if query.name in (arguments.queries or known)]:
            print(
                f"\n## {SUITES[warehouse.suite]}, generated at scale factor {warehouse.scale:g}\n"
            )
            if arguments.explain:
                explain(warehouse, suite, arguments.threads)
            else:
                compare(warehouse, suite, arguments)


if __name__ == "__main__":
    main()
