"""Lazy relations, Python variables in SQL, the default connection and DuckDB's spellings."""

import gc
import os
import pickle
import threading
import weakref
from datetime import date

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import vecdb
from vecdb import Scan, col

SET_UP = """
CREATE TABLE t AS FROM (VALUES ('a', 1, 1.5, DATE '2020-01-01', [1, 2]), ('a', 2, 2.5, NULL, []),
    ('b', 3, NULL, NULL, NULL)) v(k, v, d, day, l);
CREATE TABLE u (k VARCHAR, w INTEGER); INSERT INTO u VALUES ('a', 5), ('c', 6)
"""
# Each gives the same columns and rows on both engines.
RELATIONS = """
t.filter("v > 1").aggregate("k, sum(v)").order("k"); t.aggregate("sum(v)", "k"); t.k; t["v"]
t.project("sum(v)", groups="k"); t.select("k", "v"); t.project("v + 1 AS n, k").filter("n > 2")
t.sum("v, d"); t.sum("v", "k", projected_columns="k"); t.count("*"); t.value_counts("k")
t.sum("v", window_spec="over (order by v)", projected_columns="k"); t.unique("k"); t.std("v")
t.row_number("over (order by v)", "k"); t.lag("v", "over (order by v)"); t.apply("max", "v", "k")
t.quantile("v", [0.5, 0.2]); t.n_tile("over (order by v)", 2); t.arg_max("k", "v"); t.describe()
t.k.intersect(t.k); t.k.except_(u.k); t.k.union(u.k); t.union_by_name(u); t.k.distinct()
t.join(u, "t.k = u.k").filter("u.w > 1").select("t.v, u.w"); t.join(u, "k", "outer"); t.cross(u)
t.project("k").join(u, "t.k = u.k", suffix="_r"); t.join(u, how="natural"); t.join(u, ["k"], "anti")
t.set_alias("a").join(t.set_alias("b"), "a.v = b.v + 1").select("a.v, b.d"); t.unnest("l")
t.order("v DESC").limit(1, 1); t.order("2 DESC").head(2).select("k"); t.rename(k="z").drop("l")
t.group_by("k").agg("sum(v)"); t.select_types(["INTEGER"]); t.query("x", "SELECT max(v) FROM x")
db.sql("SELECT ? + v AS n FROM t", params=[10]).filter("n > 11"); db.values((1, "a"), (2, "b"))
db.table_function("range", [3]); db.table("main.t").materialize()
db.sql("DELETE FROM u WHERE false")
db.sql("SELECT sum(v) FROM t").materialize(); t.filter("k IN (SELECT k FROM u)").select("v")
"""
ENDLESS = "FROM range(1000000000000)"


@pytest.fixture
def db():
    with vecdb.connect() as connection:
        connection.execute(SET_UP)
        yield connection


def seen(relation):
    return relation.columns, list(map(str, relation.types)), sorted(relation.fetchall(), key=repr)


def test_methods_mean_what_duckdbs_do(db):
    with duckdb.connect() as oracle:
        oracle.execute(SET_UP)
        for code in RELATIONS.strip().replace("\n", "; ").split("; "):
            ours, theirs = (
                eval(code, {"db": each, "t": each.table("t"), "u": each.table("u")})
                for each in (db, oracle)
            )
            assert seen(ours) == seen(theirs), code
            ours.create_view("stored")
            assert seen(db.table("stored"))[2] == seen(ours)[2], code


def test_a_view_of_sql_is_stored_and_one_of_a_frame_is_registered(tmp_path):
    with vecdb.connect(tmp_path) as db:
        db.sql("CREATE TABLE t AS FROM range(4); FROM t -- all").filter("range > 2").create_view(
            "v"
        )
        db.from_df({"a": [1]}).create_view("w")
        assert db.sql("FROM v, w").fetchall() == [(3, 1)]
    with vecdb.connect(tmp_path) as db:
        assert db.sql("SHOW TABLES").fetchall() == [("t",), ("v",)]


def test_a_relation_runs_each_time_and_is_checked_at_once(db):
    count = db.sql("SELECT count(*) FROM u")
    db.table("u").insert(["d", 7])
    db.table("u").update({"w": col("w") + 1}, condition="k = 'd'")
    db.table("u").filter("w = 8").insert_into("u")
    assert (count.fetchall(), count.fetchone(), count.fetchone()) == ([(4,)], (4,), None)
    assert (db.table("u").shape, "4" in repr(count)) == ((4, 2), True)
    with pytest.raises(vecdb.BinderException, match=r"(?s)unknown column 'nope'.*nope > 1"):
        count.filter("nope > 1")
    for fragment in ("true; DROP TABLE u", "true UNION FROM u", "true LIMIT 1", "true GROUP BY 1"):
        with pytest.raises(vecdb.ParserException):
            count.filter(fragment)


def test_a_relation_is_written_loaded_registered_and_bound(db, tmp_path):
    rows = db.table("u").filter("w > 5")
    rows.write_csv(tmp_path / "it's.csv", sep=";")
    rows.write_parquet(tmp_path / "u.parquet", compression="zstd")
    rows.create("made")
    db.load("loaded", rows)
    db.register("named", rows)
    with vecdb.connect() as other:
        copies = [
            other.sql("FROM rows"),
            db.read_csv(tmp_path / "it's.csv", sep=";", dtype={"w": "INTEGER"}),
            db.read_parquet([tmp_path / "u.parquet"]),
            db.bind(Scan(tmp_path / "u.parquet")),
            db.bind(Scan(rows.to_polars())),
            *map(db.table, ("made", "loaded", "named")),
        ]
        assert [each.fetchall() for each in copies] == [[("c", 6)]] * len(copies)


def test_sql_finds_the_variables_of_its_direct_caller(db):
    frame, t = pd.DataFrame({"a": [1, 2]}), pl.DataFrame({"a": [9]})
    later = db.sql("SELECT a * 2 AS a FROM frame")
    later = db.sql("SELECT a + 1 FROM later")
    assert db.execute("SELECT count(*) FROM frame, t").fetchall() == [(6,)]
    for refused in (
        lambda frame=frame: db.cursor().execute("FROM frame"),
        lambda frame=frame: db.cursor().sql("FROM frame"),
        lambda frame=frame: db.execute("DELETE FROM frame"),
        lambda frame=frame: db.execute("CREATE VIEW v AS FROM frame"),
        lambda: db.execute("FROM frame"),
        lambda frame=frame: (
            db.execute("SET python_enable_replacements = false") and db.sql("FROM frame")
        ),
    ):
        with pytest.raises(vecdb.CatalogException, match="unknown table 'frame'"):
            refused()
    del frame, t
    assert later.fetchall() == [(3,), (5,)]


def test_a_dropped_result_stops_and_the_connection_still_fetches(db):
    gc.disable()
    try:
        frame = pa.table({"a": [7]})
        result = db.execute(ENDLESS)
        reference = weakref.ref(result)
        db.execute(f"{ENDLESS}, frame")
        del result, frame
        assert reference() is None and not any(task._cleanups for task in db._session.tasks.all())
    finally:
        gc.enable()
    assert db.fetchmany(2) == [(0, 7), (1, 7)]
    assert db.execute(ENDLESS).fetchone() == (0,)
    with pytest.raises(vecdb.InvalidInputException):
        db.fetchone()
    db.execute("INSERT INTO u VALUES ('x', 1)")
    assert (db.fetchall(), db.table("u").shape) == ([(1,)], (3, 2))


def test_the_spellings_of_conversions(db):
    reader = db.execute("FROM range(5000)").to_arrow_reader(3000)
    assert [batch.num_rows for batch in reader] == [3000, 2000]
    cursor = db.cursor().execute("FROM range(3000)")
    assert [len(cursor.fetch_df_chunk()) for _ in range(3)] == [2048, 952, 0]
    days = db.table("t").df(date_as_object=True)["day"]
    assert list(days) == [date(2020, 1, 1), None, None]
    db.begin().append("u", pd.DataFrame({"w": [1], "k": ["z"]}), by_name=True)
    db.execute("SELECT max(k) AS k FROM u")
    assert db.pl()["k"].to_list() == ["z"]
    with vecdb.connect(database=":memory:", config={"Threads": "1", "max_memory": "1GB"}) as other:
        assert (other._session.settings.threads, other._session.account.limit) == (1, 10**9)


@pytest.mark.parametrize(
    "query",
    [
        "SELEC 1",
        "FROM nope",
        "SELECT nope",
        "SELECT nope(1)",
        "SELECT 'a'::INTEGER",
        "SELECT 2147483647 + 1",
        "FROM 'nope.csv'",
        "COMMIT",
        "SELECT ?",
        "CREATE TABLE n (a INT); CREATE TABLE n (a INT)",
        "CREATE TABLE n (a INT NOT NULL); INSERT INTO n VALUES (NULL)",
    ],
)
@pytest.mark.corpus
def test_an_error_has_duckdbs_class(db, query):
    with pytest.raises(duckdb.Error) as theirs, duckdb.connect() as oracle:
        oracle.execute(query).fetchall()
    with pytest.raises(getattr(vecdb, theirs.type.__name__)) as ours:
        db.execute(query)
    assert type(pickle.loads(pickle.dumps(ours.value))) is ours.type


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_the_default_connection_is_one_for_threads_and_new_after_a_fork():
    vecdb.close()
    seen_by_threads = []
    threads = [
        threading.Thread(target=lambda: seen_by_threads.append(vecdb.default_connection()))
        for _ in range(4)
    ]
    for step in (threading.Thread.start, threading.Thread.join):
        list(map(step, threads))
    assert len(set(seen_by_threads)) == 1
    frame = {"a": [4]}
    vecdb.sql("CREATE TABLE t AS FROM frame")
    if not (child := os.fork()):
        os._exit(len(vecdb.sql("SHOW TABLES")))
    assert os.waitpid(child, 0)[1] == 0
    assert vecdb.table("t").fetchall() == [tuple(frame["a"])]
    vecdb.close()
