"""On-Time and TPC-H on a cluster of one and of two single-thread workers, with answers checked.

python -m tools.bench.cluster [--all] [--rows N] [--scale N]
"""

import argparse
import math
import re
import sys
from collections.abc import Sequence
from contextlib import nullcontext
from functools import partial
from itertools import product
from statistics import median
from typing import Any, NamedTuple

import vecdb
from tools.bench import tpch_data
from tools.bench.answers import Row, check_answer
from tools.bench.data import add_data_argument
from tools.bench.engines import Vecdb
from tools.bench.local_cluster import local_client
from tools.bench.measure import (
    describe_machine,
    markdown_table,
    milliseconds,
    timed,
    times,
    verdict,
)
from tools.bench.ontime_data import Flights
from tools.bench.ontime_queries import SUITE, other_queries
from vecdb.ontime.generator import FULL_SIZE

TARGET = 1.6
# Those that spend nearly all their time in one pass over the largest table, and skip little of it.
SCAN_HEAVY = {
    "On-Time": ("Q1", "Q2", "Q3", "Q6", "Q7", "Q8"),
    "Other": ("AVG by two keys", "SUM by two keys", "NULL counts", "Two columns compared"),
    "TPC-H": ("Q1", "Q6", "Q14", "Q19"),
}
# A name, the client's threads, and the workers. The threads show what a second core gives here.
SETUPS = (("1 thread", 1, 0), ("2 threads", 2, 0), ("1 worker", 1, 1), ("2 workers", 1, 2))


class Query(NamedTuple):
    suite: str
    number: str
    sql: str
    # TPC-H's queries name their sort keys instead.
    order_by: tuple[int, ...] = ()

    @property
    def name(self) -> str:
        return f"{self.suite} {self.number}"

    def expected(self, db: vecdb.Connection) -> tuple[list[Row], list[int], int | None]:
        """The local answer, with a tenfold limit for the sake of ties; its sort keys; the limit."""
        limit = re.search(r"LIMIT (\d+)$", self.sql)
        result = db.execute(self.sql + "0" * bool(limit))
        order = list(self.order_by)
        if self.suite == "TPC-H":
            order = tpch_data.Query(self.number, self.sql).sort_places(result.columns)
        return list(result.fetchall()), order, int(limit[1]) if limit else None

    def check(self, rows: Sequence[Row], expected: tuple[list[Row], list[int], int | None]) -> None:
        check_answer(self.name, rows, expected[0], expected[1], limit=expected[2])


# Its time on a cluster is the overhead.
_OVERHEAD = Query(
    "TPC-H", "with no page read", "SELECT count(*) FROM lineitem WHERE l_orderkey < 0"
)


def suite_queries(scale: float) -> list[Query]:
    flights = [Query("On-Time", each.name, each.sql.strip(), (*each.order_by,)) for each in SUITE]
    return flights + [Query("TPC-H", q.name, q.sql) for q in tpch_data.queries("tpch", scale)]


def _fetch(db: vecdb.Connection, sql: str, client: Any) -> Sequence[Row]:
    return db.execute(sql, cluster=client).fetchall()


def measure(
    databases: dict[str, vecdb.Connection], suite: Sequence[Query], runs: int, rounds: int
) -> dict[Query, list[float]]:
    """Seconds in each of the SETUPS. They take turns, since a machine's speed drifts.

    Only one cluster runs at a time, as an idle one takes an eighth of a core.
    """
    expected = {query: query.expected(databases[query.suite]) for query in suite}
    seconds: dict[Query, list[list[float]]] = {query: [[] for _ in SETUPS] for query in suite}
    for _, (place, (name, threads, workers)) in product(range(rounds), enumerate(SETUPS)):
        print(f"running on {name}", file=sys.stderr)
        with local_client(workers) if workers else nullcontext() as client:
            for query in suite:
                db = databases[query.suite]
                db.execute(f"SET threads = {threads}")
                if workers and db.explain(query.sql, cluster=client).startswith("Runs locally"):
                    seconds[query][place].append(math.nan)
                    continue
                elapsed, rows = timed(partial(_fetch, db, query.sql, client), runs)
                query.check(rows, expected[query])
                seconds[query][place].append(elapsed)
    return {query: list(map(median, each)) for query, each in seconds.items()}


def report(measured: dict[Query, list[float]]) -> str:
    def row(label: str, seconds: Sequence[float]) -> list[str]:
        cells = [label]
        for one, two in (seconds[:2], seconds[2:]):
            figures = [milliseconds(one), milliseconds(two), times(one / two)]
            cells += ["", "", "not split"] if math.isnan(two) else figures
        return cells

    table = [row(query.name, seconds) for query, seconds in measured.items()]
    verdicts = []
    for suite, numbers in SCAN_HEAVY.items():
        heavy = [each for q, each in measured.items() if q.suite == suite and q.number in numbers]
        sums = [sum(each) for each in zip(*heavy, strict=True)]
        table.append(row(f"{suite}, scan-heavy in sum", sums))
        target = f"Two workers at least {TARGET} times as fast as one on scan-heavy {suite}"
        verdicts.append(verdict(target, times(sums[2] / sums[3]), sums[2] >= TARGET * sums[3]))
    names = [name for name, _, _ in SETUPS]
    header = ["Milliseconds", *names[:2], "Gain", *names[2:], "Gain"]
    return "\n".join([markdown_table(header, table), "", *verdicts])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    add_data_argument(parser)
    parser.add_argument("--scale", type=float, default=10, help="of TPC-H; default: %(default)s")
    parser.add_argument("--rows", type=int, default=FULL_SIZE, help="flights; default: %(default)s")
    parser.add_argument("--all", action="store_true", help="not only the scan-heavy queries")
    parser.add_argument("--runs", type=int, default=3, help="default: %(default)s")
    parser.add_argument("--rounds", type=int, default=5, help="default: %(default)s")
    arguments = parser.parse_args()
    flights = Flights(arguments.data, arguments.rows).database(Vecdb)
    warehouse = tpch_data.Warehouse(arguments.data, "tpch", arguments.scale).database(Vecdb)
    machine = describe_machine(["vecdb", "distributed"])
    print(f"{machine}; median of {arguments.rounds} rounds of {arguments.runs} runs\n")
    with Vecdb(flights, read_only=True) as first, Vecdb(warehouse, read_only=True) as second:
        suite = suite_queries(arguments.scale) + [
            Query("Other", case.name, case.sql, tuple(case.order_by))
            for case in other_queries(first)
        ]
        suite = [each for each in suite if arguments.all or each.number in SCAN_HEAVY[each.suite]]
        databases = dict.fromkeys(SCAN_HEAVY, first.connection) | {"TPC-H": second.connection}
        print(report(measure(databases, [*suite, _OVERHEAD], arguments.runs, arguments.rounds)))


if __name__ == "__main__":
    main()
