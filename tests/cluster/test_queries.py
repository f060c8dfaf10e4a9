"""Queries on a cluster of processes give the local answers."""

import itertools
import re
import shutil
import time
import warnings
from random import Random

import pytest
from support.cluster import pool_counters, running_tasks

import vecdb
from tools.bench.answers import check_answer
from tools.bench.cluster import suite_queries
from tools.bench.tpch_data import Warehouse
from tools.fuzz import tables
from tools.fuzz.comparison import flat_rows
from tools.fuzz.queries import random_query
from vecdb.cluster import Workers, shipping
from vecdb.ontime.generator import generate
from vecdb.plan.columns import new_column
from vecdb.plan.nodes import Values
from vecdb.primitives.types import BIGINT

SCALE = 0.03
SUITE = suite_queries(SCALE)
# These don't reduce their largest table's rows before an operator needs all of them.
LOCAL = {"TPC-H Q4", "TPC-H Q22"}
ENDLESS = "SELECT sum(a.i * b.i % 3) FROM t AS a, t AS b"

pytestmark = pytest.mark.filterwarnings("error::vecdb.Warning")

TABLES = """
CREATE TABLE t AS SELECT
    i, i % 7 AS k, CASE WHEN i % 5 > 0 THEN 'name ' || (i * 31 % 1000) END AS s, i / 8 AS f,
    (i % 1000)::DECIMAL(9,2) AS d, DATE '2020-01-01' + (i % 400)::INTEGER AS day,
    INTERVAL 1 DAY * (i % 3) AS span, NULL::INTEGER AS nothing
FROM range(300000) AS r(i);
CREATE TABLE u AS SELECT i AS k, 'u' || i AS label FROM range(3, 12) AS r(i);
CREATE TABLE nested AS SELECT {'k': k, 'l': [i, k]} AS s FROM t WHERE i < 70000;
DELETE FROM t WHERE i BETWEEN 70000 AND 140000 AND i % 3 = 0;
INSERT INTO t (i, k, s) VALUES (-1, NULL, 'a hot row, and a long one');
"""


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cluster")
    with vecdb.connect(folder / "db", threads=2) as db:
        db.load("ontime", generate(300_000))
        for table, path in Warehouse(folder, "tpch", SCALE).parquet().items():
            db.load(table, path)
        db.execute(TABLES)
        yield db


@pytest.fixture
def path(db):
    return db._store.path


def check_query(db, client, query):
    expected = query.expected(db)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", vecdb.Warning)
        query.check(db.execute(query.sql, cluster=client).fetchall(), expected)
    assert any(each.category is vecdb.Warning for each in caught) == (query.name in LOCAL)


@pytest.mark.parametrize("query", SUITE, ids=lambda query: query.name)
@pytest.mark.corpus
def test_the_suites_give_the_local_answers(db, client, query):
    check_query(db, client, query)


def test_a_pivot_finds_its_values_and_its_cells_on_the_workers(db, client):
    sql = "PIVOT t ON k USING sum(d), count(s) GROUP BY day ORDER BY day"
    assert db.execute(sql, cluster=client).fetchall() == db.execute(sql).fetchall()


def test_workers_tell_the_schemas_apart(client, tmp_path):
    with vecdb.connect(tmp_path) as db:
        db.execute("""
            CREATE SCHEMA s; CREATE TABLE s.t (i BIGINT, g AS (2 * i)); CREATE TABLE t (i BIGINT);
            INSERT INTO s.t FROM range(70000); INSERT INTO t VALUES (3), (4)""")
        sql = "SELECT count(*), sum(g) FROM s.t WHERE i NOT IN (FROM t)"
        assert db.execute(sql, cluster=client).fetchall() == [(69998, 70000 * 69999 - 14)]


def test_workers_compute_in_the_zone_of_the_session(path, client):
    instant = "make_timestamptz(i * 100000000)"
    sql = f"SELECT date_trunc('month', {instant}), max([{instant}]::VARCHAR) FROM t GROUP BY 1"
    with vecdb.connect(path, read_only=True, timezone="Australia/Sydney") as db:
        rows = db.execute(f"{sql} ORDER BY 1", cluster=client).fetchall()
    assert (str(rows[0][0]), rows[0][1]) == (
        "1970-01-01 00:00:00+10:00",
        "['1970-01-31 23:58:20+10']",
    )


@pytest.mark.parametrize("name", ["On-Time Q5", "TPC-H Q3"])
def test_a_killed_worker_changes_no_answer(db, client, losing_a_worker, name):
    with losing_a_worker():
        check_query(db, client, next(query for query in SUITE if query.name == name))


@pytest.mark.parametrize("keys", ["()", "k", "ROLLUP (k, span)"])
@pytest.mark.corpus
def test_sums_of_floats_have_the_local_bits(db, client, keys):
    values = ["sqrt(f)", "sin(i) * pow(10, i % 400 - 200)", "(i - 150000) / (i % 100000)"]
    sums = ", ".join(f"sum({value})::VARCHAR, avg({value})::VARCHAR" for value in values)
    sql = f"SELECT {sums} FROM t GROUP BY {keys} ORDER BY ALL"
    assert db.execute(sql, cluster=client).fetchall() == db.execute(sql).fetchall()


def test_a_query_keeps_its_snapshot_while_a_writer_commits(path, client, monkeypatch, tmp_path):
    shutil.copytree(path, tmp_path / "db")
    start, commits = Workers.run_at, itertools.count()

    def commit_and_start(*arguments):
        number = next(commits)
        writer.execute(f"DELETE FROM lineitem WHERE l_orderkey % 211 = {number}")
        writer.execute(f"DELETE FROM ontime WHERE DepDelay = {number + 11}")
        writer.execute("INSERT INTO ontime SELECT * FROM ontime WHERE Year = 2007 LIMIT 5")
        if number == 12:
            writer.execute("VACUUM")
        return start(*arguments)

    monkeypatch.setattr(Workers, "run_at", commit_and_start)
    with vecdb.connect(tmp_path / "db") as writer, vecdb.connect(tmp_path / "db") as reader:
        for query in SUITE:
            check_query(reader, client, query)
    assert next(commits) >= len(SUITE) - len(LOCAL)


@pytest.mark.parametrize(
    "sql",
    [
        "SELECT count(*), count(s), sum(i), avg(f), min(s), max(day), sum(d), min(span) FROM t",
        "SELECT count(*), sum(i), min(s) FROM t WHERE i < -5",
        "SELECT k, count(*) FROM t WHERE i < -5 GROUP BY k",
        "SELECT nothing, span, NULL, max(nothing), bool_or(k = 3) FROM t GROUP BY ALL",
        "SELECT DISTINCT s, k FROM t",
        "SELECT label, count(*) FROM t ASOF LEFT JOIN u ON t.i >= u.k GROUP BY label",
        "WITH RECURSIVE r(n) AS (SELECT min(k) FROM t UNION SELECT "
        "min(k) FROM t, r WHERE k > n) FROM r",
        "SELECT k, count(DISTINCT s), count(DISTINCT day), sum(i) FROM t GROUP BY k",
        "SELECT k, span, count(*) FROM t GROUP BY ROLLUP (k, span)",
        "SELECT i // 50, count(*) FROM t WHERE i > 0 GROUP BY 1 HAVING count(*) < 50",
        "SELECT s, i, i FROM t ORDER BY s DESC NULLS FIRST, i LIMIT 9 OFFSET 60000",
        "SELECT k FROM t EXCEPT SELECT k + 2 FROM t WHERE i > 9",
        "SELECT k, count(*) FROM t WHERE k IN (SELECT k + 2 FROM t) GROUP BY k",
        "SELECT i FROM t ORDER BY i DESC LIMIT 3",
        "SELECT label, count(*) FROM t LEFT JOIN u USING (k) GROUP BY 1",
        "SELECT label, max(i + u.k) FROM u RIGHT JOIN t USING (k) GROUP BY 1",
        "SELECT count(*) FROM t WHERE k NOT IN (SELECT k FROM u)",
        "SELECT count(*) FROM t WHERE f > (SELECT avg(f) FROM t)",
        "SELECT count(*) FROM t, (SELECT 1 FROM u LIMIT 4)",
        "SELECT sum(i) FROM t JOIN (FROM u ORDER BY k LIMIT 2) USING (k)",
        "SELECT k, count(*) FROM (SELECT k FROM t UNION ALL SELECT k FROM u) GROUP BY k",
        "SELECT k, rank() OVER (ORDER BY sum(i)) FROM t GROUP BY k",
        "WITH c AS (SELECT k, sum(i) n FROM t GROUP BY k) FROM c WHERE n = (SELECT max(n) FROM c)",
        "SELECT s.k, max(s), min(s.l) FROM nested GROUP BY 1",
        "SELECT count(*), sum(x) FROM nested, unnest(s.l) AS elements(x)",
        "SELECT k, arg_min(s, i), arg_max(s, i), arg_max(nothing, i) FROM t GROUP BY k",
    ],
)
@pytest.mark.corpus
def test_a_split_query_gives_the_local_answer(db, client, sql):
    expected = db.execute(sql)
    result = db.execute(sql, cluster=client)
    assert (result.columns, result.types) == (expected.columns, expected.types)
    order = range(len(result.columns)) if re.search(r"LIMIT \d+( OFFSET \d+)?$", sql) else ()
    check_answer(sql, result.fetchall(), expected.fetchall(), order)


def test_random_queries_give_the_local_answers(client):
    split = 0
    with vecdb.connect(threads=1) as db:
        for name, pieces in tables.generate(seed=0).items():
            for piece in pieces if name in tables.SMALL_TABLES else ():
                db.load(name, piece)
        for number in range(80):
            sql = str(random_query(Random(number)).sql)
            try:
                expected = db.execute(sql).fetchall()
                rows = db.execute(sql, cluster=client).fetchall()
            except (vecdb.Warning, vecdb.ProgrammingError, vecdb.NotSupportedError):
                continue
            check_answer(sql, flat_rows(rows), flat_rows(expected))
            split += 1
    assert split >= 20


def test_lambdas_and_unnest_run_on_the_workers(db, client):
    sql = """SELECT x, count(*), max([k]::VARCHAR)
        FROM t, unnest(list_transform([k, 1], lambda e, n: e % 3 + n)) u(x) GROUP BY x"""
    check_answer(sql, db.execute(sql, cluster=client).fetchall(), db.execute(sql).fetchall())


def test_all_workers_see_the_same_random_rows(db, client):
    sql = "SELECT count(DISTINCT r) FROM t JOIN (SELECT k, random() AS r FROM u) USING (k)"
    assert db.execute(sql, cluster=client).fetchall() == [(4,)]


def test_the_client_reads_a_parquet_file(db, client, tmp_path):
    path = tmp_path / "wanted.parquet"
    db.execute(f"COPY (FROM (VALUES (5), (299999), (70002)) AS v (i)) TO '{path}'")
    sql = f"SELECT sum(i) FROM t JOIN '{path}' USING (i)"
    assert db.execute(sql, cluster=client).fetchall() == [(300_004,)]
    with pytest.warns(vecdb.Warning, match="locally"):
        assert db.execute(f"SELECT min(i) FROM '{path}'", cluster=client).fetchall() == [(5,)]


def test_a_registered_frame_is_sent_to_the_workers(db, client):
    db.register("wanted", {"i": [5, 299_999, 70_002]})
    sql = "SELECT sum(i) FROM t JOIN wanted USING (i)"
    assert db.execute(sql, cluster=client).fetchall() == [(300_004,)]


@pytest.mark.parametrize(
    ("sql", "reason"),
    [
        ("SELECT i FROM t WHERE i < 9", "no aggregate, DISTINCT or ORDER BY with LIMIT reduces"),
        ("SELECT median(i) FROM t", "quantile_cont can't be merged exactly"),
        ("SELECT count(DISTINCT i) FROM t", "each worker would send about"),
        ("SELECT max(n) FROM (SELECT row_number() OVER () AS n FROM t)", "a Window operator needs"),
        ("SELECT count(i + u.k) FROM t FULL JOIN u USING (k)", "a full join needs all rows of 't'"),
        ("SELECT count(*) FROM (SELECT k FROM t UNION ALL SELECT 1)", "a branch of a UNION"),
        ("SELECT count(*) FROM range(9)", "it reads no table"),
    ],
)
def test_another_query_runs_locally_and_says_why(db, client, sql, reason):
    with pytest.warns(vecdb.Warning, match=reason):
        assert db.execute(sql, cluster=client).fetchall() == db.execute(sql).fetchall()
    assert re.match(f"Runs locally, because .*{reason}", db.explain(sql, cluster=client))


def test_a_query_with_a_python_function_runs_locally(path, client):
    with vecdb.connect(path) as db:
        db.create_function("twice", lambda k: 2 * k, [int], int)
        with pytest.warns(vecdb.Warning, match="calls the Python function twice"):
            assert db.execute("SELECT max(twice(k)) FROM t", cluster=client).fetchall() == [(12,)]


def test_a_transaction_sees_its_own_writes(path, client):
    with vecdb.connect(path) as db:
        db.execute("BEGIN")
        assert db.execute("SELECT max(k) FROM t", cluster=client).fetchall() == [(6,)]
        db.execute("INSERT INTO t (k) VALUES (99)")
        with pytest.warns(vecdb.Warning, match="only what is committed"):
            assert db.execute("SELECT max(k) FROM t", cluster=client).fetchall() == [(99,)]


def test_explain_shows_the_stages(db, client):
    sql = "SELECT span, count(*) FROM t WHERE i >= ? GROUP BY span"
    text = db.explain(sql, [0], cluster=client)
    assert re.search(r"^On the client\n.*Scan stage 1.*on 2 workers\n.*a share of t", text, re.S)
    assert "workers: 6 rows in" in db.explain(sql, [0], analyze=True, cluster=client)


def test_a_worker_reads_its_row_groups_only_once(db, client):
    sql = "SELECT sum(l_tax * l_quantity), max(l_comment) FROM lineitem"
    db.execute(sql, cluster=client)
    before = client.run(pool_counters)
    db.execute(sql, cluster=client)
    for worker, (hits, misses) in client.run(pool_counters).items():
        assert hits > before[worker][0]
        assert misses == before[worker][1]


def test_shipped_columns_are_none_of_the_workers_own():
    column = new_column(BIGINT, "x")
    (plan,) = shipping.unship(shipping.ship([Values((), (column,))]), None, 0, 1)
    assert plan.columns[0].id > 1 << 40 > new_column(BIGINT, "x").id


def test_an_error_on_a_worker_is_the_local_error(db, client):
    sql = "SELECT sum(s::INTEGER) FROM t WHERE i = 200001"
    with pytest.raises(vecdb.DataError) as local:
        db.execute(sql)
    with pytest.raises(vecdb.DataError, match=re.escape(str(local.value))):
        db.execute(sql, cluster=client)


@pytest.mark.parametrize(
    ("sql", "rows"),
    [
        ("SELECT DISTINCT CASE WHEN k > 99 THEN (SELECT sum(s::INT) FROM t) END FROM u", [(None,)]),
        ("SELECT (SELECT sum(s::INT) FROM t) FROM u WHERE label LIKE '%z%'", []),
        ("SELECT DISTINCT k FROM t WHERE s = '' AND k = (SELECT label::INT FROM u LIMIT 1)", []),
    ],
)
def test_a_stage_that_no_row_needs_does_not_fail_the_query(db, client, sql, rows):
    with pytest.warns(vecdb.Warning, match="a join may not need: can't convert"):
        assert db.execute(sql, cluster=client).fetchall() == rows


def test_a_stage_that_a_row_needs_fails_the_query(db, client):
    with pytest.warns(vecdb.Warning), pytest.raises(vecdb.DataError, match="can't convert"):
        db.execute("SELECT (SELECT sum(s::INT) FROM t) FROM u", cluster=client)


def test_a_timeout_stops_the_workers(path, client):
    with vecdb.connect(path, timeout=0.5) as db, pytest.raises(vecdb.Error, match="timeout"):
        db.execute(ENDLESS, cluster=client)
    deadline = time.monotonic() + 20
    while any(client.run(running_tasks).values()):
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_a_cluster_that_loses_all_workers_fails_and_then_runs_locally(db, client, monkeypatch):
    counts = iter([client.nthreads()])
    monkeypatch.setattr(client, "nthreads", lambda: next(counts, {}))
    monkeypatch.setattr("vecdb.cluster.workers.CENSUS_SECONDS", 0)
    monkeypatch.setattr("vecdb.cluster.workers.DESERTED_SECONDS", 0.1)
    with pytest.raises(vecdb.OperationalError, match="has had no worker"):
        db.execute(ENDLESS, cluster=client)
    with pytest.warns(vecdb.Warning, match="the cluster has no workers"):
        assert db.execute("SELECT max(k) FROM t", cluster=client).fetchall() == [(6,)]


def test_a_deep_plan_is_shipped(db, client):
    chain = " + ".join(["f"] * 400)
    sql = f"SELECT max({chain}) FROM t WHERE i <= 8"
    assert db.execute(sql, cluster=client).fetchall() == [(400.0,)]


def test_results_too_large_for_the_client_are_computed_locally(path, client):
    sql = "SELECT count(*), sum(n) FROM (SELECT i + 1, count(*) AS n FROM t GROUP BY 1)"
    with vecdb.connect(path, memory_limit="16MB", threads=1) as db:
        with pytest.warns(vecdb.Warning, match="their part of the memory_limit"):
            rows = db.execute(sql, cluster=client).fetchall()
        assert rows == db.execute(sql).fetchall()


@pytest.mark.parametrize("is_replaced", [False, True])
def test_a_worker_must_see_the_same_database(client, tmp_path, monkeypatch, is_replaced):
    start, folder = Workers.run_at, tmp_path / "db"

    def move_and_start(*arguments):
        folder.rename(tmp_path / "moved")
        if is_replaced:
            with vecdb.connect(folder) as other:
                other.execute("CREATE TABLE t AS SELECT 2 AS i")
        return start(*arguments)

    monkeypatch.setattr(Workers, "run_at", move_and_start)
    with vecdb.connect(folder) as db:
        db.execute("CREATE TABLE t AS SELECT 1 AS i")
        with pytest.raises(vecdb.OperationalError, match="does not see the client's database"):
            db.execute("SELECT sum(i) FROM t", cluster=client)


def test_an_empty_table_of_a_temporary_database(client):
    with vecdb.connect() as db:
        db.execute("CREATE TABLE e (i BIGINT)")
        assert db.execute("SELECT count(*), min(i) FROM e", cluster=client).fetchall() == [
            (0, None)
        ]


def test_the_cluster_must_be_a_running_client(db, client):
    with pytest.raises(vecdb.ProgrammingError, match=r"distributed\.Client, not str"):
        db.execute("SELECT 1", cluster="local")
    closed = type(client)(client.cluster, set_as_default=False)
    closed.close()
    with pytest.raises(vecdb.OperationalError, match="client is closed"):
        db.execute("SELECT count(*) FROM t", cluster=closed)
