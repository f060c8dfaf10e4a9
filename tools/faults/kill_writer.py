"""Kills a writer at random moments, while readers in other processes check every snapshot.

    python -m tools.faults.kill_writer [--kills 1000] [--seed 0] [--folder DIR]

The writer commits numbered steps: inserts, updates, deletes, bulk writes, DDL and VACUUM. The
whole database is a function of the step, so anybody can tell a partial or a lost commit. Only the
values of a sequence aren't, as a kill leaves a gap. They must rise.
"""

import argparse
import multiprocessing
import os
import random
import signal
import sys
import tempfile
import time
from collections.abc import Callable
from ctypes import c_int64
from itertools import pairwise
from multiprocessing.process import BaseProcess
from pathlib import Path

import vecdb
from vecdb.storage.tables.check import problems
from vecdb.storage.tables.store import Store

ACCOUNTS = 10
KEPT_STEPS = 40
READERS = 2
POLL_SECONDS = 0.001
PATIENCE = 120

_processes = multiprocessing.get_context("fork")


def rows_of(step: int) -> int:
    """Now and then too many for the log."""
    return 3000 if step % 23 == 0 else 1


def set_up(db: vecdb.Connection) -> None:
    db.execute("CREATE TABLE tickets (id BIGINT GENERATED ALWAYS AS IDENTITY, step BIGINT)")
    db.execute(
        "CREATE TABLE progress AS SELECT 0::BIGINT AS step; CREATE TABLE ledger (step BIGINT);"
        f"CREATE TABLE accounts AS SELECT range AS id, 0::BIGINT AS balance FROM range({ACCOUNTS})"
    )


def take_step(db: vecdb.Connection, step: int) -> None:
    db.execute("BEGIN")
    db.execute("UPDATE progress SET step = ?", [step])
    db.execute("UPDATE accounts SET balance = balance + ? WHERE id = ?", [step, step % ACCOUNTS])
    db.execute("INSERT INTO ledger SELECT ? FROM range(?)", [step, rows_of(step)])
    db.execute("DELETE FROM ledger WHERE step <= ?", [step - KEPT_STEPS])
    db.execute("INSERT INTO tickets (step) SELECT ? FROM range(?)", [step, rows_of(step)])
    db.execute("DELETE FROM tickets WHERE step <= ?", [step - KEPT_STEPS])
    db.execute("SAVEPOINT kept; DELETE FROM tickets; ROLLBACK TO kept")
    if step % 29 == 0:
        db.execute("CREATE OR REPLACE TABLE copy AS FROM ledger")
    if step % 37 == 0:
        db.execute("VACUUM")
    db.execute("COMMIT")


def verified_step(db: vecdb.Connection, at_least: int) -> int:
    db.execute("BEGIN")
    [(step,)] = db.execute("FROM progress").fetchall()
    balances = db.execute("SELECT balance FROM accounts ORDER BY id").fetchall()
    ledger = db.execute("SELECT step, count(*) FROM ledger GROUP BY 1 ORDER BY 1").fetchall()
    tickets = db.execute(
        "SELECT step, count(DISTINCT id), min(id), max(id) FROM tickets GROUP BY 1 ORDER BY 1"
    ).fetchall()
    db.execute("ROLLBACK")
    if step < at_least:
        sys.exit(f"step {at_least} was acknowledged or seen, but the database is at step {step}")
    kept = range(max(step - KEPT_STEPS, 0) + 1, step + 1)
    if ledger != [(each, rows_of(each)) for each in kept] or balances != [
        (sum(range(id, step + 1, ACCOUNTS)),) for id in range(ACCOUNTS)
    ]:
        sys.exit(f"the tables don't match step {step}")
    if [row[:2] for row in tickets] != ledger or any(a[3] >= b[2] for a, b in pairwise(tickets)):
        sys.exit(f"a sequence has repeated a value by step {step}")
    return int(step)


def write(path: str, acknowledged: c_int64) -> None:
    db = vecdb.connect(path, threads=1)
    step = verified_step(db, acknowledged.value)
    while True:
        step += 1
        take_step(db, step)
        acknowledged.value = step


def read(path: str, acknowledged: c_int64, checks: c_int64, is_over: c_int64) -> None:
    db, seen = vecdb.connect(path, read_only=True, threads=1), 0
    while not is_over.value:
        seen = verified_step(db, max(seen, acknowledged.value))
        checks.value += 1
        time.sleep(POLL_SECONDS)


def start(work: Callable[..., None], *arguments: object) -> BaseProcess:
    process = _processes.Process(target=work, args=arguments, daemon=True)
    process.start()
    return process


def kill_a_writer(path: str, acknowledged: c_int64, rng: random.Random, pace: float) -> float:
    """Returns the seconds that it took for each step, or `pace` if it finished none."""
    steps, began = rng.randrange(4), time.monotonic()
    wanted = acknowledged.value + steps
    writer = start(write, path, acknowledged)
    while acknowledged.value < wanted and writer.is_alive():
        if time.monotonic() > began + PATIENCE:
            sys.exit("the writer hangs")
        time.sleep(POLL_SECONDS)
    pace = (time.monotonic() - began) / steps if steps else pace
    time.sleep(rng.uniform(0, pace))
    writer.kill()
    writer.join()
    if writer.exitcode != -signal.SIGKILL:
        sys.exit("the writer failed by itself")
    return pace


def run(path: str, kills: int, seed: int) -> str:
    acknowledged, is_over = _processes.RawValue(c_int64), _processes.RawValue(c_int64)
    checks = [_processes.RawValue(c_int64) for _ in range(READERS)]
    with vecdb.connect(path, threads=1) as db:
        set_up(db)
        take_step(db, 1)
    acknowledged.value = 1
    readers = [start(read, path, acknowledged, each, is_over) for each in checks]
    rng, pace, unacknowledged = random.Random(seed), 0.01, 0
    for _ in range(kills):
        pace = kill_a_writer(path, acknowledged, rng, pace)
        with vecdb.connect(path, read_only=True, threads=1) as db:
            step = verified_step(db, acknowledged.value)
        if step > acknowledged.value + 1 or not all(reader.is_alive() for reader in readers):
            sys.exit("a reader failed, or the database is ahead of its writer")
        unacknowledged += step - acknowledged.value
        acknowledged.value = step
    is_over.value = True
    for reader in readers:
        reader.join()
        if reader.exitcode:
            sys.exit("a reader failed")
    verify_files(path)
    return (
        f"{kills:,} kills, {acknowledged.value:,} commits ({unacknowledged:,} of them cut off from "
        f"their acknowledgement), {sum(each.value for each in checks):,} snapshots checked; "
        "nothing lost"
    )


def verify_files(path: str) -> None:
    with Store(path) as store, store.snapshot() as snapshot:
        for name in snapshot.table_names:
            for problem in problems(snapshot.table(name)):
                sys.exit(problem)
        if leftovers := set(os.listdir(Path(path, "data"))) - snapshot.file_names():
            sys.exit(f"files were left over: {sorted(leftovers)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--kills", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--folder", help="where to make the database; default: a temporary folder")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=arguments.folder) as path:
        print(run(path, arguments.kills, arguments.seed))


if __name__ == "__main__":
    main()
