"""Generated columns, and the forms of ALTER that change a type, a field or a view's name."""

import pytest
from support.oracle import assert_same_answer

import vecdb

# Deleted rows, whose values no conversion could take, and hot rows.
TABLE = """
    CREATE OR REPLACE TABLE t (
        k INTEGER, x VARCHAR NOT NULL DEFAULT '5',
        s STRUCT(a INTEGER, l STRUCT(p INTEGER, q VARCHAR)[])
            DEFAULT {'a': 4, 'l': [{'p': 1, 'q': 'd'}]},
        m MAP(INTEGER, STRUCT(p INTEGER, q VARCHAR))
    );
    INSERT INTO t SELECT range, if(range % 50 = 0, 'bad', range::VARCHAR),
        if(range % 7 = 0, NULL, {'a': range, 'l': [{'p': -range, 'q': 'q'}, NULL]}),
        MAP {range: {'p': 1, 'q': 'long enough to leave its view'}} FROM range(2100);
    INSERT INTO t (k, x) VALUES (-1, '1'), (-2, 'bad');
    DELETE FROM t WHERE x = 'bad'
"""
ALTERATIONS = (
    "ALTER x TYPE SMALLINT",
    "ALTER COLUMN k SET DATA TYPE VARCHAR[] USING [x, s.a::VARCHAR]",
    "ALTER k TYPE USING NULL::DATE",
    "ADD COLUMN s.b DOUBLE",
    "DROP COLUMN s.l.element.p",
    "RENAME s.l.element.q TO r",
    "RENAME m.value.q TO r",
    "DROP COLUMN IF EXISTS s.z",
)
GENERATED = """
    CREATE OR REPLACE TABLE g (
        twice AS (total * 2), k INTEGER PRIMARY KEY,
        total BIGINT GENERATED ALWAYS AS (k * n) VIRTUAL, n INTEGER DEFAULT 3,
        label AS ([n + 1]::VARCHAR)
    );
    INSERT INTO g SELECT range, range % 5 FROM range(100)
"""


@pytest.mark.parametrize("alteration", ALTERATIONS)
@pytest.mark.corpus
def test_a_column_is_computed_anew(duck, tmp_path, alteration):
    statements = f"{TABLE}; ALTER TABLE t {alteration}; INSERT INTO t (m) VALUES (NULL)"
    # DuckDB converts deleted values too.
    duck.execute(statements.replace("'bad'", "'-7'"))
    with vecdb.connect(tmp_path) as db:
        db.execute(statements)
    with vecdb.connect(tmp_path) as db:
        assert_same_answer(db, duck, "SELECT *, typeof(COLUMNS(*)) FROM t", ordered=True)


def test_a_new_type_keeps_the_constraints():
    with vecdb.connect() as db:
        db.execute("CREATE TABLE t (k INTEGER PRIMARY KEY CHECK (k >= 0), v VARCHAR)")
        db.execute("INSERT INTO t SELECT range * 7 % 3000, 'v' FROM range(3000)")
        db.execute("DELETE FROM t WHERE k % 2 = 1")
        refused = {"k // 4": "PRIMARY KEY", "-k": "CHECK", "nullif(k, 8)": "NOT NULL", "v": "'v'"}
        for value, message in refused.items():
            with pytest.raises(vecdb.DatabaseError, match=message):
                db.execute(f"ALTER TABLE t ALTER k TYPE BIGINT USING {value}")
        db.execute("ALTER TABLE t ALTER k TYPE BIGINT USING k // 2")
        assert db.execute("INSERT OR IGNORE INTO t SELECT range, '' FROM range(1502)").rowcount == 2
        db.execute("VACUUM")
        assert sorted(db.execute("SELECT k FROM t")) == [(k,) for k in range(1502)]


def test_generated_columns_follow_every_write(duck, tmp_path):
    statements = (
        "INSERT INTO g (k) VALUES (200) RETURNING *",
        "INSERT INTO g VALUES (7, 9) ON CONFLICT DO UPDATE SET n = n + excluded.n",
        "UPDATE g SET n = twice WHERE total > 300",
        "DELETE FROM g WHERE label = '[1]'",
        'ALTER TABLE g RENAME n TO "the n"',
        "SELECT twice, count(*) FROM g GROUP BY twice",
        "SELECT range, total FROM range(9) LEFT JOIN g ON k = range",
        "SELECT * EXCLUDE (extra) FROM (DESCRIBE g)",
        "ALTER TABLE g DROP total CASCADE",
    )
    duck.execute(GENERATED)
    with vecdb.connect(tmp_path) as db:
        db.execute(GENERATED)
    with vecdb.connect(tmp_path) as db:
        for statement in statements:
            assert_same_answer(db, duck, statement)
            assert_same_answer(db, duck, "FROM g")


def test_a_load_passes_over_generated_columns(tmp_path):
    (tmp_path / "bare.csv").write_text("500,2\n")
    with vecdb.connect() as db:
        db.execute(GENERATED)
        report = db.load("g", {"k": [501], "n": [1], "total": ["no"]})
        assert report.warnings[0] == "left out 'total', which the table generates"
        assert db.load("g", tmp_path / "bare.csv", header=False).warnings == ()
        rows = db.execute("SELECT k, twice FROM g WHERE k >= 500").fetchall()
        assert rows == [(501, 1002), (500, 2000)]
        with pytest.raises(vecdb.ProgrammingError, match='"total" depends on it'):
            db.load("g", {"k": [502], "n": [0.5]})


def test_what_generated_columns_refuse():
    refused = {
        "INSERT INTO g (k, total) VALUES (300, 1)": "is generated, and takes no value",
        "UPDATE g SET total = 1": "is generated, and takes no value",
        "INSERT INTO g VALUES (2000000000, 2)": "overflow",
        "ALTER TABLE g DROP n": 'generated column "total" depends on it',
        "ALTER TABLE g ALTER n TYPE BIGINT": 'generated column "total" depends on it',
        "ALTER TABLE g ALTER twice TYPE INTEGER": "keeps its type",
        "ALTER TABLE g ADD UNIQUE (twice)": "constraint or a default on a generated column",
        "CREATE TABLE h (a INTEGER, b AS (c), c AS (b + a))": "defined by itself",
        "CREATE TABLE h (a AS (1))": "needs a column that is not generated",
        "CREATE TABLE h (a INTEGER, b AS (random()))": "volatile",
    }
    with vecdb.connect() as db:
        db.execute(GENERATED)
        for statement, message in refused.items():
            with pytest.raises(vecdb.DatabaseError, match=message):
                db.execute(statement)


def test_a_view_can_be_renamed():
    with vecdb.connect() as db:
        db.execute("CREATE VIEW v (a) AS SELECT 1; CREATE TABLE t (a INTEGER)")
        db.execute("ALTER VIEW v RENAME TO x; ALTER TABLE x RENAME TO w")
        db.execute("ALTER VIEW IF EXISTS v RENAME TO x")
        assert db.execute("SELECT a FROM w").fetchall() == [(1,)]
        for statement, message in {"w RENAME TO t": "exists", "t RENAME TO u": "a table"}.items():
            with pytest.raises(vecdb.ProgrammingError, match=message):
                db.execute(f"ALTER VIEW {statement}")
        assert db.execute("SHOW TABLES").fetchall() == [("t",), ("w",)]
