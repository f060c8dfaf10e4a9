"""Times loads from file to committed database beside DuckDB, and measures their peak memory.

python -m tools.bench.load [--rows N] [--scale F] [--runs N]
"""

import argparse
import resource
import statistics
import sys
import time
from functools import partial
from pathlib import Path

from tools.bench.answers import check_answer
from tools.bench.bts_csv import write_bts_csv
from tools.bench.data import add_data_argument, drafting, generate_tpch, remove
from tools.bench.engines import THREADS, DuckDB, Engine, Vecdb
from tools.bench.measure import (
    describe_machine,
    in_own_process,
    markdown_table,
    resident,
    times,
    verdict,
)
from tools.bench.tpch_data import Warehouse

MEMORY_TARGET = 1_000_000_000
# Peaks vary with the timing of the threads.
FLAT_MEMORY = 1.15
MEMORY_FACTOR = 10


def load(engine: type[Engine], files: list[Path], database: Path) -> tuple[float, int]:
    """Returns the seconds from opening to closing the database, and the process's peak bytes."""
    remove(database)
    # One load beforehand keeps the time of imports out.
    if engine is Vecdb:
        with Vecdb(database) as warm:
            warm.connection.load("t", {"a": [1]})
    else:
        DuckDB(database).close()
    remove(database)
    start = time.perf_counter()
    with engine(database) as opened:
        if files[0].suffix == ".parquet":
            opened.load_parquet("t", files[0])
        elif engine is Vecdb:
            opened.connection.load("t", files)
        else:
            opened.connection.read_csv(list(map(str, files)), header=True).create("t")
            opened.connection.execute("CHECKPOINT")
    seconds = time.perf_counter() - start
    return seconds, peak_memory()


def peak_memory() -> int:
    if sys.platform == "linux":
        # getrusage would also count the peak of the parent process.
        return resident("VmHWM")
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def load_apart(engine: type[Engine], files: list[Path], database: Path) -> tuple[float, int]:
    return in_own_process(partial(load, engine, files, database))


def check_tables(ours: Path, theirs: Path) -> None:
    """Compares a summary of every column. DuckDB reads `""` as NULL, so empty text is left out."""
    with Vecdb(ours) as vecdb, DuckDB(theirs) as duckdb:
        result = vecdb.connection.execute("SELECT * FROM t LIMIT 0")
        count = "SELECT count(*) FROM t"
        check_answer("rows", vecdb.query(count), duckdb.query(count))
        their_types = duckdb.connection.table("t").types
        for name, *types in zip(result.columns, result.types, their_types, strict=False):
            value = f"""nullif(CAST("{name}" AS VARCHAR), '')"""
            # DuckDB types a column by a sample, so the two may differ on text or number.
            if set(map(str, types)) <= {"VARCHAR", "DATE", "NULL"}:
                addend = f"length({value})"
            else:
                value = addend = f"CAST({value} AS DOUBLE)"
            query = f"SELECT count({value}), min({value}), max({value}), sum({addend}) FROM t"
            check_answer(name, vecdb.query(query), duckdb.query(query))


def prepare_inputs(folder: Path, rows: int, scale: float) -> list[tuple[str, Path, float]]:
    """Returns each input's title, its file, and the target as a share of DuckDB's time."""
    flights, lineitem = folder / f"bts-{rows}.csv", folder / f"lineitem-{scale:g}.csv"
    if not flights.exists():
        with drafting(flights) as draft:
            write_bts_csv(draft, rows)
    if not lineitem.exists():
        with drafting(lineitem) as draft:
            generate_tpch("csv", scale, draft.parent, "--tables=lineitem")
            draft.with_name("lineitem.csv").rename(draft)
    parquet = Warehouse(folder.parent, "tpch", scale).parquet()["lineitem"]
    return [
        (f"BTS-style CSV, {rows:,} generated rows", flights, 0.5),
        (f"TPC-H lineitem CSV, scale {scale:g}", lineitem, 1),
        (f"TPC-H lineitem Parquet, scale {scale:g}", parquet, 1),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=1_000_000, help="of the BTS-style file")
    parser.add_argument("--scale", type=float, default=1, help="TPC-H's scale factor")
    parser.add_argument("--runs", type=int, default=3, help="the median counts")
    add_data_argument(parser)
    arguments = parser.parse_args()
    folder = arguments.data / "load"
    inputs = prepare_inputs(folder, arguments.rows, arguments.scale)
    ours, theirs = Vecdb.path_of(folder / "loaded"), DuckDB.path_of(folder / "loaded")

    table, verdicts, peaks = [], [], []
    for title, file, target in inputs:
        runs = [
            (*load_apart(Vecdb, [file], ours), *load_apart(DuckDB, [file], theirs))
            for _ in range(arguments.runs)
        ]
        check_tables(ours, theirs)
        seconds, peak, duck_seconds, duck_peak = map(statistics.median, zip(*runs, strict=True))
        ratio = seconds / duck_seconds
        megabytes = (f"{size / 1e6:,.0f}" for size in (file.stat().st_size, peak, duck_peak))
        table.append([title, f"{seconds:.2f}", f"{duck_seconds:.2f}", times(ratio), *megabytes])
        verdicts.append(verdict(f"{title}, at most {target}x", times(ratio), ratio <= target))
        peaks.append(peak)

    _, large_peak = load_apart(Vecdb, [inputs[0][1]] * MEMORY_FACTOR, ours)
    with Vecdb(ours) as vecdb:
        expected = [(MEMORY_FACTOR * arguments.rows,)]
        check_answer("rows", vecdb.query("SELECT count(*) FROM t"), expected)
    remove(ours)
    remove(theirs)
    highest, growth = max(*peaks, large_peak), large_peak / peaks[0]
    verdicts += [
        verdict("Peak memory under 1 GB", f"{highest / 1e6:,.0f} MB", highest < MEMORY_TARGET),
        verdict(
            f"The same peak for the BTS-style file {MEMORY_FACTOR} times over",
            f"{large_peak / 1e6:,.0f} MB, {times(growth)}",
            growth <= FLAT_MEMORY,
        ),
    ]
    header = ["Input", "vecdb, s", "DuckDB, s", "Ratio", "File, MB", "vecdb, MB", "DuckDB, MB"]
    print(f"{describe_machine(('vecdb', 'duckdb'))}; {THREADS} threads\n")
    print(markdown_table(header, table), "\n".join(verdicts), sep="\n\n")


if __name__ == "__main__":
    main()
