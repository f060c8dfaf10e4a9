"""The answers of rewritten queries, against DuckDB's or where that fails against known ones."""

from collections import Counter

import duckdb
import pytest
from support.plans import SHOP, checked_optimize

import vecdb
from vecdb.plan.optimizer import cautious_plan

SET_UP = """
CREATE TABLE o (k INTEGER, x INTEGER);
INSERT INTO o VALUES (1, 1), (1, 1), (1, 3), (2, 5), (2, NULL), (3, 2), (4, NULL), (NULL, 1);
CREATE TABLE i (k INTEGER, y INTEGER);
INSERT INTO i VALUES (1, 1), (1, 2), (2, NULL), (2, 5), (3, NULL), (5, 7), (NULL, 1);
CREATE TABLE texts (k INTEGER, t VARCHAR);
INSERT INTO texts VALUES (1, '1'), (2, '5'), (9, 'not a number');
"""


@pytest.fixture(scope="module")
def databases():
    with pytest.MonkeyPatch.context() as patch, vecdb.connect() as ours, duckdb.connect() as theirs:
        patch.setattr("vecdb.session.task.optimize", checked_optimize)
        ours.execute(SET_UP)
        theirs.execute(SET_UP)
        yield ours, theirs


@pytest.fixture
def answer(databases):
    return lambda sql: databases[0].execute(sql).fetchall()


def assert_same(databases, sql):
    ours, theirs = (Counter(database.execute(sql).fetchall()) for database in databases)
    assert ours == theirs, sql


SETS = [
    "SELECT y FROM i",
    "SELECT y FROM i WHERE y > 100",
    "SELECT y FROM i WHERE y IS NULL",
    "SELECT y FROM i WHERE i.k = o.k",
    "SELECT y FROM i WHERE i.k < o.k",
    "SELECT y + o.x FROM i WHERE i.k IS NOT DISTINCT FROM o.k",
    "SELECT count(*) FROM i WHERE i.k = o.k",
    "SELECT count(y) FROM i WHERE i.k = o.k HAVING count(*) < 2",
    "SELECT max(y) FROM i WHERE i.k >= o.k GROUP BY i.k",
    "SELECT y FROM i WHERE i.k = o.k ORDER BY y DESC LIMIT 1",
    "SELECT y FROM i WHERE i.k <> o.k ORDER BY y LIMIT 2 OFFSET 1",
    "SELECT rank() OVER (ORDER BY y) FROM i WHERE i.k = o.k",
    "SELECT y FROM i WHERE i.k = o.k UNION SELECT o.k",
    "SELECT y FROM i EXCEPT SELECT y FROM i WHERE i.k = o.k",
    "SELECT b.y FROM i a LEFT JOIN (FROM i WHERE k = o.k) b ON a.y = b.y WHERE a.k = 1",
    "SELECT coalesce(a.y, b.y) FROM (FROM i WHERE k = o.k) a FULL JOIN i b ON a.y = b.k",
    "SELECT y FROM i WHERE EXISTS (FROM i j WHERE j.k = i.k AND j.y >= o.x)",
    "SELECT (SELECT count(*) FROM i j WHERE j.y < i.y + o.x) FROM i WHERE i.k = o.k",
    "WITH c AS (FROM i WHERE k = o.k) SELECT a.y FROM c a JOIN c b ON a.y <= b.y",
]
USES = ["x IN ({})", "x NOT IN ({})", "x < ANY ({})", "x >= ALL ({})", "x = ALL ({})"]
USES += ["EXISTS ({})", "NOT EXISTS ({})", "(SELECT count(v) > 1 FROM ({}) s(v))"]


@pytest.mark.parametrize("subquery", SETS)
@pytest.mark.corpus
def test_each_use_of_a_subquery(databases, subquery):
    for use in USES:
        assert_same(databases, f"SELECT *, {use.format(subquery)} FROM o")
        assert_same(databases, f"SELECT * FROM o WHERE {use.format(subquery)}")


@pytest.mark.parametrize(
    "sql",
    [
        "SELECT (SELECT count(*) + 1 FROM i WHERE i.k = o.k) FROM o",
        "SELECT (SELECT coalesce(sum(y), o.x) FROM i WHERE i.k = o.k) FROM o",
        "SELECT (SELECT 7 FROM texts WHERE texts.k = o.k) FROM o",
        "SELECT (SELECT o.x FROM texts WHERE texts.k = o.k), (SELECT o.x) FROM o",
        "FROM o WHERE (SELECT min(y) FROM i WHERE i.k = o.k) BETWEEN 1 AND x",
        "SELECT k FROM o GROUP BY k HAVING count(*) > (SELECT count(*) FROM i WHERE i.k = o.k)",
        "FROM o JOIN i ON o.k = i.k AND y IN (SELECT x FROM o p WHERE p.k = o.k)",
        "FROM o LEFT JOIN i ON o.k = i.k AND y IN (SELECT x FROM o)",
        "FROM texts LEFT JOIN i ON EXISTS (FROM o WHERE o.k = texts.k AND o.x = i.y)",
        "FROM texts FULL JOIN i ON EXISTS (FROM o WHERE o.k = texts.k AND o.x = i.y)",
        "SELECT count(DISTINCT x), count(DISTINCT k), count(*), sum(x) FROM o",
        "SELECT count(DISTINCT x), count(*), sum(x) FROM o WHERE k > 100",
        "SELECT k, sum(DISTINCT x), count(DISTINCT x % 2), median(x) FROM o GROUP BY k",
    ],
)
def test_other_rewrites(databases, sql):
    assert_same(databases, sql)


@pytest.mark.parametrize("where", ["TRUE", "i.k = o.k", "i.k > o.k"])
def test_a_scalar_subquery_with_two_rows_is_an_error(answer, where):
    with pytest.raises(vecdb.DatabaseError, match="row"):
        answer(f"SELECT (SELECT y FROM i WHERE {where}) FROM o")


NUMBER = "CAST(t AS INTEGER)"


@pytest.mark.parametrize(
    ("source", "count"),
    [
        (f"texts WHERE k < 9 AND {NUMBER} > 1", 1),
        (f"(SELECT {NUMBER} AS n FROM texts WHERE k < 9) WHERE n > 1", 1),
        (f"(FROM texts ORDER BY k LIMIT 2) WHERE {NUMBER} > 1", 1),
        (f"(SELECT t FROM texts GROUP BY t HAVING max(k) < 9) WHERE {NUMBER} > 1", 1),
        (f"texts JOIN i USING (k) WHERE {NUMBER} > 1", 2),
        (f"texts, i WHERE texts.k = i.k AND {NUMBER} = y", 2),
        (f"texts, i WHERE texts.k <= i.k AND {NUMBER} = y", 2),
        (f"i LEFT JOIN texts ON texts.k = i.k AND {NUMBER} = y", 7),
        (f"texts WHERE k IN (SELECT k FROM i) AND {NUMBER} > 1", 1),
        (f"texts WHERE k = 9 OR {NUMBER} IN (SELECT y FROM i)", 3),
        (f"texts WHERE k = 9 OR EXISTS (FROM i WHERE y = {NUMBER})", 3),
        (f"texts WHERE k = 9 OR 0 < (SELECT max(y) FROM i WHERE y = {NUMBER})", 3),
        (f"i WHERE EXISTS (FROM texts WHERE texts.k = i.k AND {NUMBER} > 1)", 2),
        (f"i WHERE y = (SELECT sum({NUMBER}) FROM texts WHERE texts.k = i.k)", 2),
        (f"i WHERE y IN (SELECT {NUMBER} FROM texts WHERE texts.k = i.k)", 2),
        ("o WHERE k > 2 AND (SELECT y FROM i WHERE i.k = o.k) IS NULL", 2),
        ("o WHERE CASE WHEN k > 2 THEN (SELECT y FROM i WHERE i.k = o.k) END IS NULL", 8),
        ("texts WHERE coalesce(k, (SELECT y FROM i)) > 1", 2),
    ],
)
def test_what_can_fail_stays_behind_its_guard(answer, source, count):
    assert answer(f"SELECT count(*) FROM {source}") == [(count,)]


def test_a_sort_survives_the_join_of_a_subquery(answer):
    rows = answer(
        "SELECT t FROM (FROM texts ORDER BY k DESC) s WHERE k <> ALL (FROM range(3, 99, 2))"
    )
    assert rows == [("5",), ("1",)]


@pytest.mark.parametrize(
    "sql",
    [
        "SELECT k FROM o WHERE k + x = ? AND x <= (SELECT max({}) FROM texts WHERE k < ?)",
        "SELECT k FROM o WHERE k + x = ? AND x IN (SELECT {} FROM texts WHERE k < ?)",
        "SELECT k FROM o WHERE k + x = ? AND k NOT IN (SELECT {} FROM texts WHERE k < ?)",
        "SELECT k FROM o WHERE k + x = ? AND NOT EXISTS (FROM texts WHERE k < ? AND {} = 7)",
        "SELECT k FROM o WHERE k + x IN (SELECT ?) AND x IN (SELECT {} FROM texts WHERE k < ?)",
        "SELECT k FROM o GROUP BY k HAVING sum(k + x) = ? AND k < (SELECT sum({}) FROM texts "
        "WHERE k < ?)",
        "FROM (FROM o WHERE k + x = ?) SELECT (SELECT max({}) - 3 FROM texts WHERE k < ?)",
    ],
)
def test_an_uncorrelated_subquery_fails_only_if_a_row_reaches_it(databases, sql):
    execute, sql = databases[0].execute, sql.format(NUMBER)
    assert execute(sql, [6, 10]).fetchall() == []
    assert execute(sql, [7, 9]).fetchall() == [(2,)]
    with pytest.raises(vecdb.DataError, match="not a number"):
        execute(sql, [7, 10]).fetchall()


def test_only_a_subquery_that_can_fail_calls_for_a_cautious_plan():
    query = "FROM items WHERE code::INTEGER > (SELECT max({}) FROM sales)"
    assert cautious_plan(SHOP.bind(query.format("amount + 1"))) is None
    assert cautious_plan(SHOP.bind(query.format("note::INTEGER"))) is not None


def test_a_write_whose_subquery_is_never_reached_changes_nothing(answer):
    where = f"k + x = 6 AND x < (SELECT max({NUMBER}) FROM texts)"
    assert answer(f"DELETE FROM o WHERE {where}") == [(0,)]
    assert answer(f"UPDATE o SET x = 0 WHERE {where}") == [(0,)]


def test_a_second_row_is_an_error_only_if_a_row_reaches_the_subquery(answer):
    query = "SELECT k FROM o WHERE k + x = {} AND x = (SELECT y FROM i WHERE k = {})"
    assert answer(query.format(6, 1)) == []
    assert answer(query.format(2, 4)) == []
    assert answer("SELECT k FROM o WHERE k = 1 AND x + 6 = (SELECT y FROM i WHERE k = 5)") == [
        (1,),
        (1,),
    ]
    with pytest.raises(vecdb.DataError, match="more than one row"):
        answer(query.format(2, 1))
