"""Times H2O's group-by and join questions on Arrow tables and pandas frames, with two peers.

python -m tools.bench.h2o [--rows N] [--runs N] [--only G1 J5] [--frames Arrow] [--cpu]

Each engine reads the same objects, and gives its whole answer in columns. It takes some minutes.
"""

import argparse
import os
import statistics
import time
from collections.abc import Callable, Mapping
from contextlib import closing
from functools import partial
from typing import Any

import duckdb
import pyarrow as pa

import vecdb
from tools.bench.answers import WrongAnswer
from tools.bench.engines import THREADS
from tools.bench.h2o_data import group_tables, join_tables
from tools.bench.measure import describe_machine, markdown_table, milliseconds, times, verdict

TARGET = 0.5
GROUP_QUESTIONS = {
    "G1": "SELECT id1, sum(v1) AS v1 FROM x GROUP BY id1",
    "G2": "SELECT id1, id2, sum(v1) AS v1 FROM x GROUP BY id1, id2",
    "G3": "SELECT id3, sum(v1) AS v1, avg(v3) AS v3 FROM x GROUP BY id3",
    "G4": "SELECT id4, avg(v1) AS v1, avg(v2) AS v2, avg(v3) AS v3 FROM x GROUP BY id4",
    "G5": "SELECT id6, sum(v1) AS v1, sum(v2) AS v2, sum(v3) AS v3 FROM x GROUP BY id6",
    "G6": "SELECT id4, id5, median(v3) AS middle, stddev(v3) AS spread FROM x GROUP BY id4, id5",
    "G7": "SELECT id3, max(v1) - min(v2) AS gap FROM x GROUP BY id3",
    "G8": "SELECT id6, v3 FROM (SELECT id6, v3, row_number() OVER (PARTITION BY id6 "
    "ORDER BY v3 DESC) AS place FROM x WHERE v3 IS NOT NULL) AS ranked WHERE place <= 2",
    "G9": "SELECT id2, id4, pow(corr(v1, v2), 2) AS r2 FROM x GROUP BY id2, id4",
    "G10": "SELECT id1, id2, id3, id4, id5, id6, sum(v3) AS v3, count(*) AS size FROM x "
    "GROUP BY id1, id2, id3, id4, id5, id6",
}


def _join(kind: str, table: str, key: str, others: str) -> str:
    columns = "".join(f"{table}.{name} AS {table}_{name}, " for name in others.split())
    return f"SELECT x.*, {columns}v2 FROM x {kind} JOIN {table} ON x.{key} = {table}.{key}"


JOIN_QUESTIONS = {
    "J1": _join("INNER", "small", "id1", "id4"),
    "J2": _join("INNER", "medium", "id2", "id1 id4 id5"),
    "J3": _join("LEFT", "medium", "id2", "id1 id4 id5"),
    "J4": _join("INNER", "medium", "id5", "id1 id2 id4"),
    "J5": _join("INNER", "big", "id3", "id1 id2 id4 id5 id6"),
}
FRAMES: dict[str, Callable[[pa.Table], Any]] = {
    "Arrow": lambda table: table,
    "pandas": lambda table: table.to_pandas(),
}


def _in_polars(frames: Mapping[str, Any], query: str) -> Any:
    """Polars has to convert the frames, so it gets only the columns that the query names."""
    import polars as pl

    converted = {}
    for name, frame in frames.items():
        if f" {name} " in f"{query} ":
            is_arrow = isinstance(frame, pa.Table)
            names = frame.column_names if is_arrow else list(frame.columns)
            used = [each for each in names if each in query or f"{name}.*" in query]
            converted[name] = pl.DataFrame(frame.select(used) if is_arrow else frame[used])
    return pl.SQLContext(converted).execute(query).collect()


def _comparable(answer: Any) -> Any:
    """With the same types and order of rows, whichever engine gave it."""
    import polars as pl
    import polars.selectors as cs

    frame = pl.DataFrame(answer).with_columns(
        (cs.integer() | cs.decimal()).cast(pl.Int64), cs.float().fill_nan(None)
    )
    exact = frame.select(~cs.float()).hash_rows().alias("exact")
    return frame.select(exact, cs.float()).sort(cs.all())


def _check(label: str, answer: Any, expected: Any) -> None:
    from polars.testing import assert_frame_equal

    try:
        assert_frame_equal(answer, expected, rel_tol=1e-9, abs_tol=1e-9)
    except AssertionError as error:
        raise WrongAnswer(f"{label}: {error}") from error


def measure(
    frames: Mapping[str, Any], questions: Mapping[str, str], arguments: argparse.Namespace
) -> dict[str, list[float]]:
    """For each question, the median seconds of vecdb, DuckDB and Polars."""
    clock = time.process_time if arguments.cpu else time.perf_counter
    config = {"threads": arguments.threads, "autoinstall_known_extensions": False}
    medians = {}
    with (
        closing(vecdb.connect(threads=arguments.threads)) as ours,
        closing(duckdb.connect(config=config)) as theirs,
    ):
        for name, frame in frames.items():
            ours.register(name, frame)
            theirs.register(name, frame)
        engines: dict[str, Callable[[str], Any]] = {
            "vecdb": lambda query: ours.execute(query).to_arrow(),
            "DuckDB": lambda query: theirs.sql(query).to_arrow_table(),
            "Polars": partial(_in_polars, frames),
        }
        for label, query in questions.items():
            # These runs also warm the engines up.
            answers = {name: _comparable(run(query)) for name, run in engines.items()}
            for name in "vecdb", "Polars":
                _check(f"{label} in {name}", answers[name], answers["DuckDB"])
            seconds: dict[str, list[float]] = {name: [] for name in engines}
            for _ in range(arguments.runs):
                for name, run in engines.items():
                    start = clock()
                    answer = run(query)
                    seconds[name].append(clock() - start)
                    del answer
            medians[label] = list(map(statistics.median, seconds.values()))
    return medians


def report(kind: str, medians: Mapping[str, list[float]]) -> None:
    means = [statistics.geometric_mean(each) for each in zip(*medians.values(), strict=True)]
    rows = [
        [label, *map(milliseconds, seconds), *(times(seconds[0] / peer) for peer in seconds[1:])]
        for label, seconds in {**medians, "Geometric mean": means}.items()
    ]
    header = [kind, "vecdb, ms", "DuckDB, ms", "Polars, ms", "Of DuckDB", "Of Polars"]
    ratio = means[0] / means[1]
    print(markdown_table(header, rows), end="\n\n")
    print(verdict(f"{kind}, at most {TARGET}x", times(ratio), ratio <= TARGET), end="\n\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    labels = [*GROUP_QUESTIONS, *JOIN_QUESTIONS]
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--runs", type=int, default=1, help="after a warm-up; the median counts")
    parser.add_argument("--threads", type=int, default=THREADS)
    parser.add_argument("--only", nargs="+", choices=labels, default=labels)
    parser.add_argument("--frames", nargs="+", choices=FRAMES, default=list(FRAMES))
    parser.add_argument("--cpu", action="store_true", help="time the CPU, on a busy machine")
    arguments = parser.parse_args()
    # Polars reads this when it is imported.
    os.environ["POLARS_MAX_THREADS"] = str(arguments.threads)
    pa.set_cpu_count(arguments.threads)

    medians: dict[str, dict[str, list[float]]] = {kind: {} for kind in arguments.frames}
    for generate, questions in (group_tables, GROUP_QUESTIONS), (join_tables, JOIN_QUESTIONS):
        if chosen := {label: sql for label, sql in questions.items() if label in arguments.only}:
            tables = generate(arguments.rows)
            for kind in medians:
                frames = {name: FRAMES[kind](table) for name, table in tables.items()}
                medians[kind] |= measure(frames, chosen, arguments)
    machine = describe_machine(("vecdb", "duckdb", "polars", "pandas", "pyarrow"))
    print(f"{machine}; {arguments.threads} threads; {arguments.rows:,} rows\n")
    for kind, each in medians.items():
        report(kind, each)


if __name__ == "__main__":
    main()
