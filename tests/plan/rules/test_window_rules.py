import pytest
from support.plans import SHOP, nodes

from vecdb.plan.nodes import Join, Window


@pytest.mark.parametrize(
    ("query", "windows", "joins"),
    [
        ("SELECT sale, sum(amount) OVER () FROM sales", 0, 1),
        ("SELECT sale, avg(amount) OVER (PARTITION BY coupon) FROM sales", 0, 1),
        ("SELECT sum(amount) OVER (PARTITION BY sale) FROM sales", 1, 0),
        ("SELECT sum(amount) OVER (PARTITION BY coupon ORDER BY sale) FROM sales", 1, 0),
        ("SELECT sum(amount) OVER (ROWS UNBOUNDED PRECEDING) FROM sales", 1, 0),
        ("SELECT string_agg(note) OVER () FROM sales", 1, 0),
        ("SELECT coupon, mode(amount) FROM sales GROUP BY coupon", 0, 0),
        ("SELECT mode(amount), count(*) FROM sales", 0, 1),
        ("SELECT DISTINCT ON (s_item) sale FROM sales ORDER BY s_item, amount", 1, 1),
        ("SELECT DISTINCT ON (s_item) sale FROM sales ORDER BY s_item, coupon NULLS FIRST", 1, 0),
        ("FROM sales QUALIFY rank() OVER (PARTITION BY s_item ORDER BY amount) <= 2", 1, 0),
    ],
)
def test_which_windows_are_grouped(query, windows, joins):
    plan = SHOP.plan(query)
    assert (len(nodes(plan, Window)), len(nodes(plan, Join))) == (windows, joins)
