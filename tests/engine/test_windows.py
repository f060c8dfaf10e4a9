"""Aggregates over frames, and the windows that are answered by grouping or without a sort."""

import math

import duckdb
import pytest
from support.oracle import assert_same_answer

import vecdb

TABLE = """CREATE TABLE t AS SELECT range AS id, nullif(range * 7 % 5, 3) AS k,
    CASE range % 4 WHEN 0 THEN 0.0::DOUBLE WHEN 1 THEN -(0.0::DOUBLE)
        WHEN 2 THEN 'nan'::DOUBLE END AS f,
    range // 3 AS triple, nullif(range * 7919 % 101, 5) AS v,
    CASE WHEN range % 5 > 0 AND range % 900 < 700 THEN (range * 31 % 977)::DOUBLE / 7 END AS x,
    'a name of some length ' || range * 13 % 211 AS s FROM range(2500)"""
SETTINGS = [{}, {"vector_size": 3}, {"operator_memory": 500_000}]


@pytest.fixture(scope="module")
def duck():
    with duckdb.connect() as connection:
        connection.execute(TABLE)
        yield connection


@pytest.fixture(scope="module", params=SETTINGS, ids=str)
def db(request):
    with vecdb.connect(threads=2, **request.param) as connection:
        connection.execute(TABLE)
        yield connection


@pytest.mark.parametrize(
    "window",
    [
        "ORDER BY id",
        "PARTITION BY triple ORDER BY id",
        "PARTITION BY k ORDER BY k, v",
        "PARTITION BY k ORDER BY id ROWS 6 PRECEDING",
        "ORDER BY id ROWS BETWEEN 700 PRECEDING AND 65 FOLLOWING",
        "ORDER BY id ROWS BETWEEN 9 PRECEDING AND 4 PRECEDING",
        "PARTITION BY k ORDER BY id ROWS BETWEEN 3 FOLLOWING AND UNBOUNDED FOLLOWING",
        "ORDER BY v DESC RANGE BETWEEN 2 PRECEDING AND 40 FOLLOWING",
        "ORDER BY id ROWS BETWEEN id * 37 % 190 PRECEDING AND id % 7 FOLLOWING",
    ],
)
@pytest.mark.corpus
def test_aggregates_over_frames(db, duck, window):
    query = f"""SELECT id, sum(v) OVER w, avg(x) OVER w, count(*) OVER w, max(x) OVER w,
        var_pop(id) OVER w, min(s) OVER w, arg_max(s, id) OVER w FROM t WINDOW w AS ({window})"""
    assert_same_answer(db, duck, query)


def test_a_float_that_has_left_the_frame_leaves_no_trace(db):
    query = """SELECT sum(CASE id WHEN 0 THEN 1e300 WHEN 50 THEN 'inf'::DOUBLE ELSE 1 END)
        OVER (ORDER BY id ROWS 2 PRECEDING) FROM t ORDER BY id"""
    expected = [1e300] * 3 + [3.0] * 47 + [math.inf] * 3 + [3.0] * 2447
    assert [total for (total,) in db.execute(query).fetchall()] == expected


def test_only_a_frames_own_sum_can_overflow(db):
    query = "SELECT sum({}::HUGEINT) OVER (ORDER BY id ROWS 2 PRECEDING) FROM t"
    assert max(db.execute(query.format(2**125)).fetchall()) == (3 * 2**125,)
    with pytest.raises(vecdb.DataError, match="overflow in SUM"):
        db.execute(query.format(2**126)).fetchall()


@pytest.mark.parametrize(
    "query",
    [
        "SELECT id, sum(v) OVER w, median(x) OVER w FROM t WINDOW w AS (PARTITION BY k)",
        "SELECT id, count(*) OVER (PARTITION BY f), max(s) OVER (PARTITION BY k, k, f) FROM t",
        "SELECT id, count(x) OVER () FROM t WHERE v + id < 0",
        "SELECT id, sum(n) OVER () FROM (SELECT v AS id, count(*) n FROM t GROUP BY v)",
        "SELECT k, mode(least(v, 30)), count(*) FROM t GROUP BY k",
        "SELECT k, mode(m) FROM (SELECT k, greatest(v, 70) m FROM t) GROUP BY k",
        "SELECT DISTINCT ON (k) k, id FROM t ORDER BY k, x DESC, id",
        "SELECT DISTINCT ON (k) k, id FROM t ORDER BY k, v NULLS FIRST, id",
        "SELECT id FROM t QUALIFY rank() OVER (PARTITION BY k ORDER BY x) = 1",
        "SELECT id FROM t QUALIFY dense_rank() OVER (PARTITION BY k ORDER BY f DESC) < 2",
        "SELECT id FROM t QUALIFY rank() OVER (PARTITION BY f ORDER BY s) <= 1",
        "SELECT id, count(*) OVER w FROM t WINDOW w AS (ORDER BY v) QUALIFY rank() OVER w = 1",
    ],
)
@pytest.mark.corpus
def test_windows_that_grouping_can_answer(db, duck, query):
    assert_same_answer(db, duck, query)


@pytest.mark.parametrize("call", ["row_number()", "sum(v)"])
@pytest.mark.parametrize("source", ["t WHERE v > 9", "(FROM t ORDER BY s, id DESC)"])
def test_a_window_without_keys_keeps_the_order_of_its_rows(db, duck, call, source):
    assert_same_answer(db, duck, f"SELECT id, s, {call} OVER () FROM {source}", ordered=True)


@pytest.mark.parametrize(
    "rows",
    ["(SELECT random() AS r FROM t)", "drawn WHERE EXISTS (FROM drawn)"],
)
def test_volatile_rows_and_their_total_come_from_one_run(db, rows):
    query = f"""WITH drawn AS (SELECT random() AS r FROM t)
        SELECT max(r) = max(m) FROM (SELECT r, max(r) OVER () AS m FROM {rows})"""
    assert db.execute(query).fetchall() == [(True,)]
