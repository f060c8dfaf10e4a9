import pytest
from support.plans import SHOP, filtered_tables, nodes

from vecdb.plan.nodes import Join

SALES_AND_ITEMS = "SELECT sale, brand FROM sales JOIN items ON s_item = item WHERE "


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        ("amount = 1 AND brand = 2", ["items", "sales"]),
        ("amount = brand", []),
        ("item < 10", ["items", "sales"]),
        ("s_item IN (1, 2)", ["items", "sales"]),
        ("(amount = 1 AND brand = 2) OR (amount = 3 AND brand = 4)", ["items", "sales"]),
        ("(amount = 1 AND brand = 2) OR amount = 3", ["sales"]),
        # The statistics show that the first can't overflow, and not that the others can't fail.
        ("amount * 2 + 1 > 5", ["sales"]),
        ("amount * 9223372036854775807 > 5", []),
        ("CAST(code AS INT) = 1", []),
        ("amount < random()", []),
    ],
)
def test_which_predicates_reach_the_scans_of_a_join(where, expected):
    assert filtered_tables(SHOP.plan(SALES_AND_ITEMS + where)) == expected


@pytest.mark.parametrize(
    ("inner", "reaches"),
    [
        ("SELECT amount AS a, count(*) FROM sales GROUP BY 1", 1),
        ("SELECT max(amount) AS a FROM sales GROUP BY coupon", 0),
        ("SELECT amount AS a FROM sales UNION SELECT brand FROM items", 2),
        ("SELECT amount AS a, rank() OVER (PARTITION BY amount ORDER BY sale) FROM sales", 1),
        ("SELECT amount AS a, rank() OVER (PARTITION BY coupon ORDER BY sale) FROM sales", 0),
        ("SELECT amount + 1 AS a FROM sales ORDER BY sale", 1),
        ("SELECT amount AS a FROM sales LIMIT 5", 0),
        ("SELECT amount + random() AS a FROM sales", 0),
    ],
)
def test_what_a_predicate_passes(inner, reaches):
    assert len(filtered_tables(SHOP.plan(f"SELECT * FROM ({inner}) WHERE a = 3"))) == reaches


def test_a_constant_crosses_a_chain_of_keys():
    plan = SHOP.plan(
        "SELECT 1 FROM sales JOIN items ON s_item = item JOIN cities ON city = item "
        "LEFT JOIN customers ON c_city = city WHERE s_item = 7"
    )
    assert filtered_tables(plan) == ["cities", "customers", "items", "sales"]


@pytest.mark.parametrize(
    ("kind", "rest", "expected"),
    [
        ("LEFT", "WHERE brand = 1", {"inner"}),
        ("LEFT", "WHERE brand = 1 OR amount = 1", {"left"}),
        ("LEFT", "WHERE brand IS NULL", {"anti"}),
        ("LEFT", "WHERE brand IS NULL OR amount = 1", {"left"}),
        ("LEFT", "JOIN cities ON city = brand", {"inner"}),
        ("FULL", "WHERE amount > 1", {"left"}),
        ("FULL", "WHERE amount > brand", {"inner"}),
    ],
)
def test_an_outer_join_whose_padded_rows_are_dropped(kind, rest, expected):
    plan = SHOP.plan(f"SELECT * FROM sales {kind} JOIN items ON s_item = item {rest}")
    assert {join.kind for join in nodes(plan, Join)} == expected
