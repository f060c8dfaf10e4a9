"""Defaults, CHECKs, indexes and generated columns keep their meaning as the catalog changes."""

import pytest

import vecdb

ENTRIES = """
    CREATE MACRO low(x) AS x + 1; CREATE MACRO high(x) AS low(x);
    CREATE TYPE code AS INT; CREATE SEQUENCE s"""


@pytest.mark.parametrize(
    ("column", "entry"),
    [
        ("DEFAULT high(1)", "MACRO high"),
        ("CHECK (high(a) > 0)", "MACRO low"),
        (", b AS (high(a))", "MACRO low"),
        ("CHECK (a::code > 0)", "TYPE code"),
        ("CHECK (a <= currval('s'))", "SEQUENCE s"),
    ],
)
def test_what_a_table_uses_goes_only_with_it(tmp_path, column, entry):
    with vecdb.connect(tmp_path) as db:
        db.execute(f"{ENTRIES}; CREATE TABLE t (a INT {column})")
    with vecdb.connect(tmp_path) as db:
        with pytest.raises(vecdb.DependencyException, match='the table "t" depends'):
            db.execute(f"DROP {entry}")
        assert db.execute(f"DROP {entry} CASCADE; SHOW TABLES").fetchall() == []


def test_a_macro_is_free_once_nothing_uses_it(db):
    db.execute(f"{ENTRIES}; CREATE TABLE t (a INT CONSTRAINT c CHECK (high(a) > 0))")
    with pytest.raises(vecdb.DependencyException):
        db.execute("CREATE OR REPLACE MACRO high(x) AS 0")
    db.execute("ALTER TABLE t DROP CONSTRAINT c; DROP MACRO high; CREATE INDEX i ON t (low(a))")
    db.execute("DROP MACRO low CASCADE")
    assert db.execute("SELECT table_name, index_count FROM duckdb_tables()").fetchall() == [
        ("t", 0)
    ]


def test_what_would_break_an_expression_is_refused(db):
    db.execute("""
        CREATE TEMP SEQUENCE s; CREATE TEMP MACRO m(x) AS x; CREATE MACRO sub() AS (SELECT 1);
        CREATE TABLE t (
            a INT, b INT, c INT CHECK (c + 1 > 0), l INT[], s STRUCT(f INT, g INT) CHECK (s.f > 0),
            CHECK (list_sum([a + x FOR x IN l]) < 9), sums AS (list_max([b + y FOR y IN l])))""")
    for statement, cause in {
        "CREATE TABLE u (a INT DEFAULT nextval('temp.s'))": "another database",
        "CREATE TABLE u (a INT CHECK (temp.m(a) > 0))": "another database",
        "CREATE TABLE u (a INT DEFAULT sub())": "a subquery",
        "CREATE TABLE u (a INT CHECK (a > sub()))": "a subquery",
        "ALTER TABLE t RENAME a TO x": "another meaning",
        "ALTER TABLE t RENAME b TO y": "another meaning",
        "ALTER TABLE t RENAME s.f TO h": "no field 'f'",
        "ALTER TABLE t ALTER c TYPE INT[] USING [c]": "t_c_check",
    }.items():
        with pytest.raises(vecdb.Error, match=cause):
            db.execute(statement)
    db.execute("CREATE INDEX i ON t (b DESC NULLS LAST, a + b)")
    with pytest.raises(vecdb.NotSupportedError, match="generated"):
        db.load("t", {"a": [1]}, sort_by=["sums"])
    db.execute("ALTER TABLE t RENAME b TO x; INSERT INTO t (x, l) VALUES (5, [1])")
    assert db.execute("SELECT sums FROM t").fetchall() == [(6,)]
