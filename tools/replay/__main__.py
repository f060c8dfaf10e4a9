"""Replays DuckDB's tests on vecdb and on DuckDB: `python -m tools.replay PATH [FOLDER_OR_FILE ...]`

A query is equal, refused (by name), an error (any other), different, or lost (to an earlier
statement that vecdb rejected). The tool fails if fewer than 85% are equal.
"""

import argparse
import dataclasses
import json
import os
import re
import sys
import tempfile
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tools.replay.engines import Answer, DuckDB, Vecdb
from tools.replay.oracle import expected_answers
from tools.replay.outcomes import Outcome, Verdict, outcomes
from tools.replay.script import UnmetRequirement, read_steps
from tools.replay.selection import selected_files
from tools.replay.summary import share_of_equal, summary
from tools.replay.worker import Worker
from vecdb.primitives.printable import printable

REQUIRED_SHARE = 0.85


class _Replayer(threading.local):
    """Each thread has its own pair of workers. They end with this process."""

    def __init__(self, suite: Path, cache: Path) -> None:
        self._suite, self._cache = suite, cache
        repository = suite.parent.parent
        self._duckdb, self._vecdb = Worker(DuckDB, repository), Worker(Vecdb, repository)

    def replay(self, path: Path) -> list[Outcome] | None:
        """None if the file is left out."""
        try:
            steps = read_steps(path)
        except UnmetRequirement:
            return None
        expected = expected_answers(steps, self._duckdb.answers, self._cache)
        # DuckDB is confined to its folder. What it may not touch there, vecdb isn't given.
        is_barred = [answer.error == "PermissionException" for answer in expected]
        given = [step for step, barred in zip(steps, is_barred, strict=True) if not barred]
        answers = iter(self._vecdb.answers(given))
        actual = [Answer("NotRun") if barred else next(answers) for barred in is_barred]
        return list(outcomes(path.relative_to(self._suite).as_posix(), steps, actual, expected))


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("suite", type=Path, help="test/sql of duckdb/duckdb")
    add("parts", nargs="*", metavar="FOLDER_OR_FILE", help="relative to it; see selection.py")
    verdicts = ", ".join(Verdict)
    add("--show", metavar="REGEX", help=f"print the cases with this cause or outcome: {verdicts}")
    add("--report", type=Path, metavar="FILE", help="write all outcomes as JSON lines")
    add("--causes", type=int, default=30, metavar="N", help="rank so many causes")
    add("--jobs", type=int, default=1, metavar="N", help="replay so many files at once")
    cache = Path(tempfile.gettempdir(), f"vecdb-replay-{os.getuid()}")
    add("--cache", type=Path, default=cache, metavar="DIR", help="where DuckDB's answers are kept")
    options = parser.parse_intermixed_args()
    options.suite = options.suite.resolve()
    for part in options.parts or ["."]:
        path = (options.suite / part).resolve()
        if not path.exists() or not path.is_relative_to(options.suite):
            parser.error(f"there is no {part} in {options.suite}")
    return options


def _print_case(case: Outcome) -> None:
    print(f"{case.place}: {case.verdict}: {printable(case.cause)}")
    for label, text in (("sql", case.sql), ("vecdb", case.vecdb), ("DuckDB", case.duckdb)):
        print(f"  {label}: {printable(' '.join(text.split()))}")


def main() -> int:
    options = _options()
    paths = list(selected_files(options.suite, options.parts))
    with ThreadPoolExecutor(options.jobs) as pool:
        files = list(pool.map(_Replayer(options.suite, options.cache).replay, paths))
    cases = [case for file in files for case in file or ()]
    if options.report:
        lines = (json.dumps(dataclasses.asdict(case)) + "\n" for case in cases)
        options.report.write_text("".join(lines))
    for case in cases if options.show else ():
        if re.fullmatch(options.show, case.verdict) or re.match(options.show, case.cause):
            _print_case(case)
    left_out = files.count(None)
    print(f"{len(files) - left_out:,} files; {left_out:,} more have a requirement that isn't met\n")
    print(summary(cases, options.causes))
    return int(share_of_equal(Counter(case.verdict for case in cases)) < REQUIRED_SHARE)


if __name__ == "__main__":
    sys.exit(main())
