"""Joins whose build side is long enough for several threads to index it."""

import pytest
from support.oracle import assert_same_answer

import vecdb


@pytest.mark.parametrize(
    "condition",
    [
        "a.id = b.id + 1",
        "a.wide = b.wide",
        "a.note = b.note",
        "a.booking = b.booking AND a.dest = b.dest AND a.carrier = b.carrier",
        "a.booking = b.booking AND a.delay IS NOT DISTINCT FROM b.delay",
        "a.origin = b.origin AND a.year = b.year AND b.id BETWEEN a.id - 2 AND a.id + 1",
    ],
)
@pytest.mark.corpus
def test_pairs_equal_duckdbs(trips, trips_db, condition):
    query = f"""SELECT count(*), count(a.id), count(b.id), sum(a.id * b.flight)
        FROM trips a FULL JOIN trips b ON {condition}"""
    assert_same_answer(trips_db, trips[1], query)


def test_a_shared_table_grows():
    query = """SELECT count(*), count(*) FILTER (i = j) FROM range(4300000) a(i)
        JOIN range(4300000) b(j) ON i * 1000003 = j * 1000003"""
    with vecdb.connect(threads=3) as db:
        assert db.execute(query).fetchall() == [(4_300_000, 4_300_000)]
