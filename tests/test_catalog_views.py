"""The catalog as tables, PRAGMA, and EXPORT and IMPORT DATABASE, beside DuckDB."""

import duckdb
import pytest

import vecdb

SET_UP = """
CREATE SCHEMA s; CREATE TYPE mood AS ENUM ('sad', 'it''s ok'); CREATE SEQUENCE ids START 5;
CREATE MACRO twice(x) AS 2 * x;
CREATE TABLE s.parent (id INTEGER PRIMARY KEY DEFAULT nextval('ids'), name VARCHAR NOT NULL UNIQUE,
    price DECIMAL(9, 2) CHECK (price > 0), mood mood, next INTEGER AS (id + 1),
    "Odd name" DOUBLE[]);
CREATE TABLE s.child (x INTEGER REFERENCES s.parent (id), seen TIMESTAMP, UNIQUE (x, seen));
CREATE INDEX by_time ON s.child (seen);
CREATE TABLE "a/b" (t VARCHAR); CREATE TABLE a_b (t INTERVAL, b BLOB, h HUGEINT);
CREATE VIEW z (number) AS SELECT twice(id) FROM s.parent; CREATE VIEW a AS FROM z;
CREATE MACRO above(n) AS TABLE FROM a WHERE number > n;
INSERT INTO s.parent (name, price, mood, "Odd name")
    VALUES ('', 1.5, 'it''s ok', [0.1, NULL]), ('NA', NULL, NULL, NULL), (E'x,"\\ny', 2, 'sad', []);
INSERT INTO s.child VALUES (5, '2020-01-02 03:04:05.678'), (NULL, NULL);
INSERT INTO "a/b" VALUES (NULL), (''), ('NULL'), (NULL);
INSERT INTO a_b VALUES ('1 month 2 days 3 seconds', '\\x00a', 12345678901234)
"""
QUERIES = """
SHOW ALL TABLES; SHOW DATABASES; SHOW SCHEMAS; SHOW TABLES FROM s; PRAGMA show_tables
FROM pragma_show('a')
PRAGMA table_info('s.child'); PRAGMA table_info(z); CALL pragma_table_info('s.child'); CALL range(2)
FROM information_schema.tables; FROM information_schema.schemata; FROM pg_tables
FROM information_schema.columns WHERE table_catalog != 'system' AND column_name != 'next'
FROM information_schema.key_column_usage; FROM information_schema.referential_constraints
FROM information_schema.table_constraints; FROM information_schema.constraint_table_usage
SELECT type, name, tbl_name FROM sqlite_master
SELECT sql FROM sqlite_master WHERE name IN ('by_time', 'a/b', 'scratch')
SELECT * EXCLUDE (database_oid, schema_oid, table_oid, sql, index_count) FROM duckdb_tables()
SELECT * EXCLUDE (database_oid, schema_oid, sequence_oid) FROM duckdb_sequences()
SELECT view_name, column_count, comment FROM duckdb_views
SELECT database_name FROM duckdb_databases()
SELECT index_name, table_name, is_unique, expressions FROM duckdb_indexes()
SELECT constraint_type, constraint_column_names, referenced_table FROM duckdb_constraints
SELECT type_name, labels FROM duckdb_types() WHERE NOT internal; FROM duckdb_variables()
SELECT function_name, function_type, parameters FROM duckdb_functions() WHERE NOT internal
SELECT current_schema, current_database(), current_schemas(true), current_schemas(false)
SELECT current_setting('threads'), current_setting('max_memory'), current_setting('TimeZone')
"""
STATE = """
COMMENT ON TABLE s.parent IS 'it''s'; COMMENT ON COLUMN s.parent.name IS 'who';
CREATE TABLE parent (id INTEGER PRIMARY KEY);
CREATE TEMP TABLE scratch (a INT); SET VARIABLE k = [1]; PRAGMA threads = 3; LOAD json;
SET GLOBAL memory_limit = '1GB'; SET TimeZone = 'Asia/Tokyo'; PRAGMA disable_progress_bar
"""
CONTENTS = ("s.parent", "s.child", '"a/b"', "a_b", "above(10)", "(SELECT nextval('ids'))")


def rows(engine, query):
    return sorted(engine.execute(query).fetchall(), key=repr)


def connect(engine):
    return (
        duckdb.connect(config={"autoload_known_extensions": False})
        if engine is duckdb
        else vecdb.connect()
    )


def test_the_catalog_reads_as_duckdbs_does():
    with connect(vecdb) as db, connect(duckdb) as oracle:
        for engine in (db, oracle):
            engine.execute(f"{SET_UP}; {STATE}")
        for query in QUERIES.strip().replace("\n", "; ").split("; "):
            assert rows(db, query) == rows(oracle, query), query
            assert [c[0] for c in db.description] == [c[0] for c in oracle.description], query
        assert rows(db, "SELECT version()") == [(f"v{vecdb.__version__}",)]


def test_a_users_table_wins_and_a_broken_view_has_no_columns():
    with vecdb.connect() as db:
        db.execute("""
            CREATE TABLE sqlite_master AS SELECT 1 AS user; CREATE TABLE t (a INT);
            CREATE VIEW broken AS FROM t; DROP TABLE t;
            CREATE VIEW listing AS FROM duckdb_columns""")
        assert rows(db, "SELECT user FROM sqlite_master") == [(1,)]
        assert rows(db, "SELECT DISTINCT table_name FROM duckdb_columns()") == [
            ("listing",),
            ("sqlite_master",),
        ]


@pytest.mark.parametrize("format", ["csv", "parquet"])
@pytest.mark.parametrize("engines", [(vecdb, vecdb), (duckdb, vecdb), (vecdb, duckdb)])
@pytest.mark.corpus
def test_an_export_comes_back(tmp_path, engines, format):
    with connect(engines[0]) as first, connect(engines[1]) as second:
        first.execute(f"{SET_UP}; EXPORT DATABASE '{tmp_path}/out' (FORMAT {format})")
        (tmp_path / "out").rename(tmp_path / "moved")
        second.execute(f"IMPORT DATABASE '{tmp_path}/moved'")
        for table in CONTENTS:
            assert rows(second, f"FROM {table}") == rows(first, f"FROM {table}"), table
        with pytest.raises(engines[1].ConstraintException):
            second.execute("INSERT INTO s.child VALUES (99, NULL)")


def test_an_export_keeps_identities_comments_and_cycles(tmp_path):
    with vecdb.connect() as db, vecdb.connect() as other:
        db.execute(f"""
            CREATE TABLE old (id INT GENERATED ALWAYS AS IDENTITY PRIMARY KEY, b INT);
            ALTER TABLE old RENAME TO a; CREATE TABLE b (id INT PRIMARY KEY, a INT REFERENCES a);
            INSERT INTO a (b) VALUES (7); INSERT INTO b VALUES (7, 1); COMMENT ON TABLE b IS 'x';
            ALTER TABLE a ADD CONSTRAINT back FOREIGN KEY (b) REFERENCES b;
            EXPORT DATABASE '{tmp_path}'""")
        other.execute(f"IMPORT DATABASE '{tmp_path}'")
        for query in (
            "SELECT table_name, comment, sql FROM duckdb_tables()",
            "SELECT constraint_name FROM duckdb_constraints()",
            "INSERT INTO a (b) VALUES (7) RETURNING id",
        ):
            assert rows(other, query) == rows(db, query)


@pytest.mark.parametrize("format", ["csv", "parquet"])
def test_an_export_keeps_extreme_values_and_the_names_of_sequences(tmp_path, format):
    with vecdb.connect() as db, vecdb.connect() as other:
        db.execute(f"""
            CREATE TABLE v AS SELECT {2**127 - 1} AS h, TIME '24:00:00' AS t, [t] AS l, [NULL] AS n,
                DATE '0001-01-01' - 400 AS d, d::TIMESTAMP AS ts,
                '2020-01-01 00:00:00.000000001'::TIMESTAMP_NS AS ns, 'a' COLLATE NOCASE AS c;
            CREATE SEQUENCE i_id_seq START 50; CREATE TABLE early (a INT);
            CREATE TABLE i (id INT GENERATED ALWAYS AS IDENTITY); INSERT INTO i DEFAULT VALUES;
            CREATE MACRO one() AS 1; CREATE MACRO any_early() AS (FROM early);
            ALTER TABLE early ALTER a SET DEFAULT nextval('i_id_seq1') + one();
            CREATE INDEX x ON i (id); COMMENT ON INDEX x IS 'it';
            EXPORT DATABASE '{tmp_path}' (FORMAT {format})""")
        other.execute(f"IMPORT DATABASE '{tmp_path}'")
        for query in (
            "SELECT COLUMNS(*)::TEXT FROM v",
            "SELECT comment FROM duckdb_indexes()",
            "SELECT nextval('i_id_seq')",
            "INSERT INTO i DEFAULT VALUES RETURNING id",
            "INSERT INTO early DEFAULT VALUES RETURNING a",
        ):
            assert rows(other, query) == rows(db, query)


def test_a_failed_import_leaves_nothing(tmp_path):
    with vecdb.connect() as db, vecdb.connect() as other:
        db.execute(f"CREATE TABLE t AS SELECT 1 AS a; EXPORT DATABASE '{tmp_path}'")
        (tmp_path / "t.csv").write_text("a\none\n")
        with pytest.raises(vecdb.DataError):
            other.execute(f"IMPORT DATABASE '{tmp_path}'")
        with pytest.raises(vecdb.IOException, match=r"schema\.sql"):
            other.execute(f"IMPORT DATABASE '{tmp_path}/nope'")
        assert rows(other, "SHOW TABLES") == []
