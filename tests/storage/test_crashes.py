"""Every kind of commit under failing operations, power cuts and damage."""

import itertools
import os
import shutil

import pytest
from support.faults import Disk, skip_syncs, watch, with_failure_at
from support.stores import contents

import vecdb
from vecdb.errors import OperationalError
from vecdb.storage.disk import files
from vecdb.storage.tables.store import Store

TABLE = "CREATE TABLE t AS SELECT range AS k, 'row ' || range AS v FROM range(40)"
SMALL = "UPDATE t SET v = repeat('long ', 200) WHERE k % 20 = 3"
# What comes before, and the commit under test.
CASES = {
    "first record": ("", SMALL),
    "later record": (SMALL, "UPDATE t SET v = v || '!' WHERE k < 5"),
    "freezing": (SMALL, "INSERT INTO t SELECT range, 'bulk' FROM range(2100)"),
    "vacuum": (SMALL, "BEGIN; DELETE FROM t WHERE k > 30; VACUUM; COMMIT"),
    "version 2": (SMALL, "ALTER TABLE t ADD s STRUCT(a INTEGER[]) DEFAULT {'a': [1, NULL]}"),
    "drop": (SMALL, "DROP TABLE t"),
}
each_case = pytest.mark.parametrize(("earlier", "commit"), CASES.values(), ids=CASES)


def run(path, sql):
    with vecdb.connect(path, threads=1) as db:
        db.execute(sql)


def stored(path):
    """The tables, after checking that opening leaves no file that they don't need."""
    with Store(path) as store, store.snapshot() as snapshot:
        assert set(os.listdir(path / "data")) == snapshot.file_names()
        return contents(snapshot)


@pytest.fixture(autouse=True)
def quick_syncs(monkeypatch):
    skip_syncs(monkeypatch)


@each_case
def test_a_failure_of_the_nth_operation_leaves_the_last_commit(tmp_path, earlier, commit):
    first, path = tmp_path / "first", tmp_path / "db"
    run(first, f"{TABLE}; {earlier}")
    run(shutil.copytree(first, path), commit)
    states = {False: stored(first), True: stored(path)}
    failures = 0
    for number in itertools.count():
        shutil.rmtree(path)
        with vecdb.connect(shutil.copytree(first, path), threads=1, lock_timeout=0) as db:
            succeeded, was_reached = with_failure_at(number, lambda db=db: db.execute(commit))
            db.rollback()
            assert stored(path) == states[succeeded]
            if not succeeded:
                db.execute(commit)
                assert stored(path) == states[True]
        failures += not succeeded
        if not was_reached:
            break
    assert failures > 10


@each_case
def test_a_power_cut_at_any_moment_leaves_a_whole_commit(tmp_path, earlier, commit):
    path = tmp_path / "db"
    run(path, f"{TABLE}; {earlier}")
    before, disk, during = stored(path), Disk(path), set()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(files, "sync", disk.sync)
        patch.setattr(files, "sync_data", disk.sync)
        watch(patch, lambda *_: during.update(disk.images()))
        run(path, commit)
    acknowledged, after = set(disk.images()), stored(path)
    disk.close()
    outcomes = []
    for number, image in enumerate(during | acknowledged):
        crashed = tmp_path / str(number)
        for folder in Disk.FOLDERS:
            (crashed / folder).mkdir(parents=True)
        for name, content in image:
            (crashed / name).write_bytes(content)
        outcomes.append(state := stored(crashed))
        assert state == after or (state == before and image not in acknowledged)
        if "t" in state:
            run(crashed, "INSERT INTO t (k, v) VALUES (-1, 'next')")
            *kept, added = stored(crashed)["t"]
            assert (kept, added[:2]) == (state["t"], (-1, "next"))
    assert before in outcomes


def test_a_record_is_invisible_until_it_is_durable(tmp_path, monkeypatch):
    run(tmp_path, f"{TABLE}; {SMALL}")
    reader, seen = Store(tmp_path, read_only=True), []
    monkeypatch.setattr(
        files, "sync_data", lambda _: seen.append(reader.snapshot().table("t").rows)
    )
    run(tmp_path, "DELETE FROM t WHERE k = 0")
    assert (seen, reader.snapshot().table("t").rows) == ([40], 39)


def test_damage_to_the_log_or_the_flags_is_never_misread(tmp_path, monkeypatch):
    monkeypatch.setattr("vecdb.storage.disk.log.PAUSE", 0)
    run(tmp_path, TABLE)
    pages = set((tmp_path / "data").iterdir())
    run(tmp_path, "DELETE FROM t WHERE k = 9; CREATE VIEW v AS FROM t")
    run(tmp_path, "INSERT INTO t VALUES (-1, 'a'); UPDATE t SET v = 'b' WHERE k = 5")
    expected = stored(tmp_path)
    damaged = set((tmp_path / "data").iterdir()) - pages
    assert {path.suffix for path in damaged} == {".log", ".data"}
    for path in damaged:
        intact, errors = path.read_bytes(), 0
        places = range(len(intact.rstrip(b"\0")) + 14)
        flipped = [intact[:n] + bytes([intact[n] ^ 1 << n % 8]) + intact[n + 1 :] for n in places]
        for content in [*flipped, *(intact[:size] for size in places)]:
            path.write_bytes(content)
            try:
                assert contents(Store(tmp_path, read_only=True).snapshot()) == expected
            except OperationalError as error:
                assert path.name in str(error)
                errors += 1
        assert errors > len(places) / 2
        path.unlink()
        with pytest.raises(OperationalError, match=path.name):
            contents(Store(tmp_path).snapshot())
        path.write_bytes(intact)
