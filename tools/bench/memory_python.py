"""How vecdb behaves as a guest: it stops when asked, imports quickly, and doesn't grow."""

import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

import vecdb
from tools.bench.engines import THREADS
from tools.bench.measure import markdown_table, milliseconds, resident, timed, verdict
from tools.bench.memory_limits import export_rows

STOP_TARGET = 0.2
# When each kind of work is stopped, as shares of its time.
STOP_POINTS = (0.1, 0.3, 0.45, 0.6, 0.75, 0.9)
QUERIES = 100_000
# Python's own allocator wanders by about this much.
GROWTH_NOISE = 2_000_000

_STOPPED = {
    "GROUP BY": "SELECT max(c) FROM (SELECT count(*) c FROM t GROUP BY s)",
    "Join on integers": "SELECT max(a.half) FROM t a JOIN t b ON a.k = b.half",
    "Join on strings": "SELECT max(a.k - b.i) FROM t a JOIN t b USING (s)",
    "Sort": "SELECT k FROM t ORDER BY s DESC, k OFFSET 1000000000000",
    "Window": "SELECT max(r) FROM (SELECT rank() OVER w + sum(i) OVER w r FROM t "
    "WINDOW w AS (ORDER BY k))",
    "Median": "SELECT median(k), quantile_disc(s, 0.3) FROM t",
}


def _delay(work: Callable[[], object], after: float) -> float:
    """The seconds from Ctrl-C until the work has stopped, or has ended by itself."""
    sent: list[float] = []

    def press() -> None:
        sent.append(time.perf_counter())
        signal.pthread_kill(main, signal.SIGINT)

    main, timer = threading.get_ident(), threading.Timer(after, press)
    with suppress(KeyboardInterrupt):
        timer.start()
        work()
        timer.cancel()
        timer.join()
    return time.perf_counter() - sent[0] if sent else 0


def _stopping(rows: int) -> None:
    print(f"\n## Ctrl-C during work on {rows:,} generated rows\n")
    # A background job starts with the signal ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    table, worst = [], 0.0
    with tempfile.TemporaryDirectory() as folder, vecdb.connect(threads=THREADS) as db:
        csv, parquet = Path(folder, "rows.csv"), Path(folder, "rows.parquet")
        export_rows(rows, csv)
        export_rows(rows, parquet)
        db.load("t", parquet)
        works: dict[str, Callable[[], object]] = {
            name: partial(db.execute, sql) for name, sql in _STOPPED.items()
        }
        works["Load CSV"] = partial(db.load, "u", csv, replace=True)
        works["Load with sort_by"] = partial(db.load, "u", parquet, replace=True, sort_by="k")
        for name, work in works.items():
            start = time.perf_counter()
            work()
            seconds = time.perf_counter() - start
            delay = max(_delay(work, share * seconds) for share in STOP_POINTS)
            table.append([name, milliseconds(seconds), milliseconds(delay)])
            worst = max(worst, delay)
    print(markdown_table(["Milliseconds", "Whole work", "Slowest stop"], table), end="\n\n")
    print(verdict("Stops within 200 ms", f"{milliseconds(worst)} ms", worst <= STOP_TARGET))


def _importing() -> None:
    ours, theirs = (
        timed(partial(subprocess.check_call, [sys.executable, "-c", f"import {name}"]), 9)[0]
        for name in ("vecdb", "duckdb")
    )
    measured = f"{milliseconds(ours)} ms against {milliseconds(theirs)} ms, with Python's start"
    print(verdict("Imports no slower than DuckDB", measured, ours <= theirs))


def _growth() -> None:
    texts = [
        "SELECT s, count(*) FROM t WHERE i < {} GROUP BY s ORDER BY 2",
        "SELECT max(b.s) FROM t a JOIN t b ON a.i = b.i + {}",
        "SELECT s::INT + {} FROM t",
        "SELECT missing_{} FROM t",
    ]
    with vecdb.connect(threads=THREADS) as db:
        db.execute(
            "CREATE TABLE t AS SELECT i, 'a rather long text ' || i % 9 s FROM range(99) t(i)"
        )
        sizes = []
        for numbers in (range(QUERIES // 10), range(QUERIES // 10, QUERIES // 10 + QUERIES)):
            for number in numbers:
                with suppress(vecdb.DataError, vecdb.ProgrammingError):
                    db.execute(texts[number % len(texts)].format(number)).fetchall()
            sizes.append(resident("VmRSS"))
    growth = sizes[1] - sizes[0]
    target = f"No growth over {QUERIES:,} queries, half of them failing"
    print(verdict(target, f"{growth / 1e6:+.1f} MB", growth <= GROWTH_NOISE))


def report(rows: int) -> None:
    _stopping(rows)
    _importing()
    _growth()
