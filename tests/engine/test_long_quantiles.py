"""Quantiles of groups that are long enough to be sampled."""

import numpy as np
import pyarrow as pa
import pytest
from support.oracle import assert_same_answer

import vecdb
from vecdb.engine.aggregate import builder as grouping


@pytest.mark.parametrize(
    "value",
    [
        "id",
        "-id",
        "weekday",
        "year",
        "flight",
        "7",
        "id % 2",
        "least(id, 98921)",
        "wide",
        "wide::HUGEINT * wide",
        "speed::FLOAT",
        "CASE id % 9 WHEN 0 THEN 'nan'::DOUBLE WHEN 1 THEN '-inf'::DOUBLE ELSE speed * id END",
        "dest",
        "note",
    ],
)
@pytest.mark.corpus
def test_discrete_quantiles_equal_duckdbs(trips, trips_db, value):
    calls = ", ".join(f"quantile_disc({value}, {q})" for q in (0, 0.001, 0.5, 0.97, 1))
    assert_same_answer(trips_db, trips[1], f"SELECT {calls} FROM trips")
    assert_same_answer(trips_db, trips[1], f"SELECT {calls} FROM trips GROUP BY carrier")


@pytest.mark.parametrize("key", ["year", "weekday", "origin"])
def test_groups_are_finished_by_partition(trips, trips_db, monkeypatch, key):
    monkeypatch.setattr(grouping, "PARTITIONED_ITEMS", 1000)
    query = f"""SELECT {key}, median(id % 2), median(delay::DECIMAL(12, 2)), median(speed),
        quantile_cont(id::DECIMAL(30, 2), 0.25), quantile_cont(passenger, 0.9999),
        string_agg(dest, '' ORDER BY id) FROM trips WHERE id % 3 > 0 GROUP BY 1"""
    assert_same_answer(trips_db, trips[1], query)


def sampled_places(rows):
    """Follows choose_stretch in primitives/kernels/aggr_list.pyx.tp."""
    step = int(np.cbrt(rows))
    word = np.arange(rows // step, dtype=np.uint64)
    for factor in (0xD6E8FEB86659FD93, 0xD6E8FEB86659FD93, 1):
        word = (word ^ word >> np.uint64(32)) * np.uint64(factor)
    return [i * step + (int(hash) * step >> 64) for i, hash in enumerate(word)]


@pytest.mark.parametrize("signs", [(1,), (-1,), (1, -1)])
def test_a_misleading_sample(signs):
    values = np.random.default_rng(1).permutation(20_000)
    places = sampled_places(len(values))
    values[places] += np.resize(signs, len(places)) * 100_000
    with vecdb.connect(threads=1) as db:
        db.load("t", pa.table({"x": values}))
        assert db.execute("SELECT median(x) FROM t").fetchall() == [(np.median(values),)]
