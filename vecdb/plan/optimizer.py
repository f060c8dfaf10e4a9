"""Runs the rules in order. The result has the same columns, and is ready for the engine."""

from collections.abc import Callable

from vecdb.plan.analysis.safety import Safety
from vecdb.plan.expressions import Subquery
from vecdb.plan.nodes import (
    Aggregate,
    AsOfJoin,
    Filter,
    Join,
    Limit,
    Node,
    Recursion,
    Shared,
    Window,
)
from vecdb.plan.rules.aggregate_before_joins import aggregate_before_joins
from vecdb.plan.rules.arrange_recursions import arrange_recursions
from vecdb.plan.rules.count_rows import count_rows
from vecdb.plan.rules.drop_duplicates_early import drop_duplicates_early
from vecdb.plan.rules.drop_infinity_checks import drop_infinity_checks
from vecdb.plan.rules.expand_distinct import expand_distinct
from vecdb.plan.rules.extract_common_expressions import extract_common_expressions
from vecdb.plan.rules.filter_shared import filter_shared
from vecdb.plan.rules.find_anti_joins import find_anti_joins
from vecdb.plan.rules.fuse_top_n import fuse_top_n
from vecdb.plan.rules.group_for_windows import group_for_windows
from vecdb.plan.rules.infer_predicates import infer_predicates
from vecdb.plan.rules.inline_cheap_shared import inline_cheap_shared
from vecdb.plan.rules.merge_projects import merge_projects
from vecdb.plan.rules.narrow_decimals import narrow_decimals
from vecdb.plan.rules.note_wanted_rows import note_wanted_rows
from vecdb.plan.rules.order_joins import order_joins
from vecdb.plan.rules.prune_columns import prune_columns
from vecdb.plan.rules.push_fields import push_fields
from vecdb.plan.rules.push_predicates import push_predicates
from vecdb.plan.rules.reduce_grouped_inputs import reduce_grouped_inputs
from vecdb.plan.rules.simplify_expressions import (
    DISTINCT,
    FIELD,
    INFINITY_CHECK,
    WIDE_DECIMAL,
    Simplifier,
    note_kind,
)
from vecdb.plan.rules.unnest_subqueries import unnest_subqueries
from vecdb.plan.traversal import Rule, each_tree, subqueries_in, walk_deep
from vecdb.primitives.stack import with_stack

Observer = Callable[[str, Node], None]


def optimize(plan: Node, observe: Observer | None = None) -> Node:
    """`observe` gets the name and the result of each rule that changes the plan."""
    return with_stack(lambda: _Run(plan, observe).optimize())


def make_runnable(plan: Node) -> Node:
    """Applies only the rules without which the engine can't run a plan. Tests compare the two."""

    def rewrite() -> Node:
        return each_tree(unnest_subqueries(Simplifier().plan(plan)), expand_distinct)

    return with_stack(rewrite)


def cautious_plan(plan: Node) -> Node | None:
    """A slower form of a bound plan, in which no subquery fails unless a row reaches it.

    It is for a second try after a DataError, and None if the plan has no subquery that can fail.
    """

    def rewrite() -> Node | None:
        safety = Safety(plan)
        parts = (
            part for node in walk_deep(plan) for part in subqueries_in(*node.own_expressions())
        )
        if all(map(safety.is_safe_subquery, parts)):
            return None
        return unnest_subqueries(Simplifier().plan(plan), cautious=True)

    return with_stack(rewrite)


class _Run:
    def __init__(self, plan: Node, observe: Observer | None) -> None:
        simplifier = Simplifier()
        self._plan = simplifier.plan(plan)
        # The kinds of node and expression in the plan. A rule that needs an absent one is skipped.
        self._kinds = simplifier.kinds
        self._observe = observe

    def optimize(self) -> Node:
        kinds = self._kinds
        if Subquery in kinds:
            self._on_whole(unnest_subqueries)
            self._survey()
        if FIELD in kinds:
            self._on_whole(push_fields)
        self._on_whole(prune_columns)
        if INFINITY_CHECK in kinds:
            self._on_trees(drop_infinity_checks)
        if Aggregate in kinds:
            self._on_trees(count_rows)
        self._on_trees(merge_projects)
        if DISTINCT in kinds:
            self._on_trees(expand_distinct)
            self._survey()
        if Shared in kinds:
            self._on_whole(inline_cheap_shared)
        if Shared in kinds or DISTINCT in kinds:
            self._on_trees(merge_projects)
        if Filter in kinds or Join in kinds or AsOfJoin in kinds:
            self._move_predicates()
            if Shared in kinds and self._on_whole(filter_shared):
                self._move_predicates()
        if Join in kinds:
            if self._on_trees(find_anti_joins):
                self._on_whole(prune_columns)
            if Aggregate in kinds or Window in kinds:
                self._on_trees(reduce_grouped_inputs)
            self._on_trees(order_joins)
            self._on_trees(drop_duplicates_early)
            if Aggregate in kinds:
                self._on_trees(aggregate_before_joins)
        if Window in kinds and self._on_trees(group_for_windows):
            self._survey()
        if Limit in kinds:
            self._on_trees(fuse_top_n)
        if Recursion in kinds:
            self._on_whole(arrange_recursions)
        self._on_whole(prune_columns)
        if WIDE_DECIMAL in kinds:
            self._on_trees(narrow_decimals)
        self._on_trees(extract_common_expressions)
        if Limit in kinds or Window in kinds:
            self._on_trees(note_wanted_rows)
        return self._plan

    def _move_predicates(self) -> None:
        self._on_trees(push_predicates)
        if Join in self._kinds and self._on_trees(infer_predicates):
            self._on_trees(push_predicates)

    def _survey(self) -> None:
        for node in walk_deep(self._plan):
            note_kind(node, self._kinds)

    def _on_whole(self, rule: Rule) -> bool:
        """Runs a rule that descends into shared plans by itself."""
        return self._accept(rule, rule(self._plan))

    def _on_trees(self, rule: Rule) -> bool:
        plan = self._plan
        return self._accept(rule, each_tree(plan, rule) if Shared in self._kinds else rule(plan))

    def _accept(self, rule: Rule, plan: Node) -> bool:
        if plan is self._plan:
            return False
        self._plan = plan
        if self._observe:
            self._observe(rule.__name__, plan)
        return True
