"""Binds UNPIVOT, as the unnesting of a list of names beside lists of the columns' values."""

from __future__ import annotations

from typing import TYPE_CHECKING

from vecdb import syntax
from vecdb.binder.errors import PlacedError, invalid
from vecdb.binder.expressions import Expressions
from vecdb.binder.pivots import column_name, names_in, other_columns
from vecdb.binder.scope import Scope, distinct_names, project
from vecdb.binder.spreading import spread_items
from vecdb.binder.unnest import unnested
from vecdb.errors import Error
from vecdb.plan import functions
from vecdb.plan.building import filtered
from vecdb.plan.columns import new_column
from vecdb.plan.expressions import IsNull, Not
from vecdb.plan.functions.coercion import list_of

if TYPE_CHECKING:
    from vecdb.binder.relations import Binder


def bind_unpivot(binder: Binder, node: syntax.Unpivot) -> Scope:
    source = binder.bind(node.input)
    clause = Expressions(binder, source, "UNPIVOT")
    entries = [(item, _parts(item.expression)) for item in spread_items(clause, node.entries)]
    if not entries:
        raise invalid("UNPIVOT needs at least one column", node.at)
    labels = []
    for item, parts in entries:
        if len(parts) != len(node.values):
            message = f"UNPIVOT has names for {len(node.values)} values, but {len(parts)} are here"
            raise invalid(message, item.expression.at)
        names = [column_name(source, _only_column(part)) for part in parts]
        labels.append(item.alias or "_".join(names))
    kept = other_columns(clause, [part for _, parts in entries for part in parts])
    lists = [functions.fold_tree(list_of(list(map(functions.literal, labels))))]
    for of_value in zip(*(parts for _, parts in entries), strict=True):
        try:
            lists.append(list_of(list(map(clause.bind, of_value))))
        except Error as error:
            raise PlacedError(error, node.at) from None
    added = (node.name, *node.values)
    elements = list(map(new_column, [each.type.element for each in lists], added))
    plan = unnested(clause.prepare(source.plan), lists, elements)
    tests = [] if node.keeps_nulls else [Not(IsNull(each)) for each in elements[1:]]
    outputs = distinct_names((*(each.name for each in kept), *added))
    columns = [*map(clause.bind, kept), *elements]
    return Scope.of(project(filtered(plan, tests), columns, outputs), outputs)


def _parts(node: syntax.Expression) -> list[syntax.Expression]:
    """A row of names has a part for each. A text is a column's name too."""
    parts = [
        syntax.Name(part.value, None, part.at)
        if type(part) is syntax.Value and isinstance(part.value, str)
        else part
        for part in syntax.row_parts(node)
    ]
    return parts if all(isinstance(part, syntax.Name) for part in parts) else [node]


def _only_column(node: syntax.Expression) -> syntax.Name:
    names = names_in(node)
    if len(names) != 1:
        raise invalid(f"an expression of UNPIVOT must use one column, not {len(names)}", node.at)
    return names[0]
