import pytest
from support.plans import SHOP, filtered_tables, nodes, tables

from vecdb.plan.nodes import Aggregate, Join, Scan, Shared, Sort, TopN


def kinds(sql):
    return sorted(join.kind.removeprefix("right_") for join in nodes(SHOP.plan(sql), Join))


def test_scans_read_only_the_columns_in_use():
    plan = SHOP.plan("SELECT sale FROM (SELECT *, amount + 1 FROM sales) WHERE coupon = 1")
    assert [column.name for column in nodes(plan, Scan)[0].columns] == ["sale", "coupon"]


def test_a_sort_holds_only_the_columns_in_use():
    (sort,) = nodes(SHOP.plan("SELECT sale FROM sales WHERE coupon = 1 ORDER BY amount"), Sort)
    assert {column.name for column in sort.columns} == {"sale", "amount"}


def test_a_limit_above_a_sort_is_a_top_n():
    plan = SHOP.plan("SELECT sale + 1 FROM (FROM sales ORDER BY amount) LIMIT 3 OFFSET 2")
    assert [(top.limit, top.offset) for top in nodes(plan, TopN)] == [(3, 2)]
    assert not nodes(plan, Sort)


def test_one_distinct_beside_plain_aggregates_scans_once():
    plan = SHOP.plan(
        "SELECT count(DISTINCT amount), count(*), sum(sale) FROM sales GROUP BY coupon"
    )
    assert tables(plan) == ["sales"]
    assert [len(node.keys) for node in nodes(plan, Aggregate)] == [1, 2]


def test_a_cheap_cte_is_copied_and_takes_its_users_predicates():
    plan = SHOP.plan(
        "WITH c AS (FROM sales) "
        "SELECT sale FROM c WHERE amount = 1 UNION ALL SELECT sale FROM c WHERE coupon = 2"
    )
    assert filtered_tables(plan) == ["sales", "sales"]


@pytest.mark.parametrize("body", ["max(amount) AS a FROM sales", "random() AS a FROM sales"])
def test_a_costly_or_volatile_cte_is_computed_once(body):
    plan = SHOP.plan(f"WITH c AS (SELECT 1 AS unused, {body}) SELECT x.a, y.a FROM c x, c y")
    assert tables(plan) == ["sales"]
    assert [len(use.columns) for use in nodes(plan, Shared)] == [1, 1]


@pytest.mark.parametrize(
    ("test", "expected"),
    [
        ("EXISTS (SELECT 1 FROM sales WHERE s_item = item AND amount <> brand)", ["semi"]),
        ("item IN (SELECT coupon FROM sales)", ["semi"]),
        ("item NOT IN (SELECT s_item FROM sales)", ["anti"]),
        ("item NOT IN (SELECT coupon FROM sales WHERE coupon > 3)", ["anti"]),
        ("item NOT IN (SELECT coupon FROM sales)", ["anti", "anti"]),
        ("brand = 1 OR item IN (SELECT s_item FROM sales)", ["mark"]),
        ("brand > (SELECT avg(amount) FROM sales WHERE s_item = item)", ["inner"]),
        ("brand > (SELECT count(*) FROM sales WHERE s_item = item)", ["left"]),
        ("brand > (SELECT amount FROM sales WHERE sale = item)", ["single"]),
    ],
)
def test_simple_subqueries_are_plain_joins(test, expected):
    sql = f"SELECT code FROM items WHERE {test}"
    assert kinds(sql) == expected
    assert tables(SHOP.plan(sql)).count("items") == 1


def test_a_selective_outer_side_reduces_what_a_subquery_groups():
    plan = SHOP.plan(
        "SELECT code FROM items WHERE brand = 3 "
        "AND item < (SELECT max(amount) FROM sales WHERE s_item = item)"
    )
    (aggregate,) = nodes(plan, Aggregate)
    assert aggregate.child.kind == "semi" and filtered_tables(aggregate.child.right) == ["items"]


@pytest.mark.parametrize(("where", "aggregates"), [("TRUE", 2), ("brand = 1", 1)])
def test_grouping_goes_below_a_join_that_keeps_most_rows(where, aggregates):
    sql = (
        f"SELECT code, sum(amount) FROM sales JOIN items ON s_item = item WHERE {where} GROUP BY 1"
    )
    assert len(nodes(SHOP.plan(sql), Aggregate)) == aggregates


@pytest.mark.parametrize(
    ("value", "aggregates"),
    [("amount * 2", 2), ("note::INTEGER", 1), ("CASE WHEN brand = 1 THEN amount ELSE 0 END", 2)],
)
def test_a_computed_argument_goes_below_the_join_unless_it_can_fail(value, aggregates):
    sql = f"SELECT code, sum({value}) FROM sales JOIN items ON s_item = item GROUP BY 1"
    assert len(nodes(SHOP.plan(sql), Aggregate)) == aggregates


@pytest.mark.parametrize(
    ("where", "filtered"),
    [
        ("x.coupon = 1 AND y.coupon = 2 AND x.total > 0", ["sales"]),
        ("x.coupon = 1 AND y.coupon = x.coupon", ["sales"]),
        ("x.coupon = 1 AND y.s_item = 2", ["sales"]),
        ("x.coupon = 1 AND y.total > 0", []),
        ("x.coupon = 1", []),
    ],
)
def test_a_stored_cte_is_filtered_by_what_all_its_uses_ask(where, filtered):
    plan = SHOP.plan(
        "WITH c AS (SELECT s_item, coupon, sum(amount) AS total FROM sales GROUP BY ALL) "
        f"SELECT x.total, y.total FROM c x JOIN c y USING (s_item) WHERE {where}"
    )
    assert filtered_tables(plan) == filtered


@pytest.mark.parametrize(
    ("column", "is_anti"), [("s_item", True), ("sale", True), ("coupon", False)]
)
def test_an_outer_join_that_keeps_only_padded_rows_is_an_anti_join(column, is_anti):
    sql = f"SELECT * FROM items LEFT JOIN sales ON s_item = item WHERE {column} IS NULL"
    assert (kinds(sql) == ["anti"]) == is_anti


@pytest.mark.parametrize(
    ("sql", "groupings"),
    [
        ("SELECT amount FROM sales EXCEPT SELECT coupon FROM sales", 3),
        ("SELECT amount FROM sales INTERSECT SELECT s_item FROM sales", 3),
        ("SELECT sale FROM sales EXCEPT SELECT sale + 1 FROM sales", 1),
        ("FROM sales WHERE sale IN (SELECT amount FROM sales)", 1),
        ("FROM customers WHERE customer IN (SELECT s_customer FROM sales)", 0),
        ("SELECT DISTINCT amount FROM sales WHERE amount IN (SELECT 1 UNION ALL SELECT 2)", 1),
    ],
)
def test_only_inputs_with_few_values_lose_their_duplicates_before_a_join(sql, groupings):
    assert len(nodes(SHOP.plan(sql), Aggregate)) == groupings
