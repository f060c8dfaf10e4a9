"""Replaces the subqueries of an expression by joins to the outer rows.

WHERE EXISTS (...), WHERE x IN (...)            semi join
WHERE NOT EXISTS (...), WHERE x NOT IN (...)    anti join
EXISTS or IN anywhere else                      mark join, which adds a boolean column
a scalar subquery                               left join, or a single join, which fails on a
                                                second match, if there may be several rows
"""

from collections.abc import Callable, Sequence, Set

from vecdb.plan.analysis.safety import Safety
from vecdb.plan.building import (
    another_use,
    filtered,
    key_sides,
    numbered,
    share,
    with_column,
    zero_for_missing,
)
from vecdb.plan.calls import AggregateCall
from vecdb.plan.columns import new_column
from vecdb.plan.expressions import (
    FALSE,
    TRUE,
    And,
    Case,
    Coalesce,
    ColumnRef,
    Compare,
    Comparison,
    Constant,
    Expr,
    IsNull,
    Not,
    Or,
    Subquery,
    column_ids,
    conjunction,
    conjuncts,
    disjunction,
    ids_of,
    map_operands,
    only_if,
    substitute,
    unique,
)
from vecdb.plan.functions import is_volatile
from vecdb.plan.nodes import (
    Aggregate,
    Filter,
    Join,
    JoinKind,
    Limit,
    Node,
    Project,
    Shared,
    Sort,
    Values,
)
from vecdb.plan.nodes.grouping import COUNTS
from vecdb.plan.rules.subqueries.dependent_join import Bound, DependentJoin, same_values
from vecdb.plan.rules.subqueries.partial_matches import partial_matches
from vecdb.plan.traversal import (
    free_columns,
    referenced_columns,
    rename_in,
    subqueries_in,
    walk_deep,
)
from vecdb.primitives.types import BOOLEAN

# An uncorrelated plan, and the join conjuncts that pick its rows for one outer row.
_Match = tuple[Node, list[Expr]]
# `x < ANY (s)` holds just when it holds for the greatest of s, and so on.
_EXTREMES: dict[Comparison, tuple[str, ...]] = {
    "lt": ("max",),
    "le": ("max",),
    "gt": ("min",),
    "ge": ("min",),
    "ne": ("min", "max"),
}


class SubqueryJoins:
    """Adds a join to `rows` for each subquery. `unnest` removes a plan's own subqueries.

    An uncorrelated subquery that can fail, and is guarded by a CASE, AND, OR or COALESCE, runs only
    once a row reaches it. With `cautious` that holds without a guard too, which costs a second read
    of the rows.
    """

    def __init__(
        self, rows: Node, safety: Safety, unnest: Callable[[Node], Node], *, cautious: bool
    ) -> None:
        self.rows = rows
        self._cautious = cautious
        self._safety = safety
        self._unnest = unnest
        # What holds for the rows that reach the part of the expression being rewritten.
        self._guards: list[Expr] = []
        # The shared outer rows that domains are made from. Reset when a conjunct filters the rows.
        self._stored: Shared | None = None
        self._is_in_where = False

    def keep_where(self, term: Expr) -> None:
        self._stored, self._is_in_where = None, True
        match term:
            case Subquery("exists" | "any"):
                self._join("semi", self._matches(term, with_unknown=False)[0])
            case Not(Subquery("exists" | "any") as subquery):
                for match in self._matches(subquery, with_unknown=True):
                    self._join("anti", match)
            case _:
                predicate = self.rewrite(term)
                self.rows = Filter(self.rows, predicate)

    def rewrite(self, expression: Expr) -> Expr:
        if type(expression) is Subquery:
            return (
                self._scalar(expression) if expression.kind == "scalar" else self._test(expression)
            )
        if not isinstance(expression, And | Or | Coalesce | Case) or not subqueries_in(expression):
            return map_operands(expression, self.rewrite)
        depth = len(self._guards)
        if type(expression) is Case:
            result = self._case(expression)
        else:
            result = map_operands(expression, lambda term: self._term(term, type(expression)))
        del self._guards[depth:]
        return result

    def _term(self, term: Expr, parent: type[Expr]) -> Expr:
        term = self.rewrite(term)
        if parent is Coalesce:
            self._guards.append(IsNull(term))
        else:
            self._guards.append(Coalesce((term if parent is And else Not(term), TRUE), BOOLEAN))
        return term

    def _case(self, case: Case) -> Expr:
        branches = []
        for when, then in case.branches:
            when = self.rewrite(when)
            self._guards.append(Coalesce((when, FALSE), BOOLEAN))
            branches.append((when, self.rewrite(then)))
            self._guards[-1] = Not(self._guards[-1])
        return Case(tuple(branches), self.rewrite(case.otherwise), case.type)

    def _guard(self) -> list[Expr]:
        """A column that is true in the rows that reach the subquery, unless all of them do."""
        if not self._guards or any(map(is_volatile, self._guards)):
            return []
        self.rows, column = with_column(self.rows, conjunction(self._guards), "reached")
        return [column]

    def _needs_gate(self, plan: Node) -> bool:
        return (self._cautious or bool(self._guards)) and not self._safety.is_safe_plan(plan)

    def _closed(self, plan: Node) -> Node:
        """Unnests an uncorrelated plan. If it can fail, a gate runs it only once a row needs it."""
        if not self._needs_gate(plan):
            return self._unnest(plan)
        reached, _ = self._reached(self._guard(), set())
        # No rule moves the gate below a Limit, where parts of the plan would run before it.
        return Join("semi", Limit(self._unnest(plan), None), Limit(reached, 1), TRUE)

    def _reached(self, guard: list[Expr], ids: Set[int]) -> Bound:
        """A second reader of the outer rows that pass a guard, with at least these columns."""
        if self._stored is None or not ids | column_ids(*guard) <= ids_of(self._stored.columns):
            self.rows = self._stored = share(self.rows)
        use, renames = another_use(self._stored)
        return filtered(use, [rename_in(term, renames) for term in guard]), renames

    def _join(self, kind: JoinKind, match: _Match, mark: ColumnRef | None = None) -> None:
        self.rows = Join(kind, self.rows, match[0], conjunction(match[1]), mark)

    def _scalar(self, subquery: Subquery) -> Expr:
        plan, value = _without_projects(subquery.plan, lambda _: True)
        if type(plan) is Aggregate and not plan.keys:
            if not free_columns(plan):
                self._join("left" if self._needs_gate(plan) else "inner", (self._closed(plan), []))
                return value
            self._join("left", self.dependent(plan, grouped=True))
            counts = [call.output for call in plan.calls if call.name in COUNTS]
            return substitute(value, {count.id: zero_for_missing(count) for count in counts})
        is_single = plan.is_unique(set())
        right, terms = self._open(plan)
        if not is_single:
            terms = terms + self._guard()
            right = right if free_columns(plan) else Limit(right, 2)
        if type(value) is not ColumnRef or value not in right.columns:
            right, found = with_column(right, TRUE, "found")
            value = only_if(found, value)
        if is_single:
            self._join("left", (right, terms))
        elif self._is_in_where and not (self._cautious or self._guards or free_columns(plan)):
            # As a table of one row it can join, and so filter, before the other tables do.
            self._join("inner", (Join("single", Values(((),), ()), right, TRUE), []))
        else:
            self._join("single", (right, terms))
        return value

    def _test(self, subquery: Subquery) -> Expr:
        marks: list[ColumnRef] = []
        for match in self._matches(subquery, with_unknown=True):
            marks.append(new_column(BOOLEAN, "unknown" if marks else "matched"))
            self._join("mark", match, marks[-1])
        if len(marks) == 1:
            return marks[0]
        return Or((marks[0], And((marks[1], Constant(None, BOOLEAN)))))

    def _matches(self, subquery: Subquery, *, with_unknown: bool) -> list[_Match]:
        """The joins whose match makes the subquery true and, if that is possible, makes it NULL."""
        if not subquery.operands:
            plan = _same_emptiness(subquery.plan)
            right, terms = self._open(plan)
            return [(right if terms else Limit(right, 1), terms)]
        with_unknown = with_unknown and subquery.operator != "same"
        operands = [self._operand(operand) for operand in subquery.operands]
        if len(operands) > 1:
            return self._row_matches(subquery, operands, with_unknown=with_unknown)
        (operand,) = operands
        outer = free_columns(subquery.plan).keys()
        plan, value = _without_projects(
            subquery.plan,
            lambda value: (
                outer.isdisjoint(referenced_columns(value)) and self._safety.is_safe(value)
            ),
        )
        right, terms = self._open(plan)
        right, item = with_column(right, value, "item")
        is_known = self.rows.never_null(operand) and right.never_null(item)
        if is_known or not with_unknown:
            return [_true_for(subquery.operator, operand, item, (right, terms))]
        right = share(right)
        again, renames = another_use(right)
        unknown = again, [rename_in(term, renames) for term in terms]
        return [
            _true_for(subquery.operator, operand, item, (right, terms)),
            self._unknown_for(operand, renames[item.id], unknown),
        ]

    def _operand(self, operand: Expr) -> Expr:
        operand = self.rewrite(operand)
        if not self._safety.is_safe(operand):
            for guard in self._guard():
                operand = only_if(guard, operand)
            self.rows, operand = with_column(self.rows, operand, "operand")
        return operand

    def _row_matches(
        self, subquery: Subquery, operands: Sequence[Expr], *, with_unknown: bool
    ) -> list[_Match]:
        plan = subquery.plan
        right, terms = self._open(plan)
        pairs = list(zip(operands, plan.columns, strict=True))
        equal = [*terms, *(Compare(subquery.operator, *pair) for pair in pairs)]
        is_known = all(self.rows.never_null(a) and right.never_null(b) for a, b in pairs)
        if is_known or not with_unknown:
            return [(right, equal)]
        keys = []
        for operand in operands:
            self.rows, key = with_column(self.rows, operand, "operand")
            keys.append(key)
        right = share(right)
        used = {**{key.id: key for key in keys}, **referenced_columns(*terms)}
        outer_ids = used.keys() - ids_of(right.columns)
        outer = [used[id] for id in sorted(outer_ids)]
        unknown, renames = partial_matches(
            lambda: self._reached([], outer_ids), keys, right, plan.columns, terms
        )
        same: list[Expr] = [Compare("same", column, renames[column.id]) for column in outer]
        return [(right, equal), (unknown, same)]

    def _unknown_for(self, operand: Expr, item: ColumnRef, match: _Match) -> _Match:
        """Keeps at most two rows of each correlated group: one for NULL, one for all values."""
        right, is_null = with_column(match[0], IsNull(item), "is_null")
        groups = Aggregate(right, (*_used_columns(match), is_null), ())
        either = is_null if self.rows.never_null(operand) else Or((IsNull(operand), is_null))
        return groups, [*match[1], either]

    def _open(self, plan: Node) -> _Match:
        """Splits a subquery into an uncorrelated plan and the conjuncts to join it by.

        If only a Filter at the top is correlated, its conjuncts serve. Else it takes a dependent
        join.
        """
        outer = free_columns(plan).keys()
        if not outer:
            return self._closed(plan), []
        if type(plan) is Filter and not (free_columns(plan.child) or _draws_for_each_row(plan)):
            local: list[Expr] = []
            lifted: list[Expr] = []
            for term in conjuncts(plan.predicate):
                is_local = outer.isdisjoint(referenced_columns(term)) and (
                    not lifted or self._safety.is_safe_with_subqueries(term)
                )
                (local if is_local else lifted).append(term)
            if not subqueries_in(*lifted):
                guard = [] if all(map(self._safety.is_safe, lifted)) else self._guard()
                return self._closed(filtered(plan.child, local)), guard + lifted
        return self.dependent(plan)

    def dependent(self, plan: Node, *, grouped: bool = False) -> _Match:
        """Decorrelates by a dependent join. With `grouped`, an empty group gives no row."""
        outer = free_columns(plan)
        if _draws_for_each_row(plan):
            # With their numbers in the domain, equal outer rows no longer share one answer.
            self.rows, number = numbered(self.rows)
            outer = {**outer, number.id: number}
        is_safe = self._safety.is_safe_plan(plan)
        guard = [] if is_safe else self._guard()

        def domain() -> Bound:
            reached, renames = self._reached(guard, outer.keys())
            bindings = {id: renames[id] for id in outer}
            return Aggregate(reached, tuple(bindings.values()), ()), bindings

        join = DependentJoin(outer, domain, may_exceed=is_safe)
        right, bindings = join.push_through(plan) if grouped else join.push(plan)
        terms = [same_values(outer[id], self.rows, bindings[id], right) for id in outer]
        return self._unnest(right), terms


def _draws_for_each_row(plan: Node) -> bool:
    """Whether a volatile expression stands in a correlated part of the plan."""
    return any(
        any(map(is_volatile, node.own_expressions())) and free_columns(node)
        for node in walk_deep(plan)
    )


def _without_projects(plan: Node, may_lift: Callable[[Expr], bool]) -> tuple[Node, Expr]:
    """Strips Projects and Sorts. Returns the rest, and the first column as an expression on it."""
    value: Expr = plan.columns[0]
    while isinstance(plan, Project | Sort):
        if type(plan) is Project:
            made = dict(zip((output.id for output in plan.outputs), plan.expressions, strict=True))
            lifted = substitute(value, made)
            if subqueries_in(lifted) or is_volatile(lifted) or not may_lift(lifted):
                break
            is_nested = type(value) is not ColumnRef
            if is_nested and any(
                type(made.get(id)) is not ColumnRef for id in referenced_columns(value)
            ):
                break
            value = lifted
        plan = plan.child
    return plan, value


def _same_emptiness(plan: Node) -> Node:
    """For EXISTS: strips the top nodes whose output is empty exactly when their input is."""
    while True:
        match plan:
            case Project() | Sort() | Aggregate(keys=[_, *_]):
                plan = plan.child
            case Limit(offset=0) if plan.limit != 0:
                plan = plan.child
            case _:
                return plan


def _used_columns(match: _Match) -> Sequence[ColumnRef]:
    used = referenced_columns(*match[1])
    return unique(column for column in match[0].columns if column.id in used)


def _true_for(operator: Comparison, operand: Expr, item: ColumnRef, match: _Match) -> _Match:
    right, terms = match
    right_ids = ids_of(right.columns)
    if operator not in _EXTREMES or not all(key_sides(term, right_ids) for term in terms):
        return right, [*terms, Compare(operator, operand, item)]
    calls = [
        AggregateCall(name, (item,), new_column(item.type, name)) for name in _EXTREMES[operator]
    ]
    test = disjunction([Compare(operator, operand, call.output) for call in calls])
    return Aggregate(right, tuple(_used_columns(match)), tuple(calls)), [*terms, test]
