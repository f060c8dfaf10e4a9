"""The column `rowid` of stored tables."""

import pytest
from support.oracle import assert_same_answer, both_engines

import vecdb

# Row groups of uneven sizes, with hot and with deleted rows.
TABLES = """
    CREATE TABLE t AS SELECT range * 3 AS k, [range] AS l FROM range(3000);
    INSERT INTO t SELECT range, [] FROM range(2500);
    CREATE TABLE own AS SELECT 7 AS rowid;
    INSERT INTO t VALUES (-1, NULL), (-2, [1, 2]);
    DELETE FROM t WHERE k % 7 = 0 OR rowid = 5;
"""


@pytest.fixture(scope="module")
def engines():
    yield from both_engines(TABLES)


@pytest.mark.parametrize(
    "query",
    [
        "SELECT rowid, * FROM t",
        "SELECT min(rowid), max(x.rowid), count(rowid) FROM t x",
        "SELECT k FROM t WHERE rowid IN (2, 3001, 5501) OR rowid BETWEEN 2990 AND 3010",
        "SELECT k FROM t ORDER BY rowid DESC LIMIT 3",
        "SELECT rowid, count(*) FROM t WHERE rowid < 9 GROUP BY t.rowid",
        "SELECT a.rowid, b.rowid FROM t a LEFT JOIN t b ON a.k = b.rowid",
        "SELECT rowid, e FROM t, LATERAL (SELECT unnest(l) + 1 AS e)",
        "SELECT count(*) FROM t WHERE EXISTS (FROM t u WHERE u.k = t.k AND u.rowid < t.rowid)",
        "SELECT * FROM t a JOIN t b USING (rowid)",
        "SELECT rowid, * FROM own",
    ],
)
@pytest.mark.corpus
def test_queries_equal_duckdbs(engines, query):
    assert_same_answer(*engines, query)


def test_a_users_name_wins_and_only_stored_tables_have_one(engines):
    db = engines[0]
    query = "SELECT rowid, (SELECT rowid FROM t LIMIT 1) FROM own, t LIMIT 1"
    assert db.execute(query).fetchall() == [(7, 7)]
    with pytest.raises(vecdb.ProgrammingError, match="rowid is ambiguous"):
        db.execute("SELECT rowid FROM t a, t b")
    with pytest.raises(vecdb.ProgrammingError, match="unknown column 'rowid'"):
        db.execute("SELECT rowid FROM (FROM t)")


def test_duplicates_can_be_deleted_by_rowid():
    with vecdb.connect() as db:
        db.execute("CREATE TABLE t AS SELECT range % 3 AS k FROM range(5)")
        query = "DELETE FROM t WHERE rowid NOT IN (SELECT min(rowid) FROM t GROUP BY k)"
        assert sorted(db.execute(f"{query} RETURNING rowid, k")) == [(3, 0), (4, 1)]
