"""Computes values while a statement is bound, by running plans on its snapshot."""

from __future__ import annotations

from typing import TYPE_CHECKING

from vecdb.binder.scope import project
from vecdb.plan import functions
from vecdb.plan.expressions import Constant, Expr
from vecdb.plan.nodes import Node, Values
from vecdb.plan.nodes.recursion import Recursion, WorkingTable
from vecdb.plan.traversal import free_columns, walk_deep

if TYPE_CHECKING:
    from vecdb.binder.catalog_view import CatalogView


def stands_alone(plan: Node) -> bool:
    """Whether a plan can run without the query around it."""
    nodes = list(walk_deep(plan))
    read = {node.key for node in nodes if type(node) is WorkingTable}
    return not free_columns(plan) and read <= {n.key for n in nodes if type(n) is Recursion}


def constant_of(catalog: CatalogView, expression: Expr) -> Constant | None:
    """The value of an expression, which may hold subqueries. None if it depends on a row."""
    folded = functions.fold_needed(expression)
    if isinstance(folded, Constant):
        return folded
    plan = project(Values(((),), ()), [expression], ["value"])
    if functions.is_volatile(expression) or not stands_alone(plan):
        return None
    ((value,),) = catalog.rows(plan)
    return Constant(value, expression.type)
