"""Kills a writer at random moments, while readers in other processes check every snapshot.

    python -m tools.faults.kill_writer [--kills 1000] [--seed 0] [--folder DIR]

The writer commits numbered steps: inserts, updates, deletes, MERGE, upserts, bulk writes, DDL and
VACUUM, under keys and with a sequence. The whole database is a function of the step, but for the
gaps in that sequence. So anybody can tell a partial or a lost commit.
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

_PAYMENTS = (
    "UPDATE accounts SET balance = balance + $amount WHERE id = $id",
    "INSERT INTO accounts VALUES ($id, $amount) "
    "ON CONFLICT DO UPDATE SET balance = balance + $amount",
    "MERGE INTO accounts USING (SELECT $id AS id) AS paid USING (id) "
    "WHEN MATCHED THEN UPDATE SET balance = balance + $amount",
)
_processes = multiprocessing.get_context("fork")


def rows_of(step: int) -> int:
    """Now and then too many for the log."""
    return 3000 if step % 23 == 0 else 1


def keys_of(step: int) -> str:
    """A query for as many scattered keys as the step has rows. No other step has any of them."""
    return f"SELECT (range * 7919 % 3001 << 32) + {step} AS id FROM range({rows_of(step)})"


def set_up(db: vecdb.Connection) -> None:
    db.execute(f"""
        CREATE TABLE progress AS SELECT 0::BIGINT AS step;
        CREATE TABLE accounts (id BIGINT PRIMARY KEY, balance BIGINT CHECK (balance >= 0));
        INSERT INTO accounts SELECT range, 0 FROM range({ACCOUNTS});
        CREATE SCHEMA books;
        CREATE TABLE books.ledger (
            id BIGINT PRIMARY KEY, step BIGINT, account BIGINT REFERENCES main.accounts,
            serial BIGINT GENERATED ALWAYS AS IDENTITY UNIQUE)""")


def take_step(db: vecdb.Connection, step: int) -> None:
    db.execute("BEGIN")
    db.execute("UPDATE progress SET step = ?", [step])
    db.execute(_PAYMENTS[step % len(_PAYMENTS)], {"id": step % ACCOUNTS, "amount": step})
    rows = f"SELECT id, {step} AS step, {step % ACCOUNTS} AS account FROM ({keys_of(step)})"
    db.execute(f"INSERT INTO books.ledger BY NAME {rows}")
    db.execute("DELETE FROM books.ledger WHERE step <= ?", [step - KEPT_STEPS])
    db.execute("SAVEPOINT kept; DELETE FROM books.ledger; ROLLBACK TO kept")
    if step % 29 == 0:
        db.execute("DROP SCHEMA IF EXISTS copies CASCADE; CREATE SCHEMA copies")
        db.execute("CREATE TABLE copies.ledger AS FROM books.ledger")
        db.execute("CREATE UNIQUE INDEX ids ON copies.ledger (id)")
    if step % 37 == 0:
        db.execute("VACUUM")
    db.execute("COMMIT")


def verified_step(db: vecdb.Connection, at_least: int) -> int:
    db.execute("BEGIN")
    [(step,)] = db.execute("FROM progress").fetchall()
    balances = db.execute("SELECT balance FROM accounts ORDER BY id").fetchall()
    steps = db.execute(
        "SELECT step, count(*), min(serial), max(serial) FROM books.ledger GROUP BY 1 ORDER BY 1"
    ).fetchall()
    ledger = [row[:2] for row in steps]
    found = db.execute(
        f"SELECT count(*) FROM books.ledger JOIN ({keys_of(step)} LIMIT 9) USING (id)"
    )
    is_indexed = found.fetchall() == [(min(rows_of(step), 9),)]
    db.execute("ROLLBACK")
    if step < at_least:
        sys.exit(f"step {at_least} was acknowledged or seen, but the database is at step {step}")
    kept = range(max(step - KEPT_STEPS, 0) + 1, step + 1)
    if ledger != [(each, rows_of(each)) for each in kept] or balances != [
        (sum(range(id, step + 1, ACCOUNTS)),) for id in range(ACCOUNTS)
    ]:
        sys.exit(f"the tables don't match step {step}")
    if not is_indexed or any(a[3] >= b[2] for a, b in pairwise(steps)):
        sys.exit(f"at step {step} a key isn't found, or the sequence has gone back")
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
        for table in snapshot.tables:
            for problem in problems(table):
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
