"""Snapshots, locks, and what a store leaves on disk."""

import os
import pickle
import struct
import threading
from pathlib import Path

import pytest
from support.stores import append, contents, data_files, fingerprint, rows_in, start_python

from vecdb.errors import OperationalError, ProgrammingError
from vecdb.storage.disk import files
from vecdb.storage.disk.locks import FileLock
from vecdb.storage.disk.temporary import sweep
from vecdb.storage.tables.store import Store


def drop(store, name):
    with store.begin() as transaction:
        transaction.drop_table(name)


def test_a_snapshot_outlives_a_drop_and_then_its_space_returns(store):
    append(store, "t", [[1, 2]])
    reader = Store(store.path, read_only=True)
    table = reader.snapshot().table("t")
    drop(store, "t")
    assert reader.snapshot().table_names == []
    assert rows_in(table.row_groups()) == [(1,), (2,)]
    del table
    store.snapshot()
    assert data_files(store) == []
    assert len(os.listdir(f"{store.path}/manifests")) == 1


def test_an_idle_reader_holds_no_space(store):
    append(store, "t", [[1]])
    reader = Store(store.path)
    assert contents(reader.snapshot()) == {"t": [(1,)]}
    drop(store, "t")
    assert data_files(store) == []


def test_readers_see_whole_commits_of_another_process(tmp_path):
    store = Store(tmp_path)
    append(store, "t", [[0]])
    code = """
        import sys
        from support.stores import append
        from vecdb.storage.tables.store import Store
        store = Store(sys.argv[1])
        for n in range(1, 61):
            append(store, "t", [[n]], [[-n]])
    """
    seen = 1
    with start_python(code, tmp_path) as writer:
        while writer.poll() is None:
            rows = contents(store.snapshot())["t"]
            assert sum(value for (value,) in rows) == 0
            assert len(rows) >= seen
            seen = len(rows)
    assert store.snapshot().table("t").rows == 121


def test_a_commit_is_invisible_until_it_is_durable(tmp_path, monkeypatch):
    store = Store(tmp_path)
    reader, seen = Store(tmp_path, read_only=True), []
    monkeypatch.setattr(files, "sync_folder", lambda _: seen.append(reader.snapshot().table_names))
    append(store, "t", [[1]])
    assert seen == [[], []]
    assert reader.snapshot().table_names == ["t"]


def test_writers_take_turns(store):
    append(store, "t", [[-1]])

    def write(first):
        for value in range(first, first + 10):
            append(Store(store.path), "t", [[value]])

    threads = [threading.Thread(target=write, args=(first,)) for first in (0, 10, 20)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert sorted(contents(store.snapshot())["t"]) == [(n,) for n in range(-1, 30)]


def test_a_second_writer_gives_up_after_its_timeout(store):
    with store.begin(), pytest.raises(OperationalError, match="locked by another writer"):
        store.begin(timeout=0.01)
    store.begin(timeout=0).rollback()


def test_a_killed_writer_leaves_no_lock_and_no_files(tmp_path):
    code = """
        import sys
        from support.stores import integers
        from vecdb.storage.tables.store import Store
        transaction = Store(sys.argv[1]).begin()
        transaction.writer("pax").write(0, [integers([1, 2])])
        print(flush=True)
        input()
    """
    with start_python(code, tmp_path) as writer:
        writer.stdout.readline()
        assert len(data_files(Store(tmp_path))) == 1
        writer.kill()
    store = Store(tmp_path)
    assert data_files(store) == []
    store.begin(timeout=0).rollback()


def test_a_forked_child_neither_keeps_the_lock_nor_removes_the_folder():
    code = """
        import os, sys
        from vecdb.storage.tables.store import Store
        store = Store()
        transaction = store.begin()
        if os.fork() == 0:
            sys.exit()
        os.wait()
        print(store.folder.try_lock(), store.snapshot().generation)
    """
    with start_python(code) as process:
        assert process.stdout.read() == "None 1\n"


def test_a_table_pickles_as_a_reference_to_its_snapshot(store):
    append(store, "t", [range(5000)])
    table = store.snapshot().table("t")
    pickled = pickle.dumps(table)
    append(store, "t", [[1]])
    copy = pickle.loads(pickled)
    assert len(pickled) < 500
    assert (copy, hash(copy), copy.rows) == (table, hash(table), 5000)
    assert copy != store.snapshot().table("t")
    del table, copy
    append(store, "t", [[2]])
    with pytest.raises(OperationalError, match="is gone"):
        pickle.loads(pickled)


def test_read_only_creates_nothing(tmp_path):
    with pytest.raises(OperationalError, match="no database"):
        Store(tmp_path / "db", read_only=True)
    assert list(tmp_path.iterdir()) == []
    append(Store(tmp_path), "t", [[1]])
    (tmp_path / "writer.lock").unlink()
    (tmp_path / "data" / f"{'0' * 16}.data").touch()
    before = fingerprint(tmp_path)
    with Store(tmp_path, read_only=True) as store:
        assert contents(store.snapshot()) == {"t": [(1,)]}
        with pytest.raises(ProgrammingError, match="read_only"):
            store.begin()
    assert fingerprint(tmp_path) == before


@pytest.mark.parametrize("name", ["notes.txt", "data/notes.txt", "manifests/app.yaml", "data"])
def test_a_foreign_folder_is_refused_untouched(tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("mine")
    before = fingerprint(tmp_path)
    with pytest.raises(OperationalError, match="not a vecdb database"):
        Store(tmp_path)
    with pytest.raises(OperationalError, match="is a file"):
        Store(tmp_path / name)
    assert fingerprint(tmp_path) == before


def test_a_newer_format_is_refused_untouched(tmp_path):
    append(Store(tmp_path), "t", [[1]])
    (manifest,) = (tmp_path / "manifests").iterdir()
    content = manifest.read_bytes()
    manifest.write_bytes(content[:8] + struct.pack("<I", 3) + content[12:])
    before = fingerprint(tmp_path)
    with pytest.raises(OperationalError, match="format version 3"):
        Store(tmp_path)
    assert fingerprint(tmp_path) == before


def test_data_without_a_manifest_is_not_taken_for_an_empty_folder(tmp_path):
    append(Store(tmp_path), "t", [[1]])
    next((tmp_path / "manifests").iterdir()).unlink()
    with pytest.raises(OperationalError, match="has no manifest"):
        Store(tmp_path)


def test_a_temporary_folder_lasts_as_long_as_its_tables():
    store = Store()
    append(store, "t", [[1]])
    table, path = store.snapshot().table("t"), Path(store.path)
    del store
    assert rows_in(table.row_groups()) == [(1,)]
    del table
    assert not path.exists()


def test_the_temporary_folder_of_a_killed_process_is_swept(tmp_path):
    code = "from vecdb.storage.tables.store import Store; s = Store(); print(flush=True); input()"
    with start_python(code, TMPDIR=str(tmp_path)) as process:
        process.stdout.readline()
        sweep(str(tmp_path))
        assert len(list(tmp_path.iterdir())) == 1
        process.kill()
    sweep(str(tmp_path))
    assert list(tmp_path.iterdir()) == []


def test_a_new_database_stays_once_another_store_has_committed(tmp_path):
    creator = Store(tmp_path / "db")
    with Store(tmp_path / "db") as other:
        append(other, "t", [[1]])
    creator.close()
    creator.remove_if_unused()
    with Store(tmp_path / "db") as store, store.snapshot() as snapshot:
        assert contents(snapshot) == {"t": [(1,)]}


def test_a_store_that_opens_during_a_removal_makes_the_database_anew(tmp_path, monkeypatch):
    creator = Store(tmp_path / "new" / "db")
    creator.close()
    try_lock = files.try_lock

    def remove_first(descriptor, *, exclusive):
        monkeypatch.setattr(files, "try_lock", try_lock)
        creator.remove_if_unused()
        assert not (tmp_path / "new").exists()
        return try_lock(descriptor, exclusive=exclusive)

    monkeypatch.setattr(files, "try_lock", remove_first)
    with Store(creator.path) as store:
        append(store, "t", [[1]])
        with FileLock(files.open_to_read(store.path)) as folder:
            assert not folder.try_exclusive()
