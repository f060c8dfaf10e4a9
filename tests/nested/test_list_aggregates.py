"""The aggregates that give lists, and the others on nested values."""

import pytest
from support.list_rows import assert_same_columns, both_with_lists

import vecdb

COLLECTING = [
    *(f"list({each})" for each in ("n", "s", "x", "span", "price", "n > 0", "NULL", "[s]")),
    "array_agg({'n': n::HUGEINT, 'x': x::FLOAT})",
    "list(n::TINYINT ORDER BY s DESC NULLS FIRST, i)",
    "list(s) FILTER (n > 4 AND k > 2)",
    "min(n, 3)",
    "max(s, 50)",
    "max(x, 12)",
    "min(span, 2)",
    "arg_max(s, i, 4)",
    "arg_min([n], -i, 2)",
    "quantile_cont(n, [0, 0.3, 1])",
    "quantile_cont(DATE '2020-01-01' + n, [0.25, 0.5])",
    "quantile_disc(s, [0.9, 0.1])",
    "quantile_disc([n], [0.5])",
    "quantile_disc(span, [0.5, 0.75])",
]
PICKING = ["first([n])", "last({'s': s})", "arg_max([s], i)", "median([n, k])", "max([x])"]


@pytest.fixture(scope="module")
def both():
    with both_with_lists() as pair:
        yield pair


@pytest.mark.parametrize("rest", ["GROUP BY k ORDER BY k", "", "WHERE i < 0"])
def test_groups_equal_duckdbs(both, rest):
    assert_same_columns(both, COLLECTING + PICKING, f"FROM flat {rest}")
    untyped = [
        *(f"histogram({each})" for each in ("n", "s", "span", "price")),
        "histogram(x)::VARCHAR LIKE '{-1.5=%0.0=%, inf=%, nan=%}'",
        "quantile_cont(price * 4, [0.5, 0.25])",
        *(f"list(DISTINCT {each} ORDER BY {each} DESC)" for each in ("n", "s", "x", "[n]")),
        "mode([i // 250])",
    ]
    assert_same_columns(both, untyped, f"FROM flat {rest}", with_types=False)


@pytest.mark.parametrize(
    "frame", ["", "ORDER BY i", "ORDER BY i ROWS BETWEEN 70 PRECEDING AND 1 PRECEDING"]
)
def test_windows_equal_duckdbs(both, frame):
    calls = ["min(s, 3)", "arg_max(n, i, 2)", "histogram(n)", "quantile_cont(n, [0.5, 1])"]
    if frame:
        calls += ["list(n)", "list(s) FILTER (n > 0)", "first([n])", "lag([n], 2, [7])"]
    else:
        calls += ["list(s ORDER BY i DESC)", "list(DISTINCT n ORDER BY n)"]
    rest = f"FROM flat WINDOW w AS (PARTITION BY k % 2 {frame}) ORDER BY i"
    assert_same_columns(both, [f"{call} OVER w" for call in calls], rest, with_types=False)


def test_distinct_may_have_an_order_of_its_own(both):
    query = "SELECT list(DISTINCT i % 3 ORDER BY i DESC) FROM flat"
    assert both[0].execute(query).fetchall() == [([2, 1, 0],)]


@pytest.mark.parametrize(("groups", "memory"), [(3, "1GB"), (50_000, "16MB")])
def test_threads_and_spilling_keep_the_inputs_order(groups, memory):
    with vecdb.connect(threads=2, memory_limit=memory) as db:
        query = f"SELECT i % {groups} AS k, list(i) FROM range(300000) t(i) GROUP BY k"
        for key, values in db.execute(query).fetchall():
            assert values == list(range(key, 300_000, groups))


def test_very_many_lists_are_made_by_partition(db):
    db.execute("CREATE TABLE t AS SELECT i, i * 7 % 200000 AS k FROM range(400000) t(i)")
    lists = "SELECT list(i) AS l FROM t GROUP BY k"
    query = f"SELECT count(*) FILTER (l = [l[1], l[1] + 200000]) FROM ({lists})"
    assert "each hash partition" in str(db.execute("EXPLAIN " + query).fetchall())
    assert db.execute(query).fetchall() == [(200_000,)]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("min(n, 0)", "from 1 to 1,000,000"),
        ("max(n, k)", "must be a constant"),
        ("quantile_cont(n, [0.5, NULL])", "from 0 to 1"),
    ],
)
def test_mistakes_are_named(both, call, message):
    with pytest.raises(vecdb.Error, match=message):
        both[0].execute(f"SELECT {call} FROM flat")
