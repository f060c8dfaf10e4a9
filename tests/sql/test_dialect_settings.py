"""The settings that change what a query means."""

import pytest
from support.oracle import assert_same_answer

import vecdb

ROWS = "(VALUES (2), (NULL), (1)) t(a)"


@pytest.mark.parametrize("order", ["ASC", "descending"])
def test_the_default_orders_reach_every_sort(db, duck, order):
    for nulls in ("NULLS FIRST", "nulls_last", "sqlite", "postgres"):
        for engine in (db, duck):
            engine.execute(f"SET default_order = '{order}'; SET default_null_order = '{nulls}'")
        for query in (
            f"SELECT a, rank() OVER (ORDER BY a), rank() OVER (ORDER BY a ASC), "
            f"rank() OVER (ORDER BY a DESC NULLS LAST) FROM {ROWS} ORDER BY a",
            f"FROM {ROWS} UNION SELECT 3 ORDER BY ALL DESC LIMIT 2",
            f"SELECT list(a ORDER BY a) l, list_sort(l), list_sort(l, 'DESC'), "
            f"list_reverse_sort(l), list_grade_up(l) FROM {ROWS}",
        ):
            assert_same_answer(db, duck, query, ordered=True)


@pytest.mark.parametrize(
    ("setting", "query"),
    [
        ("order_by_non_integer_literal = true", f"FROM {ROWS} ORDER BY 'a', 1.5, a"),
        (
            "scalar_subquery_error_on_multiple_rows = false",
            f"SELECT (SELECT 7 FROM range(3)), (SELECT a FROM range(3) WHERE a > 1) FROM {ROWS}",
        ),
        (
            "lambda_syntax = 'ENABLE_SINGLE_ARROW'",
            "SELECT list_transform([1, 2], (x, i) -> x + i > 2 AND x IN (1, 2)), "
            "list_transform([[1]], l -> list_filter(l, x -> x IS NOT NULL) || [3])",
        ),
    ],
)
def test_a_setting_allows_what_is_else_an_error(db, duck, setting, query):
    with pytest.raises(vecdb.DatabaseError):
        db.execute(query).fetchall()
    for engine in (db, duck):
        engine.execute(f"SET {setting}")
    assert_same_answer(db, duck, query)
