"""Binds PIVOT, as two aggregations whose cost does not grow with the number of its values.

PIVOT sales ON month USING sum(amount) GROUP BY shop

Project [shop, jan = cells[1], feb = cells[2]]
└─ Aggregate [cells = place(total, position)] by [shop]      a list for each row of the result
   └─ Join left on month
      ├─ Aggregate [total = sum(amount)] by [shop, month]    the only pass over the input
      └─ Values [month, position]
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import product
from math import prod
from typing import TYPE_CHECKING

from vecdb import syntax
from vecdb.binder.errors import MAX_PIVOT_COLUMNS, invalid
from vecdb.binder.expressions import Expanded, Expressions
from vecdb.binder.grouping import Aggregation
from vecdb.binder.lambdas import free_parts
from vecdb.binder.pivot_values import Heading, headings_of, key_value, matched_keys
from vecdb.binder.scope import Scope, distinct_names, project
from vecdb.binder.spreading import spread_items
from vecdb.binder.stars import expand_star
from vecdb.plan import functions
from vecdb.plan.aggregates import ACCUMULATORS, Use
from vecdb.plan.aggregates.collections import placed
from vecdb.plan.columns import new_column
from vecdb.plan.expressions import (
    TRUE,
    Case,
    Coalesce,
    Constant,
    Expr,
    IsNull,
    column_ids,
    conjunction,
    ids_of,
    substitute,
)
from vecdb.plan.functions.items import element_of
from vecdb.plan.nodes import Aggregate, Join, Node, Values
from vecdb.plan.traversal import subqueries_in
from vecdb.primitives.types import BIGINT
from vecdb.syntax.spelling import spell

if TYPE_CHECKING:
    from vecdb.binder.relations import Binder


def bind_pivot(binder: Binder, node: syntax.Pivot) -> Scope:
    source = binder.bind(node.input)
    clause = Expressions(binder, source, "PIVOT")
    aggregates = spread_items(clause, node.aggregates) or [syntax.Item(syntax.Call("count", ()))]
    keys = [matched_keys(clause, axis) for axis in node.axes]
    all_keys = [key for of_axis in keys for key in of_axis]
    groups: Sequence[syntax.Name]
    if node.groups is None:
        groups = other_columns(clause, [*all_keys, *(each.expression for each in aggregates)])
    else:
        groups = node.groups

    aggregation = Aggregation(Expressions(binder, source, "PIVOT"))
    aggregation.group_by([[*groups, *all_keys]], distinct=False)
    after = Expressions(binder, source, "PIVOT", None, aggregation)
    values = [after.bind(each.expression) for each in aggregates]
    cells = aggregation.apply(source.plan)
    assert type(cells) is Aggregate
    empties = [_without_rows(after, cells, *pair) for pair in zip(values, aggregates, strict=True)]

    headings = [headings_of(clause, *pair) for pair in zip(node.axes, keys, strict=True)]
    width = prod(map(len, headings))
    if width * len(values) > MAX_PIVOT_COLUMNS:
        message = f"PIVOT would make more than {MAX_PIVOT_COLUMNS:,} columns; list fewer after IN"
        raise invalid(message, node.at)
    if not width and not groups:
        raise invalid("PIVOT has no column: it found no value, and has no group", node.at)
    plan, position = _positioned(cells, [list(map(after.bind, each)) for each in keys], headings)

    rows = Aggregation(Expressions(binder, Scope(plan, []), "PIVOT"))
    group_values = [after.bind(each) for each in groups]
    group_keys = [Expanded("key", None, node.at, each) for each in group_values]
    rows.group_by([group_keys], distinct=False)
    columns = list(map(rows.after_grouping, group_values, group_keys))
    use = Use(rows, "PIVOT", False, None, ())
    by_aggregate = [
        _cells(use, value, empty, position, width, cells.never_null(value))
        for value, empty in zip(values, empties, strict=True)
    ]
    columns += [cell for of_value in zip(*by_aggregate, strict=True) for cell in of_value]
    names = distinct_names(
        (*(column_name(source, each) for each in groups), *_names(headings, aggregates))
    )
    return Scope.of(project(rows.apply(plan), columns, names), names)


def names_in(node: syntax.Expression) -> list[syntax.Name]:
    parts = list(free_parts(node))
    if any(type(part) is syntax.Subquery for part in parts):
        raise invalid("a subquery cannot stand in PIVOT or UNPIVOT", node.at)
    return [part for part in parts if isinstance(part, syntax.Name)]


def other_columns(clause: Expressions, used: Iterable[syntax.Expression]) -> list[Expanded]:
    """The columns of the input that none of these expressions names. A table's name names none."""
    names = [name for node in used for name in names_in(node)]
    ids = column_ids(*map(clause.bind, filter(clause.knows, names)))
    columns = [item.expression for item in expand_star(clause, syntax.Star())]
    return [
        each
        for each in columns
        if type(each) is Expanded and ids.isdisjoint(column_ids(clause.bind(each)))
    ]


def column_name(source: Scope, node: syntax.Name) -> str:
    """As the input spells it."""
    found = None if type(node) is Expanded else source.locate(node)
    return node.name if found is None else found[0].names[found[1]]


def _without_rows(after: Expressions, cells: Aggregate, value: Expr, item: syntax.Item) -> Expr:
    """What an aggregate gives in a cell that no row falls in."""
    nothing = {
        call.output.id: Constant(0 if ACCUMULATORS[call.name].is_count else None, call.output.type)
        for call in cells.calls
    }
    used, at = column_ids(value), item.expression.at
    if used.isdisjoint(nothing):
        raise invalid("each value of PIVOT needs an aggregate, as in first(x)", at)
    if used & ids_of(cells.keys) or subqueries_in(value) or after.needs_preparation:
        raise invalid("in PIVOT, columns and subqueries can stand only inside the aggregate", at)
    return functions.fold_tree(substitute(value, nothing))


def _positioned(
    plan: Node, keys: Sequence[Sequence[Expr]], headings: Sequence[Sequence[Heading]]
) -> tuple[Node, Expr]:
    """Looks up the position of each cell in its row. It is NULL if a value is not listed."""
    position: Expr = Constant(1, BIGINT)
    stride = 1
    for own_keys, own_headings in zip(keys[::-1], headings[::-1], strict=True):
        rows = []
        for place, heading in enumerate(own_headings):
            pairs = zip(heading.texts, own_keys, strict=True)
            values = [key_value(text, key.type) for text, key in pairs]
            if None not in values:
                rows.append((place * stride, *[each.value for each in values if each]))
        offset = new_column(BIGINT, "offset")
        listed = [new_column(key.type, "value") for key in own_keys]
        tests = [functions.compare("same", *pair) for pair in zip(own_keys, listed, strict=True)]
        plan = Join("left", plan, Values(tuple(rows), (offset, *listed)), conjunction(tests))
        position = functions.call("+", [position, offset])
        stride *= len(own_headings)
    return plan, position


def _cells(
    use: Use, value: Expr, empty: Expr, position: Expr, width: int, is_never_null: bool
) -> list[Expr]:
    """One aggregate's columns."""

    def columns(value: Expr) -> list[Expr]:
        row = placed(use, value, position, width)
        return [element_of(row, Constant(place + 1, BIGINT)) for place in range(width)]

    if type(empty) is Constant and empty.value is None:
        return columns(value)
    if is_never_null:
        return [Coalesce((cell, empty), value.type) for cell in columns(value)]
    pairs = zip(columns(TRUE), columns(value), strict=True)
    return [Case(((IsNull(has_rows), empty),), cell, value.type) for has_rows, cell in pairs]


def _names(headings: Sequence[Sequence[Heading]], aggregates: Sequence[syntax.Item]) -> list[str]:
    suffixes = [f"_{each.alias or spell(each.expression)}" for each in aggregates]
    if len(aggregates) == 1 and not aggregates[0].alias:
        suffixes = [""]
    return [
        "_".join(heading.name for heading in combination) + suffix or "''"
        for combination in product(*headings)
        for suffix in suffixes
    ]
