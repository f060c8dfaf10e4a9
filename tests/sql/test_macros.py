"""Macros, variables and prepared statements, compared with DuckDB where it captures no name."""

import pytest
from support.oracle import assert_same_answer, both_engines

import vecdb
from vecdb import Scan, col, function

CATALOG = """
CREATE TABLE t AS FROM (VALUES (1, 5, {'a': 1}), (1, 6, {'a': 2}), (2, NULL, NULL)) v(g, x, s);
CREATE TABLE u AS SELECT 100 x, 1 k;
CREATE SCHEMA other;
CREATE MACRO plus(a, b := 10) AS a + b;
CREATE TEMP FUNCTION twice(a) AS plus(a, b => a);
CREATE MACRO other.plus(a) AS a + 1000;
CREATE MACRO mean(a) AS sum(a) / count(a);
CREATE MACRO total(a) AS -sum(a) FILTER (a > 5);
CREATE MACRO double_mean(a) AS 2 * mean(a);
CREATE MACRO running(a, o) AS sum(a) OVER (ORDER BY o);
CREATE MACRO with_u(a) AS (SELECT a + x FROM u);
CREATE MACRO deep(a) AS (WITH t AS (SELECT with_u(a) x) SELECT x + a FROM t);
CREATE MACRO each(a) AS list_transform([1, 2], lambda x: x + a);
CREATE MACRO hidden(a) AS [a * 2 FOR a IN [a, 1]];
CREATE MACRO field(v) AS v.a;
CREATE MACRO kind(a TINYINT) AS 't', (a BIGINT) AS typeof(a), (a) AS 'any', (a, b) AS 'two';
CREATE MACRO "abs"(a) AS system.main.abs(a) + 1;
CREATE MACRO rows_of(n) AS TABLE (FROM range(n)), (a, b DOUBLE) AS TABLE (SELECT a + b AS c);
CREATE MACRO beside(a) AS TABLE SELECT a AS given, COLUMNS('x|k') + 1 FROM u;
CREATE MACRO top(source, key) AS TABLE FROM query_table(source) ORDER BY key DESC LIMIT 1;
CREATE VIEW v AS SELECT plus(x) p FROM t;
SET VARIABLE Largest = (SELECT max(x) FROM t);
SET VARIABLE items = [{'a': 1.5}];
PREPARE above AS SELECT x, $2 AS label FROM t WHERE x > $1 LIMIT $1;
PREPARE named AS SELECT $a - $largest AS d
"""
QUERIES = """
SELECT plus(x), plus(1, 2), plus(b := 1, a := x), twice(twice(x)), x.plus(1) p, field(s) FROM t;
SELECT other.plus(x), main.plus(1), memory.other.plus(1), main.upper('a'), abs(-x) FROM t;
SELECT main.sum(DISTINCT g), main.count(*) AS n FROM t;
SELECT g, mean(x), plus(sum(x)) FROM t GROUP BY g HAVING mean(x) > 0;
SELECT plus(g), double_mean(x) FROM t GROUP BY ALL;
SELECT plus(g) FROM t GROUP BY g + 10;
SELECT running(x, x), total(x) OVER (PARTITION BY g) AS w FROM t;
SELECT with_u(x), with_u(k), with_u(x + k), deep(x), deep(g * 2) FROM t;
SELECT g, with_u(g) FROM t GROUP BY g;
SELECT each(x), hidden(x) FROM t;
SELECT kind(1::TINYINT), kind(1), kind('a'), kind(1, 2), kind(x::SMALLINT) AS k FROM t;
SELECT plus(COLUMNS('g|x')) FROM t;
FROM rows_of(2), rows_of(b := 1, a := 2) r;
SELECT given FROM t, beside(t.x);
FROM beside(k);
WITH w AS (FROM t WHERE x < 6) FROM top(w, x), top('main.u', k) b(y, z);
FROM query_table([t, u], true), query('SELECT 1 AS one');
FROM v;
SELECT getvariable('largest'), getvariable('items')[1].a AS a, getvariable('none') IS NULL AS n;
SHOW VARIABLES;
EXECUTE above(5, DATE '2020-01-01');
EXECUTE named(a := 1.5);
EXECUTE named(a := 1, largest := 2)
"""


@pytest.fixture(scope="module")
def engines():
    yield from both_engines(CATALOG)


@pytest.mark.parametrize("query", QUERIES.split(";"))
def test_answers(engines, query):
    assert_same_answer(*engines, query)
    ours, theirs = ([column[0] for column in each.execute(query).description] for each in engines)
    assert ours == theirs


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("SELECT with_u(x), with_u(u.x) FROM t u WHERE x = 5", (105, 105)),
        ("SELECT with_u((SELECT x)), with_u(COLUMNS('x')) FROM t WHERE x = 5", (105, 105)),
        ("SELECT with_u(count(*)), with_u(max(x)) FROM t", (103, 106)),
        ("SELECT [each(x) FOR x IN [7]]", ([[8, 9]],)),
        ("SELECT deep((SELECT count(*) FROM t))", (106,)),
        ("SELECT given FROM t u, beside(u.x) WHERE u.x = 5", (5,)),
        ("SELECT main.plus() FROM (SELECT 1 AS main)", (11,)),
    ],
)
def test_the_body_captures_no_name(engines, query, expected):
    assert engines[0].execute(query).fetchall() == [expected]


def test_operator_trees_call_macros(engines):
    tree = Scan("u").project([function("twice", col("x"))])
    assert engines[0].execute(tree).fetchall() == [(200,)]


def test_macros_are_stored_and_dropped(tmp_path):
    with vecdb.connect(tmp_path / "db") as db:
        db.execute("CREATE MACRO m(a := 1) AS a + 1; CREATE MACRO m() AS TABLE SELECT m()")
        db.execute("CREATE TEMP MACRO gone() AS TABLE SELECT 1; DROP MACRO gone")
        db.execute("BEGIN; CREATE OR REPLACE MACRO m() AS 0; ROLLBACK")
    with vecdb.connect(tmp_path / "db") as db:
        assert db.execute("FROM m()").fetchall() == [(2,)]
        db.execute("DROP MACRO m")
        with pytest.raises(vecdb.ProgrammingError, match="in the macro m: m is a table macro"):
            db.execute("FROM m()")
        db.execute("DROP MACRO m; DROP MACRO IF EXISTS m")


def test_expansion_has_limits(db, monkeypatch):
    db.execute("CREATE MACRO m(a) AS a * a; CREATE MACRO loop(a) AS a")
    db.execute("CREATE OR REPLACE MACRO loop(a) AS loop(a)")
    with pytest.raises(vecdb.ProgrammingError, match="nested more than 256 deep"):
        db.execute("SELECT loop(1)")
    monkeypatch.setattr("vecdb.binder.context.MAX_REPEATED_NODES", 2000)
    for depth in (7, 40):
        with pytest.raises(vecdb.ProgrammingError, match="too large"):
            db.execute(f"SELECT {'m(' * depth}1{')' * depth}")


def test_prepared_writes_and_copies(db, tmp_path):
    db.execute("CREATE TABLE t (a INT); PREPARE put AS INSERT INTO t VALUES (?), ($1 + 1)")
    db.execute("PREPARE out AS COPY (FROM t WHERE a > $least) TO $path")
    assert db.execute("EXECUTE put(?)", [1]).fetchall() == [(2,)]
    db.execute("BEGIN; EXECUTE put(5); ROLLBACK; EXECUTE put((SELECT max(a) * 10 FROM t))")
    db.execute("SET VARIABLE path = ?", [str(tmp_path / "t.csv")])
    db.execute("EXECUTE out(least := 2)")
    assert db.execute("FROM read_csv(getvariable('path'))").fetchall() == [(20,), (21,)]
    db.execute("RESET VARIABLE path; DEALLOCATE put")
    for query, message in [("EXECUTE out(least := 2)", r"\$path"), ("EXECUTE put(1)", "no prep")]:
        with pytest.raises(vecdb.ProgrammingError, match=message):
            db.execute(query)


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ("SELECT plus()", r"does not take these arguments; it takes \(a, b := ...\)"),
        ("SELECT plus(1, a := 2)", "does not take"),
        ("FROM rows_of(1, '2')", "does not take"),
        ("SELECT plus(DATE '2020-01-01', DATE '2020-01-01')", r"(?s)in the macro plus.*column 8"),
        ("SELECT mean(x) OVER () FROM t", "a macro with one aggregate"),
        ("CREATE MACRO bad(a) AS a + b", "unknown parameter 'b'"),
        ("CREATE MACRO bad(x) AS (SELECT x FROM t)", "would hide a column"),
        ("CREATE MACRO bad() AS TABLE FROM nowhere", "unknown table"),
        ("CREATE MACRO bad(a := 1, b) AS 1", "cannot follow one with a default"),
        ("CREATE MACRO bad(a DATE := 1) AS 1", "the default of a is INTEGER"),
        ("CREATE MACRO bad(a) AS 1, (b) AS 2", "same types"),
        ("CREATE MACRO bad() AS ?", "cannot have parameters"),
        ("FROM query('DROP TABLE t')", "the text of one query"),
        ("FROM query_table('(SELECT 1)')", "unknown table"),
        ("SET VARIABLE v = unnest([1, 2])", "exactly one value"),
        ("PREPARE bad AS FROM nowhere WHERE a = ?", "unknown table"),
        ("PREPARE bad AS COMMIT", "only a query or a write"),
        ("EXECUTE above(1, 2, 3)", r"no parameter \$3"),
    ],
)
def test_errors(engines, query, message):
    with pytest.raises(vecdb.ProgrammingError, match=message):
        engines[0].execute(query)


def test_a_constant_can_come_from_a_query(db, tmp_path):
    (tmp_path / "ab.csv").write_text("x\n7\n")
    db.execute("CREATE TABLE files AS SELECT ? AS folder", [str(tmp_path)])
    path = "(FROM files) || list_aggr(['/a', 'b.csv'], 'string_agg', '')"
    assert db.execute(f"FROM read_csv({path})").fetchall() == [(7,)]
    with pytest.raises(vecdb.ProgrammingError, match="needs a valid constant"):
        db.execute("FROM files, read_csv((SELECT folder))")


def test_a_lambda_with_an_arrow_captures_no_name(db):
    db.execute("SET lambda_syntax = 'enable_single_arrow'")
    db.execute('CREATE MACRO "My macro"(a) AS list_transform([1], x -> x + a)')
    assert db.execute('SELECT "my macro"(x) FROM (SELECT 5 x)').fetchall() == [([6],)]


def test_the_catalog_lists_each_overload(engines):
    query = """SELECT parameter_types, macro_definition FROM duckdb_functions()
        WHERE function_name = 'rows_of'"""
    assert engines[0].execute(query).fetchall() == [
        ([None], "(FROM range(n))"),
        ([None, "DOUBLE"], "(SELECT a + b AS c)"),
    ]


def test_a_table_called_variables_is_still_described(db):
    db.execute("CREATE TABLE variables (a INT)")
    assert db.execute("SHOW variables").fetchall()[0][:2] == ("a", "INTEGER")
