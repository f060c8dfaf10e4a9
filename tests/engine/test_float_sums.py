"""A sum of floats is the exact sum, rounded once, however it is computed."""

import math
import os
import subprocess
import sys
from collections import defaultdict
from fractions import Fraction

import numpy as np
import pyarrow as pa
import pytest

import vecdb

ROWS = 2 * 65536 + 4321
LARGEST = sys.float_info.max
VALUES = ["normal", "prices", "scaled", "wild", "tiny", "huge", "drifting", "runs", "special"]
VALUES += ["skewed"]
SUMS = ", ".join(f"sum({name})" for name in VALUES)


def exact_sum(values):
    """As hexadecimal text, which tells all doubles apart."""
    values = [value for value in values if value is not None]
    if not values:
        return None
    if specials := [value for value in values if not math.isfinite(value)]:
        return sum(specials).hex()
    try:
        return (math.fsum(values) + 0.0).hex()
    except OverflowError:
        ratios = map(float.as_integer_ratio, values)
        total = sum(top << 1075 - bottom.bit_length() for top, bottom in ratios)
    try:
        return (total / 2**1074).hex()
    except OverflowError:
        return "inf" if total > 0 else "-inf"


def generate():
    random = np.random.default_rng(11)
    row = np.arange(ROWS)
    normal = random.normal(0, 1, ROWS)
    shop = random.integers(0, 300, ROWS)
    special = np.where(random.random(ROWS) < 0.3, -0.0, normal)
    special[random.integers(0, ROWS, 150)] = random.choice([np.inf, -np.inf, np.nan], 150)
    runs = np.repeat(random.normal(0, 1, ROWS // 50 + 1), 50)[:ROWS]
    return pa.table(
        {
            "few": random.integers(0, 3, ROWS),
            "shop": shop,
            "name": np.char.add("name ", (shop % 40).astype(str)),
            "dense": random.integers(0, 34_000, ROWS),
            "rising": row // 3,
            "scattered": random.integers(0, 40_000, ROWS) * 1_000_000_007,
            "period": row // 20_000,
            "normal": pa.array(normal, mask=random.random(ROWS) < 0.05),
            "prices": random.integers(0, 10**6, ROWS) / 100,
            "scaled": normal * 10.0 ** (2 * shop - 300),
            "wild": normal * 10.0 ** random.integers(-320, 300, ROWS),
            "tiny": normal * 2.0 ** random.integers(-1074, -1015, ROWS),
            "huge": random.uniform(-1, 1, ROWS) * LARGEST / 2.0 ** random.integers(0, 9, ROWS),
            "drifting": normal * 2.0 ** (row // 500) * np.where(row % 997, 1, 1e-40),
            "runs": runs * 1e30 ** (row // 5000 % 3),
            "special": special,
            "skewed": random.lognormal(0, 9, ROWS),
            "single": normal.astype(np.float32),
        }
    )


class Data:
    def __init__(self, path):
        self.path = path
        table = generate()
        self.columns = table.to_pydict()
        self._known = {}
        with vecdb.connect(path) as db:
            db.load("t", table)
            db.execute(
                "CREATE TABLE d AS SELECT range % 290 AS shop, range % 7 AS zone FROM range(400)"
            )

    def groups(self, key):
        rows = defaultdict(list)
        for row, value in enumerate(self.columns[key] if key != "0" else [0] * ROWS):
            rows[value].append(row)
        return rows

    def totals(self, groups, names=VALUES):
        columns = [self.columns[name] for name in names]
        return {
            key: [exact_sum([column[row] for row in rows]) for column in columns]
            for key, rows in groups.items()
        }

    def by(self, key):
        if key not in self._known:
            self._known[key] = self.totals(self.groups(key))
        return self._known[key]


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    return Data(tmp_path_factory.mktemp("sums") / "sums.vdb")


@pytest.fixture
def stored(data):
    with vecdb.connect(data.path, threads=2) as db:
        yield db


def answer(db, sql):
    rows = db.execute(sql).fetchall()
    return {key: [None if each is None else each.hex() for each in rest] for key, *rest in rows}


def grouped(key):
    return f"SELECT {key}, {SUMS} FROM t" + (f" GROUP BY {key}" if key != "0" else "")


@pytest.mark.parametrize("key", ["0", "few", "shop", "name", "period"])
@pytest.mark.parametrize(
    "settings",
    [
        {"threads": 1},
        {"threads": 3, "vector_size": 77},
        {"vector_size": 16384},
        {"constant_vectors": False, "dictionaries": False, "direct_aggregation": False},
    ],
    ids=str,
)
@pytest.mark.corpus
def test_few_groups(data, key, settings):
    with vecdb.connect(data.path, **settings) as db:
        assert answer(db, grouped(key)) == data.by(key)


@pytest.mark.parametrize("key", ["dense", "rising", "scattered"])
@pytest.mark.parametrize(
    "settings",
    [{"threads": 1}, {"threads": 3}, {"threads": 2, "operator_memory": 4 << 20}],
    ids=str,
)
@pytest.mark.corpus
def test_many_groups(data, key, settings):
    with vecdb.connect(data.path, **settings) as db:
        assert answer(db, grouped(key)) == data.by(key)


def test_a_dense_array_whose_sums_outgrow_the_memory(data):
    with vecdb.connect(data.path, threads=2, operator_memory=4 << 20) as db:
        found = answer(db, "SELECT dense, sum(wild) FROM t GROUP BY dense")
    assert found == data.totals(data.groups("dense"), ["wild"])


def test_the_baseline_instruction_set(data, stored):
    sql = grouped("shop") + " ORDER BY shop"
    code = "import sys, vecdb; print(vecdb.connect(sys.argv[1]).execute(sys.argv[2]).fetchall())"
    printed = subprocess.check_output(
        [sys.executable, "-c", code, data.path, sql],
        env={**os.environ, "VECDB_ISA": "baseline"},
        text=True,
    )
    assert printed.strip() == str(stored.execute(sql).fetchall())


@pytest.mark.parametrize("key", ["0", "period"])
def test_weighted_rows(data, stored, key):
    sql = f"SELECT {key}, sum(runs) FROM t GROUP BY ALL"
    assert answer(stored, sql) == data.totals(data.groups(key), ["runs"])


def test_below_a_join(data, stored):
    rows, zones = data.groups("shop"), defaultdict(list)
    for number in range(400):
        zones[number % 7] += rows[number % 290]
    sql = f"SELECT zone, {SUMS} FROM t JOIN d USING (shop) GROUP BY zone"
    assert stored.explain(sql).count("Aggregate") == 2
    expected = data.totals(zones)
    assert answer(stored, sql) == expected

    sums = [f"sum(CASE WHEN zone = 3 THEN wild {rest} END)" for rest in ("", "ELSE 0")]
    sql = f"SELECT zone, {', '.join(sums)} FROM t JOIN d USING (shop) GROUP BY zone"
    assert stored.explain(sql).count("Aggregate") == 2
    wild = expected[3][VALUES.index("wild")]
    assert answer(stored, sql) == {z: [wild] * 2 if z == 3 else [None, (0.0).hex()] for z in zones}


def test_grouping_sets(data, stored):
    sql = f"SELECT coalesce(name, few::VARCHAR, 'all'), {SUMS} FROM t GROUP BY "
    found = answer(stored, sql + "GROUPING SETS (name, few, ())")
    by_few = {str(key): totals for key, totals in data.by("few").items()}
    assert found == data.by("name") | by_few | {"all": data.by("0")[0]}


def test_distinct_filter_and_single_floats(data, stored):
    sql = (
        "SELECT 0, sum(DISTINCT runs), sum(wild) FILTER (few = 1), sum(single), avg(prices) FROM t"
    )
    columns = data.columns
    assert answer(stored, sql)[0] == [
        exact_sum(set(columns["runs"])),
        data.by("few")[1][VALUES.index("wild")],
        exact_sum(columns["single"]),
        (math.fsum(columns["prices"]) / ROWS).hex(),
    ]


def test_aggregates_that_are_built_of_sums(data, stored):
    sql = "SELECT 0, weighted_avg(single, prices), regr_avgx(prices, runs), fsum(runs) FROM t"
    single, prices, runs = (data.columns[name] for name in ("single", "prices", "runs"))
    products = math.fsum(a * b for a, b in zip(single, prices, strict=True))
    expected = [products / math.fsum(prices), math.fsum(runs) / ROWS, math.fsum(runs)]
    assert answer(stored, sql)[0] == [each.hex() for each in expected]


@pytest.mark.parametrize("other_key", [1, 900])
@pytest.mark.parametrize("value", [3.999999999999999, -7.3, 255.9, -511.3])
def test_a_long_sum_of_one_sign_carries(db, other_key, value):
    value_of_row = "CASE WHEN range < 256 THEN 1 ELSE ?::DOUBLE END"
    sql = f"SELECT range % 2 * ?, sum({value_of_row}) FROM range(60000) GROUP BY 1"
    expected = float(128 + Fraction(value) * (30_000 - 128))
    found = db.execute(sql, [other_key, value]).fetchall()
    assert dict(found) == {0: expected, other_key: expected}


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.corpus
def test_random_mixtures_of_magnitudes(seed):
    random = np.random.default_rng(seed)
    parts = []
    for _ in range(12):
        centre, spread = random.integers(-60, 60), random.choice([0, 5, 30, 60])
        size = random.integers(1, 3000)
        scales = 2.0 ** (centre + random.integers(-spread, spread + 1, size))
        parts.append(random.uniform(random.choice([-1, 0]), 1, size) * scales)
    values = np.concatenate(parts)
    # Nearly all of it cancels, so the smallest values decide the result.
    values = np.concatenate([values, -values[np.abs(values) > 1e-12]])
    keys = np.abs(values).view(np.int64) % random.choice([1, 7, 700])
    expected = {int(key): [exact_sum(values[keys == key].tolist())] for key in np.unique(keys)}
    with vecdb.connect(vector_size=int(random.choice([64, 2048, 8192]))) as db:
        db.load("t", pa.table({"k": keys, "x": values}))
        assert answer(db, "SELECT k, sum(x) FROM t GROUP BY k") == expected
        assert answer(db, "SELECT 0, sum(x) FROM t") == {0: [exact_sum(values.tolist())]}


def test_short_sums_of_awkward_values():
    edges = [0.0, 1.0, 2.0**-53, 2.0**-52, 2.0**-200, 1e100, LARGEST, 2.0**970, 5e-324, 2.0**-1022]
    edges += [1 + 2.0**-52, 2.0**63, 2.0**64, 2.0**-1074 * (2**52 - 1), 0.1]
    random = np.random.default_rng(5)
    keys = random.integers(0, 8000, 40_000)
    values = random.choice(edges, len(keys)) * random.choice([-1, 1], len(keys))
    groups = defaultdict(list)
    for key, value in zip(keys.tolist(), values.tolist(), strict=True):
        groups[key].append(value)
    expected = {key: [exact_sum(each)] for key, each in groups.items()}
    with vecdb.connect() as db:
        db.load(
            "t",
            pa.table({"k": keys, "half": random.integers(0, 2, len(keys)), "x": values}),
        )
        assert answer(db, "SELECT k, sum(x) FROM t GROUP BY k") == expected
        in_halves = "SELECT k, sum(x) FROM t GROUP BY k, ROLLUP (half) HAVING half IS NULL"
        assert answer(db, in_halves) == expected
