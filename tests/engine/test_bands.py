"""Joins on inequalities search the build side, and give the answers of trying every pair."""

import re

import duckdb
import pytest
from support.oracle import assert_same_rows

import vecdb

TABLE = """
CREATE TABLE {} AS SELECT
    i, i % 5 AS k, CASE WHEN i % 11 > 0 THEN i * {} % 400 - 200 END AS low,
    CASE WHEN i % 13 > 0 THEN low + i % 9 + (i = 77)::INTEGER * 300 END AS high,
    CASE i % 50 WHEN 0 THEN 'nan'::DOUBLE WHEN 1 THEN -0.0 ELSE low / 4 END AS x,
    'a text that is long ' || low AS s, DATE '2020-01-01' + low::INTEGER AS day,
    CASE WHEN i % 7 = 0 THEN 'none' ELSE i::VARCHAR END AS digits
FROM range({}) AS r(i)
"""
CONDITIONS = [
    "a.low BETWEEN b.low AND b.high",
    "b.low BETWEEN a.low AND a.high",
    "a.low < b.high AND a.high > b.low",
    "a.low > b.low",
    "b.x > a.x",
    "a.x <= b.x AND a.x + 1 > b.x",
    "a.s < b.s AND a.s || 'z' >= b.s",
    "a.k = b.k AND a.i < b.i AND a.low >= b.low AND a.low < b.high",
    "a.k = b.k AND b.day BETWEEN a.day - INTERVAL 3 DAY AND a.day",
    "a.day::TIMESTAMP >= b.day AND a.low::DECIMAL(30,2) / 2 < b.high",
]
CHECKSUM = "SELECT count(*), sum(a.i), sum(b.i), sum(a.i * b.i)"


@pytest.fixture(scope="module", params=[2048, 7])
def engines(request):
    with vecdb.connect(vector_size=request.param) as db, duckdb.connect() as duck:
        for engine in (db, duck):
            engine.execute(TABLE.format("a", 37, 500))
            engine.execute(TABLE.format("b", 91, 300))
        yield db, duck


@pytest.mark.parametrize("condition", CONDITIONS)
@pytest.mark.corpus
def test_every_kind_of_join_gives_duckdbs_answer(engines, condition):
    queries = [
        *(f"{CHECKSUM} FROM a {kind} JOIN b ON {condition}" for kind in ("", "LEFT", "FULL")),
        f"SELECT i, EXISTS (FROM b WHERE {condition}) FROM a",
        f"SELECT i FROM b WHERE NOT EXISTS (FROM a WHERE {condition})",
    ]
    for query in queries:
        rows, expected = (engine.execute(query).fetchall() for engine in engines)
        assert_same_rows(rows, expected, ordered=False, context=query)


@pytest.mark.parametrize(("guarded", "other"), ["ab", "ba"])
def test_a_guard_still_keeps_a_row_from_a_limit_that_fails(engines, guarded, other):
    query = f"""{CHECKSUM} FROM a JOIN b ON {guarded}.i % 7 + {other}.i * 0 > 0
        AND {{}}({guarded}.digits AS BIGINT) < {other}.low"""
    db, duck = engines
    expected = duck.execute(query.format("TRY_CAST")).fetchall()
    assert db.execute(query.format("CAST")).fetchall() == expected
    with pytest.raises(vecdb.DataError, match="none"):
        db.execute(f"{CHECKSUM} FROM a JOIN b ON {guarded}.digits::BIGINT < {other}.low")


def test_a_narrow_band_tries_few_pairs():
    query = "SELECT count(*) FROM range(20000) a(i) JOIN range(20000) b(j) ON i BETWEEN j AND j + 1"
    with vecdb.connect() as db:
        assert db.execute(query).fetchall() == [(39_999,)]
        calls = re.findall(r"select_[lg]e\w+: ([\d,]+) calls", db.explain(query, analyze=True))
    assert 0 < sum(int(count.replace(",", "")) for count in calls) < 100
