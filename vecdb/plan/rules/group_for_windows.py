"""Replaces a Window's sort, or most of it, by an aggregation and a join.

    SELECT price / sum(price) OVER (PARTITION BY shop) FROM sales

An aggregate over whole partitions becomes a GROUP BY, which is joined back to the rows.

    SELECT * FROM sales QUALIFY rank() OVER (PARTITION BY shop ORDER BY price) = 1

Where only rank 1 is kept, a GROUP BY finds each partition's best order key, and only the rows that
have it reach the Window.
"""

from dataclasses import replace

from vecdb.plan.aggregates import ACCUMULATORS, Order
from vecdb.plan.analysis.estimates import Estimator
from vecdb.plan.building import another_use, projected, share
from vecdb.plan.calls import AggregateCall, WindowCall
from vecdb.plan.columns import new_column
from vecdb.plan.expressions import (
    ColumnRef,
    Compare,
    Constant,
    Expr,
    conjunction,
    conjuncts,
    unique,
)
from vecdb.plan.nodes import Aggregate, Filter, Join, Node, Sort, Window
from vecdb.plan.nodes.windows import RANKS
from vecdb.plan.traversal import copy_plan, is_worth_repeating, map_children, rename_node, walk_plan

# With smaller partitions, sorting is as quick as grouping and joining.
_FEWEST_PARTITION_ROWS = 8


def group_for_windows(plan: Node) -> Node:
    match plan:
        case Aggregate(child=Window() as window) if _needs_one_row_each(plan, window):
            return replace(plan, child=_grouped(window, group_for_windows(window.child)))
        case Filter(child=Window() as window) if _keeps_only_firsts(plan, window):
            return replace(plan, child=_among_firsts(window, group_for_windows(window.child)))
        case Window() if _has_only_totals(plan) and _has_large_partitions(plan):
            groups = _grouped(plan, group_for_windows(plan.child))
            return projected(_joined(groups), plan.columns)
    return map_children(plan, group_for_windows)


def _has_only_totals(window: Window) -> bool:
    def is_total(call: WindowCall) -> bool:
        all_are_peers = call.unit != "rows" and not window.order
        whole = {"unbounded", "current"} if all_are_peers else {"unbounded"}
        accumulator = ACCUMULATORS.get(call.function.name)
        takes_any_order = accumulator is not None and accumulator.order <= Order.ARBITRARY
        is_whole = {call.start.kind, call.end.kind} <= whole and call.exclusion is None
        return takes_any_order and is_whole

    return all(map(is_total, window.calls))


def _has_large_partitions(window: Window) -> bool:
    input = Estimator()(window.child)
    return input.distinct(window.partition) * _FEWEST_PARTITION_ROWS <= input.rows


def _grouped(window: Window, input: Node) -> Aggregate:
    calls = tuple(call.function for call in window.calls)
    return Aggregate(input, unique(window.partition), calls)


def _needs_one_row_each(above: Aggregate, window: Window) -> bool:
    """Whether the Aggregate above needs only one row of each partition, as for `mode`."""
    alike = {*window.partition, *(call.function.output for call in window.calls)}
    inputs = {*above.keys, *(column for call in above.calls for column in call.inputs)}
    return (
        bool(window.partition)
        and inputs <= alike
        and all(ACCUMULATORS[call.name].ignores_duplicates for call in above.calls)
        and _has_only_totals(window)
    )


def _keeps_only_firsts(above: Filter, window: Window) -> bool:
    key = window.leading_key
    # A minimum skips NULLs, so it is the first value only if they come last.
    if key is None or key.nulls_first:
        return False
    ranks = [call.function.output for call in window.calls]
    return (
        all(call.function.name in RANKS for call in window.calls)
        and any(_is_first(term, ranks) for term in conjuncts(above.predicate))
        and _has_large_partitions(window)
    )


def _is_first(term: Expr, ranks: list[ColumnRef]) -> bool:
    match term:
        case Compare(left=ColumnRef() as rank, right=Constant(value=value)) if rank in ranks:
            return (term.operator, value) in (("eq", 1), ("le", 1), ("lt", 2))
    return False


def _among_firsts(window: Window, input: Node) -> Window:
    key = window.leading_key
    assert key is not None
    first = new_column(key.column.type, "first")
    call = AggregateCall("max" if key.descending else "min", (key.column,), first)
    groups = Aggregate(input, unique(window.partition), (call,))
    firsts = Filter(_joined(groups), Compare("same", key.column, first))
    return replace(window, child=projected(firsts, input.columns))


def _joined(groups: Aggregate) -> Join:
    """Joins the rows that go into an Aggregate with their groups."""
    rows, other = _twice(groups.child)
    renames = {old.id: new for old, new in zip(rows.columns, other.columns, strict=True)}
    built = rename_node(groups, renames).with_children([other])
    terms = [
        Compare("eq" if rows.never_null(key) else "same", key, renames[key.id])
        for key in groups.keys
    ]
    return Join("inner", rows, built, conjunction(terms))


def _twice(node: Node) -> tuple[Node, Node]:
    """Two plans that give the node's rows: copies where running it again is cheap and safe."""
    if is_worth_repeating(node) and not any(
        isinstance(each, Join | Sort) for each in walk_plan(node)
    ):
        return node, copy_plan(node)
    shared = share(node)
    return shared, another_use(shared)[0]
