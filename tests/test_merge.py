"""MERGE, RETURNING, and WITH before a write."""

import pytest
from support.oracle import assert_same_answer, assert_same_rows, both_engines

import vecdb

TABLES = """
    CREATE TABLE t (k INTEGER, v INTEGER DEFAULT 7, w VARCHAR);
    INSERT INTO t SELECT nullif(range, 5), range * 2, 'old ' || range FROM range(300);
    CREATE TABLE s AS
        SELECT nullif(range, 210) AS k, range % 4 AS v, (range * 3)::VARCHAR AS w
        FROM range(200, 450)
"""
CHANGES = (
    "MERGE INTO t USING s USING (k) WHEN MATCHED THEN UPDATE WHEN NOT MATCHED THEN INSERT",
    """MERGE INTO t a USING s b ON a.k = b.k AND a.v > 420
        WHEN MATCHED AND b.v = 0 THEN DELETE
        WHEN MATCHED AND b.v = 1 THEN DO NOTHING
        WHEN MATCHED AND b.v = 2 THEN UPDATE SET (v, w) = (a.v * b.v, DEFAULT)
        WHEN MATCHED THEN INSERT VALUES (-b.k, a.v, 'twin')
        WHEN NOT MATCHED BY TARGET AND v > 1 THEN INSERT (w, k) VALUES (w, k * v)
        WHEN NOT MATCHED AND v = 1 THEN INSERT DEFAULT VALUES
        WHEN NOT MATCHED BY SOURCE AND k < 50 THEN DELETE
        WHEN NOT MATCHED BY SOURCE THEN UPDATE SET v = v + 1
        RETURNING merge_action, *, v + 1, a.k AS key""",
    "MERGE INTO t USING s USING (k) WHEN NOT MATCHED BY SOURCE THEN DELETE RETURNING w",
    "MERGE INTO t USING s ON false WHEN MATCHED THEN DO NOTHING",
    "MERGE INTO t USING s ON t.k = s.k WHEN MATCHED AND false THEN ERROR WHEN MATCHED THEN DELETE",
    """WITH n AS (SELECT w, k FROM s) MERGE INTO t USING n USING (k)
        WHEN MATCHED AND t.v > (SELECT avg(v) FROM t) THEN UPDATE BY NAME
        WHEN NOT MATCHED THEN INSERT BY NAME""",
    "INSERT INTO t (k) VALUES (1), (2) RETURNING t.k, V, COLUMNS('w'), t AS whole",
    "INSERT INTO t VALUES (1, 2, 'a') RETURNING * EXCLUDE (v), 5 AS five",
    "WITH n AS (FROM s WHERE v = 1) INSERT INTO t FROM n UNION ALL FROM n RETURNING k - v",
    "WITH n AS (SELECT 3 AS k) DELETE FROM t WHERE k IN (FROM n) RETURNING *",
    "WITH n AS (SELECT 9 AS z) UPDATE t SET (k, v) = (v, z) FROM n WHERE k > 280 RETURNING *",
    "DELETE FROM t USING s WHERE t.k = s.v RETURNING w",
    "UPDATE t SET v = 0 WHERE k < 0 RETURNING k",
)


@pytest.fixture(scope="module")
def engines():
    yield from both_engines(TABLES)


@pytest.mark.parametrize("change", CHANGES)
def test_changes_equal_duckdbs(engines, change):
    db, duck = engines
    result, expected = db.execute(f"BEGIN; {change}"), duck.execute(f"BEGIN; {change}")
    try:
        assert result.columns == [column[0] for column in expected.description]
        assert_same_rows(result.fetchall(), expected.fetchall())
        assert_same_answer(db, duck, "FROM t")
    finally:
        db.rollback()
        duck.rollback()


@pytest.mark.parametrize(
    ("clauses", "error", "message"),
    [
        ("ON t.k = s.v WHEN MATCHED THEN DELETE", vecdb.IntegrityError, "change a row twice"),
        ("ON t.k = s.v WHEN MATCHED THEN UPDATE", vecdb.IntegrityError, "change a row twice"),
        (
            "USING (k) WHEN MATCHED THEN DELETE WHEN NOT MATCHED AND k = 444 THEN ERROR 'no ' || k",
            vecdb.IntegrityError,
            "WHEN NOT MATCHED THEN ERROR: no 444",
        ),
        ("USING (k) WHEN NOT MATCHED THEN DELETE", vecdb.ProgrammingError, "no row of the target"),
        ("USING (k) WHEN NOT MATCHED BY SOURCE THEN UPDATE", vecdb.ProgrammingError, "no source"),
        (
            "USING (k) WHEN MATCHED THEN DELETE WHEN MATCHED THEN ERROR",
            vecdb.ProgrammingError,
            "no row reaches",
        ),
        (
            "USING (k) WHEN MATCHED THEN DELETE RETURNING sum(k)",
            vecdb.ProgrammingError,
            "RETURNING",
        ),
    ],
)
def test_a_merge_that_fails_changes_nothing(clauses, error, message):
    with vecdb.connect(vector_size=64) as db:
        db.execute(TABLES)
        before = db.execute("FROM t").fetchall()
        with pytest.raises(error, match=message):
            db.execute(f"MERGE INTO t USING s {clauses}")
        assert db.execute("FROM t").fetchall() == before


def test_returning_shows_what_was_stored_and_counts_it():
    with vecdb.connect() as db:
        cursor = db.cursor().execute("CREATE TABLE t AS SELECT 1 AS k, 0.5e0 AS x WITH NO DATA")
        cursor.executemany("INSERT INTO t VALUES (?, random()) RETURNING *", [(1,), (2,), (3,)])
        assert (cursor.rowcount, [each.name for each in cursor.description]) == (3, ["k", "x"])
        assert cursor.fetchall() == db.execute("FROM t").fetchall()
        cursor.execute("UPDATE t SET x = random() FROM range(5) RETURNING k, x")
        assert (cursor.rowcount, cursor.fetchall()) == (3, db.execute("FROM t").fetchall())
        with pytest.raises(vecdb.ProgrammingError, match="types of RETURNING differ"):
            db.executemany("DELETE FROM t RETURNING ?", [(1,), ("a",)])
        assert db.execute("DELETE FROM t RETURNING k").rowcount == 3


def test_returned_rows_may_be_larger_than_the_memory_limit():
    rows = "SELECT range AS k FROM range(100000)"
    with vecdb.connect(memory_limit="32MB", threads=1) as db:
        db.execute("CREATE TABLE t (k BIGINT)")
        result = db.execute(f"INSERT INTO t {rows} RETURNING k, repeat(k::VARCHAR, 100)")
        assert all(row == (k, str(k) * 100) for k, row in zip(range(100000), result, strict=True))
