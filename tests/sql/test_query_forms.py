"""Percentages in LIMIT, series with bounds from queries, and rarer subqueries."""

from pathlib import Path

import pytest
from support.oracle import assert_same_answer, both_engines

import vecdb


@pytest.fixture(scope="module")
def both():
    yield from both_engines((Path(__file__).parent / "tables.sql").read_text(encoding="utf-8"))


def test_limits_and_series_are_duckdbs(both):
    for query in """
        FROM range(10) ORDER BY 1 DESC LIMIT 35% OFFSET 2;
        FROM (FROM range(10000) LIMIT 0.1 PERCENT OFFSET 9995) UNION ALL (SELECT 1 LIMIT 0%);
        FROM range(10) LIMIT (SELECT 7 % 4 * 10) % OFFSET (SELECT 1);
        FROM range(10) LIMIT 2 + random() / 4;
        FROM generate_series(DATE '2020-01-31', DATE '2020-05-01', INTERVAL 1 MONTH);
        FROM range(DATE '2020-01-01', DATE '2020-05-01', INTERVAL '1 month 1 day 1 hour');
        FROM range((SELECT 1025)) WITH ORDINALITY;
        FROM generate_series((SELECT 2048), 0, -2);
        FROM range((SELECT 5), -6, -3);
        FROM range((SELECT 5), 5, 3);
        FROM generate_series((SELECT 5), 4, 3);
        FROM range((SELECT NULL::INT));
        FROM generate_series((SELECT -9223372036854775807), 9223372036854775807,
          9223372036854775807)
        """.split(";"):
        assert_same_answer(*both, query, ordered=True)


@pytest.mark.parametrize("share", ["-1", "101", "(SELECT 101)"])
def test_a_percentage_is_at_most_100(db, share):
    with pytest.raises(vecdb.DatabaseError, match="from 0 to 100"):
        db.execute(f"FROM range(3) LIMIT {share} %").fetchall()


def test_a_series_up_to_a_subquery_is_never_one_list():
    with vecdb.connect(threads=1, memory_limit="32MB") as db:
        assert db.execute("SELECT max(range) FROM range((SELECT 5000000))").fetchone() == (4999999,)


def test_subqueries_are_duckdbs(both):
    quantified = ", ".join(
        f"(a, b) {sign} {word} (FROM pairs WHERE a {test})"
        for sign in ("<", ">=", "<>", "=")
        for word in ("ANY", "ALL")
        for test in ("= 1", "IS NULL")
    )
    for query in f"""
        SELECT a, b, {quantified} FROM pairs;
        SELECT (a + 1) IN (SELECT a + 1), (SELECT (SELECT max(id + (a + 1)) FROM staff)),
          (SELECT max(a + 1) FROM pairs) FROM pairs GROUP BY a + 1;
        SELECT count(DISTINCT (SELECT random() + r)) FROM (SELECT 1 AS r FROM range(50));
        SELECT count(DISTINCT x) > 1 FROM (SELECT 1 AS r FROM range(50)),
          (SELECT range AS x FROM range(99) WHERE range > r ORDER BY random() LIMIT 1)
        """.split(";"):
        assert_same_answer(*both, query)


def test_a_volatile_value_is_drawn_as_often_as_in_duckdb(both):
    for engine in both:
        engine.execute("CREATE SEQUENCE s")
    for query in """
        FROM range(9) LIMIT 3 OFFSET nextval('s');
        SELECT count(*) FROM (VALUES (1), (1), (1)) t(a)
          WHERE EXISTS (SELECT 1 WHERE nextval('s') % 2 = 0 AND a = 1);
        SELECT count(*) FROM (SELECT sum(random()) AS k FROM pairs GROUP BY a HAVING k = k)
        """.split(";"):
        assert_same_answer(*both, query)
    windowed = "SELECT sum(random()) OVER () AS k FROM range(3) QUALIFY k = k"
    assert len(both[0].execute(windowed).fetchall()) == 3


def test_describe_and_show(both):
    for engine in both:
        engine.execute(
            "ATTACH ':memory:' AS m (ROW_GROUP_SIZE 2048); SET calendar = 'Gregorian';"
            "SET timezone = 'Asia/Tokyo'; CREATE TABLE m.k (a INT PRIMARY KEY, b INT DEFAULT 4)"
        )
    assert_same_answer(*both, "DESCRIBE SELECT b AS c, a, a + 1 AS d FROM m.k WHERE a > 1 LIMIT 1")
    assert_same_answer(*both, "SHOW timezone")
    with pytest.raises(vecdb.NotSupportedError, match="calendar 'japanese'"):
        both[0].execute("SET calendar = 'japanese'")
