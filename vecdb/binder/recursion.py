"""Binds a recursive WITH query.

USING KEY needs nothing of the engine. Its rounds keep every row, and the result is their grouping:

    WITH RECURSIVE r(k, v) USING KEY (k, min(v)) AS (anchor UNION step)

    r, outside the step, and recurring.r    SELECT k, min(v) FROM all rounds GROUP BY k
    r in the step                           those groups, EXCEPT the groups of the earlier rounds
    r in the step, after UNION ALL          the latest round
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from vecdb import syntax
from vecdb.binder.errors import PlacedError, invalid, unknown, unsupported
from vecdb.binder.missing import missing_feature
from vecdb.binder.precomputed import deduplicate
from vecdb.binder.scope import Scope, distinct_names, project
from vecdb.errors import Error
from vecdb.plan import functions
from vecdb.plan.aggregates import AGGREGATES
from vecdb.plan.building import extended, projected
from vecdb.plan.calls import Columns
from vecdb.plan.columns import new_column, new_id
from vecdb.plan.expressions import TRUE, Expr
from vecdb.plan.functions.comparison import needs_key
from vecdb.plan.nodes import Join, Limit, Node, Recursion, UnionAll, WorkingTable
from vecdb.plan.nodes.recursion import Rounds
from vecdb.plan.traversal import fresh
from vecdb.primitives.types import NULL, SqlType, list_type

if TYPE_CHECKING:
    from vecdb.binder.relations import Binder

# The tables that USING KEY groups, and the column of their order. No SQL can spell these names.
_ALL, _EARLIER, _ARRIVAL = "\0all", "\0earlier", "\0arrival"


def recurring_name(name: str) -> str:
    """The name under which a binder knows `recurring.name`."""
    return f"\0recurring {name.lower()}"


def bind_working_table(binder: Binder, node: syntax.WorkingTable) -> Scope:
    name = recurring_name(node.recursion) if node.is_recurring else node.recursion.lower()
    if name not in binder.commons:
        raise invalid("a recursion's rows can be read only inside its step", syntax.NOWHERE)
    return binder.bind(syntax.Aliased(syntax.Table(name), node.alias))


def bind_recursion(binder: Binder, node: syntax.Recursion) -> Scope:
    return _Recursion(binder, node).bind()


class _Recursion:
    def __init__(self, binder: Binder, node: syntax.Recursion) -> None:
        self._binder, self._node = binder, node
        anchor = syntax.Aliased(node.anchor, node.name, node.columns, node.at)
        self._anchor, names = binder.bind(anchor).result()
        self._names = distinct_names(names)
        self._key = new_id()
        self._refers_to_itself = False

    def bind(self) -> Scope:
        node, names = self._node, self._names
        is_distinct = not node.all and not node.key
        anchor, step = self._anchor, self._step()
        plan: Node
        if self._refers_to_itself:
            plan = self._rounds(step, is_distinct)
        else:
            plan = UnionAll((anchor, step), columns := fresh(anchor.columns))
            if is_distinct:
                plan, outputs = deduplicate(plan, columns)
                plan = project(plan, [outputs[column] for column in columns], names)
        if not node.key:
            return Scope.of(plan, names)
        return self._binder.seeing(_ALL, partial(Scope.of, plan, names)).bind(self._groups(_ALL))

    def _table(self, rounds: Rounds) -> Scope:
        self._refers_to_itself = True
        columns = tuple(map(new_column, [c.type for c in self._anchor.columns], self._names))
        table = WorkingTable(self._key, rounds, tuple(range(len(columns))), columns)
        return Scope.of(table, self._names, self._node.name)

    def _step(self) -> Node:
        node, binder = self._node, self._binder
        name, recurring = node.name.lower(), recurring_name(node.name)
        binder = binder.seeing(name, partial(self._table, "latest"))
        binder = binder.seeing(_ALL if node.key else recurring, partial(self._table, "all"))
        reads_changes = bool(node.key) and not node.all
        if node.key:
            binder = binder.defining(syntax.Common(recurring, self._groups(_ALL)))
        if reads_changes:
            inputs = syntax.Table(recurring), self._groups(_EARLIER)
            changes = syntax.Common(node.name, syntax.SetOperation("except", inputs, False))
            binder = binder.seeing(_EARLIER, partial(self._table, "earlier")).defining(changes)
        step = self._converted(binder.bind(node.step).result()[0])
        if reads_changes and self._refers_to_itself:
            # It ends when no group changes, even if the step would still give rows.
            return Join("semi", step, Limit(binder.bind(syntax.Table(name)).plan, 1), TRUE)
        return step

    def _converted(self, step: Node) -> Node:
        """The anchor alone decides the types."""
        wanted, at = self._anchor.columns, self._node.at
        if len(step.columns) != len(wanted):
            counts = f"{len(wanted)} and {len(step.columns)} columns"
            raise invalid(f"the inputs of UNION have {counts}", at)
        values = []
        for name, column, target in zip(self._names, step.columns, wanted, strict=True):
            if (empty := _untyped_value(target.type)) and column.type not in (NULL, target.type):
                advice = f"cast the {empty} before UNION, as in {empty}::{column.type}"
                raise invalid(f"the recursive query's column {name!r} has no type; {advice}", at)
            try:
                values.append(functions.cast(column, target.type))
            except Error as error:
                raise PlacedError(error, at) from None
        return project(step, values, self._names)

    def _rounds(self, step: Node, is_distinct: bool) -> Node:
        anchor, width = self._anchor, len(self._names)
        distinct: list[int] = []
        if is_distinct:
            distinct = [p for p, c in enumerate(anchor.columns) if not needs_key(c)]
            anchor, step = _with_comparable_forms(anchor), _with_comparable_forms(step)
            distinct += range(width, len(anchor.columns))
        names = [*self._names, *(column.name for column in anchor.columns[width:])]
        columns: Columns = tuple(map(new_column, [c.type for c in anchor.columns], names))
        slots = tuple(range(len(columns)))
        plan = Recursion(
            self._key, anchor, step, anchor.columns, step.columns, columns, slots, tuple(distinct)
        )
        return projected(plan, columns[:width])

    def _groups(self, table: str) -> syntax.Select:
        """One row for each key. A column without an aggregate has its last value."""
        spellings = {name.lower(): name for name in self._names}
        values: dict[str, syntax.Expression] = {}
        for item in self._node.key:
            target, value = _target_of(item), item.expression
            if (name := spellings.get(target.lower())) is None:
                raise unknown("column of the recursive query", target, self._names, value.at)
            if name in values and not type(values[name]) is type(value) is syntax.Name:
                raise invalid(f"USING KEY gives the column {name!r} more than once", value.at)
            if type(value) is syntax.Call and not (value.order or value.distinct):
                # Ties must be broken alike in each round, or a group would seem to change.
                value = replace(value, order=(syntax.Ordering(syntax.Name(_ARRIVAL)),))
            values[name] = value
        keys = tuple(value for value in values.values() if type(value) is syntax.Name)
        if not keys:
            raise invalid("USING KEY needs a column that is not an aggregate", self._node.at)
        for name, column in zip(self._names, self._anchor.columns, strict=True):
            has_forms = column.type.is_float or needs_key(column)
            if has_forms and type(key := values.get(name)) is syntax.Name:
                # Of a key's equal forms, such as 0.0 and -0.0, the first stays.
                values[name] = syntax.Call("first", (key,))
        items = tuple(
            syntax.Item(values.get(name) or syntax.Call("last", (syntax.Name(name),)), name)
            for name in self._names
        )
        arrival = syntax.Item(syntax.Call("row_number", (), over=syntax.Over()), _ARRIVAL)
        rows = syntax.Select((*syntax.EVERYTHING, arrival), syntax.Table(table))
        source = syntax.Aliased(rows, self._node.name)
        return syntax.Select(items, source, group=syntax.Grouping("product", keys))


def _untyped_value(type: SqlType) -> str | None:
    """The literal that has this type, if it says nothing of the values to come."""
    return "NULL" if type == NULL else "[]" if type == list_type(NULL) else None


def _target_of(item: syntax.Item) -> str:
    """The column that an item of USING KEY is about."""
    match item.expression:
        case syntax.Name(name) if item.alias is None:
            return name
        case syntax.Call(name, arguments, over=None) if name in AGGREGATES:
            if item.alias is not None:
                return item.alias
            if arguments and type(arguments[0]) is syntax.Name:
                return arguments[0].name
            message = "an aggregate in USING KEY needs a column as its first argument, or an alias"
            raise invalid(message, item.expression.at)
        case syntax.Call(name) if feature := missing_feature(name):
            raise unsupported(feature, item.expression.at)
    raise invalid("USING KEY takes only columns and calls of aggregates", item.expression.at)


def _with_comparable_forms(plan: Node) -> Node:
    """Adds a column for each one whose equal values can differ, as 1 month and 30 days do."""
    forms: list[Expr] = [
        functions.comparable(column) for column in plan.columns if needs_key(column)
    ]
    return (
        extended(plan, [new_column(form.type, "key") for form in forms], forms) if forms else plan
    )
