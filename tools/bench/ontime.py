"""The On-Time benchmark on generated flights: vecdb beside DuckDB and Hyper.

    python -m tools.bench.ontime [--rows N] [--parts suite other ...] [--rebuild vecdb]

Each engine reads its own stored format on two threads with a warm cache. A time is the median of
several runs from SQL text to fetched rows, and every answer is checked against DuckDB's.
"""

import argparse
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, partial
from itertools import starmap
from statistics import geometric_mean

from tools.bench.engines import THREADS, DuckDB, Engine, Hyper, Vecdb
from tools.bench.measure import (
    RUNS,
    describe_machine,
    markdown_table,
    milliseconds,
    timed_in_turns,
    times,
    verdict,
)
from tools.bench.ontime_data import Flights, add_flights_arguments, flights_of
from tools.bench.ontime_queries import (
    SUITE,
    Case,
    Run,
    Runs,
    check_all,
    other_queries,
    run_all,
    total,
)
from tools.bench.ontime_shares import VECTOR_SIZE, measure_shares
from tools.bench.planning import planning_times
from vecdb.ontime.generator import generate

# The others read one year, or only the runs of Year and Month.
SCAN_HEAVY = ("Q1", "Q2", "Q3", "Q6", "Q7", "Q8")
# Hyper's AVG of integers has six decimal places.
HYPER_TOLERANCE = 1e-6


class Benchmark:
    """Each method in PARTS yields paragraphs of Markdown."""

    def __init__(self, flights: Flights, runs: int) -> None:
        self._flights = flights
        self._runs = runs

    def suite(self) -> Iterator[str]:
        """The suite"""
        ours, duckdb, hyper = self._ours, self._duckdb, self._run(Hyper, SUITE)
        check_all("Hyper", SUITE, hyper, duckdb, HYPER_TOLERANCE)
        peer = {name: min(duckdb[name], hyper[name], key=lambda run: run.seconds) for name in ours}
        columns = {"vecdb": ours, "DuckDB": duckdb, "Hyper": hyper, "Faster peer": peer}
        yield _comparison(columns, peer, ours)
        overall, gains = total(peer) / total(ours), _gains(peer, ours)
        yield "\n".join(
            [
                verdict("Total at least 10x faster than the peers", times(overall), overall >= 10),
                _lowest("Every query at least 3x faster", gains, 3),
            ]
        )

    def other(self) -> Iterator[str]:
        """Other queries on the same table"""
        with DuckDB(self._flights.database(DuckDB)) as engine:
            cases = other_queries(engine)
        duckdb, ours = self._run(DuckDB, cases), self._run(Vecdb, cases)
        check_all("vecdb", cases, ours, duckdb)
        yield _comparison({"vecdb": ours, "DuckDB": duckdb}, duckdb, ours)
        gains = _gains(duckdb, ours)
        mean = geometric_mean(gains.values())
        yield "\n".join(
            [
                verdict("Geometric mean at least 3x faster", times(mean), mean >= 3),
                _lowest("None slower", gains, 1),
            ]
        )

    def shuffled(self) -> Iterator[str]:
        """The suite on shuffled rows"""
        flights = Flights(self._flights.folder, self._flights.rows, shuffled=True)
        duckdb, ours = self._run(DuckDB, SUITE, flights), self._run(Vecdb, SUITE, flights)
        check_all("vecdb", SUITE, ours, duckdb)
        yield _comparison({"vecdb": ours, "DuckDB": duckdb}, duckdb, ours)
        overall = total(duckdb) / total(ours)
        yield verdict("Total at least 2x faster", times(overall), overall >= 2)

    def size(self) -> Iterator[str]:
        """Stored bytes"""
        sizes = {}
        for kind in (Vecdb, DuckDB, Hyper):
            with kind(self._flights.database(kind)) as engine:
                sizes[kind.name] = engine.stored_bytes()
        rows = self._flights.rows
        yield markdown_table(
            ["Engine", "MB", "Bytes per row"],
            ([name, f"{size / 1e6:,.1f}", f"{size / rows:.2f}"] for name, size in sizes.items()),
        )
        share = sizes["vecdb"] / sizes["DuckDB"]
        yield verdict("At most half of DuckDB's bytes", f"{share:.2f}", share <= 0.5)

    def threads(self) -> Iterator[str]:
        """One thread against two"""
        cases = [case for case in SUITE if case.name in SCAN_HEAVY]
        one: Runs = {}
        two: Runs = {}
        path = self._flights.database(Vecdb)
        with Vecdb(path, threads=1) as first, Vecdb(path) as second:
            for case in cases:
                works = [partial(engine.query, case.sql) for engine in (first, second)]
                one[case.name], two[case.name] = starmap(Run, timed_in_turns(works, self._runs))
        check_all("one thread", cases, one, self._duckdb)
        check_all("two threads", cases, two, self._duckdb)
        yield _comparison({"1 thread": one, "2 threads": two}, one, two)
        overall = total(one) / total(two)
        yield verdict("At least 1.7x faster in total", times(overall), overall >= 1.7)
        yield _lowest("Each at least 1.7x faster", _gains(one, two), 1.7)

    def scale(self) -> Iterator[str]:
        """Ten times the rows"""
        tenth = Flights(self._flights.folder, self._flights.rows // 10)
        small, large = self._run(Vecdb, SUITE, tenth), self._ours
        check_all("vecdb", SUITE, small, self._run(DuckDB, SUITE, tenth))
        columns = {f"{tenth.rows:,} rows": small, f"{self._flights.rows:,} rows": large}
        yield _comparison(columns, large, small, "Growth")
        growth = total(large) / total(small)
        yield verdict("At most 11x as long", times(growth), growth <= 11)

    def planning(self) -> Iterator[str]:
        """Binding and optimizing against parsing"""
        with Vecdb(self._flights.database(Vecdb)) as engine:
            seconds = {case.name: planning_times(engine.connection, case.sql) for case in SUITE}
        yield markdown_table(
            ["Query", "Parse, ms", "Bind and optimize, ms", "Ratio"],
            (
                [name, milliseconds(parsing), milliseconds(planning), times(planning / parsing)]
                for name, (parsing, planning) in seconds.items()
            ),
        )
        worst = max(planning / parsing for parsing, planning in seconds.values())
        yield verdict("Each at most 2x its parsing", times(worst), worst <= 2)

    def shares(self) -> Iterator[str]:
        """Constant vectors in the generated rows"""
        measured = measure_shares(generate(self._flights.rows))
        yield markdown_table(
            [f"Column, in vectors of {VECTOR_SIZE:,}", "Years", "Generated", "Thesis"],
            (
                [column, f"{first} to {last}", f"{share:.1%}", f"{in_thesis:.1%}"]
                for (column, first, last, in_thesis), share in measured.items()
            ),
        )

    @cached_property
    def _duckdb(self) -> Runs:
        return self._run(DuckDB, SUITE)

    @cached_property
    def _ours(self) -> Runs:
        runs = self._run(Vecdb, SUITE)
        check_all("vecdb", SUITE, runs, self._duckdb)
        return runs

    def _run(
        self,
        kind: type[Engine],
        cases: Sequence[Case],
        flights: Flights | None = None,
    ) -> Runs:
        with kind((flights or self._flights).database(kind)) as engine:
            return run_all(engine, cases, self._runs)


PARTS: dict[str, Callable[[Benchmark], Iterator[str]]] = {
    part.__name__: part
    for part in (
        Benchmark.suite,
        Benchmark.other,
        Benchmark.shuffled,
        Benchmark.size,
        Benchmark.threads,
        Benchmark.scale,
        Benchmark.planning,
        Benchmark.shares,
    )
}


def _gains(slow: Runs, fast: Runs) -> dict[str, float]:
    return {name: slow[name].seconds / run.seconds for name, run in fast.items()}


def _lowest(target: str, gains: dict[str, float], wanted: float) -> str:
    name = min(gains, key=gains.__getitem__)
    return verdict(target, f"{times(gains[name])} for {name}, the lowest", gains[name] >= wanted)


def _comparison(columns: dict[str, Runs], slow: Runs, fast: Runs, ratio: str = "Speed-up") -> str:
    rows = [
        [name, *(milliseconds(runs[name].seconds) for runs in columns.values()), times(gain)]
        for name, gain in _gains(slow, fast).items()
    ]
    totals = [milliseconds(total(runs)) for runs in columns.values()]
    rows.append(["Total", *totals, times(total(slow) / total(fast))])
    return markdown_table(["Query", *(f"{name}, ms" for name in columns), ratio], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description="The On-Time benchmark, beside DuckDB and Hyper.")
    add_flights_arguments(parser)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--runs", type=int, default=RUNS, help="timed runs of each query")
    arguments = parser.parse_args()
    benchmark = Benchmark(flights_of(arguments), arguments.runs)
    print(f"{arguments.rows:,} generated rows; {THREADS} threads; {describe_machine()}")
    for name in arguments.parts:
        print(f"\n### {PARTS[name].__doc__}", flush=True)
        for paragraph in PARTS[name](benchmark):
            print(f"\n{paragraph}", flush=True)


if __name__ == "__main__":
    main()
