"""COPY FROM DATABASE, and what it shares with an export."""

import pytest

import vecdb

SOURCE = """
    CREATE SCHEMA s;
    CREATE TYPE mood AS ENUM ('sad', 'ok');
    CREATE SEQUENCE numbers START 5;
    CREATE TABLE s.parent (
        id INT GENERATED ALWAYS AS IDENTITY PRIMARY KEY, m mood, twice AS (2 * id)
    );
    CREATE TABLE s.child (
        id INT REFERENCES s.parent (id), n INT DEFAULT nextval('numbers'), t TEXT
    );
    CREATE INDEX by_n ON s.child (n);
    COMMENT ON INDEX s.by_n IS 'it''s small';
    CREATE MACRO next(x) AS x + 1;
    CREATE VIEW v AS SELECT id, next(n), m::TEXT, twice, t FROM s.child JOIN s.parent USING (id);
    INSERT INTO s.parent (m) VALUES ('ok');
    INSERT INTO s.child (id, t) VALUES (1, 'NA'), (1, NULL), (1, '');
    ATTACH ':memory:' AS other
"""


@pytest.fixture
def db():
    with vecdb.connect(threads=1) as db:
        db.execute(SOURCE)
        yield db


@pytest.mark.parametrize(
    "copy",
    [
        "CREATE TEMP VIEW v AS SELECT 0; COPY FROM DATABASE memory TO other; DROP VIEW v",
        "COPY FROM DATABASE memory TO other (SCHEMA); COPY FROM DATABASE memory TO other (DATA)",
        "EXPORT DATABASE '{0}' (QUOTE '$', NULL 'NA'); USE other; IMPORT DATABASE '{0}'",
    ],
)
def test_a_copy_has_everything_and_goes_on_alone(db, copy, tmp_path):
    db.execute(copy.format(tmp_path))
    db.execute("USE other; DETACH memory")
    db.execute("INSERT INTO s.parent (m) VALUES ('sad'); INSERT INTO s.child (id) VALUES (2)")
    assert db.execute("FROM v ORDER BY 2").fetchall() == [
        (1, 6, "ok", 2, "NA"),
        (1, 7, "ok", 2, None),
        (1, 8, "ok", 2, ""),
        (2, 9, "sad", 4, None),
    ]
    comments = (
        "SELECT comment FROM duckdb_indexes() UNION ALL SELECT description FROM pg_description"
    )
    assert db.execute(comments).fetchall() == [("it's small",)] * 2
    with pytest.raises(vecdb.IntegrityError):
        db.execute("INSERT INTO s.child (id) VALUES (9)")


def test_a_failed_copy_leaves_nothing(db):
    db.execute("CREATE VIEW other.v AS SELECT 1")
    for names, message in (
        ("memory TO other", "already exists"),
        ("other TO OTHER", "to itself"),
        ("missing TO other", "missing"),
        ("other TO missing", "missing"),
    ):
        with pytest.raises(vecdb.ProgrammingError, match=message):
            db.execute(f"COPY FROM DATABASE {names}")
    assert db.execute("SHOW TABLES FROM other").fetchall() == [("v",)]


def test_dropping_the_current_schema_makes_main_current(db):
    db.execute("CREATE SCHEMA other.x; USE other.x; DROP SCHEMA x; CREATE TABLE t AS SELECT 1")
    query = "SELECT current_database(), current_schema() FROM other.main.t"
    assert db.execute(query).fetchall() == [("other", "main")]


def test_explaining_a_write_changes_nothing(db):
    for write, heading in (
        ("CREATE TABLE other.t AS FROM v", "Create t"),
        ("DELETE FROM s.child WHERE n > 0", "Delete s.child"),
    ):
        assert db.execute(f"EXPLAIN {write}").fetchone() == (heading,)
    assert db.execute("SELECT count(*) FROM v").fetchall() == [(3,)]
    assert db.execute("SHOW TABLES FROM other").fetchall() == []


def test_an_export_to_parquet_keeps_the_largest_hugeint(db, tmp_path):
    db.execute(f"CREATE TABLE other.t AS SELECT {2**127 - 1} AS h, [-h] AS l; USE other")
    db.execute(f"EXPORT DATABASE '{tmp_path}' (FORMAT parquet); DROP TABLE t")
    db.execute(f"IMPORT DATABASE '{tmp_path}'")
    assert db.execute("FROM t").fetchall() == [(2**127 - 1, [1 - 2**127])]


def test_a_writable_database_does_not_pass_for_a_read_only_one(db):
    db.execute("ATTACH IF NOT EXISTS ':memory:' AS other (READ_WRITE)")
    with pytest.raises(vecdb.ProgrammingError, match="in another mode"):
        db.execute("ATTACH IF NOT EXISTS ':memory:' AS other (READ_ONLY)")
