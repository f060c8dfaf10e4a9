"""Short runs of the tools in tools/faults."""

import subprocess
import sys
from pathlib import Path

import pytest

import vecdb
from tools.faults import kill_writer


def run(tool, *arguments):
    command = [sys.executable, "-m", f"tools.faults.{tool}", *arguments]
    done = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_killed_writers_lose_nothing():
    assert run("kill_writer", "--kills=30").startswith("30 kills")


def test_a_lost_or_partial_commit_is_noticed():
    with vecdb.connect() as db:
        kill_writer.set_up(db)
        kill_writer.take_step(db, 1)
        assert kill_writer.verified_step(db, 1) == 1
        with pytest.raises(SystemExit, match="step 2 was acknowledged"):
            kill_writer.verified_step(db, 2)
        db.execute("DELETE FROM books.ledger")
        with pytest.raises(SystemExit, match="don't match"):
            kill_writer.verified_step(db, 1)


def test_files_damaged_behind_their_checksums_give_values_or_errors():
    assert "damaged databases" in run("fuzz_files", "--cases=40")
