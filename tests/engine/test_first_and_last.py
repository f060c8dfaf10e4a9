"""first and last, which number their rows as they pass where the keys allow it."""

import pytest
from support.oracle import assert_same_answer

import vecdb

EDGES = """
SELECT i, b::BIGINT AS b, t::TINYINT AS t, d::DATE AS d, s::TIMESTAMP AS s FROM (VALUES
    (1, 9223372036854775807, 127, '5877641-06-25', '294246-12-31 23:59:59'),
    (2, NULL, NULL, NULL, NULL),
    (3, -9223372036854775808, -128, '0001-01-01', '0001-01-01'),
    (4, -9223372036854775808, -128, '1969-12-31', '1970-01-01'),
    (5, 9223372036854775807, 127, '1970-01-01', '1969-12-31 23:59:59.999999'),
    (6, NULL, 0, NULL, NULL)) AS v(i, b, t, d, s)"""


@pytest.mark.parametrize(
    "order",
    [
        "",
        "ORDER BY delay",
        "ORDER BY wide DESC NULLS FIRST",
        "ORDER BY weekday DESC, flight",
        "ORDER BY DATE '2000-01-01' + delay::INTEGER NULLS FIRST, flight DESC",
        "ORDER BY delay, flight",
        "ORDER BY dest",
    ],
)
def test_ties_keep_the_order_of_the_rows(trips, trips_db, order):
    query = """SELECT carrier, first(note {0}), last(speed {0}), any_value(passenger {0})
        FILTER (WHERE flight > 9) FROM (FROM trips WHERE weekday < 4 UNION ALL
        SELECT * REPLACE (id + 1000000 AS id) FROM trips WHERE weekday > 5) GROUP BY 1"""
    total = f"{order}, id" if order else "ORDER BY id"
    ours = trips_db.execute(query.format(order)).fetchall()
    theirs = trips[1].execute(query.format(total)).fetchall()
    # Without an order, any_value may be any.
    width = 4 if order else 3
    assert {row[:width] for row in ours} == {row[:width] for row in theirs}


@pytest.mark.parametrize("keys", ["b", "t", "d", "s", "t, d", "d {0}, t"])
@pytest.mark.parametrize("how", ["", "DESC", "NULLS FIRST", "DESC NULLS FIRST"])
@pytest.mark.corpus
def test_the_ends_of_each_type(db, duck, keys, how):
    order = f"ORDER BY {keys.format(how)} {how}"
    query = "SELECT first(i {0}), last(i {0}) FROM ({1})"
    ours = db.execute(query.format(order, EDGES)).fetchall()
    assert ours == duck.execute(query.format(f"{order}, i", EDGES)).fetchall()


def test_no_rows_are_kept(trips):
    query = "SELECT weekday, first(note), last(note ORDER BY delay) FROM trips GROUP BY 1"
    with vecdb.connect(trips[0]) as db:
        assert "bytes of pieces" not in db.explain(query, analyze=True)


def test_in_a_correlated_subquery(trips, trips_db):
    query = """SELECT n, (SELECT last(id ORDER BY delay::INTEGER, id::INTEGER) FROM trips
        WHERE flight < n) FROM range(5) AS t(n)"""
    assert_same_answer(trips_db, trips[1], query)
