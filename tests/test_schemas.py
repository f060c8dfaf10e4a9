"""Schemas, temporary tables, attached databases and the search path."""

import duckdb
import pytest

import vecdb
from vecdb import Scan

# Each statement runs on both engines. It fails on both, or gives the same rows.
SCRIPT = """
CREATE SCHEMA s; CREATE SCHEMA s; CREATE SCHEMA IF NOT EXISTS S; CREATE TABLE nope.t (a INT)
CREATE TABLE t AS SELECT 'main' AS a; CREATE TABLE s.t AS SELECT 's' AS a
FROM t; FROM s.t; FROM memory.t; FROM MEMORY.S.T; FROM nope.t; FROM nope.s.t
SELECT s.t.a, main.t.a, memory.s.t.a, memory.main.t.a FROM s.t, main.t; SELECT nope.t.a FROM t
SELECT s.t.a, count(*) FROM s.t GROUP BY t.a; SELECT (SELECT s.t.a) FROM s.t
CREATE VIEW s.v AS FROM t; CREATE VIEW v AS FROM t; FROM s.v; FROM v
USE s; FROM t; FROM main.v; CREATE TABLE u AS SELECT 1 AS x; FROM s.u; FROM main.u
CREATE TEMP TABLE t AS SELECT 'temp' AS a; FROM t; FROM temp.t; FROM temp.main.t; FROM s.t
CREATE TEMP TABLE s.x (a INT); CREATE TABLE temp.x (a INT); CREATE SCHEMA temp.x
INSERT INTO t VALUES ('more'); UPDATE s.t SET a = s.t.a || '!'; FROM t; FROM s.t
CREATE TEMP VIEW w AS FROM t UNION ALL FROM u; FROM w; DROP TABLE t; FROM t
USE memory.main; FROM t; SET search_path = 's,main'; FROM t; SET schema = 'main'; FROM t
USE nope; SET search_path = 'nope'; SET schema = 's,main'; RESET search_path
ATTACH ':memory:' AS m; ATTACH ':memory:' AS m; ATTACH IF NOT EXISTS ':memory:' AS m
ATTACH ':memory:' AS main; CREATE TABLE m.t AS SELECT 'm' AS a; CREATE SCHEMA m.s
CREATE TABLE m.s.t AS FROM m.t; FROM m.s.t, s.t; USE m; FROM t; FROM s.t; DETACH m
USE memory; BEGIN; INSERT INTO m.t VALUES ('x'); CREATE TEMP TABLE k AS FROM m.t; ROLLBACK
FROM m.t; FROM k; DETACH m; FROM m.t; DETACH m; DETACH DATABASE IF EXISTS m
ALTER TABLE s.u RENAME TO t; ALTER TABLE s.u RENAME TO y; FROM s.y; DROP TABLE IF EXISTS nope.t
DROP SCHEMA s; DROP SCHEMA main; DROP SCHEMA s CASCADE; FROM s.t; DROP SCHEMA IF EXISTS s; FROM t
"""


def outcome(engine, statement):
    try:
        rows = engine.execute(statement).fetchall()
    except (vecdb.ProgrammingError, duckdb.Error):
        return "error"
    return sorted(rows) if statement.startswith(("FROM", "SELECT")) else "done"


def rows(db, query):
    return db.execute(query).fetchall()


def test_names_mean_what_they_do_in_duckdb():
    with vecdb.connect() as db, duckdb.connect() as oracle:
        for statement in SCRIPT.strip().replace("\n", "; ").split("; "):
            assert outcome(db, statement) == outcome(oracle, statement), statement


def test_a_stored_view_resolves_in_its_own_schema(tmp_path):
    with vecdb.connect(tmp_path / "shop") as db:
        db.execute("""
            CREATE SCHEMA s; CREATE TABLE s.t AS SELECT 's'; CREATE TABLE t AS SELECT 'main';
            CREATE VIEW v AS FROM t; CREATE VIEW s.v AS FROM t;
            CREATE TEMP TABLE t AS SELECT 'temp'; CREATE TEMP TABLE scratch (a INT); USE s""")
        assert rows(db, "FROM main.v, s.v, t") == [("main", "s", "temp")]
        with pytest.raises(vecdb.ProgrammingError, match="unknown table 'scratch'"):
            db.execute("CREATE VIEW w AS FROM scratch")
    with vecdb.connect() as db:
        db.execute("CREATE TABLE t AS SELECT 'other'; ATTACH ? AS x", [str(tmp_path / "shop")])
        assert rows(db, "FROM x.v, x.s.v") == [("main", "s")]


def test_a_read_only_connection_has_temporary_tables(tmp_path):
    for name in ("a", "b"):
        with vecdb.connect(tmp_path / name) as db:
            db.execute("CREATE TABLE t AS FROM range(3)")
    with vecdb.connect(tmp_path / "a", read_only=True) as db:
        db.execute(f"ATTACH '{tmp_path / 'b'}'; CREATE TEMP TABLE u AS FROM t UNION ALL FROM b.t")
        db.load("u", {"range": [10]})
        assert rows(db, "SELECT sum(range) FROM u") == [(16,)]
        for table in ("t", "b.t"):
            with pytest.raises(vecdb.ProgrammingError, match="read_only"):
                db.execute(f"DELETE FROM {table}")
    with vecdb.connect(tmp_path / "a") as db:
        assert rows(db, "SHOW TABLES") == [("t",)]


def test_a_transaction_writes_to_one_database_and_the_temporary_one():
    with vecdb.connect() as db:
        db.execute("ATTACH ':memory:' AS m; BEGIN; CREATE TEMP TABLE a AS SELECT 1")
        db.execute("CREATE TABLE m.b AS FROM a")
        with pytest.raises(vecdb.ProgrammingError, match="a transaction writes to one database"):
            db.execute("CREATE TABLE c (x INT)")
        with pytest.raises(vecdb.ProgrammingError, match="has written to"):
            db.execute("DETACH m")
        db.commit()
        unread = db.execute("FROM a, m.b")
        db.execute("DETACH m")
        assert unread.fetchall() == [(1, 1)]


def test_a_transaction_that_starts_with_a_write_never_conflicts(tmp_path):
    with vecdb.connect(tmp_path) as db, vecdb.connect(tmp_path) as other:
        db.execute("CREATE TABLE t (a INT); CREATE TEMP TABLE u (a INT); BEGIN; USE main")
        other.execute("INSERT INTO t VALUES (1)")
        db.execute("INSERT INTO t VALUES (2); COMMIT")
        assert rows(other, "FROM t") == [(1,), (2,)]


def test_namesakes_in_two_databases_are_two_tables():
    with vecdb.connect() as db:
        db.execute("CREATE TABLE t (a INT); CREATE TEMP TABLE t (a INT)")
        db.execute("INSERT INTO memory.t VALUES (1); INSERT INTO temp.t VALUES (2)")
        first, second = (each.store.snapshot() for each in db._session.databases.by_key.values())
        assert first.table("t") != second.table("t")
        assert rows(db, "SELECT (FROM memory.t), (FROM temp.t)") == [(1, 2)]


def test_python_takes_a_name_whole():
    with vecdb.connect() as db:
        db.execute("CREATE SCHEMA a")
        db.load("a.b", {"x": [1]})
        db.load("b", {"x": [2]}, schema="a")
        assert rows(db, 'FROM "a.b", a.b') == [(1, 2)]
        assert rows(db, Scan("a.b")) == [(1,)]
        assert rows(db, Scan("b", schema="a", database="memory")) == [(2,)]


def test_a_column_in_a_schema_wins_over_a_field():
    with vecdb.connect() as db:
        db.execute("CREATE SCHEMA s; CREATE TABLE s.t AS SELECT 1 AS a, {t: {a: 2}} AS s")
        assert rows(db, "SELECT s.t.a, memory.s.t.a, (s).t.a FROM s.t") == [(1, 1, 2)]
        db.execute("CREATE TABLE t AS SELECT 1 AS a, {t: {a: 2}} AS memory")
        assert rows(db, "SELECT memory.t.a FROM t") == [(2,)]


def test_a_read_only_connection_attaches_a_database_of_its_own(tmp_path):
    vecdb.connect(tmp_path).close()
    with vecdb.connect(tmp_path, read_only=True) as db:
        db.execute("ATTACH ':memory:' AS own; CREATE TABLE own.t AS SELECT 1")
        assert db.execute("FROM own.t").fetchall() == [(1,)]
