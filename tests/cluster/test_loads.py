"""A load on a cluster gives the table, the report and the errors of a local load."""

import zipfile

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import vecdb
from vecdb.cluster import spread_load as loading

STORED = "CREATE TABLE t AS SELECT 1 AS id, DATE '2020-01-01' AS x"


@pytest.fixture(autouse=True)
def _a_task_for_each_file(monkeypatch, tmp_path):
    monkeypatch.setattr(loading, "BATCH_SIZE", 1)
    # The workers keep another working directory.
    monkeypatch.chdir(tmp_path)


def write(tmp_path, contents):
    for number, content in enumerate(contents):
        (tmp_path / f"{number}.csv").write_text(content)
    return "*.csv"


def column(*files):
    return ["id,x\n" + "".join(f"1,{field}\n" for field in file.split()) for file in files]


def outcome(source, setup="", **options):
    with vecdb.connect(threads=1) as db:
        db.execute(setup)
        try:
            report = db.load("t", source, **options)
        except vecdb.Error as error:
            return type(error), str(error), db.execute("SHOW TABLES").fetchall()
        return report, db.execute("FROM t").fetchall()


@pytest.mark.parametrize(
    ("contents", "options", "type"),
    [
        (column("1 2", "3", "", "4 5", "6", "7"), {}, "BIGINT"),
        (column("1 2", "3", "4", "5", "6", "7.25"), {}, "DECIMAL(18,2)"),
        (column("1.50 +2", "3", "4 oops 5", "6"), {}, "VARCHAR"),
        (column("007 008", "4 oops 5"), {}, "VARCHAR"),
        (column("1 2", "2020-01-01"), {}, "VARCHAR"),
        (column("NA", "1", '""'), {}, "BIGINT"),
        (column("NA", "word", '""'), {}, "VARCHAR"),
        (column("01/02/2020", "03/04/2020", "25/12/2020"), {}, "DATE"),
        (column("01/02/2020", "03/04/2020"), {}, "VARCHAR"),
        (column("13/01/2020", "01/13/2020 01/14/2020"), {}, "VARCHAR"),
        (column("01/02/2020", "25/12/2020"), {"setup": STORED}, "DATE"),
        (column("2021-01-01", "2021-01-01T10:00:00"), {"setup": STORED}, "TIMESTAMP"),
        (column("3 1", "2 x", "1,2 0"), {"types": {"x": "INT"}, "skip_bad_rows": True}, "INTEGER"),
        (
            column("13/01/2020", "01/13/2020 02/03/2020"),
            {"types": {"x": "DATE"}, "skip_bad_rows": True},
            "DATE",
        ),
        (column("3 1", "2.5 0"), {"sort_by": ["x DESC"]}, "DECIMAL(18,1)"),
        (["id,x\n1,2\n", "", "X,y\n3,a\n", "y;id\nb;4\n"], {}, "BIGINT"),
        (["id,x,\n1,2,\n", "id,x,\n" + "1,2,\n" * 20_000 + "3,4,5\n"], {}, "BIGINT"),
        (["# a\nid,x\n1,2\n# b\n", "id,x\na,2\nb,3\nTotal,5\n"], {}, "BIGINT"),
        (["id\tx\n1\ta\n", "id\tx\n" + "1\ta\n" * 20_000 + '2\t"Big" day\n'], {}, "VARCHAR"),
        (
            ["junk\nid,x,y\n1,2 %c\n", "junk\nid,x,y\n3,4,'a!'b'\n"],
            {"skip": 1, "comment": "%", "null_padding": True, "quote": "'", "escape": "!"},
            "BIGINT",
        ),
    ],
)
@pytest.mark.corpus
def test_types_come_from_every_row_of_every_file(client, tmp_path, contents, options, type):
    source = write(tmp_path, contents)
    expected = outcome(source, **options)
    assert expected[0].types["x"] == type
    assert outcome(source, cluster=client, **options) == expected


@pytest.mark.parametrize(
    ("contents", "options", "message"),
    [
        (column("1", "2 3,4", "5", '"6'), {}, "1.csv, line 3"),
        (column("1", "2", "x"), {"types": {"x": "INT"}}, "2.csv, line 2"),
        (column("13/01/2020", "01/13/2020 oops"), {"setup": STORED}, "1.csv, line 2"),
        (column("13/01/2020", "01/02/2020 01/13/2020"), {"setup": STORED}, "1.csv, line 3"),
        (column("01/02/2020", "03/04/2020"), {"setup": STORED}, "the day from the month"),
        (column("1,2", "3,4"), {"skip_bad_rows": True}, "skip every row"),
    ],
)
def test_an_error_is_the_local_one(client, tmp_path, contents, options, message):
    source = write(tmp_path, contents)
    expected = outcome(source, **options)
    assert message in expected[1]
    assert outcome(source, cluster=client, **options) == expected


def test_a_failed_load_leaves_the_files_as_they_were(client, tmp_path):
    source = write(tmp_path, column("2021-01-01", "2021-01-02", "oops"))
    with vecdb.connect("db") as db:
        db.execute(STORED)
        before = sorted((tmp_path / "db").rglob("*"))
        with pytest.raises(vecdb.DataError):
            db.load("t", source, cluster=client, layout="pax")
        assert sorted((tmp_path / "db").rglob("*")) == before


@pytest.mark.parametrize("constraint", ["PRIMARY KEY", "CHECK (x < 3)"])
def test_constraints_hold_across_the_workers_files(client, tmp_path, constraint):
    source, setup = write(tmp_path, column("1 2", "3", "1")), f"CREATE TABLE t (x INT {constraint})"
    failure = outcome(source, setup, cluster=client)
    assert failure[0] is vecdb.IntegrityError and failure == outcome(source, setup)


def test_a_killed_worker_loses_and_repeats_no_row(client, tmp_path, losing_a_worker):
    source = write(tmp_path, column(*(f"{number} " * 70_000 for number in range(6))))
    with vecdb.connect("db") as db:
        with losing_a_worker():
            assert db.load("t", source, cluster=client).rows == 420_000
        counts = db.execute("SELECT x, count(*) FROM t GROUP BY x ORDER BY x").fetchall()
    assert counts == [(number, 70_000) for number in range(6)]


def test_members_of_an_archive_and_forced_codecs(client, db):
    with zipfile.ZipFile("all.zip", "w") as archive:
        for number, content in enumerate(column("1 2", "3 4", "5")):
            archive.writestr(f"{number}.csv", content)
    progress = []
    db.load("t", "all.zip", cluster=client, codecs={"x": "rle"}, progress=progress.append)
    assert db.execute("SELECT x FROM t").fetchall() == [(1,), (2,), (3,), (4,), (5,)]
    assert db._store.snapshot().table("t").column_info(1).codecs == {"rle": 3}
    assert {2, 4, 5} <= {state.rows for state in progress}


def test_real_files(client, shared):
    source = [next(shared.rglob(name)) for name in ("bts109_1988.csv", "bts109_2020.csv.zip")]
    assert outcome(source, cluster=client) == outcome(source)


def test_parquet_files_with_nested_columns(client):
    values = [[{"a": [1, None], "b": "x"}, None], None, []]
    for number, value in enumerate(values):
        pq.write_table(
            pa.table({"l": pa.array([value], pa.infer_type(values))}), f"{number}.parquet"
        )
    assert outcome("*.parquet", cluster=client)[1] == [(value,) for value in values]


def test_parquet_files_with_different_schemas(client):
    pq.write_table(pa.table({"x": pa.array([1, None], pa.int8())}), "0.parquet")
    pq.write_table(pa.table({"y": ["a"], "x": [1 << 40]}), "1.parquet")
    report, rows = outcome("*.parquet", cluster=client)
    assert rows == [(1, None), (None, None), (1 << 40, "a")]
    assert (report, rows) == outcome("*.parquet")


def test_a_file_too_large_for_one_task_is_refused(client, tmp_path):
    rows = "".join(f"{hash((number, 1))},{hash((number, 2))}\n" for number in range(200_000))
    with vecdb.connect(memory_limit="6MB") as db:
        with pytest.raises(vecdb.OperationalError, match=r"0\.csv: .* without the cluster"):
            db.load("t", write(tmp_path, ["a,b\n" + rows]), cluster=client)
        assert db.execute("SHOW TABLES").fetchall() == []


def test_a_frame_loads_locally_and_says_why(client, db):
    report = db.load("t", {"x": [1, 2]}, cluster=client)
    assert (report.rows, report.warnings) == (
        2,
        ("loaded locally, because workers can't read a data frame",),
    )


def test_keys_identities_and_generated_columns(client, tmp_path):
    setup = """
        CREATE TABLE t (n INT GENERATED ALWAYS AS IDENTITY, id INT UNIQUE, x INT, y AS (x + n));
        INSERT INTO t (id, x) VALUES (1, 0)"""
    files = write(tmp_path, ["id,x\n1,10\n", "id,x\n2,20\n", "id,x\n2,30\n"])
    _, rows = outcome(files, setup, on_conflict="replace", cluster=client)
    assert sorted(rows) == [(1, 1, 10, 11), (3, 2, 20, 23)]
