import pickle
import sys

import pytest
from support.plans import SHOP, nodes

from vecdb.plan.explain import render
from vecdb.plan.nodes import Filter, Node, Shared
from vecdb.plan.optimizer import optimize
from vecdb.plan.traversal import copy_plan, free_columns, subqueries_in, walk_deep


def function_calls(plan):
    """A measure of the optimizer's work that doesn't depend on the machine."""
    calls = 0

    def count(frame, event, argument):
        nonlocal calls
        calls += 1

    sys.setprofile(count)
    try:
        optimize(plan)
    finally:
        sys.setprofile(None)
    return calls


def either(template, size):
    return " OR ".join(template.format(i) for i in range(size))


WIDE_QUERIES = {
    "equalities": lambda n: f"FROM sales WHERE {either('amount = {0}', n)}",
    "two tables": lambda n: (
        f"FROM sales, items WHERE {either('(s_item = item AND amount = {0} AND brand > {0})', n)}"
    ),
    "beside a subquery": lambda n: (
        f"FROM sales WHERE {either('amount > {0}', n)} OR sale = (SELECT item FROM items)"
    ),
    "list": lambda n: (
        f"FROM sales JOIN items ON s_item = item WHERE item IN ({', '.join(map(str, range(n)))})"
    ),
    "chain": lambda n: f"SELECT {' + '.join(['amount'] * (n // 4))} FROM sales",
    "chain that can fail": lambda n: (
        f"FROM sales, items WHERE {' + '.join(['sale * 9000000000000000'] * (n // 4))} > item"
    ),
    "columns": lambda n: f"SELECT {', '.join(f'sum(amount + {i})' for i in range(n))} FROM sales",
}


@pytest.mark.parametrize("name", WIDE_QUERIES)
def test_work_grows_no_faster_than_the_query(name):
    small, large = (function_calls(SHOP.bind(WIDE_QUERIES[name](size))) for size in (100, 400))
    assert large < 4.4 * small


@pytest.mark.parametrize(
    "step",
    [
        "SELECT a + a AS a FROM c{0}",
        "SELECT x.a FROM c{0} x JOIN c{0} y ON x.a = y.a",
        "SELECT a FROM c{0} UNION ALL SELECT a FROM c{0}",
    ],
)
@pytest.mark.corpus
def test_a_chain_of_ctes_does_not_double_at_each_step(step):
    steps = "".join(f", c{i + 1} AS ({step.format(i)})" for i in range(30))
    sql = f"WITH c0 AS (SELECT CAST(amount AS DOUBLE) AS a FROM sales){steps} FROM c30 WHERE a > 1"
    assert len(render(SHOP.plan(sql))) < 1_000_000


def test_many_subqueries_store_the_outer_rows_once():
    subqueries = ", ".join(["(SELECT count(*) FROM items WHERE item < amount)"] * 10)
    plan = SHOP.plan(f"SELECT {subqueries} FROM (FROM sales LIMIT 5)")
    assert len({use.key for use in nodes(plan, Shared)}) == 1


def test_the_result_has_the_same_columns():
    plan = SHOP.bind("SELECT brand, *, brand FROM items JOIN sales ON s_item = item")
    assert optimize(plan).columns == plan.columns


def test_an_optimized_plan_pickles():
    plan = SHOP.plan("SELECT (SELECT count(*) FROM sales WHERE amount < brand) FROM items")
    assert render(pickle.loads(pickle.dumps(plan))) == render(plan)


def test_a_copy_makes_its_own_columns_and_keeps_the_outer_ones():
    plan = SHOP.bind("FROM items WHERE EXISTS (SELECT max(sale) FROM sales WHERE s_item = item)")
    inner = subqueries_in(nodes(plan, Filter)[0].predicate)[0].plan
    copy = copy_plan(inner)
    made = [{c for node in walk_deep(p) for c in node.defined_columns()} for p in (inner, copy)]
    assert made[0].isdisjoint(made[1])
    assert [column.name for column in free_columns(copy).values()] == ["item"]
    assert free_columns(plan) == {}
    assert len(nodes(copy, Node)) == len(nodes(inner, Node))
