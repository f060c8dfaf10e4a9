"""On-Time and TPC-H on a cluster of one and of two single-thread workers, with answers checked.

python -m tools.bench.cluster --data .bench --ontime flights.vdb
"""

import argparse
import re
import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path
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
from vecdb.ontime import queries as ontime
from vecdb.ontime.generator import FULL_SIZE, generate

TARGET = 1.6
# Those that spend nearly all their time in one pass over the largest table, and skip little of it.
SCAN_HEAVY = {
    "On-Time": ("Q1", "Q2", "Q3", "Q6", "Q7", "Q8"),
    "TPC-H": ("Q1", "Q6", "Q14", "Q19"),
}
# It reads no page, so its time on a cluster is the overhead.
_OVERHEAD = "SELECT count(*) FROM lineitem WHERE l_orderkey < 0"


class Query(NamedTuple):
    suite: str
    number: str
    sql: str

    @property
    def name(self) -> str:
        return f"{self.suite} {self.number}"

    def expected(self, db: vecdb.Connection) -> tuple[list[Row], list[int], int | None]:
        """The local answer, with a tenfold limit for the sake of ties; its sort keys; the limit."""
        limit = re.search(r"LIMIT (\d+)$", self.sql)
        result = db.execute(self.sql + "0" * bool(limit))
        if self.suite == "TPC-H":
            order = tpch_data.Query(self.number, self.sql).sort_places(result.columns)
        else:
            order = next(list(each.order_by) for each in ontime.QUERIES if each.name == self.number)
        return list(result.fetchall()), order, int(limit[1]) if limit else None

    def check(self, rows: Sequence[Row], expected: tuple[list[Row], list[int], int | None]) -> None:
        check_answer(self.name, rows, expected[0], expected[1], limit=expected[2])


def suite_queries(scale: float) -> list[Query]:
    flights = [Query("On-Time", each.name, each.sql.strip()) for each in ontime.QUERIES]
    return flights + [Query("TPC-H", q.name, q.sql) for q in tpch_data.queries("tpch", scale)]


def _fetch(db: vecdb.Connection, sql: str, client: Any) -> Sequence[Row]:
    return db.execute(sql, cluster=client).fetchall()


def measure(
    databases: dict[str, vecdb.Connection], suite: Sequence[Query], runs: int, clients: list[Any]
) -> None:
    def row(label: str, seconds: Sequence[float]) -> list[str]:
        return [label, *map(milliseconds, seconds), times(seconds[1] / seconds[2])]

    table, heavy = [], []
    for query in suite:
        print(f"running {query.name}", file=sys.stderr)
        db = databases[query.suite]
        if db.explain(query.sql, cluster=clients[-1]).startswith("Runs locally"):
            table.append([query.name, "", "", "", "not split"])
            continue
        expected, seconds = query.expected(db), []
        for client in clients:
            elapsed, rows = timed(partial(_fetch, db, query.sql, client), runs)
            query.check(rows, expected)
            seconds.append(elapsed)
        table.append(row(query.name, seconds))
        if query.number in SCAN_HEAVY[query.suite]:
            heavy.append((query.suite, seconds))
    verdicts = []
    for name in dict(heavy):
        sums = [sum(each) for each in zip(*(s for of, s in heavy if of == name), strict=True)]
        table.append(row(f"{name}, scan-heavy", sums))
        target = f"Two workers at least {TARGET} times as fast as one on scan-heavy {name}"
        verdicts.append(verdict(target, times(sums[1] / sums[2]), sums[1] >= TARGET * sums[2]))
    idle = [
        timed(partial(_fetch, databases["TPC-H"], _OVERHEAD, each), runs)[0] for each in clients
    ]
    table.append(row("A query that reads nothing", idle))
    header = ["Milliseconds", "No cluster, 1 thread", "1 worker", "2 workers", "Gain of 2 workers"]
    print(markdown_table(header, table), "", *verdicts, sep="\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    add_data_argument(parser)
    parser.add_argument("--scale", type=float, default=10, help="of TPC-H; default: %(default)s")
    parser.add_argument("--ontime", type=Path, help="a database of flights; default: generate one")
    parser.add_argument("--all", action="store_true", help="not only the scan-heavy queries")
    parser.add_argument("--runs", type=int, default=7, help="default: %(default)s")
    arguments = parser.parse_args()
    flights = arguments.ontime or arguments.data / f"cluster-ontime-{FULL_SIZE}.vdb"
    if arguments.ontime is None:
        with vecdb.connect(flights) as db:
            if not db.execute("SHOW TABLES").fetchall():
                db.load(ontime.TABLE, generate(FULL_SIZE))
    warehouse = tpch_data.Warehouse(arguments.data, "tpch", arguments.scale).database(Vecdb)
    suite = suite_queries(arguments.scale)
    suite = [query for query in suite if arguments.all or query.number in SCAN_HEAVY[query.suite]]
    print(f"{describe_machine(['vecdb', 'distributed'])}; median of {arguments.runs} runs\n")
    with (
        vecdb.connect(flights, read_only=True, threads=1) as first,
        vecdb.connect(warehouse, read_only=True, threads=1) as second,
        local_client(1) as one,
        local_client(2) as two,
    ):
        measure({"On-Time": first, "TPC-H": second}, suite, arguments.runs, [None, one, two])


if __name__ == "__main__":
    main()
