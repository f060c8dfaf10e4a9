"""Runs SQLite's sqllogictest on vecdb and on DuckDB: `python -m tools.sqllogictest PATH...`

It fails when vecdb passes less than 99.9% of what DuckDB passes, or gives a wrong answer where
DuckDB gives the right one or none.
"""

import argparse
import sys
from collections import Counter
from pathlib import Path

from tests.support.sqllogictest import compare_with_duckdb, read_records

REQUIRED_SHARE = 0.999
COLUMNS = ("queries", "DuckDB passes", "vecdb passes of those", "wrong answers")


def run_file(path: Path, every: int) -> Counter[str]:
    records = read_records(path, "vecdb")
    chosen = [each for n, each in enumerate(records) if n % every == 0 or not each.is_query]
    counts: Counter[str] = Counter()
    for record, ours, peer in compare_with_duckdb(chosen):
        # Where both engines differ from SQLite in the same way, the dialects differ.
        is_wrong = ours.verdict == "wrong" and ours != peer
        peer_passes = peer.verdict == "right"
        tally = (True, peer_passes, peer_passes and ours.verdict == "right", is_wrong)
        counts.update(column for column, holds in zip(COLUMNS, tally, strict=True) if holds)
        if is_wrong or (peer_passes and ours.verdict != "right"):
            print(f"{record.place}: {record.sql}\n  {ours.detail}", file=sys.stderr)
    return counts


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="+", type=Path, help=".test files, or folders of them")
    parser.add_argument("--every", type=int, default=1, metavar="N", help="run every Nth query")
    options = parser.parse_args()
    total: Counter[str] = Counter()
    print(f"| file | {' | '.join(COLUMNS)} |\n|---|{'--:|' * len(COLUMNS)}")
    for given in options.paths:
        for path in sorted(given.rglob("*.test")) if given.is_dir() else [given]:
            counts = run_file(path, options.every)
            print(f"| {path.name} | {' | '.join(str(counts[c]) for c in COLUMNS)} |", flush=True)
            total += counts
    _, expected, passed, wrong = (total[column] for column in COLUMNS)
    print(f"\nvecdb passes {passed} of the {expected} that DuckDB passes; {wrong} wrong answers")
    return int(not expected or wrong > 0 or passed < REQUIRED_SHARE * expected)


if __name__ == "__main__":
    sys.exit(main())
