"""Windows of which a filter keeps only the first ranks."""

import re

import pytest
from support.oracle import assert_same_answer

import vecdb

DROPPED = re.compile(r"rows dropped before the sort: ([\d,]+)")


@pytest.fixture(scope="module", params=[{}, {"vector_size": 50, "operator_memory": 1 << 20}])
def db(trips, request):
    with vecdb.connect(trips[0], threads=2, **request.param) as connection:
        yield connection


def ranked(function, window, condition="r <= 3"):
    return (
        f"SELECT id, r FROM (SELECT *, {function} OVER ({window}) r FROM trips) WHERE {condition}"
    )


def dropped(db, query):
    found = DROPPED.search(db.explain(query, analyze=True))
    return int(found[1].replace(",", "")) if found else 0


@pytest.mark.parametrize(
    ("function", "window", "condition"),
    [
        ("row_number()", "PARTITION BY carrier ORDER BY delay DESC, id", "r <= 3"),
        ("row_number()", "PARTITION BY year, dest ORDER BY id DESC", "r = 2"),
        ("row_number()", "PARTITION BY passenger ORDER BY wide NULLS FIRST, id", "2 > r"),
        ("row_number()", "PARTITION BY speed ORDER BY note DESC, id", "r BETWEEN 5 AND 9"),
        ("row_number()", "ORDER BY wide::HUGEINT * 4 DESC, id", "r < 1000 AND id % 2 = 0"),
        ("rank()", "PARTITION BY weekday ORDER BY weekday, delay", "r <= 700"),
        ("rank()", "PARTITION BY origin ORDER BY speed / speed::INT DESC", "r <= 2"),
        ("rank()", "PARTITION BY note ORDER BY dest", "r <= 2 AND id % 50 = 0"),
        ("dense_rank()", "PARTITION BY carrier ORDER BY speed::FLOAT", "r <= 3"),
        ("dense_rank()", "PARTITION BY year ORDER BY dest DESC NULLS FIRST, weekday", "r < 12"),
        ("dense_rank()", "PARTITION BY weekday ORDER BY INTERVAL 1 HOUR * flight", "r <= 2"),
        ("rank()", "PARTITION BY nullif(id % 3000 - 1500, 0) ORDER BY wide", "r <= 2"),
        ("rank()", "PARTITION BY -id // 40 ORDER BY wide", "r = 1 AND id % 3 > 0"),
        ("rank()", "PARTITION BY 9223372036854775807 - id % 9 ORDER BY wide", "r <= 2"),
        ("rank()", "PARTITION BY if(id % 9999 = 9998, id * id, id % 9) ORDER BY wide", "r = 1"),
        ("ntile(5000)", "PARTITION BY year ORDER BY id", "r <= 2"),
    ],
)
@pytest.mark.corpus
def test_the_answer_is_duckdbs(db, trips, function, window, condition):
    assert_same_answer(db, trips[1], ranked(function, window, condition))


def test_another_function_of_the_window_sees_all_rows(trips_db, trips):
    query = """SELECT id, row_number() OVER w AS r, percent_rank() OVER w, lead(id) OVER w
        FROM trips WINDOW w AS (PARTITION BY weekday ORDER BY wide, id) QUALIFY r <= 3"""
    assert_same_answer(trips_db, trips[1], query)


@pytest.mark.parametrize("order", ["wide", "id DESC"])
def test_most_rows_never_reach_the_sort(trips, order):
    with vecdb.connect(trips[0], threads=1) as db:
        assert dropped(db, ranked("rank()", f"PARTITION BY weekday ORDER BY {order}")) > 190_000


def test_rows_that_keep_improving_all_pass(trips_db):
    query = "SELECT i FROM range(700000) AS t(i) QUALIFY rank() OVER (ORDER BY i DESC) <= 2"
    assert sorted(trips_db.execute(query).fetchall()) == [(699_998,), (699_999,)]
