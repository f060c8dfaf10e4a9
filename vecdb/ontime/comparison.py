"""Times the suite with vecdb's two techniques on and off, and on DuckDB if that is installed."""

import itertools
import math
import statistics
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from vecdb.connection import Connection, current_settings
from vecdb.errors import InternalError
from vecdb.ontime.layouts import Layout
from vecdb.ontime.queries import QUERIES, TABLE, SuiteQuery
from vecdb.result import Row

RUNS = 3
METHOD = (
    f"Each time is the median of {RUNS} runs after one that warms the caches, and all answers "
    "agree. vecdb also runs without constant vectors, without dictionaries, and with neither."
)
# Whether constant vectors and dictionaries are on.
TECHNIQUES = {
    "vecdb": (True, True),
    "no constant vectors": (False, True),
    "no dictionaries": (True, False),
    "neither": (False, False),
}
EXPLANATIONS = {
    "Constant vectors": (
        "vecdb works on about 2,000 values of a column at a time, called a vector. Where all are "
        "equal, as the year is in flights stored by date, it keeps the value once, and tests or "
        "groups it once for all those rows."
    ),
    "Dictionaries": (
        "A column with few distinct values, such as airports, is stored as a list of them, the "
        "dictionary, and a small number for each row. vecdb tests each airport once and groups by "
        "the numbers, instead of comparing the text of every row."
    ),
}


@dataclass(slots=True)
class Outcome:
    """A query's answer, and the seconds that each contender took. The first gave the answer."""

    query: SuiteQuery
    names: Sequence[str]
    rows: list[Row]
    seconds: dict[str, float]


def has_duckdb() -> bool:
    return find_spec("duckdb") is not None


def total_seconds(outcomes: Sequence[Outcome]) -> dict[str, float]:
    return {name: sum(each.seconds[name] for each in outcomes) for name in outcomes[0].seconds}


def findings(outcomes: Sequence[Outcome]) -> list[str]:
    """A sentence on the total time, and one for each other contender's."""
    totals = total_seconds(outcomes)
    own = totals.pop("vecdb")
    sentences = [
        f"vecdb ran {len(outcomes)} of the {len(QUERIES)} queries in {own * 1000:,.1f} ms."
    ]
    for name in sorted(totals, key=lambda name: name in TECHNIQUES):
        who = f"With {name}, vecdb" if name in TECHNIQUES else name
        sentences.append(
            f"{who} took {totals[name] * 1000:,.1f} ms, {totals[name] / own:.1f} times as long."
        )
    return sentences


def compare(
    connection: Connection,
    layout: Layout,
    outcomes: Sequence[Outcome],
    *,
    as_trees: bool,
    announce: Callable[[str], None],
) -> None:
    """Replaces the outcomes' times, and raises if any contender gives another answer."""

    def contend(name: str, engine: Any, statement_of: Callable[[SuiteQuery], object]) -> None:
        announce(f"Timing: {name}")
        for outcome in outcomes:
            seconds, rows = _timed(engine, statement_of(outcome.query))
            if not same_answer(outcome.query, rows, outcome.rows):
                raise InternalError(f"{outcome.query.name} has another answer with {name}: {rows}")
            outcome.seconds[name] = seconds

    for outcome in outcomes:
        outcome.seconds.clear()
    for name, (constants, dictionaries) in TECHNIQUES.items():
        connection.execute(f"SET constant_vectors = {constants}; SET dictionaries = {dictionaries}")
        contend(name, connection, layout.tree if as_trees else layout.sql)
    if has_duckdb():
        announce("Copying the flights to DuckDB")
        with _duckdb(connection, layout) as duck:
            contend("DuckDB", duck, layout.sql)


def same_answer(query: SuiteQuery, rows: Sequence[Row], expected: Sequence[Row]) -> bool:
    """Tied rows may come in any order, and a limit may cut through the last tie."""

    def ties(answer: Sequence[Row]) -> list[tuple[object, Counter[Row]]]:
        groups = itertools.groupby(answer, lambda row: [row[place] for place in query.order_by])
        return [(key, Counter(group)) for key, group in groups]

    if len(rows) != len(expected):
        return False
    if len(rows) == 1 and all(type(value) is float for value in (*rows[0], *expected[0])):
        return all(map(math.isclose, rows[0], expected[0]))
    ours, theirs = ties(rows), ties(expected)
    if len(rows) == query.limit:
        return ours[:-1] == theirs[:-1] and ours[-1][0] == theirs[-1][0]
    return ours == theirs


def _timed(engine: Any, statement: object) -> tuple[float, list[Row]]:
    seconds = []
    for _ in range(1 + RUNS):
        start = time.perf_counter()
        rows = engine.execute(statement).fetchall()
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds[1:]), rows


@contextmanager
def _duckdb(connection: Connection, layout: Layout) -> Iterator[Any]:
    """Stores the suite's columns in DuckDB's own compressed format, in a temporary folder."""
    import duckdb
    import pyarrow as pa

    config = {"threads": current_settings(connection).threads}
    with (
        tempfile.TemporaryDirectory(prefix="vecdb-") as folder,
        duckdb.connect(str(Path(folder, "flights.duckdb")), config=config) as duck,
        connection.execute(f"SELECT {', '.join(layout.stored_columns)} FROM {TABLE}") as flights,
    ):
        duck.execute("SET enable_progress_bar = false")
        duck.from_arrow(pa.RecordBatchReader.from_stream(flights)).create(TABLE)
        duck.execute("CHECKPOINT")
        yield duck
