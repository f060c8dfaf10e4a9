"""Evaluates an expression on a whole Column, for conversions that happen outside a query."""

from collections.abc import Callable

from vecdb.engine.expression.operators import evaluate_on
from vecdb.engine.expression.trees import TreeBuilder
from vecdb.plan.expressions import ColumnRef, Expr
from vecdb.primitives.column import Column
from vecdb.primitives.vector import Vector
from vecdb.primitives.workspace import Workspace

_VECTOR_SIZE = 2048


def computed(column: Column, make_expression: Callable[[Expr], Expr]) -> Column:
    """`make_expression` is given what stands for the column."""
    operand = ColumnRef(0, column.type, "value")
    expression = make_expression(operand)
    workspace = Workspace(column.account, _VECTOR_SIZE)
    vector = Vector(column.type, workspace)
    tree = TreeBuilder(None, workspace, {operand.id: vector}).build(expression)
    results = Column(expression.type, column.account)
    evaluate_on(column, vector, tree, results)
    return results
