"""Binds the definitions of a new table's generated columns."""

from collections.abc import Sequence
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

from vecdb import syntax
from vecdb.binder.errors import invalid, unsupported
from vecdb.binder.lambdas import free_parts
from vecdb.binder.relations import Binder
from vecdb.binder.statements.column_uses import noting_uses
from vecdb.binder.statements.row_expressions import RowExpressions
from vecdb.plan.functions import is_volatile
from vecdb.plan.python_calls import python_functions_in
from vecdb.plan.traversal import subqueries_in
from vecdb.primitives.types import NULL


def with_generations(
    binder: Binder, columns: Sequence[syntax.ColumnDefinition]
) -> tuple[syntax.ColumnDefinition, ...]:
    """Gives each generated column its pieces and, if it has no type, that of its expression."""
    bound, names = list(columns), [column.name for column in columns]
    for place in _inputs_first(columns):
        column = bound[place]
        if (generation := column.generation) is None:
            continue
        types = [each.type for each in bound]
        row = RowExpressions(
            binder, binder.context.target_name(), names, types, "a generated column"
        )
        with noting_uses(binder, row.clause.clause) as uses:
            value = row.bind(generation.expression, None if column.type is NULL else column.type)
        if subqueries_in(value) or is_volatile(value) or row.clause.needs_preparation:
            raise unsupported(
                "a subquery or a volatile function in a generated column", generation.at
            )
        if any(python_functions_in(value)):
            # No other connection could read the table.
            raise unsupported("a Python function in a generated column", generation.at)
        generation = generation._replace(pieces=row.pieces(generation.text, generation.at))
        bound[place] = replace(
            column, type=value.type, generation=generation, default_uses=tuple(uses)
        )
    return tuple(bound)


def _inputs_first(columns: Sequence[syntax.ColumnDefinition]) -> list[int]:
    places = {column.name.lower(): place for place, column in enumerate(columns)}
    order = TopologicalSorter[int]()
    for place, column in enumerate(columns):
        if column.generation is not None:
            order.add(place)
            for part in free_parts(column.generation.expression):
                if type(part) is syntax.Name:
                    # In `a.b`, the column is `a` if that is a struct, and else `b`.
                    words = (*part.qualifiers, part.table or part.name, part.name)
                    order.add(place, *[places[w.lower()] for w in words if w.lower() in places][:1])
    try:
        return list(order.static_order())
    except CycleError as cycle:
        column = columns[cycle.args[1][0]]
        assert column.generation is not None
        message = f"the generated column {column.name!r} is defined by itself"
        raise invalid(message, column.generation.at) from None
