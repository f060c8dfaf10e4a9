"""Writes inside WITH run in order, and all or none of them."""

import duckdb
import pytest
from support.oracle import assert_same_answer

import vecdb

TABLES = "CREATE TABLE t AS FROM range(6) r(i); CREATE TABLE u (i BIGINT NOT NULL)"


@pytest.fixture
def db():
    with vecdb.connect() as db:
        db.execute(TABLES)
        yield db


def test_they_have_duckdbs_effects(db):
    statements = [
        "WITH moved AS (DELETE FROM t WHERE i < 2 RETURNING *) INSERT INTO u FROM moved",
        "WITH a(n) AS (UPDATE t SET i = i * 2 RETURNING i + 1) FROM a, a b, t WHERE a.n < b.n",
        "WITH a AS (INSERT INTO u FROM t), b AS (DELETE FROM u WHERE i = 4) SELECT count(*) FROM a",
        "WITH a AS (DELETE FROM t WHERE false RETURNING i) FROM a",
    ]
    with duckdb.connect() as duck:
        duck.execute(TABLES)
        for statement in statements:
            assert_same_answer(db, duck, statement)
            assert_same_answer(db, duck, "SELECT i, 't' FROM t UNION ALL SELECT i, 'u' FROM u")


def test_a_query_that_is_kept_runs_in_its_turn(db):
    twice = "old AS (FROM t), a AS (DELETE FROM t WHERE i = (SELECT min(i) FROM old))"
    assert db.execute(f"WITH {twice} SELECT count(*) FROM old").fetchall() == [(6,)]
    marked = "old AS MATERIALIZED (FROM t), a AS (DELETE FROM t)"
    assert db.execute(f"WITH {marked} SELECT count(*) FROM old").fetchall() == [(5,)]


@pytest.mark.parametrize(
    ("rest", "message"),
    [
        ("INSERT INTO u VALUES (NULL)", "NULL"),
        ("SELECT ('x' || i)::INTEGER FROM a", "convert"),
        ("INSERT INTO own FROM a", "writes to one database"),
        ("FROM (WITH b AS (DELETE FROM u) SELECT 1)", "DELETE inside a query"),
    ],
)
def test_a_failure_undoes_them_all(db, rest, message):
    db.execute("CREATE TEMP TABLE own (i BIGINT)")
    with pytest.raises(vecdb.Error, match=message):
        db.execute(f"WITH a AS (DELETE FROM t RETURNING i) {rest}")
    assert db.execute("SELECT count(*) FROM t").fetchall() == [(6,)]


def test_each_set_of_parameters_runs_the_whole_chain(db):
    statement = (
        "WITH a AS (DELETE FROM t WHERE i = ? RETURNING i) INSERT INTO u SELECT i + ? FROM a"
    )
    assert db.executemany(statement, [(1, 10), (2, 20), (9, 0)]).fetchall() == [(2,)]
    assert db.execute("FROM u ORDER BY i").fetchall() == [(11,), (22,)]
