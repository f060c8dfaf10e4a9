"""Queries whose answers are too long for a .test file, or beyond DuckDB, by their subject."""

import datetime
import hashlib
from decimal import Decimal
from pathlib import Path

import pytest
from support.oracle import assert_same_answer

import vecdb
from vecdb import Scan, col, function

TABLES = (Path(__file__).parent / "tables.sql").read_text(encoding="utf-8")

LATERAL = """
FROM teams t, LATERAL (SELECT id FROM staff s WHERE s.team = t.team ORDER BY pay DESC LIMIT 2);
FROM teams t LEFT JOIN LATERAL (SELECT id, t.budget, 1 FROM staff WHERE team = t.team) ON true;
FROM teams t LEFT JOIN LATERAL (SELECT id FROM staff WHERE team <= t.team) ON id = t.team // 10;
FROM teams t, (SELECT count(*) c FROM staff WHERE team = t.team) WHERE c < 3 AND title <> 'none';
FROM teams t, (SELECT count(*) c FROM staff WHERE team <> t.team), (FROM pairs WHERE a < c);
FROM pairs p, LATERAL (VALUES ('a', p.a), ('b', p.b));
FROM pairs p, LATERAL (SELECT a x UNION SELECT b);
FROM pairs p, LATERAL (SELECT a x WHERE b > 1);
FROM pairs p JOIN LATERAL (SELECT q.a, q.b + p.b FROM pairs q) USING (a);
FROM teams t, pairs p JOIN LATERAL (SELECT id FROM staff WHERE team = t.team AND id > a) ON id < 4;
FROM teams t, (SELECT remote, count(*) FROM staff WHERE team = t.team GROUP BY ROLLUP (remote));
FROM teams t, (SELECT id FROM staff WHERE false AND team > t.team);
SELECT id, (SELECT sum(z) FROM teams t, (SELECT a + id z FROM pairs WHERE a * 10 = t.team)
  WHERE t.team >= s.team) FROM staff s
"""
COMPUTED_LIMITS = """
SELECT id FROM staff ORDER BY pay DESC, id LIMIT (SELECT count(*) // 2 FROM pairs);
SELECT id FROM staff ORDER BY id DESC LIMIT 2 OFFSET (SELECT max(a) FROM pairs);
SELECT id FROM staff LIMIT (SELECT a FROM empty) OFFSET (SELECT a FROM empty);
FROM (SELECT id FROM staff UNION SELECT team FROM teams) ORDER BY 1 DESC LIMIT (SELECT 3) OFFSET 1;
SELECT sum(id) FROM (FROM staff ORDER BY -id LIMIT (SELECT 2)) WHERE id < 7;
FROM staff LIMIT (SELECT 0)
"""
WINDOWS = """
SELECT n, lag(x IGNORE NULLS) OVER w, lead(x, 3 IGNORE NULLS) OVER w,
  lag(x, 2, -1 IGNORE NULLS) OVER w, lead(x, -1 IGNORE NULLS) OVER w,
  lag(x, 0, 1 IGNORE NULLS) OVER w, lag(x, NULL IGNORE NULLS) OVER w
  FROM (SELECT range n, if(n * n % 11 < 4, n, NULL) x FROM range(3000))
  WINDOW w AS (PARTITION BY n % 3 ORDER BY n DESC);
SELECT id, lag(name IGNORE NULLS) OVER (), lead(score IGNORE NULLS) OVER () FROM staff;
SELECT id, string_agg(name, '-' ORDER BY pay DESC, id) OVER (PARTITION BY team),
  string_agg(DISTINCT team ORDER BY team DESC) OVER () FROM staff
"""
AGGREGATES = """
SELECT median(x), quantile_cont(x, 0.3), median(x::TIME), avg(x::TIME)
  FROM (VALUES (TIMESTAMP '1960-01-01 10:00:00.000001'), ('1960-01-01 11:00:00')) v(x);
SELECT median(TIMESTAMP '9999-01-01 00:00:00.000001');
SELECT avg(x)::VARCHAR, median(x)
  FROM (VALUES (INTERVAL '1 month 1 day 3 seconds'), ('40 hours'), ('-3 months 5 days')) v(x);
SELECT team, weighted_avg(pay, id), regr_sxy(id, pay), regr_sxx(id, pay), regr_syy(id, pay)
  FROM staff GROUP BY team
"""
FORMATS = """
SELECT printf('%-6s|%8.2f|%03d|%e|%g|%.2s|%d%%', name, pay, id, score, score, name, remote)
  FROM staff;
SELECT format('{:*^9}|{:>7.1f}|{:+}|{:6}|{:6}|{}', name, score, id, name, id, pay) FROM staff;
SELECT format('{1} {0} {{}}', id, hired, name), format('') FROM staff;
SELECT printf('%,d %+08d %,.2f', n, n, n / 7), format('{:,}', n)
  FROM (SELECT ((-10) ** range)::BIGINT n FROM range(12));
SELECT round_even(x, 2), round_even(x::DOUBLE, 2), round_even(x, 0), round_even(x, -1)
  FROM (SELECT (range - 3000) * 0.005 x FROM range(6001));
SELECT current_time IS NULL, localtime IS NULL
"""
LITERALS = """
SELECT typeof(x + 1), typeof(x + 1::INTEGER), typeof(x * '1'::INTEGER), typeof(x + +1),
  typeof(coalesce(x, 1::INTEGER)), typeof(x & 1::INTEGER), typeof(x + round(1))
  FROM (VALUES (1::TINYINT)) v(x);
SELECT x + 1::INTEGER FROM (VALUES (127::TINYINT)) v(x)
"""
SUBJECTS = {
    "lateral": LATERAL,
    "limits": COMPUTED_LIMITS,
    "windows": WINDOWS,
    "aggregates": AGGREGATES,
    "formats": FORMATS,
    "literals": LITERALS,
}


@pytest.fixture
def filled(db):
    db.execute(TABLES)
    return db


@pytest.mark.parametrize("subject", SUBJECTS)
@pytest.mark.corpus
def test_duckdb_gives_the_same(filled, duck, subject):
    duck.execute(TABLES)
    for query in SUBJECTS[subject].split(";"):
        assert_same_answer(filled, duck, query, ordered=subject == "limits")


@pytest.mark.parametrize(
    "failing",
    [
        "(SELECT max(name::INTEGER) FROM staff) > 0",
        "(SELECT name::INTEGER FROM staff ORDER BY 1 LIMIT 1) > 0",
        "EXISTS (FROM staff WHERE name::INTEGER = 7)",
        "EXISTS (FROM staff WHERE name::INTEGER = 7 AND staff.team = teams.team)",
        "team IN (SELECT name::INTEGER FROM staff JOIN pairs ON a = id)",
        "team > ALL (SELECT name::INTEGER FROM staff GROUP BY 1)",
    ],
)
@pytest.mark.parametrize(
    "guarded",
    ["CASE WHEN title <> ? THEN true ELSE {} END", "title <> ? OR {}", "NOT (title = ? AND {})"],
)
@pytest.mark.corpus
def test_a_subquery_fails_only_if_a_row_reaches_it(filled, guarded, failing):
    query = f"SELECT count(*) FROM teams WHERE {guarded.format(failing)}"
    assert filled.execute(query, ["absent"]).fetchall() == [(4,)]
    with pytest.raises(vecdb.DataError, match="can't convert"):
        filled.execute(query, ["core"]).fetchall()


def test_a_guarded_subquery_answers_the_rows_that_reach_it(filled):
    numbers = "FROM staff WHERE id < 3"
    query = f"""
        SELECT coalesce(team, (SELECT sum(id::VARCHAR::INTEGER) {numbers})),
          team > 10 OR team // 10 IN (SELECT id::VARCHAR::INTEGER {numbers})
        FROM teams ORDER BY team"""
    assert filled.execute(query).fetchall() == [(10, True), (20, True), (40, True), (3, None)]


def test_the_mean_of_intervals_is_cut_to_microseconds(db):
    query = "SELECT avg(to_microseconds(range * range)) FROM range(4)"
    assert db.execute(query).fetchone() == (datetime.timedelta(microseconds=3),)


def test_md5_of_every_length_around_a_block(db):
    rows = db.execute("SELECT repeat('x', range) || 'é' t, md5(t) FROM range(140)").fetchall()
    assert [digest for _, digest in rows] == [hashlib.md5(t.encode()).hexdigest() for t, _ in rows]


def test_with_columns_overwrites_a_column_of_the_same_name(filled):
    tree = Scan("pairs").with_columns({"A": col("a") * 10, "c": col("a")}).filter(col("a") == 30)
    result = filled.execute(tree)
    assert (list(result.columns), result.fetchall()) == (["A", "b", "c"], [(30, 3, 3)])


@pytest.mark.parametrize(
    "query",
    [
        "SELECT min(x) FROM (SELECT whole x FROM t UNION SELECT part FROM t)",
        "SELECT part FROM t EXCEPT SELECT round(part)::DECIMAL(38,0) FROM t UNION ALL "
        "(SELECT part FROM t INTERSECT SELECT whole FROM t)",
        "SELECT CASE WHEN part < 0 THEN whole ELSE part END FROM t",
        "SELECT coalesce(nullif(part, -1.25), whole) FROM t",
        "SELECT least(whole, part) FROM t",
        "SELECT min(x) FROM t, (VALUES (whole), (part)) v(x)",
        "SELECT min(x) FROM (SELECT whole x FROM t) FULL JOIN (SELECT part x FROM t) USING (x)",
        "SELECT part FROM t WHERE part NOT IN (SELECT whole - 1 FROM t)",
    ],
)
def test_decimals_that_meet_are_never_rounded(db, query):
    db.execute("CREATE TABLE t AS SELECT 2::DECIMAL(38,0) AS whole, 1.25 AS part")
    assert db.execute(query).fetchall() == [(Decimal("1.25"),)]
    db.execute(f"UPDATE t SET whole = {10**37}, part = -part")
    with pytest.raises(vecdb.DataError, match=r"out of range for DECIMAL\(38,2\)"):
        db.execute(query).fetchall()


def test_a_tree_sorted_by_a_random_operand_keeps_its_columns(filled):
    tree = Scan("staff").sort(function("greatest", function("random"))).project("id")
    assert sorted(filled.execute(tree).fetchall()) == [(id,) for id in range(1, 8)]
