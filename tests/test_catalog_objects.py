"""Created types, sequences, comments and savepoints."""

import sqlite3

import duckdb
import pytest

import vecdb
from vecdb.algebra import Project, Scan, col
from vecdb.storage.tables.store import Store

TYPES = """
CREATE TYPE mood AS ENUM ('sad', 'ok')
CREATE TYPE mood AS INTEGER
CREATE TYPE IF NOT EXISTS mood AS INTEGER
CREATE TYPE text AS INTEGER
CREATE SCHEMA s
CREATE TYPE s.money AS DECIMAL(8, 2)
CREATE TYPE visit AS STRUCT(m mood[], paid MAP(VARCHAR, s.money))
CREATE TYPE seen AS ENUM (FROM (VALUES ('b'), (NULL), ('a'), ('b')))
CREATE TYPE wide AS ENUM (SELECT 1, 2)
SELECT enum_range(NULL::seen), mood 'ok', '1.239'::s.money, typeof(NULL::visit[2])
SELECT 1::money
CREATE TABLE s.t (a money, m mood DEFAULT 'ok'::mood)
CREATE TABLE u (v visit)
INSERT INTO s.t (a) VALUES (1.5)
CREATE VIEW s.v AS SELECT 2::money AS two
SELECT * FROM s.t, s.v
DROP TYPE mood
CREATE OR REPLACE TYPE s.money AS INTEGER
DROP TYPE visit CASCADE
SELECT * FROM u
ALTER TABLE s.t DROP COLUMN m
DROP TYPE mood
SELECT 'ok'::mood
CREATE TEMP TYPE mood AS TINYINT
SELECT typeof(1::mood)
DROP SCHEMA s CASCADE
"""
SEQUENCES = """
CREATE SEQUENCE a
SELECT currval('a')
SELECT nextval('a'), nextval('main."a"'), currval('a'), nextval(NULL) FROM range(3)
CREATE TABLE t (id INTEGER DEFAULT nextval('a'), x INTEGER)
INSERT INTO t VALUES (DEFAULT, 1), (DEFAULT, 2)
INSERT INTO t (x) SELECT range FROM range(4) ORDER BY range DESC
ALTER TABLE t ADD COLUMN y BIGINT DEFAULT nextval('a')
SELECT * FROM t
SELECT nextval('a') FROM range(100000) LIMIT 2
BEGIN
SELECT nextval('a')
ROLLBACK
SELECT nextval('a'), setval('a', 50, false), currval('a'), nextval('a'), setval('a', 7)
SELECT setval('a', 0)
SELECT nextval('a')
DROP SEQUENCE a
ALTER TABLE t ALTER id DROP DEFAULT
ALTER TABLE t DROP COLUMN y
DROP SEQUENCE a
CREATE SEQUENCE c INCREMENT BY -3 MINVALUE -5 MAXVALUE 5 START 4 CYCLE
SELECT nextval('c') FROM range(30000)
SELECT nextval('c')
CREATE SEQUENCE e MINVALUE 9223372036854775805
SELECT nextval('e') FROM range(2)
SELECT nextval('e') FROM range(2)
CREATE SEQUENCE w INCREMENT BY 9223372036854775807 MINVALUE 5 CYCLE
SELECT nextval('w') FROM range(3)
CREATE SEQUENCE bad START 0
CREATE SEQUENCE bad INCREMENT 0
CREATE SEQUENCE bad CYCLE NO CYCLE
ALTER SEQUENCE w OWNED BY t
DROP SEQUENCE w
DROP TABLE t
SELECT nextval('w')
CREATE SCHEMA s
CREATE SEQUENCE s.c START 100
CREATE TABLE s.t (id INTEGER DEFAULT nextval('s.c'))
INSERT INTO s.t DEFAULT VALUES
SELECT * FROM s.t
CREATE TABLE k (a INTEGER PRIMARY KEY, b INTEGER DEFAULT nextval('s.c'), c INTEGER)
INSERT INTO k VALUES (1, DEFAULT, 0), (2, DEFAULT, DEFAULT)
INSERT OR REPLACE INTO k VALUES (1, DEFAULT, 5)
SELECT * FROM k ORDER BY a
DROP SEQUENCE s.c CASCADE
SELECT * FROM s.t
BEGIN TRANSACTION READ ONLY
CREATE TABLE r (a INTEGER)
ROLLBACK
BEGIN TRANSACTION READ ONLY
SELECT nextval('c')
ROLLBACK
ANALYZE
ANALYZE nothing
VACUUM ANALYZE
FORCE CHECKPOINT
CHECKPOINT nothing
"""
SAVEPOINTS = """
CREATE TABLE t (a INTEGER UNIQUE)
CREATE TEMP TABLE m (a INTEGER)
BEGIN
SAVEPOINT empty
INSERT INTO t VALUES (1)
SAVEPOINT a
INSERT INTO m VALUES (2)
SAVEPOINT b
DELETE FROM t
SAVEPOINT a
ALTER TABLE t ADD COLUMN b INTEGER
ROLLBACK TO a
SELECT * FROM t
RELEASE a
ROLLBACK TO SAVEPOINT A
ROLLBACK TO b
SELECT * FROM t UNION ALL SELECT * FROM m
INSERT INTO t VALUES (1)
INSERT INTO t VALUES (4)
ROLLBACK TO a
ROLLBACK TO empty
INSERT INTO t VALUES (4)
RELEASE SAVEPOINT empty
RELEASE a
COMMIT
SELECT * FROM t UNION ALL SELECT * FROM m
"""


def outcomes(connection, script, error):
    for line in script.strip().splitlines():
        try:
            rows = connection.execute(line).fetchall()
            yield line, rows if line.startswith("SELECT") else "done"
        except error:
            yield line, "refused"


@pytest.mark.parametrize("script", [TYPES, SEQUENCES], ids=["types", "sequences"])
def test_as_in_duckdb(script):
    with vecdb.connect() as db, duckdb.connect() as oracle:
        expected = list(outcomes(oracle, script, duckdb.Error))
        assert list(outcomes(db, script, vecdb.Error)) == expected


def test_savepoints_as_in_sqlite(tmp_path):
    expected = list(outcomes(sqlite3.connect("", isolation_level=None), SAVEPOINTS, sqlite3.Error))
    with vecdb.connect(tmp_path) as db:
        assert list(outcomes(db, SAVEPOINTS, vecdb.Error)) == expected
        with pytest.raises(vecdb.ProgrammingError, match="no transaction is open"):
            db.execute("SAVEPOINT a")
    with vecdb.connect(tmp_path) as db:
        assert db.execute("FROM t").fetchall() == [(4,)]


def test_a_created_type_in_options_trees_and_a_cached_statement(tmp_path):
    (path := tmp_path / "a.csv").write_text("m\nok\n")
    with vecdb.connect() as db:
        db.execute("CREATE TYPE mood AS ENUM ('sad', 'ok')")
        db.load("t", path, types={"m": "mood"})
        read = f"FROM read_csv('{path}', header = true, types = {{'m': 'main.mood'}})"
        for query in ["FROM t", read, Project(Scan("t"), [col("m").cast("mood")])]:
            assert db.execute(query).types == ["ENUM('sad', 'ok')"]
        assert db.execute("SELECT NULL::mood[]").types == ["ENUM('sad', 'ok')[]"]
        db.execute("CREATE OR REPLACE TYPE mood AS DATE")
        assert db.execute("SELECT NULL::mood[]").types == ["DATE[]"]


def test_comments_are_stored_and_follow_renames(tmp_path):
    with vecdb.connect(tmp_path) as db:
        db.execute(
            """CREATE TABLE t (a INT, b INT); CREATE VIEW v(x) AS SELECT 1; CREATE SEQUENCE s;
            COMMENT ON TABLE t IS 'one'; COMMENT ON COLUMN t.A IS 'two';
            COMMENT ON COLUMN main.t.b IS 'gone'; COMMENT ON COLUMN t.b IS NULL;
            COMMENT ON VIEW v IS ''; COMMENT ON COLUMN v.X IS 'four';
            COMMENT ON SEQUENCE s IS 'five';
            CREATE INDEX i ON t (b); COMMENT ON INDEX i IS 'six';
            CREATE MACRO m() AS TABLE SELECT 1; COMMENT ON MACRO TABLE m IS 'seven';
            ALTER TABLE t RENAME a TO c; ALTER TABLE t RENAME TO u"""
        )
        for target in ["TABLE v", "VIEW u", "COLUMN u.a", "COLUMN a", "TYPE s"]:
            with pytest.raises(vecdb.ProgrammingError):
                db.execute(f"COMMENT ON {target} IS 'x'")
    with Store(tmp_path) as store, store.snapshot() as snapshot:
        table, view = snapshot.table("u").definition, snapshot.find_view("v")
        assert table.comment == "one"
        assert [column.notes.comment for column in table.columns] == ["two", None]
        assert (view.comment, view.column_comments) == ("", (("x", "four"),))
        assert snapshot.find_entry("sequence", "s").fields["comment"] == "five"
        assert snapshot.find_index("i")[1].comment == "six"
        assert snapshot.find_entry("table macro", "m").fields["comment"] == "seven"


def test_a_checkpoint_empties_the_log(tmp_path):
    with vecdb.connect(tmp_path) as db:
        db.execute("CREATE TABLE t (a INT); INSERT INTO t VALUES (1)")
        assert list(tmp_path.glob("data/*.log"))
        db.execute("CHECKPOINT")
        assert not list(tmp_path.glob("data/*.log"))
        assert db.execute("FROM t").fetchall() == [(1,)]
