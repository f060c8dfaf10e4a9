"""Sources that are read as they come: pyarrow's datasets, lazy streams and Arrow IPC files."""

from datetime import date, datetime, timedelta
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.parquet as pq
import pytest

import vecdb

ROWS = 900
# A type that vecdb lacks.
WIDE = pa.decimal256(50)
CONDITIONS = [
    "n BETWEEN 290 AND 310",
    "n IN (3, 500, 899) AND part <> 1",
    "n > 99999999999",
    "n < 99999999999 AND part = 2",
    "n > 5 AND n < 3",
    "x > 1000",
    "x = 'nan'::DOUBLE",
    "name IS NULL",
    "name IN ('é 7', 'a name that is long 5')",
    "name >= 'z'",
    "price > 8.97",
    "day = DATE '2020-01-03'",
    "moment >= TIMESTAMP '2020-01-01 00:14:59.0009'",
    "moment < TIMESTAMP '9999-01-01' AND moment <= TIMESTAMP '2020-01-01 00:05:00.0009'",
    "n IN (SELECT * FROM range(600, 603))",
]
QUERIES = [
    "SELECT count(*) FROM f",
    "SELECT part, name, count(*), sum(price) FROM f GROUP BY ALL ORDER BY ALL",
    "SELECT n, name FROM f ORDER BY n DESC LIMIT 3",
    "SELECT count(*), sum(f.n) FROM f JOIN f AS g ON f.n = g.n + 800",
    *(f"SELECT count(*), sum(n), max(name) FROM f WHERE {each}" for each in CONDITIONS),
]


@pytest.fixture(scope="module")
def table():
    numbers = range(ROWS)
    start = datetime(2020, 1, 1, microsecond=900)
    return pa.table(
        {
            "n": pa.array(numbers, pa.int32()),
            "x": [float("nan") if n % 100 == 7 else n / 2 for n in numbers],
            "name": [(None, f"é {n % 9}", f"a name that is long {n % 9}")[n % 3] for n in numbers],
            "price": pa.array([Decimal(n) / 100 for n in numbers], pa.decimal128(9, 2)),
            "day": [date(2020, 1, 1) + timedelta(n // 100) for n in numbers],
            "moment": [start + timedelta(seconds=n) for n in numbers],
            "part": pa.array([n // 300 for n in numbers], pa.int32()),
        }
    )


def partitioned(table, folder):
    options = {"partitioning": ["part"], "partitioning_flavor": "hive", "max_rows_per_group": 200}
    ds.write_dataset(table, folder, format="parquet", preserve_order=True, **options)
    return ds.dataset(folder, partitioning=ds.HivePartitioning.discover(infer_dictionary=True))


def nanoseconds(table, folder):
    table = table.set_column(5, "moment", table["moment"].cast(pa.timestamp("ns")))
    pq.write_table(table, folder / "one.parquet", row_group_size=400)
    return ds.dataset(folder / "one.parquet")


def filtered(table, folder):
    unwanted = table[:5].set_column(0, "n", pa.array([-1] * 5, pa.int32()))
    return ds.dataset([unwanted, table]).filter(ds.field("n") >= 0)


def delta(table, folder):
    deltalake = pytest.importorskip("deltalake")
    deltalake.write_deltalake(folder, table[:7], partition_by=["part"])
    deltalake.write_deltalake(folder, table, partition_by=["part"], mode="overwrite")
    return deltalake.DeltaTable(folder).to_pyarrow_dataset()


def ipc(table, folder):
    options = {"partitioning": ["day"], "partitioning_flavor": "hive"}
    narrow = table.set_column(0, "n", table["n"].cast(pa.int16()))
    ds.write_dataset(narrow, folder, format="ipc", **options)
    return ds.dataset(folder, table.schema, "ipc", partitioning="hive")


def stream(table, folder):
    return table.to_reader(250)


@pytest.mark.parametrize("make", [partitioned, nanoseconds, filtered, delta, ipc, stream])
@pytest.mark.corpus
def test_the_answers_are_those_of_a_table(db, duck, table, tmp_path, make):
    db.register("f", make(table, tmp_path), lazy=True)
    duck.register("source", table)
    duck.execute("CREATE TABLE f AS FROM source")
    for query in QUERIES:
        assert db.execute(query).fetchall() == duck.execute(query).fetchall(), query


def test_rows_keep_their_order(db, table, tmp_path):
    db.register("f", partitioned(table, tmp_path))
    assert db.execute("SELECT n FROM f").fetchall() == [(n,) for n in range(ROWS)]
    db.execute("CREATE TABLE t AS SELECT -1 AS n")
    query = "SELECT n FROM f UNION ALL FROM t LIMIT 3 OFFSET 898"
    assert db.execute(query).fetchall() == [(898,), (899,), (-1,)]


def test_files_and_columns_that_are_not_needed_stay_unread(table, tmp_path):
    dataset = partitioned(table.append_column("wide", pa.array([1] * ROWS, WIDE)), tmp_path)
    (tmp_path / "part=2" / "part-0.parquet").write_text("damaged")
    with vecdb.connect(threads=1) as db:
        db.register("f", dataset)
        assert db.execute("SELECT count(*) FROM f WHERE part < 2").fetchall() == [(600,)]
        assert db.execute("SELECT n FROM f LIMIT 1").fetchall() == [(0,)]
        joined = "SELECT count(*) FROM f JOIN (VALUES (1)) AS keys (part) USING (part)"
        assert db.execute(joined).fetchall() == [(300,)]
        with pytest.raises(vecdb.DataError, match=r"dataset 'f'.*part=2"):
            db.execute("SELECT sum(n) FROM f")
        with pytest.raises(vecdb.NotSupportedError, match=r"column 'wide'.*EXCLUDE"):
            db.execute("SELECT wide FROM f")


def test_a_dataset_may_be_larger_than_the_memory_limit(tmp_path):
    numbers = np.arange(2_500_000)
    options = {"row_group_size": len(numbers), "use_dictionary": False, "compression": None}
    pq.write_table(pa.table({"n": numbers}), tmp_path / "one.parquet", **options)
    with vecdb.connect(memory_limit="16MB", threads=2) as db:
        db.register("f", ds.dataset(tmp_path / "one.parquet"))
        before, total = pa.total_allocated_bytes(), 0
        for batch in pa.RecordBatchReader.from_stream(db.execute("FROM f")):
            assert pa.total_allocated_bytes() - before < 8 << 20
            total += batch["n"].to_numpy().sum()
        assert total == numbers.sum()


def test_a_lazy_stream_is_read_as_far_as_it_is_needed(db):
    taken = []

    def batches():
        for number in range(50):
            taken.append(number)
            yield pa.record_batch({"n": [number] * 10})
        raise ValueError("the source broke")

    schema = pa.schema({"n": pa.int64()})
    db.register("f", pa.RecordBatchReader.from_batches(schema, batches()), lazy=True)
    assert db.execute("FROM f LIMIT 2 OFFSET 9").fetchall() == [(0,), (1,)]
    assert len(taken) <= 3
    for _ in range(2):
        with pytest.raises(vecdb.DataError, match=r"frame 'f'.*the source broke"):
            db.execute("SELECT count(*) FROM f")
    assert db.execute("FROM f LIMIT 1").fetchall() == [(0,)]


def test_arrow_files_are_read_in_place_and_matched_by_name(db, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first = pa.table({"n": pa.array(range(100), pa.int8()), "wide": pa.array([1] * 100, WIDE)})
    second = pa.table({"s": pa.array(["x", "y"]).dictionary_encode(), "N": [1000, None]})
    with pa.ipc.new_file("a.arrow", first.schema) as writer:
        writer.write_table(first, max_chunksize=3)
    with pa.ipc.new_stream("b.arrow", second.schema) as writer:
        writer.write_table(second)
    files = "read_parquet('*.arrow', union_by_name = true, filename = true)"
    assert db.execute(f"SELECT filename, s, n FROM {files}").fetchall() == [
        *(("a.arrow", None, n) for n in range(100)),
        ("b.arrow", "x", 1000),
        ("b.arrow", "y", None),
    ]
    assert db.execute(f"SELECT count(*) FROM {files}").fetchall() == [(102,)]
    with pytest.raises(vecdb.NotSupportedError, match=r"a\.arrow: column 'wide'"):
        db.execute("FROM 'a.arrow'")
