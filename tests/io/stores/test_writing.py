"""Exports to S3, to a web server and to registered file systems."""

import io
import os
import threading

import pyarrow.parquet as pq
import pytest
from fsspec.implementations.dirfs import DirFileSystem
from fsspec.implementations.local import LocalFileSystem
from fsspec.implementations.memory import MemoryFileSystem

import vecdb
from vecdb.cli import main
from vecdb.errors import DataError, NotSupportedError, OperationalError, ProgrammingError
from vecdb.io.export.remote import _Upload

NUMBERS = "(SELECT range AS n, range % 3 AS k FROM range(10))"
# Large enough to be uploaded in three parts.
LARGE = "(SELECT repeat('x', 999) AS s FROM range(17000))"


def test_one_file(db, s3, web):
    s3.fail_first([503], lambda request: request.method == "PUT")
    db.execute(f"COPY {NUMBERS} TO 's3://lake/out/a.parquet' (COMPRESSION zstd)")
    table = pq.read_table(io.BytesIO(s3.files()["out/a.parquet"]))
    assert table["n"].to_pylist() == list(range(10))
    db.execute(f"COPY (SELECT 1 AS n) TO '{web.url}/a.csv'")
    assert web.files == {"/a.csv": b"n\n1\n"}


def test_the_command_line(s3, capsys):
    assert main(["sql", ":memory:", "SELECT 1 AS n", "-o", "s3://id:hunter2@lake/a.csv"]) == 0
    assert s3.files() == {"a.csv": b"n\n1\n"}
    assert main(["load", "db", "t", "s3://id:hunter2@lake/a.csv"]) == 0
    assert "hunter2" not in "".join(capsys.readouterr())


def test_a_large_file_goes_in_parts(db, s3):
    left = s3.fail_first([500], lambda request: request.args.get("partNumber") == "2")
    db.execute(f"COPY {LARGE} TO 's3://lake/a.csv' (HEADER false)")
    assert s3.files() == {"a.csv": (b"x" * 999 + b"\n") * 17000}
    assert not left


@pytest.mark.parametrize("how", ["refused", "interrupted"])
def test_a_failed_upload_leaves_the_old_file_and_no_parts(db, s3, monkeypatch, how):
    def fail(request):
        if how == "interrupted" and "uploads" in request.args:
            db.interrupt()
            assert cleaning.wait(60)
        return 403 if how == "refused" and request.args.get("partNumber") == "1" else None

    cleaning, undo = threading.Event(), _Upload._undo
    monkeypatch.setattr(_Upload, "_undo", lambda self: cleaning.set() or undo(self))
    monkeypatch.setattr("vecdb.io.export.remote._CLEANUP_SECONDS", 60)
    s3.put("a.csv", b"old")
    s3.fault = fail
    with pytest.raises(OperationalError, match=r"403|interrupted"):
        db.execute(f"COPY {LARGE} TO 's3://lake/a.csv'")
    assert (s3.files(), dict(s3.bucket.multiparts)) == ({"a.csv": b"old"}, {})


def test_a_failed_query_uploads_nothing(db, s3):
    rows = "(SELECT range AS k, to_months(range::INT) AS i FROM range(3))"
    for target in ("'s3://lake/a.parquet'", "'s3://lake/t' (FORMAT parquet, PARTITION_BY k)"):
        with pytest.raises(DataError, match="column 'i'"):
            db.execute(f"COPY {rows} TO {target}")
    assert s3.files() == {}


def test_a_failed_upload_takes_back_the_other_partitions(db, s3, monkeypatch):
    monkeypatch.setattr("vecdb.io.export.remote._CLEANUP_SECONDS", 60)
    s3.put("t/k=0/data_0.csv", b"old")
    s3.fault = lambda request: 403 if request.method == "PUT" and "k=2" in request.path else None
    with pytest.raises(OperationalError, match=r"can't write s3://lake/t/k=2/data_0\.csv: .* 403"):
        db.execute(f"COPY {NUMBERS} TO 's3://lake/t' (PARTITION_BY k, OVERWRITE)")
    assert s3.files() == {"t/k=0/data_0.csv": b"old"}


@pytest.mark.parametrize("status", [503, 403])
def test_a_cleanup_tries_again_or_says_what_remains(db, s3, monkeypatch, status):
    def fail(request):
        if request.method == "PUT" and "k=2" in request.path:
            return 403
        return refusals.pop() if "delete" in request.args and refusals else None

    monkeypatch.setattr("vecdb.io.export.remote._CLEANUP_SECONDS", 60)
    s3.put("t/k=0/data_0.csv", b"old")
    s3.fault, refusals = fail, [status]
    with pytest.raises(OperationalError, match="403") as caught:
        db.execute(f"COPY {NUMBERS} TO 's3://lake/t' (PARTITION_BY k, APPEND)")
    assert ("may remain in s3://lake/t" in str(caught.value)) == (status == 403)
    assert (s3.files() == {"t/k=0/data_0.csv": b"old"}) == (status == 503)


@pytest.fixture
def memory(db):
    filesystem = MemoryFileSystem(skip_instance_cache=True, password="hunter2")
    filesystem.store, filesystem.pseudo_dirs = {}, [""]
    db.register_filesystem(filesystem)
    return filesystem


@pytest.mark.parametrize("root", ["s3://lake/", "memory://", "memory:///deep/er/"])
@pytest.mark.corpus
def test_partitions(db, s3, memory, root):
    def rows():
        return set(db.execute(f"SELECT n, k FROM '{root}t/*/*.parquet'").fetchall())

    copy = f"COPY ({{}}) TO '{root}t' (FORMAT parquet, PARTITION_BY k {{}})"
    first = {(1, "a/../b"), (2, None), (3, ""), (4, "é %*")}
    db.execute(f"COPY (SELECT 7 AS n) TO '{root}t2.csv'")
    db.execute(
        copy.format("FROM (VALUES (1, 'a/../b'), (2, NULL), (3, ''), (4, 'é %*')) v(n, k)", "")
    )
    assert rows() == first
    with pytest.raises(OperationalError, match="not empty"):
        db.execute(copy.format("SELECT 5 AS n, '' AS k", ""))
    db.execute(copy.format("SELECT 5 AS n, '' AS k", ", OVERWRITE_OR_IGNORE"))
    assert rows() == first - {(3, "")} | {(5, "")}
    db.execute(copy.format(f"SELECT sum(n)::INT AS n, 'z' AS k FROM '{root}t'", ", OVERWRITE"))
    assert rows() == {(12, "z")}
    assert db.execute(f"FROM '{root}*.csv'").fetchall() == [(7,)]


def test_a_file_system_belongs_to_its_connection(db, memory):
    memory.pipe_file("a.csv", b"n\n1\n")
    assert (db.list_filesystems(), db.filesystem_is_registered("memory")) == (["memory"], True)
    assert db.load("t", "memory://a.csv").rows == 1
    with vecdb.connect() as other, pytest.raises(NotSupportedError, match="register_filesystem"):
        other.execute("FROM 'memory://a.csv'")
    db.unregister_filesystem("memory")
    assert not db.filesystem_is_registered("memory")
    with pytest.raises(ProgrammingError, match="no file system"):
        db.unregister_filesystem("memory")
    with pytest.raises(ProgrammingError, match="instance of fsspec's"):
        db.register_filesystem(MemoryFileSystem)


def test_the_faults_of_a_file_system(db, memory, monkeypatch):
    def flaky(path, start, end):
        if isinstance(fault := next(faults, None), Exception):
            raise fault
        return cat_file(path, start, end)[:fault]

    memory.pipe_file("a.csv", b"n\n12345\n")
    cat_file, faults = memory.cat_file, iter([ConnectionResetError(), 4])
    monkeypatch.setattr(memory, "cat_file", flaky)
    assert db.execute("FROM 'memory://a.csv'").fetchall() == [(12345,)]
    faults = iter([PermissionError("hunter2 is wrong")])
    with pytest.raises(OperationalError, match=r"a\.csv: PermissionError: \*\*\* is wrong"):
        db.execute("FROM 'memory://a.csv'")


class OtherDisk(LocalFileSystem):
    """vecdb can't tell that this is the local disk."""

    protocol = "other"

    @classmethod
    def _strip_protocol(cls, path):
        return super()._strip_protocol(path.removeprefix("other://"))


@pytest.mark.parametrize("root", ["file://{}/", "dir://", "other://{}/"])
@pytest.mark.parametrize(
    "target",
    ["home/db/a.csv'", "home/db/t' (PARTITION_BY k)", "home' (PARTITION_BY k, OVERWRITE)"],
)
def test_no_url_leads_an_export_into_a_database(db, tmp_path, root, target):
    vecdb.connect("home/db").close()
    before = sorted(tmp_path.rglob("*"))
    db.register_filesystem(DirFileSystem(str(tmp_path), LocalFileSystem()))
    db.register_filesystem(OtherDisk())
    with pytest.raises(OperationalError, match="database"):
        db.execute(f"COPY {NUMBERS} TO '{root.format(tmp_path)}{target}")
    assert sorted(tmp_path.rglob("*")) == before
    db.execute(f"COPY {NUMBERS} TO '{root.format(tmp_path)}home/a.csv'")
    assert sorted(os.listdir("home")) == ["a.csv", "db"]
    assert db.load("t", f"{root.format(tmp_path)}home/*.csv").rows == 10
