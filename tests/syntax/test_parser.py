"""What the parser takes, what it refuses, and what stored SQL may still hold."""

import itertools
from random import Random

import pytest

import vecdb
from tools.fuzz.parser import damaged_texts, outcome
from vecdb.binder.missing import missing_feature
from vecdb.binder.window_calls import WINDOW_FUNCTIONS
from vecdb.plan.aggregates import AGGREGATES
from vecdb.settings import PublicSettings
from vecdb.storage.tables.store import Store
from vecdb.syntax.parser import parse

BEYOND_HUGEINT = 2**127 + 1


@pytest.mark.parametrize("value", [2**127 - 1, -(2**127)])
def test_the_ends_of_hugeint_can_be_written(db, value):
    assert db.execute(f"SELECT {value}, typeof({value})").fetchall() == [(value, "HUGEINT")]


@pytest.mark.parametrize(
    "template",
    [
        "SELECT {}",
        "SELECT -{}",
        "SELECT 00{}::DOUBLE",
        f"SELECT - -{2**127}",
        "CREATE VIEW v AS SELECT {}",
        "CREATE TABLE t (a DOUBLE DEFAULT {})",
    ],
)
def test_an_integer_beyond_hugeint_is_an_error(db, template):
    with pytest.raises(vecdb.ProgrammingError, match=r"too large for HUGEINT.*\nat line 1"):
        db.execute(template.format(BEYOND_HUGEINT))


def test_a_long_number_with_a_point_or_an_exponent_is_a_double(db):
    row = db.execute(f"SELECT {BEYOND_HUGEINT}e0, {BEYOND_HUGEINT}.0").fetchone()
    assert row == (float(BEYOND_HUGEINT),) * 2


def test_stored_sql_keeps_an_integer_beyond_hugeint_as_a_double(tmp_path):
    with vecdb.connect(tmp_path / "db") as db:
        db.execute("CREATE TABLE t (a DOUBLE)")
    with Store(tmp_path / "db") as store, store.begin() as transaction:
        transaction.create_view("v", f"SELECT {BEYOND_HUGEINT} AS b", ())
        transaction.change_column("t", 0, default=str(BEYOND_HUGEINT))
    with vecdb.connect(tmp_path / "db") as db:
        db.execute("INSERT INTO t DEFAULT VALUES; INSERT INTO t VALUES (DEFAULT)")
        assert db.execute("FROM t, v").fetchall() == [(float(BEYOND_HUGEINT),) * 2] * 2
        with pytest.raises(vecdb.ProgrammingError, match="too large for HUGEINT"):
            db.execute(f"SELECT {BEYOND_HUGEINT} AS b")


@pytest.mark.parametrize(
    "text",
    [
        "SELECT '\ud800'",
        "SELECT 1 AS \udc80",
        'CREATE TABLE "\ud800" (a INT)',
        "SELECT 1 -- \udfff",
    ],
    ids=ascii,
)
def test_a_lone_surrogate_is_an_error_with_a_place(db, text):
    column = next(at for at, character in enumerate(text, 1) if not character.isascii())
    with pytest.raises(vecdb.ProgrammingError, match=rf"surrogate.*\n.*column {column}:") as caught:
        db.execute(text)
    assert str(caught.value).isascii()


@pytest.mark.parametrize(
    ("query", "rows"),
    [
        ("WITH a AS (SELECT 1 x) WITH b AS (SELECT 2 y) FROM a, b", [(1, 2)]),
        ("SELECT 1 OFFSET 1 UNION ALL SELECT 2", [(2,)]),
        ("SELECT 2 x UNION ALL SELECT 1 LIMIT 1 ORDER BY x", [(1,)]),
        ("SELECT 1 UNION ALL SELECT 2 OFFSET 1 EXCEPT SELECT 3", [(1,)]),
        ("SELECT 2 x UNION ALL (SELECT 1) ORDER BY x LIMIT 1 EXCEPT SELECT 3", [(1,)]),
        ("SELECT 1 UNION (SELECT 1) t", [(1,)]),
        ("VALUES (1), (2), ORDER BY 1 DESC FETCH 1", [(2,)]),
        ("SELECT sum(1) OVER (ROWS 1 PRECEDING AND CURRENT ROW)", [(1,)]),
        ("SELECT sum(1) OVER (groups) WINDOW groups ()", [(1,)]),
        ("SELECT array[2] FROM (SELECT 'abc' AS array)", [("b",)]),
        ("SELECT user, rowid FROM (SELECT 1 AS user, 2 AS rowid)", [(1, 2)]),
        ("FROM (SELECT 1 a) JOIN (SELECT 1 b) JOIN (SELECT 1 c) ON b = c ON a = b", [(1, 1, 1)]),
    ],
)
def test_loose_forms_that_stored_views_may_hold(db, query, rows):
    assert db.execute(query).fetchall() == rows


@pytest.mark.parametrize(
    ("query", "rows"),
    [
        ("SELECT column_name FROM (DESCRIBE t LIMIT 1 OFFSET 1)", [("b",)]),
        ("SELECT column_name FROM (SUMMARIZE t ORDER BY column_name DESC)", [("b",), ("a",)]),
        ("SELECT count(*) FROM t GROUP BY DISTINCT ROLLUP (a), ROLLUP (t.a)", [(1,), (1,)]),
        ("SELECT count(*) FROM t GROUP BY DISTINCT GROUPING SETS ((a, b), (b, a))", [(1,)]),
    ],
)
def test_no_clause_is_ignored(db, query, rows):
    db.execute("CREATE TABLE t AS SELECT 1 a, 2 b")
    assert db.execute(query).fetchall() == rows


def test_an_error_points_at_its_own_clause(db):
    before = "(SELECT 1 UNION SELECT 2) "
    with pytest.raises(vecdb.ProgrammingError, match=f"column {len(before) + 1}:"):
        db.execute(before + "UNION SELECT 1, 2")


def test_damaged_sql_gives_a_tree_or_an_error_with_a_place():
    found = {text: outcome(text) for text in itertools.islice(damaged_texts(Random(1)), 2000)}
    assert {text: fault for text, fault in found.items() if fault not in ("tree", "error")} == {}
    assert set(found.values()) == {"tree", "error"}


@pytest.mark.parametrize(
    ("start", "repeated", "end", "expected"),
    [
        ("SELECT 1", " UNION SELECT 1 INTERSECT SELECT 1", "", "tree"),
        ("SELECT 1", " ", "", "tree"),
        ("SELECT a", ".a()", "", "tree"),
        ("FROM t", " JOIN t ON a", "", "tree"),
        ("WITH t AS (SELECT 1)", ", t AS (SELECT 1)", " FROM t", "error"),
        ("SELECT ", "/* ", "", "error"),
        ("SELECT $", "é", "", "tree"),
        ("SELECT '", "''", "", "error"),
        ("", "SELECT 1;", "", "tree"),
    ],
)
@pytest.mark.corpus
def test_the_work_is_linear_in_the_length(start, repeated, end, expected):
    assert outcome(start + repeated * 2001 + end) == expected


@pytest.mark.parametrize("opening", ["[", "- ", "CASE ", "a["])
@pytest.mark.corpus
def test_endless_nesting_is_an_error_with_a_place(opening):
    with pytest.raises(vecdb.ProgrammingError, match=r"nested too deeply\nat line 1"):
        parse("SELECT " + opening * 40_000)


def test_nothing_that_is_built_is_listed_as_missing():
    assert [name for name in (*AGGREGATES, *WINDOW_FUNCTIONS) if missing_feature(name)] == []
    for name in PublicSettings.__annotations__:
        assert parse(f"RESET {name}")[0].statement.name == name
