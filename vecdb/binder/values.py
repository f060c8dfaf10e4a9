"""Binds VALUES. Each run of constant rows becomes one node."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from vecdb import syntax
from vecdb.binder.errors import PlacedError, invalid
from vecdb.binder.expressions import Expressions
from vecdb.errors import Error
from vecdb.plan import functions
from vecdb.plan.calls import Columns
from vecdb.plan.columns import new_column
from vecdb.plan.expressions import Constant, Expr
from vecdb.plan.nodes import Node, Project, UnionAll, Values
from vecdb.primitives.types import SqlType
from vecdb.primitives.values import Value

if TYPE_CHECKING:
    from vecdb.binder.relations import Binder


def bind_rows(binder: Binder, node: syntax.Values, types: Sequence[SqlType] = ()) -> Node:
    """Binds VALUES. An INSERT passes its columns' `types`, and each cell is then cast to one."""
    clause = Expressions(binder, binder.one_row(), "VALUES")
    width = len(node.rows[0])
    for row in node.rows:
        if len(row) != width:
            raise invalid(f"this row has {len(row)} values, but the first has {width}", row[0].at)
    columns = [
        _bind_column(clause, cells, types[place] if types else None)
        for place, cells in enumerate(zip(*node.rows, strict=True))
    ]

    def outputs() -> Columns:
        return tuple(new_column(cells[0].type, f"col{n}") for n, cells in enumerate(columns))

    if clause.needs_preparation and len(node.rows) > 1:
        raise invalid("VALUES of several rows cannot repeat a random operand", node.at)
    parts: list[Node] = []
    run: list[tuple[Value, ...]] = []
    for cells in zip(*columns, strict=True):
        values = tuple([cell.value for cell in cells if type(cell) is Constant])
        if len(values) == width:
            run.append(values)
            continue
        if run:
            parts.append(Values(tuple(run), outputs()))
            run = []
        parts.append(Project(clause.prepare(clause.scope.plan), outputs(), cells))
    if run:
        parts.append(Values(tuple(run), outputs()))
    return parts[0] if len(parts) == 1 else UnionAll(tuple(parts), outputs())


def _bind_column(
    clause: Expressions, cells: Sequence[syntax.Expression], target: SqlType | None
) -> list[Expr]:
    bound = [clause.assigned(cell, target) if target else clause.bind(cell) for cell in cells]
    if target is None or target.lacks_type:
        try:
            bound = functions.unify(bound)
        except Error as error:
            raise PlacedError(error, cells[0].at) from None
    return [functions.fold_tree(cell) for cell in bound]
