"""What DuckDB's spellings do where the everyday tasks don't look: lifetimes, limits and errors."""

import gc
import io
import os
import weakref
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import vecdb

ENDLESS = "FROM range(1000000000000)"


@pytest.fixture
def db(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with vecdb.connect() as connection:
        connection.execute("CREATE TABLE t AS SELECT 1 AS a")
        yield connection


def test_the_description_keeps_no_dropped_query_alive(db):
    result = db.execute(ENDLESS)
    assert (db.description[0].name, db.rowcount) == ("range", -1)
    dropped = weakref.ref(result)
    del result
    assert dropped() is None
    assert db.description[0].name == "range"
    assert not db._results.all()


def test_a_cursor_leaves_the_connections_result_alone(db):
    db.execute("SELECT 7")
    db.cursor().executemany("INSERT INTO t VALUES (?)", [[2]])
    assert db.fetchall() == [(7,)]
    db.executemany("INSERT INTO t VALUES (?)", [[3], [4]])
    assert (db.rowcount, db.fetchall()) == (2, [(2,)])


def test_a_result_does_not_keep_its_connection():
    result = vecdb.connect().execute("SELECT 1")
    gc.collect()
    with pytest.raises(vecdb.InterfaceError, match="keep that in a variable"):
        result.execute("SELECT 2")


def test_complete_meets_a_late_error(db):
    db.execute("SELECT if(range < 400000, '1', 'x')::INT FROM range(400001)")
    with pytest.raises(vecdb.ConversionException):
        db.complete()
    db.abort()
    assert db.description is None


def test_looking_for_a_variable_leaves_the_callers_locals(db):
    frame = pd.DataFrame({"a": [1]})
    held = locals()
    assert db.sql("FROM frame").fetchall() == [(1,)]
    assert held["frame"] is frame


def test_a_fragment_keeps_its_variable_and_a_name_finds_none(db):
    wanted = np.array([1])
    relation = db.table("t").filter("a IN (FROM wanted)")
    with pytest.raises(vecdb.CatalogException):
        db.table("wanted")
    del wanted
    assert relation.select("a + 1").fetchall() == [(2,)]


def test_a_relation_follows_the_columns_of_its_table(db):
    relation = db.table("t")
    db.execute("ALTER TABLE t ADD COLUMN b INTEGER DEFAULT 2")
    assert relation.to_dicts() == [{"a": 1, "b": 2}]
    assert relation.columns == ["a", "b"]


def test_the_view_of_a_frame_hides_no_later_view_or_table(db):
    rows = db.from_df({"a": [5]})
    with pytest.raises(vecdb.CatalogException):
        rows.create_view("t", replace=False)
    rows.create_view("v")
    with pytest.raises(vecdb.CatalogException):
        db.execute("CREATE TABLE v (a INTEGER)")
    db.execute("CREATE OR REPLACE VIEW v AS SELECT 6")
    assert db.sql("FROM v").fetchall() == [(6,)]
    rows.create_view("v")
    assert db.sql("FROM v").fetchall() == [(5,)]
    db.execute("DROP VIEW v")
    with pytest.raises(vecdb.CatalogException):
        db.sql("FROM v")


def test_the_view_of_a_temporary_table_reads_that_one(db):
    db.execute("CREATE TEMP TABLE t AS SELECT 2 AS a")
    db.table("t").create_view("v")
    assert db.sql("FROM v").fetchall() == [(2,)]


def test_a_named_database_goes_with_its_last_connection(db):
    with vecdb.connect(database=":memory:one") as first:
        with vecdb.connect(database=":memory:one") as second:
            second.execute("CREATE TABLE u AS SELECT 1")
        assert first.sql("FROM memory.u").fetchall() == [(1,)]
        folder = first._store.path
    assert not os.path.exists(folder)
    assert os.listdir() == []
    vecdb.connect(":memory:folder").execute("CREATE TABLE u AS SELECT 2")
    assert vecdb.connect(":memory:folder").sql("FROM u").fetchall() == [(2,)]


def test_the_copy_of_an_open_file_goes_with_its_relations(db):
    relation = db.read_csv(io.StringIO("a,b\n1,2\n"), filename=True).create_view("v")
    ((*_, path),) = relation.fetchall()
    del relation
    assert db.sql("SELECT a, b FROM v").fetchall() == [(1, 2)]
    db.execute("DROP VIEW v")
    gc.collect()
    assert not os.path.exists(path)


def test_duckdbs_dtypes_change_no_value(db):
    query = db.sql(
        "FROM (VALUES (9007199254740993::HUGEINT, 2::HUGEINT, DATE '999999-01-01', [1, NULL]),"
        " (NULL, NULL, NULL, NULL)) v(large, small, far, items)"
    )
    for columns in (query.df(), query.fetchnumpy()):
        assert int(columns["large"][0]) == 2**53 + 1
        assert (columns["small"].dtype, columns["small"][0]) == (float, 2)
        assert str(np.asarray(columns["far"])[0]).startswith("999999-01-01")
        assert columns["items"][0].tolist() == [1, None]


def test_source_types_makes_no_double_that_loses_digits(db):
    Path("a.csv").write_text("a,b\n1.5,12345678901234567.25\n")
    db.execute("SET source_types = true")
    assert db.sql("FROM 'a.csv'").fetchall() == [(1.5, Decimal("12345678901234567.25"))]
    assert db.sql("FROM 'a.csv'").types == ["DOUBLE", "DECIMAL(38,2)"]


def test_sniff_csv_tells_the_types_of_all_rows(db):
    Path("it's.csv").write_text("a;b\n" + "1;x\n" * 500 + "1.5;y\n")
    ((columns, prompt),) = db.sql("SELECT Columns, Prompt FROM sniff_csv('it''s.csv')").fetchall()
    assert [column["type"] for column in columns] == ["DECIMAL(18,1)", "VARCHAR"]
    assert db.sql(prompt).sum("a").fetchall() == [(Decimal("501.5"),)]


def test_an_appender_upserts_and_drops_its_rows_on_an_error(db):
    db.execute("CREATE TABLE u (k INTEGER PRIMARY KEY, v VARCHAR); INSERT INTO u VALUES (1, 'a')")
    with db.appender("u", columns=["v", "k"], action="upsert") as appender:
        appender.append_rows([("b", 1), (3, "2")])
    with pytest.raises(vecdb.InvalidInputException), db.appender("u") as appender:
        appender.append_rows([(3, "c"), (4,)])
    assert db.sql("FROM u ORDER BY k").fetchall() == [(1, "b"), (2, "3")]


def test_a_cte_is_no_table(db):
    query = "WITH a AS (FROM a), b AS (FROM a) SELECT (FROM s.c) FROM b"
    assert db.get_table_names(query, qualified=True) == {"a", "s.c"}
    assert db.get_table_names("WITH RECURSIVE r AS (SELECT 1 UNION FROM r) FROM r") == set()


@pytest.mark.parametrize("pattern", ["../x", ".x", "{j}"])
def test_a_pattern_names_a_file_in_its_folder(db, pattern):
    with pytest.raises(vecdb.ProgrammingError, match="FILENAME_PATTERN"):
        db.table("t").write_csv("out", per_thread_output=True, filename_pattern=pattern)
    assert os.listdir() == []


def test_a_group_is_named_without_quotes(db):
    relation = db.sql('SELECT 1 AS "a b", 2 AS "select"')
    assert relation.aggregate("count(*)", "a b").fetchall() == [(1,)]
    assert relation.sum("select", groups="a b").fetchall() == [(2,)]
