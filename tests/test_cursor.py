import datetime
from decimal import Decimal

import duckdb
import pandas as pd
import polars as pl
import pytest

import vecdb

EVERY_TYPE = """
    SELECT true AS a, 1::TINYINT AS b, 2::SMALLINT AS c, 3 AS d, 4::BIGINT AS e,
        2::HUGEINT << 70 AS f,
        1.5::FLOAT AS g, 0.1::DOUBLE AS h, 1.25 AS i, DATE '2020-01-02' AS j, TIME '01:02:03' AS k,
        TIMESTAMP '2020-01-02 03:04:05.678901' AS l, INTERVAL 3 DAY AS m, 'x' AS n, NULL AS o"""


def test_the_module_has_the_names_of_pep_249():
    assert (vecdb.apilevel, vecdb.threadsafety, vecdb.paramstyle) == ("2.0", 2, "qmark")
    moment = datetime.datetime(2020, 1, 2, 3, 4, 5)
    assert vecdb.TimestampFromTicks(moment.timestamp()) == vecdb.Timestamp(2020, 1, 2, 3, 4, 5)
    assert vecdb.DateFromTicks(moment.timestamp()) == vecdb.Date(2020, 1, 2)
    assert vecdb.TimeFromTicks(moment.timestamp()) == vecdb.Time(3, 4, 5)
    assert vecdb.Binary(bytearray(b"a")) == b"a"
    assert [vecdb.BINARY, vecdb.STRING, vecdb.NUMBER] == ["BLOB", "ENUM('a')", "UBIGINT"]


def test_description(db):
    cursor = db.cursor()
    assert (cursor.description, cursor.rowcount) == (None, -1)
    cursor.execute("SELECT 1.25 AS price, $name AS name, current_date", {"name": "x"})
    price, name, day = cursor.description
    assert price == ("price", "DECIMAL(3,2)", None, None, 3, 2, None)
    assert (price[1], name[1], day[1]) == (vecdb.NUMBER, vecdb.STRING, vecdb.DATETIME)
    assert price[1] != vecdb.STRING and name[1] != vecdb.BINARY and cursor.rowcount == -1


def test_rowcount_and_fetching(db):
    with db.cursor() as cursor:
        assert cursor.execute("CREATE TABLE t (a INTEGER)").description is None
        assert cursor.executemany("INSERT INTO t VALUES (?)", [[n] for n in range(7)]).rowcount == 7
        assert cursor.execute("DELETE FROM t WHERE a > ?", [99]).rowcount == 0
        assert cursor.execute("UPDATE t SET a = a WHERE a < 2").rowcount == 2
        assert cursor.description is None
        with pytest.raises(vecdb.ProgrammingError, match="no results"):
            cursor.fetchall()
        cursor.execute("SELECT a AS Count FROM t ORDER BY a").arraysize = 2
        assert (cursor.fetchone(), cursor.fetchmany(), next(cursor)) == ((0,), [(1,), (2,)], (3,))
        assert (cursor.fetchmany(1), list(cursor), cursor.fetchone()) == (
            [(4,)],
            [(5,), (6,)],
            None,
        )
        with pytest.raises(vecdb.ProgrammingError):
            cursor.execute("FROM missing")
        assert cursor.description is None
    with pytest.raises(vecdb.InterfaceError):
        cursor.execute("SELECT 1")
    db.close()
    with pytest.raises(vecdb.InterfaceError):
        db.cursor()


def test_without_autocommit_a_write_opens_a_transaction(tmp_path):
    with vecdb.connect(tmp_path / "db") as db, vecdb.connect(tmp_path / "db") as other:
        db.cursor().execute("CREATE TABLE t (a INTEGER)")
        db.autocommit = False
        db.cursor().execute("INSERT INTO t VALUES (1)")
        assert db.execute("FROM t").fetchall() == [(1,)]
        assert other.execute("FROM t").fetchall() == []
        db.rollback()
        db.load("t", {"a": [2]})
        db.commit()
        db.execute("INSERT INTO t VALUES (3)")
        db.close()
        assert other.execute("FROM t").fetchall() == [(2,)]


@pytest.mark.parametrize("read_only", [False, True])
def test_a_first_write_that_fails_opens_no_transaction(tmp_path, read_only):
    with (
        vecdb.connect(tmp_path / "db", lock_timeout=0) as other,
        vecdb.connect(tmp_path / "db", autocommit=False, read_only=read_only) as db,
    ):
        other.execute("CREATE TABLE t (a INTEGER NOT NULL)")
        with pytest.raises(vecdb.DatabaseError):
            db.executemany("INSERT INTO t VALUES (?)", [[1], [None]])
        assert not db.in_transaction and db.execute("FROM t").fetchall() == []
        other.execute("INSERT INTO t VALUES (2)")
        assert db.execute("FROM t").fetchall() == [(2,)]


def test_without_autocommit_a_block_commits_unless_it_raises(tmp_path):
    with vecdb.connect(tmp_path / "db", autocommit=False) as db:
        db.execute("SELECT 1; COMMIT; CREATE TABLE t AS SELECT 1")
        with pytest.raises(vecdb.ProgrammingError, match="commit or roll back"):
            db.autocommit = True
    with pytest.raises(KeyError), vecdb.connect(tmp_path / "db", autocommit=False) as db:
        db.execute("INSERT INTO t VALUES (2)")
        raise KeyError
    with vecdb.connect(tmp_path / "db") as db:
        db.execute("BEGIN; INSERT INTO t VALUES (3)")
    with vecdb.connect(tmp_path / "db") as db:
        assert db.execute("FROM t").fetchall() == [(1,)]
    with pytest.raises(vecdb.ProgrammingError, match="True or False"):
        vecdb.connect(tmp_path / "other", autocommit="no")
    assert not (tmp_path / "other").exists()


@pytest.mark.filterwarnings("ignore:pandas only supports")
def test_pandas_reads_through_a_cursor(db):
    frame = pd.read_sql("SELECT range AS a, 1.5 AS b FROM range(?)", db, params=[3])
    assert frame.to_dict("list") == {"a": [0, 1, 2], "b": [1.5] * 3}
    assert list(map(len, pd.read_sql("FROM range(5)", db, chunksize=2))) == [2, 2, 1]


def test_polars_reads_every_type_through_a_cursor(db):
    assert pl.read_database(EVERY_TYPE, db).rows() == db.execute(EVERY_TYPE).fetchall()
    options = {"parameters": [Decimal("1.10")]}
    assert pl.read_database("SELECT ? AS a", db, execute_options=options)["a"][0] == Decimal("1.10")


def test_duckdb_reads_a_result(db, duck):
    result = db.execute("SELECT range AS a, 1.50 AS b FROM range(100000)")  # noqa: F841
    assert duck.execute("SELECT sum(a), sum(b) FROM result").fetchall() == [(4999950000, 150000)]
    with pytest.raises(duckdb.Error, match="streams only once"):
        duck.execute("SELECT count(*) FROM result").fetchall()
