"""Failing file operations and damaged files."""

import itertools
import os
import re

import pytest
from support.faults import skip_syncs, watch, with_failure_at
from support.stores import append, block_records, contents, data_files, noise

import vecdb
from vecdb.errors import OperationalError
from vecdb.storage.tables.check import problems
from vecdb.storage.tables.store import Store
from vecdb.storage.write.compaction import MERGE_WIDTH


@pytest.mark.parametrize("earlier_appends", [0, 1, 7], ids=["new", "append", "merge"])
@pytest.mark.corpus
def test_any_failed_operation_leaves_the_last_commit(tmp_path, monkeypatch, earlier_appends):
    skip_syncs(monkeypatch)
    failures = 0
    for number in itertools.count():
        path = tmp_path / str(number)
        for value in range(earlier_appends):
            append(Store(path), "t", [[value]])
        succeeded, was_reached = with_failure_at(
            number, lambda path=path: append(Store(path), "t", [[earlier_appends]])
        )
        store = Store(path)
        snapshot = store.snapshot()
        assert contents(snapshot).get("t", []) == [(n,) for n in range(earlier_appends + succeeded)]
        segments = sum(len(snapshot.table(t).definition.segments) for t in snapshot.table_names)
        assert len(data_files(store)) == segments
        store.begin(timeout=0).rollback()
        failures += not succeeded
        if not was_reached:
            break
    assert failures > 20


def test_all_is_synced_before_the_manifest_is_published(tmp_path, monkeypatch):
    store, events = Store(tmp_path), []

    def note(name, *arguments):
        if name in ("write", "sync"):
            events.append((name, os.fstat(arguments[0]).st_ino))
        elif name == "rename":
            events.append((name, None))

    watch(monkeypatch, note)
    append(store, "t", [[1, 2]])
    published = events.index(("rename", None))
    last_events = {inode: name for name, inode in events[:published]}
    needed = [*data_files(store), tmp_path / "data", *(tmp_path / "manifests").iterdir()]
    assert last_events == {path.stat().st_ino: "sync" for path in needed}
    assert events[published + 1 :] == [("sync", (tmp_path / "manifests").stat().st_ino)]


@pytest.mark.parametrize("folder", ["data", "manifests"])
def test_damage_gives_an_error_that_names_the_file_or_the_right_rows(store, folder):
    append(store, "t", [noise(20, 1), noise(20, 2)], [noise(20, 3), [None] * 20])
    expected = contents(store.snapshot())
    (name,) = os.listdir(f"{store.path}/{folder}")
    errors = 0
    with open(f"{store.path}/{folder}/{name}", "r+b", buffering=0) as file:
        intact = file.read()
        places = range(0, len(intact), 1 if folder == "manifests" else 5 + len(intact) // 500 * 2)
        flipped = [intact[:n] + bytes([intact[n] ^ 1 << n % 8]) + intact[n + 1 :] for n in places]
        for content in [*flipped, *(intact[:size] for size in places)]:
            os.pwrite(file.fileno(), content, 0)
            file.truncate(len(content))
            try:
                assert contents(Store(store.path, read_only=True).snapshot()) == expected
            except OperationalError as error:
                assert name in str(error)
                errors += 1
    assert errors > len(places)


def test_a_damaged_page_names_its_column_and_spares_the_others(store):
    append(store, "t", *[[noise(100, n), noise(100, -n)] for n in range(1, 5)])
    table = store.snapshot().table("t")
    record = block_records(table.definition.segments[0], table.columns[1])[2]
    (path,) = data_files(store)
    content = bytearray(path.read_bytes())
    content[record.offset + 50] ^= 1
    path.write_bytes(content)
    for group in (0, 1, 3):
        assert table.blocks(1).read(group).values() == noise(100, -1 - group)
    message = f'table "t", column "b": the file {path} is damaged'
    with pytest.raises(OperationalError, match=re.escape(message)):
        table.blocks(1).read(2)
    path.unlink()
    with pytest.raises(OperationalError, match=re.escape(f'column "a" from {path}')):
        table.blocks(0).read(0)


@pytest.fixture(params=["directory", "delete flags"])
def lost_deletes(request, tmp_path):
    """A database whose log deletes from t, a file that this needs, and its intact bytes."""
    with vecdb.connect(tmp_path) as db:
        db.execute("CREATE TABLE t AS FROM range(9); DELETE FROM t WHERE range = 0")
        db.execute("CREATE TABLE other AS SELECT 1 AS a; INSERT INTO t VALUES (9)")
        db.execute("BEGIN; DELETE FROM t WHERE range < 7; INSERT INTO other VALUES (2); COMMIT")
        db.execute("INSERT INTO t VALUES (10)")
    with Store(tmp_path) as store, store.snapshot() as snapshot:
        segment = snapshot.table("t").definition.segments[0]
    extent = segment.extents[0] if request.param == "directory" else segment.deletions.extent
    path = tmp_path / "data" / extent.file
    intact = path.read_bytes()
    path.write_bytes(intact[: extent.offset] + b"\xff" + intact[extent.offset + 1 :])
    with vecdb.connect(tmp_path) as db:
        yield db, path, intact


def test_a_delete_that_cannot_be_replayed_stops_only_its_table(lost_deletes):
    db, path, intact = lost_deletes
    refused = ["FROM t", "SELECT count(*) FROM t", "INSERT INTO t VALUES (1)", "DELETE FROM t"]
    refused += ["ALTER TABLE t RENAME TO u", "CREATE TABLE u (a INT)", "VACUUM other"]
    db.execute("INSERT INTO other VALUES (3)")
    for statement in refused:
        with pytest.raises(OperationalError, match=f'table "t".*{path.name}'):
            db.execute(statement).fetchall()
    assert db.execute("FROM other").fetchall() == [(1,), (2,), (3,)]
    with Store(path.parents[1]) as store, store.snapshot() as snapshot:
        (problem,) = problems(snapshot.table("t"))
        assert path.name in problem
    path.write_bytes(intact)
    assert db.execute("FROM t").fetchall() == [(7,), (8,), (9,), (10,)]
    db.execute("VACUUM")
    assert db.execute("SELECT count(*) FROM t, other").fetchall() == [(12,)]


@pytest.mark.parametrize("way_out", ["DROP TABLE t", "CREATE OR REPLACE TABLE t (a INT)"])
def test_a_table_whose_deletes_cannot_be_replayed_can_be_dropped(lost_deletes, way_out):
    db, path, _ = lost_deletes
    db.execute(f"{way_out}; CREATE TABLE copy AS FROM other")
    assert db.execute("FROM copy").fetchall() == [(1,), (2,)]
    assert not path.exists()


@pytest.mark.parametrize("harm", ["page", "directory", "missing"])
@pytest.mark.parametrize("written", ["other", "t"])
def test_a_damaged_segment_is_left_out_of_merges(tmp_path, monkeypatch, harm, written):
    skip_syncs(monkeypatch)
    with Store(tmp_path) as store:
        for n in range(MERGE_WIDTH - 1):
            append(store, "t", [[n, n + 100]])
        with store.snapshot() as snapshot:
            table = snapshot.table("t").definition
            (extent,) = table.segments[1].extents
            (page,) = block_records(table.segments[1], table.columns[0])
    with vecdb.connect(tmp_path) as db:
        db.execute("INSERT INTO t VALUES (7), (107)")
    path = tmp_path / "data" / extent.file
    intact = path.read_bytes()
    at = page.offset if harm == "page" else extent.offset
    path.write_bytes(intact[:at] + bytes([intact[at] ^ 1]) + intact[at + 1 :])
    if harm == "missing":
        path.unlink()

    with Store(tmp_path) as store:
        for n in range(8, 40):
            append(store, written, [[n, n + 100]])
        with store.snapshot() as snapshot:
            assert len(snapshot.table("t").definition.segments) < 2 * MERGE_WIDTH
            (problem,) = problems(snapshot.table("t"))
            assert path.name in problem
    path.write_bytes(intact)
    with Store(tmp_path) as store, store.snapshot() as snapshot:
        tables = contents(snapshot)
    assert tables["t"] + tables.get("other", []) == [(n + k,) for n in range(40) for k in (0, 100)]
