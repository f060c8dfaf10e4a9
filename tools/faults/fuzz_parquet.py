"""Damages Parquet files of random tables and settings, and queries and loads them.

    python -m tools.faults.fuzz_parquet [--seconds 120] [--first N] [--cases N] [--folder DIR]

Reading must give values or one of vecdb's errors. `tools.faults.sanitize parquet` runs this where
a stray read or undefined behaviour stops the process; `--trace` then shows which case did it.
"""

import argparse
import itertools
import random
import time
from collections import Counter
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory

import vecdb
from tools.fuzz.parquet import write_random_file
from vecdb.io.parquet.input import ParquetInput
from vecdb.primitives.memory import Account

_CASES_PER_FILE = 40
_SIZES = (9, 9, 300, 300, 300, 5000, 70_000)
_TELLING_BYTES = (0, 1, 0x7F, 0x80, 0xFF)
_TAIL = 8


@lru_cache(maxsize=1)
def _intact(number: int, scratch: Path, samples: tuple[Path, ...]) -> bytes:
    if samples and number % 2:
        return samples[number // 2 % len(samples)].read_bytes()
    write_random_file(number // 2 if samples else number, scratch, _SIZES)
    return scratch.read_bytes()


def _damaged(intact: bytes, choose: random.Random) -> bytes:
    data = bytearray(intact)
    footer = max(len(data) - _TAIL - int.from_bytes(data[-8:-4], "little"), 5)
    # Page headers start with these bytes, and the indexes lie just before the footer.
    header = max(data.find(b"\x15\x00\x15", choose.randrange(footer)), 4)
    regions = [(4, footer), (header, header + 60), (footer - 300, footer), (footer, len(data))]
    start, stop = choose.choice([*regions, *regions[:2]])
    for _ in range(choose.choice([1, 1, 2, 8])):
        at = choose.randrange(max(start, 0), min(stop, len(data)))
        flipped = data[at] ^ 1 << choose.randrange(8)
        byte = choose.choice([flipped, flipped, choose.randrange(256), *_TELLING_BYTES])
        length = min(choose.choice([1, 1, 1, 4, 9]), len(data) - at)
        data[at : at + length] = bytes([byte]) * length
    return bytes(data)


def _read(db: vecdb.Connection, path: Path) -> str:
    outcome = "read"
    for place in range(5):
        rows = f"read_parquet('{path}') AS t (c0{''.join(f', c{n + 1}' for n in range(place))})"
        column = f"t.c{place}"
        for sql in (
            f"SELECT count({column}), min({column}), max({column}::VARCHAR) FROM {rows}",
            f"SELECT {column}, count(*) FROM {rows} WHERE t.c0 IN (3, 69000) GROUP BY 1",
            f"SELECT t.c0 FROM {rows} WHERE {column} IS NOT NULL ORDER BY {column} LIMIT 1",
        ):
            try:
                db.execute(sql).to_arrow()
            except (vecdb.ProgrammingError, vecdb.NotSupportedError):
                break
            except (vecdb.DataError, vecdb.OperationalError):
                outcome = "refused"
                break
    for function in ("parquet_metadata", "parquet_schema", "parquet_file_metadata"):
        with suppress(vecdb.DataError):
            db.execute(f"FROM {function}('{path}')").to_arrow()
    try:
        for _ in ParquetInput(path).batches(Account(limit=256 << 20)):
            pass
    except (vecdb.DataError, vecdb.OperationalError, vecdb.NotSupportedError):
        return "refused"
    return outcome


def fuzz(cases: range, seconds: float, samples: tuple[Path, ...], *, trace: bool) -> Counter[str]:
    outcomes, deadline = Counter[str](), time.monotonic() + seconds
    with TemporaryDirectory() as folder, vecdb.connect(threads=1, memory_limit="256MB") as db:
        path = Path(folder, "damaged.parquet")
        for case in itertools.takewhile(lambda _: time.monotonic() < deadline, cases):
            if trace:
                print(case, flush=True)
            intact = _intact(case // _CASES_PER_FILE, Path(folder, "intact.parquet"), samples)
            path.write_bytes(_damaged(intact, random.Random(case)))
            outcomes[_read(db, path)] += 1
    return outcomes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--seconds", type=float, default=120)
    parser.add_argument("--first", type=int, default=0, help="the case to start at")
    parser.add_argument("--cases", type=int, default=10**9, help="stop after this many")
    parser.add_argument("--folder", type=Path, help="more Parquet files to start from")
    parser.add_argument("--trace", action="store_true", help="print each case's number first")
    arguments = parser.parse_args()
    samples = tuple(sorted(arguments.folder.glob("*.parquet"))) if arguments.folder else ()
    cases = range(arguments.first, arguments.first + arguments.cases)
    outcomes = fuzz(cases, arguments.seconds, samples, trace=arguments.trace)
    print(f"{outcomes.total():,} damaged Parquet files: {outcomes['refused']:,} refused")


if __name__ == "__main__":
    main()
