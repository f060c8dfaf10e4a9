import pytest
from support.plans import SHOP, nodes

from vecdb.plan.expressions import Call, Compare, Constant, InSet, Or, conjuncts, walk
from vecdb.plan.nodes import Aggregate, Filter, Project, Scan, Values


def terms(where):
    (node,) = nodes(SHOP.plan(f"SELECT sale FROM sales WHERE {where}"), Filter)
    return conjuncts(node.predicate)


def calls(plan, name):
    parts = (part for node in nodes(plan, Project) for e in node.expressions for part in walk(e))
    return [part for part in parts if isinstance(part, Call) and part.name == name]


def test_constants_fold():
    (term,) = terms("amount < CASE WHEN 1 > 2 THEN 0 ELSE coalesce(NULL, 3 * 4) END AND 1 = 1")
    assert isinstance(term.right, Constant) and term.right.value == 12


@pytest.mark.parametrize("where", ["1 = 2", "NULL", "amount > 1 AND FALSE"])
def test_a_filter_that_nothing_passes_reads_no_table(where):
    plan = SHOP.plan(f"SELECT sale FROM sales WHERE {where}")
    assert not nodes(plan, Scan)
    assert nodes(plan, Values)[0].rows == ()


def test_equalities_of_one_column_become_a_set():
    (term,) = terms("amount = 1 OR 2 = amount OR coupon = 5 OR amount IN (3, 4)")
    assert isinstance(term.terms[0], InSet) and term.terms[0].values == {1, 2, 3, 4}
    assert len(term.terms) == 2


def test_common_conjuncts_leave_an_or():
    first, second = terms("(amount > 5 AND coupon = 1) OR (s_item = 2 AND amount > 5)")
    assert isinstance(first, Compare) and first.left.name == "amount"
    assert isinstance(second, Or)


def test_a_common_conjunct_that_can_fail_stays_behind_its_guards():
    failing = "CAST(note AS INT) > 0"
    (term,) = terms(f"(coupon = 1 AND {failing}) OR (s_item = 2 AND {failing})")
    assert isinstance(term, Or)


def test_not_goes_into_comparisons():
    assert [term.operator for term in terms("NOT (amount < 5 OR coupon = 1)")] == ["ge", "ne"]


def test_a_repeated_expression_is_computed_once():
    plan = SHOP.plan("SELECT amount * sale + 1, amount * sale - 1, amount * sale FROM sales")
    assert len(calls(plan, "multiply")) == 1


def test_a_repeated_expression_stays_behind_its_guards():
    guarded = "CASE WHEN coupon = {} THEN amount * sale END"
    plan = SHOP.plan(f"SELECT {guarded.format(1)}, {guarded.format(2)} FROM sales")
    assert len(calls(plan, "multiply")) == 2


def test_volatile_expressions_are_not_merged():
    assert len(calls(SHOP.plan("SELECT random() + 1, random() + 1 FROM sales"), "random")) == 2


def test_equal_aggregates_are_computed_once():
    plan = SHOP.plan("SELECT sum(amount), avg(amount), count(*), count(coupon) FROM sales")
    (aggregate,) = nodes(plan, Aggregate)
    assert sorted(call.name for call in aggregate.calls) == ["count", "count_rows", "sum"]


def test_stacked_projects_merge():
    plan = SHOP.plan("SELECT b AS c FROM (SELECT a AS b FROM (SELECT amount + 1 AS a FROM sales))")
    assert isinstance(plan, Project) and isinstance(plan.child, Scan)
