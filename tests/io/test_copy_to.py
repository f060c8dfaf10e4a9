"""The options of COPY ... TO, partitioned folders, and the protection of databases."""

import csv
import gzip
import os
import resource
from pathlib import Path

import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.parquet as pq
import pytest

import vecdb
from vecdb.errors import DataError, OperationalError, ProgrammingError
from vecdb.io.export import files
from vecdb.primitives.column import Column
from vecdb.primitives.memory import Account
from vecdb.primitives.types import BIGINT

NUMBERS = "(SELECT range AS n, range % 3 AS k FROM range(10))"
AWKWARD = ["..", "../../up", "/root", "a\\b", None, "", " ", "é=%41*", "null", ".", "a\nb"]


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch, duck):
    monkeypatch.chdir(tmp_path)
    duck.execute("SET autoinstall_known_extensions = false; SET autoload_known_extensions = false")


def contents(folder="."):
    paths = Path(folder).rglob("*")
    return {str(path.relative_to(folder)): path.is_file() and path.read_bytes() for path in paths}


def file_names(folder):
    return sorted(name for name, data in contents(folder).items() if data is not False)


@pytest.mark.parametrize("codec", "snappy ZSTD gzip brotli lz4 lz4_raw uncompressed".split())
def test_parquet_compression_is_duckdbs(db, duck, codec):
    db.execute(f"COPY {NUMBERS} TO 'ours.parquet' (COMPRESSION {codec})")
    duck.execute(f"COPY {NUMBERS} TO 'theirs.parquet' (COMPRESSION {codec})")
    for sql in ("SELECT compression FROM parquet_metadata('{}.parquet')", "FROM '{}.parquet'"):
        assert duck.sql(sql.format("ours")).fetchall() == duck.sql(sql.format("theirs")).fetchall()


def test_csv_compression_outranks_the_name(db):
    db.execute("COPY (SELECT 1 AS n) TO 'a.csv' (COMPRESSION gzip)")
    db.execute("COPY (SELECT 1 AS n) TO 'b.csv.gz' (COMPRESSION 'none')")
    assert gzip.decompress(contents()["a.csv"]) == contents()["b.csv.gz"] == b"n\n1\n"


@pytest.mark.parametrize(
    ("rows", "size", "groups"), [(7, 3, [3, 3, 1]), (1_300_000, 1_200_000, [1_200_000, 100_000])]
)
def test_row_group_size(db, rows, size, groups):
    db.execute(f"COPY (FROM range({rows})) TO 'a.parquet' (ROW_GROUP_SIZE {size})")
    metadata = pq.read_metadata("a.parquet")
    assert [metadata.row_group(at).num_rows for at in range(metadata.num_row_groups)] == groups
    assert pq.read_table("a.parquet")[0].to_numpy().tolist() == list(range(rows))


@pytest.mark.parametrize(
    "options",
    [
        "PARTITION_BY k",
        "PARTITION_BY 'K', COMPRESSION gzip, HEADER false",
        "FORMAT parquet, PARTITION_BY (t, k, b, d)",
        "PARTITION_BY (k), WRITE_PARTITION_COLUMNS, COMPRESSION zstd",
    ],
)
def test_the_layout_is_duckdbs(db, duck, options):
    rows = f"""(SELECT *, n > 4 AS b, 1.50 AS d,
        CASE WHEN n > 0 THEN TIMESTAMP '2020-01-02 03:04:05' END AS t FROM {NUMBERS})"""
    assert db.execute(f"COPY {rows} TO 'ours' ({options})").fetchall() == [(10,)]
    duck.execute(f"COPY {rows} TO 'theirs' ({options})")
    assert file_names("ours") == file_names("theirs")
    pattern = "**/" + Path(file_names("ours")[0]).name
    ours, theirs = (
        duck.sql(f"FROM '{each}/{pattern}' ORDER BY ALL") for each in ("ours", "theirs")
    )
    assert (ours.columns, ours.fetchall()) == (theirs.columns, theirs.fetchall())


def test_partition_values_stay_text(db, duck):
    db.register("t", pa.table({"n": range(len(AWKWARD)), "k": AWKWARD}))
    db.execute("COPY t TO 'out' (FORMAT parquet, PARTITION_BY k)")
    assert os.listdir() == ["out"]
    assert {name.count("/") for name in file_names("out")} == {1}
    for reader in (db, duck):
        rows = reader.execute("FROM 'out/*/*.parquet' ORDER BY n").fetchall()
        assert rows == list(enumerate(AWKWARD))
    table = ds.dataset("out", partitioning="hive").to_table().sort_by("n")
    assert table["k"].to_pylist() == AWKWARD


def test_text_that_spells_null_is_not_null(db, duck):
    values = [None, "NULL", "__HIVE_DEFAULT_PARTITION__"]
    db.register("t", pa.table({"n": range(3), "k": values}))
    db.execute("COPY t TO 'out' (FORMAT parquet, PARTITION_BY k)")
    db.execute("COPY t TO 'text' (PARTITION_BY k)")
    for reader in (duck, db):
        for source in ("'out/*/*.parquet'", "read_csv('text/*/*.csv', hive_partitioning = true)"):
            assert reader.execute(f"FROM {source} ORDER BY n").fetchall() == list(enumerate(values))


def test_many_partitions_with_little_memory_and_few_descriptors():
    rows = "SELECT range AS n, range % 200 AS k, repeat('x', 60) || range AS s FROM range(400000)"
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    with vecdb.connect(memory_limit="24MB", threads=2) as db:
        resource.setrlimit(resource.RLIMIT_NOFILE, (len(os.listdir("/dev/fd")) + 60, limits[1]))
        try:
            db.execute(f"COPY ({rows} ORDER BY n DESC) TO 'out' (FORMAT parquet, PARTITION_BY k)")
        finally:
            resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    assert len(file_names("out")) == 200
    for k in range(200):
        found = pq.ParquetFile(f"out/k={k}/data_0.parquet").read(["n"])["n"].to_pylist()
        assert found == list(range(k, 400000, 200))[::-1]


def test_what_becomes_of_earlier_files(db):
    db.execute(f"COPY {NUMBERS} TO 'out' (PARTITION_BY k)")
    Path("out/notes.txt").write_text("mine")
    before = contents("out")
    copy = "COPY (SELECT 42 AS n, 1 AS k) TO 'out' (PARTITION_BY k, {})"
    with pytest.raises(OperationalError, match="not empty"):
        db.execute(copy.format("OVERWRITE false"))
    assert contents("out") == before
    db.execute(copy.format("OVERWRITE_OR_IGNORE"))
    assert contents("out") == before | {"k=1/data_0.csv": b"n\n42\n"}
    db.execute(copy.format("OVERWRITE"))
    assert contents("out") == {"k=1": False, "k=1/data_0.csv": b"n\n42\n"}


def test_a_folder_replaces_a_file_only_on_request(db):
    Path("out").write_text("old")
    with pytest.raises(OperationalError, match="it is a file"):
        db.execute(f"COPY {NUMBERS} TO 'out' (PARTITION_BY k)")
    db.execute(f"COPY (FROM {NUMBERS} LIMIT 0) TO 'out' (PARTITION_BY k, OVERWRITE)")
    assert contents() == {"out": False}


def test_a_query_may_read_the_folder_that_it_overwrites(db):
    options = "(FORMAT parquet, PARTITION_BY k, OVERWRITE)"
    db.execute(f"COPY {NUMBERS} TO 'out' {options}")
    db.execute(f"COPY (SELECT n + 1 AS n, k + 1 AS k FROM 'out/*/*.parquet') TO 'out' {options}")
    assert db.execute("SELECT sum(n), min(k) FROM 'out/*/*.parquet'").fetchall() == [(55, 1)]


@pytest.mark.parametrize("target", ["out", "new"])
@pytest.mark.parametrize("mode", ["OVERWRITE", "OVERWRITE_OR_IGNORE"])
@pytest.mark.corpus
def test_an_interrupt_at_any_step_leaves_things_as_they_were(db, monkeypatch, target, mode):
    db.execute("COPY (SELECT 42 AS n, range AS k FROM range(2, 5)) TO 'out' (PARTITION_BY k)")
    before, export, steps = contents(), files.export, 0

    def stopping(*arguments):
        left = iter(range(steps))

        def check():
            if next(left, None) is None:
                raise KeyboardInterrupt

        return export(*arguments[:-2], check)

    monkeypatch.setattr(files, "export", stopping)
    while True:
        try:
            db.execute(f"COPY {NUMBERS} TO '{target}' (PARTITION_BY k, {mode})")
            break
        except KeyboardInterrupt:
            assert contents() == before
            steps += 1
    assert steps > 6
    assert contents(target)["k=2/data_0.csv"] == b"n\n2\n5\n8\n"


@pytest.mark.parametrize(
    ("rows", "error", "message"),
    [
        ("SELECT range AS k, to_months(range::INT) AS i FROM range(3)", DataError, "column 'i'"),
        ("SELECT repeat('x', range * 300) AS k, 1 FROM range(2)", OperationalError, "long: k=xx"),
    ],
)
def test_a_failure_cleans_up(db, rows, error, message):
    with pytest.raises(error, match=message):
        db.execute(f"COPY ({rows}) TO 'out' (FORMAT parquet, PARTITION_BY k)")
    assert contents() == {}


@pytest.mark.parametrize(
    ("target", "message"),
    [
        ("'a' (PARTITION_BY x)", "can't partition by 'x': the columns are n, k"),
        ("'a' (PARTITION_BY (k, K))", "twice"),
        ("'a' (PARTITION_BY (k, n))", "no column to write"),
        ("'' (PARTITION_BY k, OVERWRITE)", "not a path"),
        ("'a' (PARTITION_BY k, OVERWRITE, OVERWRITE_OR_IGNORE)", "not both"),
        ("'a.csv' (COMPRESSION snappy)", "one of gzip"),
        ("'a.csv' (OVERWRITE 2)", "true or false"),
        ("'a.csv' (DELIMITER '')", "one ASCII character"),
        ("'a.parquet' (COMPRESSION bz2)", "one of snappy"),
        ("'a.parquet' (ROW_GROUP_SIZE 0)", "positive"),
        ("'a.parquet' (ROW_GROUP_SIZE)", "positive"),
        ("'a.parquet' (ESCAPE_FORMULAS)", "CSV only"),
    ],
)
def test_bad_options(db, target, message):
    with pytest.raises(ProgrammingError, match=message):
        db.execute(f"COPY {NUMBERS} TO {target}")
    assert contents() == {}


def test_formulas_are_escaped(db):
    risky, plain = ["=1+1", "+a", "-é", "@x", "\t=1", "\r=1", "="], ["", "a=1", "é", None]
    db.register("t", pa.table({"=s": [*plain, *risky, *plain]}))
    db.execute("COPY (SELECT *, -1 AS n, NULL AS z, '' AS e FROM t) TO 'a.csv' (ESCAPE_FORMULAS)")
    with open("a.csv", newline="") as file:
        header, *rows = csv.reader(file)
    cells = [*plain, *(f"'{text}" for text in risky), *plain]
    assert header == ["'=s", "n", "z", "e"]
    assert rows == [[cell or "", "-1", "", ""] for cell in cells]
    assert contents()["a.csv"].endswith(b'\n,-1,,""\n')


@pytest.fixture
def stored():
    """The database home/db, and links into it."""
    with vecdb.connect("home/db") as db:
        db.execute("CREATE TABLE t AS SELECT range AS n, 1 AS k FROM range(100000)")
    os.mkdir("links")
    os.symlink("../home/db/data", "links/k=1")
    os.symlink(next(Path("home/db/manifests").absolute().iterdir()), "manifest.csv")
    os.symlink("home/db/new.csv", "dangling.csv")
    return contents("home")


@pytest.mark.parametrize("database", ["home/db", None])
@pytest.mark.parametrize(
    "target",
    [
        "'home/db/writer.lock' (FORMAT csv)",
        "'home/db/manifests/000000000099.manifest' (FORMAT csv)",
        "'home/db/a.csv'",
        "'links/../home/db/data/a.parquet'",
        "'links/k=1/a.csv'",
        "'links/k=1/../a.csv'",
        "'manifest.csv'",
        "'dangling.csv'",
        "'home/db' (PARTITION_BY k, OVERWRITE)",
        "'home/db/out' (PARTITION_BY k)",
        "'home' (PARTITION_BY k, OVERWRITE)",
        "'links/..' (PARTITION_BY k, OVERWRITE)",
        "'links/k=1' (PARTITION_BY k, OVERWRITE)",
        "'links' (PARTITION_BY k, OVERWRITE_OR_IGNORE)",
    ],
)
@pytest.mark.corpus
def test_no_export_touches_a_database(stored, database, target):
    with (
        vecdb.connect(database, read_only=database is not None) as db,
        pytest.raises(OperationalError, match="database"),
    ):
        db.execute(f"COPY {NUMBERS} TO {target}")
    assert contents("home") == stored


def test_a_database_whose_data_lies_elsewhere(db, stored):
    os.rename("home/db/data", "disk")
    os.symlink("../../disk", "home/db/data")
    before = contents("disk")
    for target in (
        "'home/db/data/a.csv'",
        f"'disk/{min(before)}' (FORMAT csv)",
        "'disk' (PARTITION_BY k, OVERWRITE)",
    ):
        with pytest.raises(OperationalError, match="database"):
            db.execute(f"COPY {NUMBERS} TO {target}")
    assert contents("disk") == before


def test_exports_beside_a_database(db, stored):
    db.execute(f"COPY {NUMBERS} TO 'home/db/../../a.csv'")
    db.execute(f"COPY {NUMBERS} TO 'links' (PARTITION_BY k, OVERWRITE)")
    assert contents("home") == stored
    assert os.path.isfile("a.csv") and len(file_names("links")) == 3


def test_append_adds_files_and_replaces_none(db):
    db.execute(f"COPY {NUMBERS} TO 't' (FORMAT parquet, PARTITION_BY k)")
    before = contents("t")
    for _ in range(2):
        db.execute(f"COPY {NUMBERS} TO 't' (FORMAT parquet, PARTITION_BY k, APPEND)")
    assert before.items() < contents("t").items()
    assert sorted(ds.dataset("t").to_table()["n"].to_pylist()) == sorted([*range(10)] * 3)
    Path("file").write_text("kept")
    with pytest.raises(OperationalError, match="it is a file"):
        db.execute(f"COPY {NUMBERS} TO 'file' (PARTITION_BY k, APPEND)")


@pytest.mark.parametrize(
    "target", ["'a.parquet' (COMPRESSION gzip, ", "'a.csv.gz' (", "'a.csv.zst' ("]
)
def test_the_level_reaches_the_compressor(db, duck, target):
    name, sizes = target.split("'")[1], []
    rows = "SELECT 'row ' || range * range % 1000 || range AS s FROM range(5000)"
    for level in 1, 9:
        db.execute(f"COPY ({rows}) TO {target}COMPRESSION_LEVEL {level})")
        sizes.append(Path(name).stat().st_size)
        for each in db, duck:
            assert each.execute(f"FROM '{name}'").fetchall() == db.execute(rows).fetchall()
    assert sizes[1] != sizes[0]


@pytest.mark.parametrize(
    ("target", "message"),
    [
        ("'a.csv' (APPEND)", "needs PARTITION_BY"),
        ("'t' (PARTITION_BY k, APPEND, OVERWRITE)", "can't go with"),
        ("'a.parquet' (COMPRESSION_LEVEL 3)", "needs the COMPRESSION zstd"),
        ("'a.csv.gz' (COMPRESSION_LEVEL 10)", "from 1 to 9, not 10"),
        ("'a.csv.gz' (COMPRESSION_LEVEL 1.5)", "whole number"),
    ],
)
def test_a_misplaced_level_or_append_is_refused(db, target, message):
    with pytest.raises(ProgrammingError, match=message):
        db.execute(f"COPY {NUMBERS} TO {target}")
    assert not contents()


def test_a_row_group_counts_toward_the_memory_limit():
    account, held = Account(None, 1 << 20), []

    def batches():
        for _ in range(5):
            yield [Column.from_values(BIGINT, range(10_000))]
            held.append(account.used)

    files.export("a.parquet", ["n"], [BIGINT], batches(), account=account)
    assert (held, account.used) == ([80_000, 160_000, 240_000, 0, 80_000], 0)
