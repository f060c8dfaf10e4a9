"""Loads and upserts under a primary key of scattered numbers, and of text: vecdb beside DuckDB.

    python -m tools.bench.keys [--keys numbers text] [--rows 50000000] [--data DIR]

Each engine has a database on disk and two threads, and syncs every commit. A load reads a Parquet
file, and runs once. vecdb then loads it again under a memory limit, in a process of its own. Half
of the upserted keys exist. For upserts the engines take turns, and a time is the median round.
"""

import argparse
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import duckdb

from tools.bench.data import add_data_argument, drafting
from tools.bench.engines import DuckDB, Engine, Vecdb
from tools.bench.measure import (
    RUNS,
    describe_machine,
    in_own_process,
    markdown_table,
    milliseconds,
    resident,
    times,
    verdict,
)
from tools.bench.writes import expect, in_turns, scratch_folder

ROWS = 50_000_000
BULK_ROWS = 100_000
SINGLES_PER_ROUND = 200
MEMORY_LIMIT = "512MB"
# Multiplying by an odd number permutes the 64-bit numbers.
_SCATTERED = f"((n::HUGEINT * 6364136223846793005) % {2**64} - {2**63})::BIGINT"
# Each key's type, and its value in the row numbered n.
KEYS = {
    "numbers": ("BIGINT", _SCATTERED),
    "text": ("VARCHAR", f"'order-' || lower(hex({_SCATTERED}))"),
}
UPSERT = "ON CONFLICT (id) DO UPDATE SET amount = excluded.amount"


def _rows(key: str, numbers: str, amount: str = "1") -> str:
    return f"SELECT {KEYS[key][1]} AS id, n, {amount}::INTEGER AS amount FROM {numbers} AS r(n)"


def _parquet(folder: Path, key: str, rows: int) -> Path:
    path = folder / f"keys-{key}-{rows}.parquet"
    if not path.exists():
        with drafting(path) as draft, duckdb.connect() as maker:
            maker.sql(_rows(key, f"range({rows})")).write_parquet(str(draft))
    return path


def _load(engine: Engine, key: str, parquet: Path) -> float:
    engine.query(f"CREATE TABLE t (id {KEYS[key][0]} PRIMARY KEY, n BIGINT, amount INTEGER)")
    start = time.perf_counter()
    if isinstance(engine, Vecdb):
        engine.load_parquet("t", parquet)
    else:
        engine.connection.read_parquet(str(parquet)).insert_into("t")
    return time.perf_counter() - start


def _expect_totals(engine: Engine, rows: int, amounts: int) -> None:
    expect(engine, engine.query("SELECT count(*), sum(amount) FROM t"), [(rows, amounts)])


def _limited_load(path: Path, key: str, parquet: Path, rows: int) -> tuple[float, int]:
    """Returns the seconds, and the process's peak memory."""
    with Vecdb(path, memory_limit=MEMORY_LIMIT) as engine:
        seconds = _load(engine, key, parquet)
        _expect_totals(engine, rows, rows)
    return seconds, resident("VmHWM")


def _changes(key: str, rows: int, count: int, turn: int) -> str:
    """Rows with the amount 3. The numbers of the old ones are `turn` more than a multiple of 10."""
    half = count // 2
    step, first_new = rows // half // 10 * 10, rows * (1 + turn)
    old, new = range(turn, step * half, step), range(first_new, first_new + half)
    return _rows(key, f"(FROM {old} UNION ALL FROM {new})", "3")


def measure(key: str, rows: int, folder: Path) -> Iterator[str]:
    parquet, bulk = _parquet(folder, key, rows), min(BULK_ROWS, rows // 100 * 2)
    with scratch_folder(folder) as scratch:
        limited = partial(_limited_load, Vecdb.path_of(scratch / "limited"), key, parquet, rows)
        limited_seconds, peak = in_own_process(limited)
        with (
            Vecdb(Vecdb.path_of(scratch / "t")) as ours,
            DuckDB(DuckDB.path_of(scratch / "t")) as peer,
        ):
            engines = [ours, peer]
            loads = [_load(engine, key, parquet) for engine in engines]
            singles = []
            for turn in range(RUNS):
                frame = peer.connection.sql(_changes(key, rows, bulk, turn)).to_arrow_table()
                ours.connection.load(f"changes{turn}", frame)
                peer.connection.from_arrow(frame).create(f"changes{turn}")
                changes = _changes(key, rows, SINGLES_PER_ROUND, RUNS + turn)
                singles.append(peer.query(f"{changes} ORDER BY id"))

            def upsert_many(engine: Engine, turn: int) -> None:
                engine.query(f"INSERT INTO t FROM changes{turn} {UPSERT}")

            def upsert_each(engine: Engine, turn: int) -> None:
                for row in singles[turn]:
                    engine.connection.execute(f"INSERT INTO t VALUES (?, ?, ?) {UPSERT}", row)

            many = in_turns(engines, upsert_many, RUNS)
            one = [each / SINGLES_PER_ROUND for each in in_turns(engines, upsert_each, RUNS)]
            changed = RUNS * (bulk + SINGLES_PER_ROUND)
            for engine in engines:
                _expect_totals(engine, rows + changed // 2, rows - changed // 2 + 3 * changed)
    cases = [
        (f"Loading {rows:,} rows", loads, 0.4),
        (f"Upserting {bulk:,} rows", many, 0.7),
        ("Upserting one row", one, 1),
    ]
    yield markdown_table(
        ["", "vecdb, ms", "DuckDB, ms", "vecdb / DuckDB"],
        ([name, *map(milliseconds, each), times(each[0] / each[1])] for name, each, _ in cases),
    )
    for name, (own, other), most in cases:
        yield verdict(f"{name} takes at most {most}x", times(own / other), own / other <= most)
    yield (
        f"Under a limit of {MEMORY_LIMIT} the load took {milliseconds(limited_seconds)} ms, and "
        f"its process at most {peak / 1e6:,.0f} MB."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--keys", nargs="+", choices=KEYS, default=list(KEYS))
    parser.add_argument("--rows", type=int, default=ROWS, help="at least 10,000")
    add_data_argument(parser)
    arguments = parser.parse_args()
    print(describe_machine(("vecdb", "duckdb")))
    for key in arguments.keys:
        print(f"\n## A key of {key}")
        for paragraph in measure(key, arguments.rows, arguments.data):
            print(f"\n{paragraph}", flush=True)


if __name__ == "__main__":
    main()
