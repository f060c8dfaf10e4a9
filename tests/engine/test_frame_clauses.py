"""EXCLUDE, and DISTINCT, ORDER BY and IGNORE NULLS inside a window's call."""

import pickle
import statistics

import pytest
from support.oracle import assert_same_answer, both_engines

import vecdb
from vecdb import col

TABLE = """CREATE TABLE t AS SELECT range AS id, range % 2 AS k, nullif(range * 7 % 23, 3) AS day,
    nullif(range * 7919 % 13, 5) AS v, nullif(range * 31 % 97, 8)::DOUBLE / 4 AS x,
    'a name of some length ' || nullif(range * 13 % 11, 2) AS s FROM range({})"""
FRAMES = [
    "PARTITION BY k ORDER BY id ROWS BETWEEN 5 PRECEDING AND 2 FOLLOWING",
    "ORDER BY id ROWS UNBOUNDED PRECEDING",
    "ORDER BY id ROWS BETWEEN id * 37 % 85 PRECEDING AND id % 7 FOLLOWING EXCLUDE CURRENT ROW",
    "ORDER BY id ROWS BETWEEN 2 FOLLOWING AND 4 FOLLOWING EXCLUDE TIES",
    "PARTITION BY k ORDER BY day GROUPS BETWEEN 2 PRECEDING AND 1 FOLLOWING EXCLUDE GROUP",
    "ORDER BY day DESC RANGE BETWEEN v PRECEDING AND id % 3 FOLLOWING EXCLUDE TIES",
    "PARTITION BY k ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING EXCLUDE CURRENT ROW",
]


@pytest.fixture(scope="module")
def engines():
    yield from both_engines(TABLE.format(90))


def over(frame, calls):
    return (
        f"SELECT id, {', '.join(f'{call} OVER w' for call in calls)} FROM t WINDOW w AS ({frame})"
    )


@pytest.mark.parametrize("frame", FRAMES)
def test_any_call_over_any_frame(engines, frame):
    calls = """count(*); sum(v); avg(x) FILTER (v > 3); min(s); median(x); quantile_disc(s, 0.3);
        mad(x); entropy(s); product(v); sem(x); histogram(v); count(DISTINCT s); sum(DISTINCT v);
        count(DISTINCT (v, s)); median(DISTINCT v); list(DISTINCT v ORDER BY v);
        list(x ORDER BY s, id DESC); string_agg(s ORDER BY x, id); first_value(v ORDER BY x, id);
        quantile_cont(v, [0.1, 0.9]); nth_value(s, 3 ORDER BY -id);
        last(s ORDER BY x, id IGNORE NULLS)"""
    assert_same_answer(*engines, over(frame, calls.split(";")))


@pytest.mark.parametrize("frame", FRAMES[:4])
def test_picks_and_shifts(engines, frame):
    calls = """first_value(s); last_value(v); nth_value(v, id % 4); nth_value(s, 2 IGNORE NULLS);
        first_value(v IGNORE NULLS); last_value(s IGNORE NULLS); lag(v); rank(); list(v);
        lag(v, id % 5 - 2, -1 IGNORE NULLS); lead(s, v IGNORE NULLS);
        string_agg(DISTINCT s ORDER BY s)"""
    assert_same_answer(*engines, over(frame, calls.split(";")))


@pytest.mark.parametrize("frame", FRAMES[:2])
def test_rankings_within_a_frame(engines, frame):
    calls = """rank(ORDER BY v); percent_rank(ORDER BY s DESC); cume_dist(ORDER BY v, s);
        row_number(ORDER BY v, id); ntile(3 ORDER BY x, id); lead(id, 2, -1 ORDER BY v, id);
        lag(s ORDER BY x, id)"""
    assert_same_answer(*engines, over(frame, calls.split(";")))


@pytest.mark.parametrize("frame", FRAMES)
def test_mode_is_the_first_of_the_most_frequent(engines, frame):
    calls = "mode(s)", "list(s)", "mode(v ORDER BY id DESC)", "list(v ORDER BY id DESC)"
    for _, *row in engines[0].execute(over(frame, calls)).fetchall():
        for found, values in (row[:2], row[2:]):
            present = [each for each in values or () if each is not None]
            assert found == (statistics.mode(present) if present else None)


def test_a_partition_that_does_not_fit():
    query = """SELECT id, sum(v) OVER w, max(s) OVER w, count(DISTINCT s) OVER near,
        mad(x) OVER near, mode(v) OVER near, last_value(id // 700) OVER w,
        rank(ORDER BY x) OVER near, fill(CASE WHEN id % 900 < 9 THEN x END) OVER near,
        lag(v, id % 3 IGNORE NULLS) OVER (ORDER BY id) FROM t WINDOW
        w AS (ORDER BY id // 700 RANGE BETWEEN UNBOUNDED PRECEDING AND 2 FOLLOWING EXCLUDE GROUP),
        near AS (ORDER BY id ROWS BETWEEN 9 PRECEDING AND 3 FOLLOWING EXCLUDE CURRENT ROW)"""
    with vecdb.connect(operator_memory=250_000) as small, vecdb.connect() as large:
        for db in (small, large):
            db.execute(TABLE.format(2400))
        assert_same_answer(small, large, query)


def test_a_negative_range_offset_is_an_error(engines):
    with pytest.raises(vecdb.DataError, match="negative"):
        engines[0].execute(over("ORDER BY id RANGE v - 1 PRECEDING", ["sum(v)"])).fetchall()


def test_a_range_of_times_stops_at_midnight(engines):
    frame = """ORDER BY TIME '00:00' + to_hours(day)
        RANGE BETWEEN INTERVAL 2 HOUR PRECEDING AND INTERVAL 3 HOUR FOLLOWING"""
    assert_same_answer(*engines, over(frame, ["sum(v)"]))


def test_fill(engines):
    query = """SELECT id, fill(CASE WHEN id % 7 IN (2, 3) AND id < 80 THEN x END) OVER w,
        fill(x ORDER BY -id) OVER (), fill(CASE WHEN id = 8 THEN s.length() END) OVER w,
        fill(CASE WHEN id % 8 < 2 OR id > 87 THEN DATE '2020-01-01' + (id * id)::INT END) OVER w
        FROM t WINDOW w AS (PARTITION BY k ORDER BY id)"""
    assert_same_answer(*engines, query)
    query = """SELECT fill(y::TINYINT) OVER (ORDER BY x) FROM (VALUES (-1, NULL), (0, 10),
        (1, NULL), (4, 13), (7, NULL), (200, NULL), (NULL, NULL)) v(x, y) ORDER BY x"""
    found = [value for (value,) in engines[0].execute(query).fetchall()]
    assert found == [9, 10, 10, 13, 15, None, None]


def test_exclude_in_an_operator_tree(engines):
    db, duck = engines
    others = vecdb.function("sum", col("v")).over(order_by="day", exclude="ties")
    tree = pickle.loads(
        pickle.dumps(vecdb.Project(vecdb.Scan("t"), {"id": col("id"), "n": others}))
    )
    query = over("ORDER BY day RANGE UNBOUNDED PRECEDING EXCLUDE TIES", ["sum(v)"])
    assert sorted(db.execute(tree).fetchall()) == sorted(duck.execute(query).fetchall())
