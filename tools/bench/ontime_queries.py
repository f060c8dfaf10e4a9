"""The On-Time suite and a dozen other queries on its table, timed and checked."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from tools.bench.answers import check_answer
from tools.bench.engines import Engine, Rows
from tools.bench.measure import RUNS, timed
from vecdb.ontime.queries import QUERIES


class Case(NamedTuple):
    name: str
    sql: str
    order_by: Sequence[int] = ()
    limit: int | None = None


class Run(NamedTuple):
    seconds: float
    rows: Rows


Runs = dict[str, Run]

SUITE = [Case(query.name, query.sql, query.order_by, query.limit) for query in QUERIES]


def other_queries(engine: Engine) -> list[Case]:
    """Takes its constants from the table. Their names are generated, and hold no quotes."""
    by_traffic = "SELECT DestCityName FROM ontime GROUP BY 1 ORDER BY count(*) DESC, 1"
    cities = ", ".join(f"'{city}'" for (city,) in engine.query(by_traffic)[2:60:20])
    [(date, carrier, number)] = engine.query(
        "SELECT FlightDate, Carrier, FlightNum FROM ontime "
        "WHERE Year = 2004 AND Month = 7 AND DayOfWeek = 3 ORDER BY 3 DESC, 2, 1 LIMIT 1"
    )
    return [
        Case(
            "AVG by two keys",
            "SELECT Year, Carrier, avg(DepDelay), avg(ArrDelay) FROM ontime GROUP BY 1, 2",
        ),
        Case(
            "SUM by two keys", "SELECT Origin, DayOfWeek, sum(Distance) FROM ontime GROUP BY 1, 2"
        ),
        Case(
            "LIKE on a city",
            "SELECT Year, count(*) FROM ontime WHERE OriginCityName LIKE '%ville%' GROUP BY 1",
        ),
        Case(
            "IN on a city",
            f"SELECT Month, count(*), avg(ArrDelay) FROM ontime WHERE DestCityName IN ({cities}) "
            "GROUP BY 1",
        ),
        Case(
            "Top routes",
            "SELECT Origin, Dest, count(*) FROM ontime GROUP BY 1, 2 ORDER BY 3 DESC LIMIT 10",
            [2],
            10,
        ),
        Case(
            "NULL counts",
            "SELECT Carrier, count(*) - count(DepDelay), count(*) FILTER (WHERE ArrDelay IS NULL) "
            "FROM ontime GROUP BY 1",
        ),
        Case(
            "Point look-up",
            f"SELECT * FROM ontime WHERE FlightDate = DATE '{date}' AND Carrier = '{carrier}' "
            f"AND FlightNum = {number}",
        ),
        Case(
            "ORDER BY with LIMIT",
            "SELECT FlightDate, Carrier, FlightNum, Origin, ArrDelay FROM ontime "
            "ORDER BY ArrDelay DESC LIMIT 20",
            [4],
            20,
        ),
        Case(
            "Two columns compared",
            "SELECT count(*), max(DepDelay - ArrDelay) FROM ontime "
            "WHERE ArrDelay < DepDelay AND Distance BETWEEN 500 AND 1500",
        ),
        Case(
            "CASE by day",
            "SELECT FlightDate, sum(CASE WHEN ArrDelay > 15 THEN 1 ELSE 0 END) FROM ontime "
            "GROUP BY 1 ORDER BY 2 DESC LIMIT 10",
            [1],
            10,
        ),
        Case(
            "MIN and MAX with HAVING",
            "SELECT Dest, min(DepDelay), max(DepDelay) FROM ontime WHERE Month IN (6, 7, 8) "
            "GROUP BY 1 HAVING count(*) > 100",
        ),
        Case(
            "COUNT DISTINCT",
            "SELECT Carrier, count(DISTINCT FlightNum) FROM ontime WHERE Year >= 2003 GROUP BY 1",
        ),
    ]


def run_all(engine: Engine, cases: Iterable[Case], runs: int = RUNS) -> Runs:
    """With no timed runs, it only fetches the answers."""

    def run(case: Case) -> Run:
        if runs == 0:
            return Run(math.nan, engine.query(case.sql))
        return Run(*timed(lambda: engine.query(case.sql), runs))

    return {case.name: run(case) for case in cases}


def check_all(
    label: str, cases: Iterable[Case], runs: Runs, reference: Runs, tolerance: float = 1e-9
) -> None:
    for case in cases:
        check_answer(
            f"{label}, {case.name}",
            runs[case.name].rows,
            reference[case.name].rows,
            case.order_by,
            limit=case.limit,
            tolerance=tolerance,
        )


def total(runs: Runs) -> float:
    return sum(run.seconds for run in runs.values())
