"""Single-row commits, new tables, point look-ups, and queries after an update: vecdb beside DuckDB.

    python -m tools.bench.writes [--parts commits tables lookups updated] [--rows N] [--data DIR]

Each engine has a database of its own on disk and two threads, and syncs every commit. The engines
take turns for several rounds, and a time is the median round. `updated` works on copies of the
generated On-Time databases.
"""

import argparse
import random
import shutil
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from tools.bench.answers import WrongAnswer
from tools.bench.engines import DuckDB, Engine, Vecdb
from tools.bench.measure import RUNS, describe_machine, markdown_table, milliseconds, times, verdict
from tools.bench.ontime_data import Flights, add_flights_arguments, flights_of
from tools.bench.ontime_queries import SUITE, Case, Run, Runs, check_all, run_all, total

# Enough in all for the cost of freezing to count.
COMMITS_PER_ROUND = 1000
TABLES_PER_ROUND = 500
TABLE_ROUNDS = 4
LOOKUPS_PER_ROUND = 2000
LOOKUP_ROWS = 10_000_000
UPDATED_ROUNDS = 9
# One row in a hundred, spread over every row group: the hardest case for the scans.
UPDATE = (
    "UPDATE ontime SET DepDelay = DepDelay + 1 "
    "WHERE (FlightNum * 37 + (FlightDate - DATE '1970-01-01')) % 100 = 0"
)


def commits(flights: Flights) -> Iterator[str]:
    """Single-row commits"""
    rows = [(n, f"name {n % 1000}", n / 4) for n in range(RUNS * COMMITS_PER_ROUND)]

    def insert(engine: Engine, round: int) -> None:
        for row in rows[round * COMMITS_PER_ROUND :][:COMMITS_PER_ROUND]:
            engine.connection.execute("INSERT INTO t VALUES (?, ?, ?)", row)

    with _empty_databases(flights.folder) as engines:
        for engine in engines:
            engine.query("CREATE TABLE t (k BIGINT, name VARCHAR, x DOUBLE)")
        seconds = in_turns(engines, insert, RUNS)
        for engine in engines:
            expect(engine, engine.query("SELECT * FROM t ORDER BY k"), rows)
    yield from _report([each / COMMITS_PER_ROUND for each in seconds])


def tables(flights: Flights) -> Iterator[str]:
    """CREATE TABLE, as the catalog grows"""
    seconds = []
    with scratch_folder(flights.folder) as scratch, Vecdb(Vecdb.path_of(scratch / "many")) as ours:
        for round in range(TABLE_ROUNDS):
            start = time.perf_counter()
            for number in range(TABLES_PER_ROUND):
                ours.query(f"CREATE TABLE t{round}_{number} (k BIGINT, name VARCHAR)")
            seconds.append((time.perf_counter() - start) / TABLES_PER_ROUND)
        expect(ours, [len(ours.query("SHOW TABLES"))], [TABLE_ROUNDS * TABLES_PER_ROUND])
    yield markdown_table(
        ["Tables before", "Each, µs"],
        ([f"{at * TABLES_PER_ROUND:,}", f"{each * 1e6:,.0f}"] for at, each in enumerate(seconds)),
    )
    growth = seconds[-1] / seconds[0]
    yield verdict("The last take at most twice as long as the first", times(growth), growth <= 2)


def lookups(flights: Flights) -> Iterator[str]:
    """Point look-ups on a sorted key"""
    rows = min(flights.rows, LOOKUP_ROWS)

    def look_up(engine: Engine, round: int) -> None:
        wanted = random.Random(round).choices(range(rows), k=LOOKUPS_PER_ROUND)
        execute, sql = engine.connection.execute, "SELECT name, x FROM t WHERE k = ?"
        found = [execute(sql, [3 * n]).fetchall() for n in wanted]
        expect(engine, found, [[(f"name {n * 7919 % 1000}", n * 31 % 10007 / 4)] for n in wanted])

    with _empty_databases(flights.folder) as engines:
        for engine in engines:
            engine.query(
                "CREATE TABLE t AS SELECT 3 * n AS k, 'name ' || n * 7919 % 1000 AS name, "
                f"n * 31 % 10007 / 4 AS x FROM range({rows}) AS numbers(n)"
            )
        seconds = in_turns(engines, look_up, RUNS)
    yield from _report([each / LOOKUPS_PER_ROUND for each in seconds])


def updated(flights: Flights) -> Iterator[str]:
    """The On-Time suite after 1% of the rows are updated"""
    with scratch_folder(flights.folder) as scratch, ExitStack() as stack:
        changed: list[Engine] = []
        lines = []
        for kind in (Vecdb, DuckDB):
            original, copy = flights.database(kind), kind.path_of(scratch / "updated")
            (shutil.copytree if original.is_dir() else shutil.copy)(original, copy)
            changed.append(stack.enter_context(kind(copy)))
            start = time.perf_counter()
            [(count,)] = changed[-1].query(UPDATE)
            lines.append([kind.name, f"{count:,}", milliseconds(time.perf_counter() - start)])
        untouched = stack.enter_context(Vecdb(flights.database(Vecdb), read_only=True))
        before: Runs = {}
        after: Runs = {}
        for case in SUITE:
            before[case.name], after[case.name] = _runs_in_turns([untouched, changed[0]], case)
        peer = run_all(changed[1], SUITE, 1)
    check_all("vecdb", SUITE, after, peer)
    yield markdown_table(["Engine", "Rows updated", "UPDATE, ms"], lines)
    seconds = {name: [runs[name].seconds for runs in (before, after, peer)] for name in before}
    seconds["Total"] = [total(before), total(after), total(peer)]
    yield markdown_table(
        ["Query", "Before, ms", "After, ms", "DuckDB after, ms", "After / before"],
        ([name, *map(milliseconds, row), times(row[1] / row[0])] for name, row in seconds.items()),
    )
    ratio = total(after) / total(before)
    yield verdict("At most 1.2x as long", times(ratio), ratio <= 1.2)


def _runs_in_turns(engines: Sequence[Engine], case: Case) -> list[Run]:
    answers = [engine.query(case.sql) for engine in engines]
    seconds = in_turns(engines, lambda engine, _: engine.query(case.sql), UPDATED_ROUNDS)
    return list(map(Run, seconds, answers))


def in_turns(
    engines: Sequence[Engine], work: Callable[[Engine, int], object], rounds: int
) -> list[float]:
    seconds: list[list[float]] = [[] for _ in engines]
    for round in range(rounds):
        for engine, taken in zip(engines, seconds, strict=True):
            start = time.perf_counter()
            work(engine, round)
            taken.append(time.perf_counter() - start)
    return [statistics.median(taken) for taken in seconds]


@contextmanager
def scratch_folder(folder: Path) -> Iterator[Path]:
    """Beside the other data, as the system's temporary folder may be in memory."""
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix="writes-", dir=folder) as path:
        yield Path(path)


@contextmanager
def _empty_databases(folder: Path) -> Iterator[list[Engine]]:
    with (
        scratch_folder(folder) as scratch,
        Vecdb(Vecdb.path_of(scratch / "small")) as ours,
        DuckDB(DuckDB.path_of(scratch / "small")) as peer,
    ):
        yield [ours, peer]


def expect(engine: Engine, found: list[Any], expected: list[Any]) -> None:
    if found != expected:
        raise WrongAnswer(f"{engine.name} gave other rows than were written")


def _report(seconds: list[float]) -> Iterator[str]:
    yield markdown_table(
        ["Engine", "Each, µs", "Per second"],
        (
            [name, f"{each * 1e6:,.0f}", f"{1 / each:,.0f}"]
            for name, each in zip((Vecdb.name, DuckDB.name), seconds, strict=True)
        ),
    )
    gain = seconds[1] / seconds[0]
    yield verdict("At least as fast as DuckDB", times(gain), gain >= 1)


PARTS = {part.__name__: part for part in (commits, tables, lookups, updated)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    add_flights_arguments(parser)
    arguments = parser.parse_args()
    flights = flights_of(arguments)
    print(describe_machine(("vecdb", "duckdb")))
    for part in map(PARTS.__getitem__, arguments.parts):
        print(f"\n## {part.__doc__}")
        for paragraph in part(flights):
            print(f"\n{paragraph}", flush=True)


if __name__ == "__main__":
    main()
