"""The aggregates of shape and frequency, in groups, grouping sets, windows and lists."""

import math
from decimal import Decimal

import pytest
from support.oracle import assert_same_answer, both_engines

import vecdb

TABLE = """CREATE TABLE t AS SELECT range AS id, range % 3 AS k, nullif(range * range % 13, 4) AS v,
    nullif(range * 31 % 97, 8)::DOUBLE / 40 + 0.1 AS x,
    DATE '2020-01-01' + (range * 7 % 50)::INT AS d,
    'a name of some length ' || nullif(floor(ln(range + 1)), 2) AS s FROM range(400)"""
CALLS = """mad(v); mad(x); mad(d); skewness(x); kurtosis(x); kurtosis_pop(v); sem(v); product(x);
    entropy(s); entropy(x); entropy([v]); histogram(v, [9, 3, 3]); histogram(x, [1, 2]);
    histogram_exact(v, [1, 2, 3]); histogram(s, ['a name of some length 3']);
    arg_max_null(v, id); arg_min_null(s, -id); arg_max_nulls_last(v, nullif(id, 399));
    arg_min_nulls_last(v, nullif(id, 1), 3)""".split(";")


@pytest.fixture(scope="module")
def engines():
    yield from both_engines(TABLE)


@pytest.mark.parametrize(
    ("form", "rest"),
    [
        ("{}", "GROUP BY ROLLUP (k)"),
        ("{} FILTER (id % 5 > 0 AND k > 0)", "GROUP BY k"),
        ("{} OVER (PARTITION BY k)", "QUALIFY row_number() OVER (ORDER BY id) < 9"),
    ],
)
def test_as_duckdb(engines, form, rest):
    assert_same_answer(*engines, f"SELECT k, {', '.join(map(form.format, CALLS))} FROM t {rest}")


def test_distinct_and_lists(engines):
    names = "mad skewness kurtosis kurtosis_pop sem product entropy".split()
    calls = [f"{name}(DISTINCT v + 1), list_{name}(list(x))" for name in names]
    calls += ["histogram(DISTINCT v, [5])", "histogram(v, [k, 2 * k])", "list_entropy([])"]
    assert_same_answer(*engines, f"SELECT k, {', '.join(calls)} FROM t GROUP BY k")


def test_most_frequent_values(engines):
    query = """SELECT k, mode(s), approx_top_k(s, 2), mode(id % 2 ORDER BY id DESC) FILTER (id < 12)
        FROM t GROUP BY ROLLUP (k)"""
    assert_same_answer(*engines, query)


def test_numbers_far_from_zero_keep_their_digits(engines):
    db, duck = engines
    query = "SELECT skewness(v + {0}), kurtosis(v + {0}) FROM t"
    expected = duck.execute(query.format(0)).fetchone()
    assert db.execute(query.format(10**9)).fetchone() == pytest.approx(expected, rel=1e-6)
    query = """SELECT list_product([1e300, 1e300, 1e-300]), list_product([1e300, 1e300]),
        list_product([1e300, 1e300, 0]), list_mad([0.0, 0.1, 0.2, 0.6]),
        list_mad([1, 2]::DECIMAL[])"""
    expected = pytest.approx(1e300), math.inf, 0, Decimal("0.1"), Decimal("0.5")
    assert db.execute(query).fetchone() == expected


def test_equi_width_bins(engines):
    query = """SELECT id, equi_width_bins(-v, id * id, k + 3, id % 2 = 0),
        equi_width_bins(-x, id * 1.37, 4 * k + 3, true),
        equi_width_bins(d::TIMESTAMP, d + to_seconds(id ** 4), k + 3, id % 5 > 0)
        FROM t WHERE id BETWEEN 2 AND 150"""
    assert_same_answer(*engines, query)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("histogram(v, [1, NULL])", "can't be NULL"),
        ("histogram(v, NULL)", "can't be NULL"),
        ("histogram(v, [k])", "the same bins"),
        ("histogram(v, 3)", "must be a list"),
        ("approx_top_k(v, 0)", "from 1 to"),
        ("kurtosis(x * 1e200)", "out of range"),
        ("equi_width_bins(2, 1, 3, true)", "below its low end"),
        ("equi_width_bins(1, 2, 0, true)", "from 1 to"),
    ],
)
def test_bad_input(engines, call, message):
    with pytest.raises(vecdb.Error, match=message):
        engines[0].execute(f"SELECT {call} FROM t").fetchall()


@pytest.mark.parametrize(
    "query",
    [
        "FROM histogram(t, x), histogram_values('t', d, bin_count := 3)",
        "FROM histogram(t, s, 2), histogram(main.t, v * 9, 4, technique := 'equi-height')",
        "SELECT k, lttb(id, x, 9 ORDER BY id), "
        " lttb(d + to_days(60 * id), v * x, 50 ORDER BY id),"
        " lttb(x, x, 900 ORDER BY id) FILTER (id < 2) FROM t GROUP BY k",
        "SELECT decimal_average((id * (v - 6) / 10)::DECIMAL(6, 1)) FROM t GROUP BY id // 2",
        "SELECT decimal_division(a, -0.7), decimal_division(a, 3.00, 1)"
        " FROM (SELECT x::DECIMAL(9, 4) AS a FROM t)",
        "SELECT quantile_disc(x, -0.3), quantile_cont(x, [-0.1, -1]), avg(DISTINCT to_days(v)),"
        " var_pop(v / 0), stddev(v * 1e300), regr_slope(v, 1)::VARCHAR, 1::DECIMAL() FROM t",
        "SELECT k, v, grouping() FROM (SELECT k, v, sum(x) FROM t GROUP BY *) GROUP BY CUBE (k, v)",
    ],
)
def test_other_forms(engines, query):
    assert_same_answer(*engines, query)


def test_each_call_draws_a_volatile_value_once(engines):
    coin = "CASE WHEN random() < 0.5 THEN 1 END"
    query = f"""SELECT bool_and(mean = 1), bool_and(a <> b), bool_and(c <> d) FROM (
        SELECT avg({coin}) AS mean, max(random()) AS a, max(random()) AS b,
        max(random()) OVER () AS c, max(random()) OVER () AS d FROM t GROUP BY id % 20)"""
    assert engines[0].execute(query).fetchall() == [(True, True, True)]
