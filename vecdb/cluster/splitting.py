"""Cuts an optimized plan into stages for the workers, and what is left for the client.

    SELECT origin, count(*) FROM flights GROUP BY origin

    client        Aggregate by origin: sum(partial)
    each worker     Aggregate by origin: partial = count(*)
                      Scan of its share of flights

A cut goes through an aggregate or a TopN above the largest table. Each worker runs the lower half
on its share of that table, and on the whole of every other input.
"""

from collections.abc import Callable
from dataclasses import replace

from vecdb.cluster.sources import Share, Stage
from vecdb.plan.aggregates import ACCUMULATORS
from vecdb.plan.aggregates.halves import Halves, can_split, split
from vecdb.plan.analysis.estimates import Estimator
from vecdb.plan.building import extended, with_column
from vecdb.plan.calls import AggregateCall
from vecdb.plan.columns import new_column
from vecdb.plan.expressions import TRUE, IsNull, Not, only_if
from vecdb.plan.functions.sequences import uses_sequence
from vecdb.plan.nodes import (
    Aggregate,
    AsOfJoin,
    Join,
    Node,
    Project,
    Scan,
    Shared,
    TopN,
    Unary,
    UnionAll,
)
from vecdb.plan.nodes.recursion import FreeTables
from vecdb.plan.python_calls import python_functions_in
from vecdb.plan.source import Source
from vecdb.plan.traversal import inline_shared, map_children, walk_deep
from vecdb.storage.disk.format import ROW_ID
from vecdb.storage.tables.table import Table

# A stage may send this many rows, or this share of the table. Sending more would cost more than
# distributing the scan saves.
FEW_ROWS = 1 << 16
SMALL_PART = 1 / 16

# The join kinds whose left input, and whose right input, can be split among workers.
_ROW_WISE = (
    frozenset({"inner", "left", "semi", "anti", "mark", "single"}),
    frozenset({"inner", "right", "right_semi", "right_anti"}),
)


class Unsplittable(Exception):
    """Its text says why a plan stays on the client."""


def split_plan(plan: Node, is_visible: Callable[[Source], bool]) -> Node:
    """Returns the client's plan, which scans Stages. `is_visible` tells what workers can read."""
    return _Splitter(is_visible).split(plan)


class _Splitter:
    def __init__(self, is_visible: Callable[[Source], bool]) -> None:
        self._is_visible = is_visible
        self._estimate = Estimator()
        self._working_tables = FreeTables()
        self._shared: dict[int, Stage | None] = {}
        self._obstacles: list[Unsplittable] = []
        self._has_cut = False

    def split(self, plan: Node) -> Node:
        if any(uses_sequence(*node.own_expressions()) for node in walk_deep(plan)):
            raise Unsplittable("it uses a sequence")
        for node in walk_deep(plan):
            for function in python_functions_in(*node.own_expressions()):
                raise Unsplittable(f"it calls the Python function {function.name}")
        table = self._largest_table(plan)
        if table is None:
            raise Unsplittable(
                "it reads no table that workers can see: they see only what is committed, and "
                "nothing of a transaction that has written"
            )
        self._table = table
        self._most_rows = max(FEW_ROWS, SMALL_PART * table.rows)
        plan = self._rewrite(plan)
        if self._has_cut:
            return plan
        if self._obstacles:
            raise self._obstacles[0]
        raise Unsplittable(
            f"no aggregate, DISTINCT or ORDER BY with LIMIT reduces the rows of {table.name!r}"
        )

    def _largest_table(self, plan: Node) -> Table | None:
        sources = [node.source for node in walk_deep(plan) if type(node) is Scan]
        tables = [each for each in sources if isinstance(each, Table) and self._is_visible(each)]
        return max(tables, key=lambda table: table.rows, default=None)

    def _rewrite(self, node: Node) -> Node:
        if self._working_tables(node):
            # A stage runs only once, and this runs in each round of a recursion.
            return map_children(node, self._rewrite)
        if type(node) is Shared:
            return self._rewrite_shared(node)
        rewritten = map_children(node, self._rewrite)
        if isinstance(rewritten, Aggregate | TopN) and rewritten.columns:
            try:
                return self._cut(rewritten)
            except Unsplittable as obstacle:
                self._obstacles.append(obstacle)
        return rewritten

    def _rewrite_shared(self, use: Shared) -> Node:
        """All uses must see the same rows, so the client computes those that could differ."""
        if use.key not in self._shared:
            plan = self._rewrite(use.plan)
            needs_client = any(map(self._needs_client, walk_deep(plan)))
            self._shared[use.key] = self._client_stage(plan) if needs_client else None
        found = self._shared[use.key]
        return use if found is None else found.scan(use.columns)

    def _cut(self, node: Aggregate | TopN) -> Node:
        child = self._shared_out(node.child, self._table)
        if child is None:
            return node
        estimate = self._estimate(child)
        if isinstance(node, TopN):
            leaders = TopN(child, node.keys, node.limit + node.offset)
            partial = self._worker_stage(leaders, min(leaders.limit, estimate.rows))
            return replace(node, child=partial)
        lower: list[AggregateCall] = []
        halves: list[Halves] = []
        for call in node.calls:
            if can_split(call):
                halves.append(split(call))
            elif chosen_by := ACCUMULATORS[call.name].chosen_by:
                child, best = _best_rank(child, call, chosen_by)
                lower.append(best)
                chosen = new_column(call.output.type, call.output.name)
                merged = replace(call, arguments=(chosen, best.output))
                halves.append(Halves(replace(call, output=chosen), merged, call.output))
            else:
                raise Unsplittable(f"partial results of {call.name} can't be merged exactly")
        lower += (half.lower for half in halves)
        # Statistics say little about a computed key, which mostly has few values.
        stored = {c.id for each in walk_deep(child) if type(each) is Scan for c in each.columns}
        groups = estimate.distinct(key for key in node.keys if key.id in stored)
        partial = self._worker_stage(Aggregate(child, node.keys, tuple(lower)), groups)
        upper = Aggregate(partial, node.keys, tuple(half.upper for half in halves))
        return Project(upper, node.columns, (*node.keys, *(half.result for half in halves)))

    def _worker_stage(self, plan: Node, rows: float) -> Node:
        self._require_few(rows, "each worker would send")
        self._has_cut = True
        return Stage(plan, rows, on_workers=True).scan(plan.columns)

    def _client_stage(self, plan: Node) -> Stage:
        rows = self._estimate(plan).rows
        if not plan.columns:
            # Only a column can carry the number of rows.
            plan = extended(plan, [new_column(TRUE.type, "row")], [TRUE])
        return Stage(plan, rows, on_workers=False)

    def _require_few(self, rows: float, subject: str) -> None:
        if rows > self._most_rows:
            raise Unsplittable(f"{subject} about {rows:,.0f} rows, which is too many to pay")

    def _shared_out(self, node: Node, table: Table) -> Node | None:
        """A plan whose results on all workers add up to the node's. None without the table."""
        match node:
            case Scan() if node.source == table and ROW_ID in node.indexes:
                raise Unsplittable(f"rowid needs all rows of {table.name!r}")
            case Scan():
                return replace(node, source=Share(table)) if node.source == table else None
            case Unary() if node.is_row_wise:
                child = self._shared_out(node.child, table)
                return None if child is None else node.with_children([child])
        below = list(walk_deep(node))
        if not any(type(each) is Scan and each.source == table for each in below):
            return None
        match node:
            case Join() | AsOfJoin():
                return self._shared_join(node, table)
            case UnionAll():
                return node.with_children([self._shared_branch(each) for each in node.inputs])
            # Copying shared plans within shared plans could take exponential time.
            case Shared() if not any(type(each) is Shared for each in below[1:]):
                return self._shared_out(inline_shared(node), table)
        raise Unsplittable(f"a {type(node).__name__} operator needs all rows of {table.name!r}")

    def _shared_join(self, join: Join | AsOfJoin, table: Table) -> Node:
        obstacle = Unsplittable(f"a {join.kind} join needs all rows of {table.name!r}")
        for side, kinds in enumerate(_ROW_WISE if type(join) is Join else _ROW_WISE[:1]):
            try:
                if join.kind in kinds and (own := self._shared_out(join.children[side], table)):
                    other = self._replicated(join.children[1 - side])
                    return join.with_children([other, own] if side else [own, other])
            except Unsplittable as deeper:
                obstacle = deeper
        raise obstacle

    def _shared_branch(self, branch: Node) -> Node:
        table = self._largest_table(branch)
        if table is None or (shared := self._shared_out(branch, table)) is None:
            raise Unsplittable("a branch of a UNION reads no table that workers can see")
        return shared

    def _replicated(self, node: Node) -> Node:
        """A plan that gives every worker the same rows: the node's."""
        if type(node) is Scan and isinstance(node.source, Stage):
            self._require_few(node.source.rows, "the client would send each worker")
            return node
        # Filters and projections over the client's rows should run before those rows are sent.
        core = node
        while isinstance(core, Unary) and core.is_row_wise and not self._needs_client(core):
            core = core.child
        if self._needs_client(core):
            return self._replicated(self._client_stage(node).scan(node.columns))
        return map_children(node, self._replicated)

    def _needs_client(self, node: Node) -> bool:
        """Whether workers can't run this operator, or might not agree on its rows."""
        if type(node) is Scan:
            return not self._is_visible(node.source)
        below = node.child if type(node) is Aggregate else None
        merges = type(below) is Scan and isinstance(below.source, Stage)
        return merges or not node.is_repeatable()


def _best_rank(child: Node, call: AggregateCall, chosen_by: str) -> tuple[Node, AggregateCall]:
    """For arg_min or arg_max: a call that gives the rank of the chosen value, and its input."""
    value, rank = call.arguments
    child, column = with_column(child, only_if(Not(IsNull(value)), rank), rank.name)
    return child, AggregateCall(chosen_by, (column,), new_column(rank.type, rank.name))
