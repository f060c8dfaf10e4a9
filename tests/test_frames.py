import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import vecdb

ROWS = 140_000
QUERIES = [
    "SELECT name, count(*), sum(a), max(x) FROM f GROUP BY name ORDER BY name",
    "SELECT count(*) FROM f",
    "SELECT a, name FROM f WHERE a BETWEEN 65530 AND 65540 OR a = 139999",
    "SELECT count(*), count(g.empty) FROM f JOIN F AS g ON f.a = g.a + 7 WHERE f.name = 'one'",
    "SELECT a FROM f ORDER BY a DESC LIMIT 3",
]


@pytest.fixture(scope="module")
def table():
    numbers = np.arange(ROWS)
    names = pa.array(["one", None, "a name too long to be inline"]).take(numbers % 3)
    whole = pa.table(
        {"a": numbers, "name": names, "x": numbers / 8, "empty": pa.nulls(ROWS, pa.string())}
    )
    return pa.concat_tables([whole[:1000], whole[1000:]])


@pytest.mark.parametrize(
    "convert", [pa.table, pa.Table.to_pandas, pl.from_arrow, pa.Table.to_reader]
)
def test_a_frame_gives_duckdbs_answers(db, duck, table, convert):
    db.register("f", convert(table))
    duck.register("f", table)
    for query in QUERIES:
        assert db.execute(query).fetchall() == duck.execute(query).fetchall()


def test_nothing_is_stored(tmp_path):
    vecdb.connect(tmp_path / "db").close()
    before = sorted(tmp_path.rglob("*"))
    with vecdb.connect(tmp_path / "db", read_only=True) as db:
        db.register("f", {"a": [1, 2]})
        assert db.execute(vecdb.Scan("f")).fetchall() == [(1,), (2,)]
        assert db.execute("SHOW TABLES").fetchall() == [("f",)]
        assert db.execute("DESCRIBE f").fetchone()[:3] == ("a", "BIGINT", "YES")
    assert sorted(tmp_path.rglob("*")) == before


def test_only_the_columns_in_use_are_converted(db):
    db.register("f", pd.DataFrame({"a": [1, 2], "mixed": [1, "x"], "lists": [[1], [2]]}))
    assert db.execute("SELECT a FROM f").fetchall() == [(1,), (2,)]
    with pytest.raises(vecdb.DataError, match="frame 'f': column 'mixed'"):
        db.execute("SELECT mixed FROM f")
    with pytest.raises(vecdb.NotSupportedError, match=r"column 'lists'.*by name"):
        db.execute("SELECT lists FROM f")


def test_each_query_sees_the_frame_as_it_is(db):
    frame = pd.DataFrame({"a": [1]})
    db.register("f", frame)
    assert db.execute("FROM f").fetchall() == [(1,)]
    frame["b"] = "x"
    assert db.execute("FROM f").fetchall() == [(1, "x")]
    db.register("F", frame[:0])
    assert db.execute("SELECT count(*), max(a) FROM f").fetchall() == [(0, None)]


def test_a_frame_hides_a_table_and_protects_it(db):
    db.register("t", {"a": [1]})
    db.execute("CREATE TABLE t AS SELECT a + 1 AS a FROM t")
    assert db.execute("FROM t").fetchall() == [(1,)]
    for change in (
        "INSERT INTO t VALUES (3)",
        "UPDATE t SET a = 3",
        "DELETE FROM T",
        "ALTER TABLE t ADD b INT",
    ):
        with pytest.raises(vecdb.ProgrammingError, match="registered frame"):
            db.execute(change)
    db.unregister("t")
    assert db.execute("FROM t").fetchall() == [(2,)]


def test_converted_columns_count_toward_the_memory_limit():
    with vecdb.connect(memory_limit="16MB", threads=1) as db:
        values = np.random.default_rng(0).random(4_000_000)
        db.register("f", {"x": values})
        with pytest.raises(vecdb.OperationalError, match="memory"):
            db.execute("SELECT max(x) FROM f")
        db.register("f", {"x": values[:500_000]})
        for _ in range(6):
            assert db.execute("SELECT max(x) FROM f").fetchall() == [(values[:500_000].max(),)]


@pytest.mark.parametrize("frame", [None, "a.csv", {}, {"a": 1}, {"a": [1], "b": [1, 2]}])
def test_what_is_no_frame_is_refused(db, frame):
    with pytest.raises(vecdb.ProgrammingError, match="frame 'f'"):
        db.register("f", frame)
    with pytest.raises(vecdb.ProgrammingError, match="no frame"):
        db.unregister("f")
